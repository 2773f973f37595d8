"""`cbmval check`."""

from functools import partial
from typing import Annotated

from validation.cli import options as o

_SCENARIO = (
    "A TOML file, a result.json, a shipped name, or a model of your own as FILE.py:NAME. "
    "Default: the recorded scenario, or with --record, bridge."
)
Scenario = Annotated[o.Text, o.argument(_SCENARIO, "[SCENARIO]")]


@o.also(o.MATRIX, o.OWN_CODE, o.RUN, o.OUTPUT)
def command(
    context: o.Context,
    baseline: Annotated[str, o.argument("The baseline's JSON file.")],
    scenario: Scenario = None,
    changes: o.Set = None,
    record: Annotated[bool, o.flag("--record", "Write the baseline instead of checking it.")] = False,
    slack: Annotated[o.Text, o.option("--slack", "PERCENT", "How much a gap may grow. Default: 0.01%.")] = None,
    policy: o.Policy = None,
    vary: o.Vary = None,
    cases: o.Cases = None,
) -> int:
    """Has its accuracy got worse? Exit 0: no, 1: yes."""
    from cbm import InputError
    from validation.cli.call import Call
    from validation.studies.check.result import CheckResult
    from validation.studies.check.study import check, record_baseline

    call = Call(context)
    run = partial(call.run, kind=CheckResult, simulates=True, words=[baseline])
    if call.arguments.pop("record", False):
        if "slack" in call.arguments:
            raise InputError("--slack goes with a check, not with --record.")
        return run(record_baseline, scenario=call.scenario_or_model(), overwrite=call.overwrite)
    if extra := call.arguments.keys() & {"policy", "vary", "cases"}:
        raise InputError(f"--{min(extra)} goes with --record; a check takes its cases from the baseline.")
    given = call.scenario_or_model(changed=False) if "scenario" in call.arguments else None
    return run(check, scenario=given, overrides=call.changes)
