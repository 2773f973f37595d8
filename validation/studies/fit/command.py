"""`cbmval fit`."""

from validation.cli import options as o


def command(
    context: o.Context, scenario: o.Scenario = None, changes: o.Set = None,
    as_json: o.Json = False, out: o.Out = None, overwrite: o.Overwrite = False,
) -> int:  # fmt: skip
    """Which phases stand for each sojourn, and how well?"""
    from validation.cli.call import Call
    from validation.studies.fit.result import FitResult
    from validation.studies.fit.study import fit

    call = Call(context)
    return call.run(fit, FitResult, scenario=call.scenario())
