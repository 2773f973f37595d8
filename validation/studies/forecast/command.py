"""`cbmval forecast`."""

from typing import Annotated

from validation.cli import options as o

Start = Annotated[o.Text, o.option("--start", "CONDITION", "Where the asset stands today. Default: new.")]
Level = Annotated[o.Text, o.option("--start-level", "LEVEL", "Its environment today. Default: the mildest.")]
Age = Annotated[o.Text, o.option("--time-in-condition", "TIME", "How long it has been there. Default: unknown.")]
_DUE = "The wait for a periodic one. Default: a full interval if new, and otherwise any time within one."
Due = Annotated[o.Text, o.option("--next-inspection", "TIME", _DUE)]
Fleet = Annotated[o.Text, o.option("--fleet", "FILE", "A CSV or xlsx table with a row per asset, in place of --start.")]
Budget = Annotated[o.Text, o.option("--budget", "AMOUNT", "Show each year's probability of spending more than this.")]


@o.also(o.MATRIX, o.FLEET_RUN, o.OUTPUT)
def command(
    context: o.Context,
    scenario: o.Scenario = None,
    changes: o.Set = None,
    policy: o.Policy = None,
    years: o.Years = None,
    start: Start = None,
    start_level: Level = None,
    time_in_condition: Age = None,
    next_inspection: Due = None,
    fleet: Fleet = None,
    budget: Budget = None,
    start_year: o.StartYear = None,
) -> int:
    """What will this asset or fleet cost, year by year? Exit codes are those of validate."""
    from validation.cli.call import Call
    from validation.studies.forecast.result import ForecastResult
    from validation.studies.forecast.study import forecast

    call = Call(context)
    return call.run(forecast, ForecastResult, scenario=call.scenario(), saves=True, simulates=True)
