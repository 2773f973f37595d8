"""`cbmval explain`."""

from validation.cli import options as o


@o.also(o.MATRIX, o.RUN, o.OUTPUT)
def command(context: o.Context, scenario: o.Scenario = None, changes: o.Set = None, policy: o.Policy = None) -> int:
    """Which assumption causes how much of the gap?"""
    from validation.cli.call import Call
    from validation.studies.explain.result import ExplainResult
    from validation.studies.explain.study import explain

    call = Call(context)
    return call.run(explain, ExplainResult, scenario=call.scenario(), saves=True, simulates=True)
