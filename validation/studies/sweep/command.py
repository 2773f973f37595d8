"""`cbmval sweep`."""

from typing import Annotated

from validation.cli import options as o

_METHOD = "simulation (the default), or exact: solve each case that can be solved, and simulate the others."


@o.also(o.MATRIX, o.OWN_CODE, o.RUN, o.OUTPUT)
def command(
    context: o.Context,
    scenario: o.ScenarioOrModel = None,
    changes: o.Set = None,
    policy: o.Policy = None,
    vary: o.Vary = None,
    cases: o.Cases = None,
    method: Annotated[o.Text, o.option("--method", "NAME", _METHOD)] = None,
    regret: o.Regret = False,
) -> int:
    """Where does the approximation hold?"""
    from validation.cli.call import Call
    from validation.studies.sweep.result import SweepResult
    from validation.studies.sweep.study import sweep

    call = Call(context)
    return call.run(sweep, SweepResult, scenario=call.scenario_or_model(), saves=True, simulates=True)
