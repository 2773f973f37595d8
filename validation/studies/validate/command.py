"""`cbmval validate`."""

from typing import Annotated

from validation.cli import options as o


@o.also(o.MATRIX, o.OWN_CODE, o.RUN, o.OUTPUT)
def command(
    context: o.Context,
    scenario: o.ScenarioOrModel = None,
    changes: o.Set = None,
    policy: o.Policy = None,
    claimed_cost: Annotated[o.Text, o.option("--claimed-cost", "COST", "Judge this cost. Needs --policy.")] = None,
) -> int:
    """Does the surrogate's cost agree with the real system's? Exit 0: validated, 1: refuted, 3: inconclusive."""
    from validation.cli.call import Call
    from validation.studies.validate.result import ValidateResult
    from validation.studies.validate.study import validate

    call = Call(context)
    return call.run(validate, ValidateResult, scenario=call.scenario_or_model(), saves=True, simulates=True)
