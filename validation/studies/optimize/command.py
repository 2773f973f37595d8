"""`cbmval optimize`."""

from typing import Annotated

from validation.cli import options as o

Range = Annotated[o.Text, o.option("--interval-range", "LOW,HIGH", 'Choose the interval too: "6 months,5 years".')]
Indifference = Annotated[o.Text, o.option("--indifference", "PERCENT", "A lead not worth detecting. Default: 0.1%.")]


@o.also(o.MATRIX, o.SURROGATE, o.RUN, o.OUTPUT)
def command(
    context: o.Context,
    scenario: o.Scenario = None,
    changes: o.Set = None,
    model: Annotated[o.Text, o.option("--model", "NAME", "surrogate (the default), exact or simulation.")] = None,
    interval_range: Range = None,
    indifference: Indifference = None,
) -> int:
    """Which policy is cheapest?"""
    from validation.cli.call import Call
    from validation.studies.optimize.result import OptimizeResult
    from validation.studies.optimize.study import optimize

    call = Call(context)
    simulates = call.arguments.get("model", "").lower() == "simulation" or "surrogate" in call.arguments
    saves = simulates or "interval_range" in call.arguments
    return call.run(optimize, OptimizeResult, scenario=call.scenario(), saves=saves, simulates=simulates)
