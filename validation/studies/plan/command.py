"""`cbmval plan`."""

from typing import Annotated

import typer

from validation.cli import options as o

Fleet = Annotated[o.Text, o.option("--fleet", "FILE", "A CSV or xlsx table with a row per asset.")]
_BUDGET = (
    "An amount a year, unlimited, or a table of year and budget. Repeatable. Without --target, default: unlimited."
)
Budget = Annotated[o.Texts, o.option("--budget", "AMOUNT|FILE", _BUDGET)]
_PRIORITY = "Which jobs go first: benefit (the default) or worst. Give both to compare them."
Priority = Annotated[o.Texts, o.option("--priority", "ORDER", _PRIORITY)]
_TARGET = "Find the least budget that leaves at most this expected share in a condition or worse, as in poor=10%."
Target = Annotated[o.Texts, o.option("--target", "NAME=SHARE", f"{_TARGET} Repeatable.")]
_ASSURANCE = "Meet every target with this probability, such as 90%, and not just on average."
Assurance = Annotated[o.Text, o.option("--assurance", "PERCENT", _ASSURANCE)]
_TIES = "Jobs of equal priority go by this column of the fleet, highest first, or as in rating:lowest. Repeatable."
Ties = Annotated[o.Texts, o.option("--ties", "COLUMN", _TIES)]
_COMMITTED = "A table of jobs that are already promised: name, year, job and perhaps price."
Committed = Annotated[o.Text, o.option("--committed", "FILE", _COMMITTED)]
CarryOver = Annotated[bool, o.flag("--carry-over", "Fund strictly in order, and save what is left for the next year.")]
_POLICY = "The rule that orders jobs, as in S3 or never,repair=S2,failed=repair. Default: the long-run optimum."
Policy = Annotated[o.Text, o.option("--policy", "RULE", _POLICY)]
_MATRIX = {"matrix": Annotated[o.Text, typer.Option("--matrix", hidden=True)]}  # so that the refusal can say why
_RUN = {name: kind for name, kind in o.FLEET_RUN.items() if name != "plain"}  # a plan has no variance reduction


@o.also(_MATRIX, _RUN, o.OUTPUT)
def command(
    context: o.Context,
    scenario: o.Scenario = None,
    changes: o.Set = None,
    fleet: Fleet = None,
    years: o.Years = None,
    budget: Budget = None,
    priority: Priority = None,
    target: Target = None,
    assurance: Assurance = None,
    ties: Ties = None,
    committed: Committed = None,
    carry_over: CarryOver = False,
    policy: Policy = None,
    start_year: o.StartYear = None,
) -> int:
    """What does a limited budget buy, and which jobs come first? Exit codes are those of validate."""
    from validation.cli.call import Call
    from validation.studies.plan.result import PlanResult
    from validation.studies.plan.study import plan

    call = Call(context)
    return call.run(plan, PlanResult, scenario=call.scenario(), saves=True, simulates=True)
