"""`cbmval solve`."""

from typing import Annotated

from validation.cli import options as o


@o.also(o.MATRIX, o.OUTPUT)
def command(
    context: o.Context,
    scenario: o.Scenario = None,
    changes: o.Set = None,
    policy: o.Policy = None,
    model: Annotated[o.Text, o.option("--model", "NAME", "surrogate (the default) or exact.")] = None,
    prism: Annotated[o.Text, o.option("--prism", "FILE", "Write the surrogate's chain for PRISM.")] = None,
) -> int:
    """What does this policy cost, and on what?"""
    from validation.cli.call import Call
    from validation.studies.solve.result import SolveResult
    from validation.studies.solve.study import solve

    call = Call(context)
    return call.run(solve, SolveResult, scenario=call.scenario(), overwrite=call.overwrite)
