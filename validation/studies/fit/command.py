"""`cbmval fit`."""

from validation.cli import options as o


@o.also(o.MATRIX, o.OUTPUT)
def command(context: o.Context, scenario: o.Scenario = None, changes: o.Set = None) -> int:
    """Which phase-type distribution stands for each sojourn, and how well?"""
    from validation.cli.call import Call
    from validation.studies.fit.result import FitResult
    from validation.studies.fit.study import fit

    call = Call(context)
    return call.run(fit, FitResult, scenario=call.scenario())
