"""The figure of `cbmval check`."""

from validation.render.style import BLUE, RED, Figure, short, sized, title
from validation.studies.check.result import CheckResult

_MOST_BARS = 40


def baseline(figure: Figure, result: CheckResult) -> None:
    """Of a large suite, the cases nearest to failing."""
    cases = sorted(result.cases, key=lambda case: case.allowed - abs(case.now.gap))[:_MOST_BARS]
    axes = sized(figure, 1.8 + 0.24 * len(cases)).subplots()
    for row, case in enumerate(cases):
        colour, hatch, label = (RED, "//", "gap now: worse") if case.worse else (BLUE, "", "gap now")
        axes.barh(row, 100 * abs(case.now.gap), 0.6, color=colour, hatch=hatch, label=label)
        if not result.recorded:
            axes.plot(100 * case.allowed, row, "|", color="black", markersize=13, markeredgewidth=2, label="allowed")
    axes.set_yticks(range(len(cases)), [short(case.now.name, 44) for case in cases])
    axes.set(xlabel="Size of the gap (% of the real cost)", ylim=(len(cases) - 0.5, -0.5))
    figure.suptitle(title(result.scenario.name, "accuracy against the baseline"), x=0.01, ha="left")
