"""`cbmval explore`."""

from typing import Annotated

from validation.cli import options as o

_RANGE = "The range of a key, as in inspection.interval=1..3 or major.cost=1e5..1e7:log. Repeatable."


@o.also(o.MATRIX, o.OWN_CODE, o.REGION_RUN, o.OUTPUT)
def command(
    context: o.Context,
    scenario: o.ScenarioOrModel = None,
    changes: o.Set = None,
    policy: o.Policy = None,
    ranges: Annotated[o.Texts, o.option("--range", "KEY=LOW..HIGH", _RANGE)] = None,
    points: Annotated[
        o.Text, o.option("--points", "N", "The size of the design. Default: 2048, or 512 for one range.")
    ] = None,
    regret: o.Regret = False,
) -> int:
    """Over whole ranges: how often does the surrogate hold, what drives its error, how bad is it, where is it safe?"""
    from validation.cli.call import Call
    from validation.studies.explore.result import ExploreResult
    from validation.studies.explore.study import explore

    call = Call(context)
    return call.run(explore, ExploreResult, scenario=call.scenario_or_model(), saves=True, simulates=True)
