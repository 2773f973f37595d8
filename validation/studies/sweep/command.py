"""`cbmval sweep`."""

from validation.cli import options as o


@o.also(o.MATRIX, o.OWN_CODE, o.RUN, o.OUTPUT)
def command(
    context: o.Context,
    scenario: o.ScenarioOrModel = None,
    changes: o.Set = None,
    policy: o.Policy = None,
    vary: o.Vary = None,
    cases: o.Cases = None,
) -> int:
    """Where does the approximation hold?"""
    from validation.cli.call import Call
    from validation.studies.sweep.result import SweepResult
    from validation.studies.sweep.study import sweep

    call = Call(context)
    return call.run(sweep, SweepResult, scenario=call.scenario_or_model(), saves=True, simulates=True)
