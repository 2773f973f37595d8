"""The page of `cbmval check`."""

from functools import partial

from validation.render.inputs import changed_sojourns, code_facts
from validation.render.page import Page, Plot, Table, level, percent
from validation.studies.check.plots import baseline
from validation.studies.check.result import FALSE_ALARM, CheckResult


def page(result: CheckResult) -> Page:
    count, sojourns = len(result.cases), changed_sojourns(result.scenario, result.scenarios)
    plots = [Plot("The size of each case's gap.", baseline, result)]
    start = partial(Page, f"{result.scenario.name}: accuracy baseline", plots=plots, caveats=_caveats(result))
    own = code_facts(result.scenario, result.code)
    if result.recorded:
        rows = [[case.now.name, case.now.method, percent(case.now.gap)] for case in result.cases]
        table = Table("Recorded gaps", ["case", "method", "gap"], rows, words=2)
        conclusion = f"{result.baseline} holds {count} case(s). {result.claims}".strip()
        return start("Recorded", conclusion, facts=own, tables=[*sojourns, table])
    rows = [
        [
            case.now.name,
            case.now.method,
            *map(percent, (case.recorded.gap, case.now.gap)),
            "±" + percent(case.allowed).lstrip("+"),
            "WORSE" if case.worse else "ok",
        ]
        for case in sorted(result.cases, key=lambda case: not case.worse)
    ]
    note = (
        f"A gap may grow by {level(result.slack)} of the cost, and a simulated one by its sampling error too. "
        f"Sampling error alone fails an unchanged suite in at most {level(FALSE_ALARM)} of checks."
    )
    tables = [*sojourns, Table("Gaps", ["case", "method", "recorded", "now", "allowed", ""], rows, words=2, note=note)]
    source = "the one given" if result.origin else "the copy in the baseline; name a file to check that instead"
    facts = [("Scenario", [source, *(f"in every case: {change}" for change in result.changes)]), *own]
    if result.passed:
        return start("Passed", f"None of the {count} case(s) got worse.", "good", facts, tables)
    names = "; ".join(result.worse[:20]) + ("; ..." if result.worse[20:] else "")
    return start("Worse", f"{len(result.worse)} of {count} case(s) got worse: {names}.", "bad", facts, tables)


def _caveats(result: CheckResult) -> list[str]:
    caveats = []
    if not result.recorded and (claimed := sum(case.now.claimed for case in result.cases)):
        caveats.append(
            f"In {claimed} case(s) a claimed cost was recorded, and it is used again. So there only the real cost can "
            "have changed, and no surrogate was checked."
        )
    if result.code.keys() - {"surrogate"}:
        caveats.append(
            "An event in your code that is too rare to have come in these runs is in none of the gaps. "
            "`cbmval validate` says what it would have to cost to matter."
        )
    return caveats
