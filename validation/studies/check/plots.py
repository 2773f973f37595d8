"""The figure of `cbmval check`."""

from validation.cases.keys import name_in_words
from validation.render.canvas import Canvas
from validation.render.gaps import LEAST_SPAN
from validation.render.style import BLUE, RED, short, title
from validation.studies.check.result import CheckResult

_MOST_BARS = 40


def baseline(canvas: Canvas, result: CheckResult) -> None:
    """Of a large suite, the cases nearest to failing."""
    cases = sorted(result.cases, key=lambda case: case.allowed - abs(case.now.gap))[:_MOST_BARS]
    axes = canvas.size(1.8 + 0.24 * len(cases), narrow=0.8 + 0.38 * len(cases)).axes()
    for row, case in enumerate(cases):
        colour, hatch, label = (RED, "//", "gap now: worse") if case.worse else (BLUE, "", "gap now")
        axes.barh(row, 100 * abs(case.now.gap), 0.6, color=colour, hatch=hatch, label=label)
        if not result.recorded:
            axes.plot(100 * case.allowed, row, "|", color="black", markersize=13, markeredgewidth=2, label="allowed")
    names = [name_in_words(case.now.name, case.now.changes, result.scenario) for case in cases]
    axes.set_yticks(range(len(cases)), [short(name, 48) for name in names])
    axes.set_xlim(0, max(axes.get_xlim()[1], LEAST_SPAN))
    axes.set(xlabel="Size of the gap (% of the real cost)", ylim=(len(cases) - 0.5, -0.5))
    canvas.title(title(result.scenario.name, "accuracy against the baseline"))
