"""The page of `cbmval check`."""

from validation.render.page import Page, Plot, Table, level, percent
from validation.studies.check import FALSE_ALARM, CheckResult


def page(result: CheckResult) -> Page:
    count, title = len(result.cases), f"{result.scenario.name}: accuracy baseline"
    plots = [Plot("baseline", "The size of each case's gap.", "studies", "baseline", result)]
    if result.recorded:
        rows = [[case.now.name, case.now.method, percent(case.now.gap)] for case in result.cases]
        table = Table("Recorded gaps", ["case", "method", "gap"], rows, words=2)
        return Page(title, "Recorded", f"{result.baseline} holds {count} case(s).", tables=[table], plots=plots)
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
        f"Chance alone fails an unchanged suite in at most {level(FALSE_ALARM)} of checks."
    )
    tables = [Table("Gaps", ["case", "method", "recorded", "now", "allowed", ""], rows, words=2, note=note)]
    if result.passed:
        return Page(title, "Passed", f"None of the {count} case(s) got worse.", "good", tables=tables, plots=plots)
    names = "; ".join(result.worse[:20]) + ("; ..." if result.worse[20:] else "")
    conclusion = f"{len(result.worse)} of {count} case(s) got worse: {names}."
    return Page(title, "Worse", conclusion, "bad", tables=tables, plots=plots)
