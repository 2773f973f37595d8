"""How a verdict is shown, on a long-run cost or a present value alike."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from cbm.numerics import Array
from cbm.numerics.confidence import Interval
from validation.render.page import Tone, level, percent
from validation.render.style import BLUE, GREY, ORANGE, RED, plain_log_ticks
from validation.statistics.estimate import Estimate, Point, Run, scarcity
from validation.statistics.forecasts import ForecastEstimate
from validation.statistics.verdict import Gap, Verdict, acceptable_costs, relative_gap

TONES: dict[Verdict, Tone] = {"validated": "good", "refuted": "bad", "inconclusive": "unsure"}
_NOTABLE = 0.1  # of an interval's half-width
SAME_DISTRIBUTIONS = (
    "The surrogate and the simulation rest on the same distributions, so the verdict says nothing of whether those "
    "suit real assets."
)


def conclusion(
    what: str,
    verdict: Verdict,
    gap: Gap,
    tolerance: float,
    run: Run,
    needed: int | None,
    against: str = "the real system's",
    error: float = 0.0,
) -> str:
    """`what` was judged, and a run of the size `needed` would decide. `error` is the solver's, as a share."""
    where = {"validated": "inside", "refuted": "outside", "inconclusive": "across the edge of"}[verdict]
    start = f"The {what} differs from {against} by {percent(gap.relative)}."
    if verdict == "inconclusive" and scarcity(run.too_few) and run.doubt >= run.standard_error:
        start = f"With only {scarcity(run.too_few)} seen, the gap of the {what} is hardly measured."
    span = f"{percent(gap.low)} to {percent(gap.high)}"
    if not math.isfinite(gap.high - gap.low):
        span = f"from {percent(gap.low)} with no upper limit" if math.isfinite(gap.low) else "which is unbounded"
    if verdict == "inconclusive" and run.is_rough:
        return f"{start} The {level(gap.confidence)} interval, {span}, rests on too few cycles to give a verdict."
    text = f"{start} The {level(gap.confidence)} interval, {span}, lies {where} the tolerance of ±{level(tolerance)}."
    if error > _NOTABLE * gap.half_width:
        text += f" It allows for a numerical error of {percent(error).lstrip('+')} in the solver."
    if needed:
        return f"{text} About {needed:,} {run.unit} would decide it, if the estimate holds."
    if verdict == "inconclusive" and math.isfinite(gap.relative) and run.most_cycles:  # else nothing is foretold
        return f"{text} No run within the cap of {run.most_cycles:,} {run.unit} is likely to decide it."
    return text


def shown_gap(analytic: float | None, real: Interval, total: float) -> str:
    """Of one component of a `total`. There is no gap against a zero, or what might be one."""
    known = abs(real.value) > max(2 * real.half_width, 1e-9 * abs(total))
    return percent(relative_gap(analytic, real.value)) if known and analytic is not None else ""


def draw_convergence(
    axes: Any,
    run: Estimate | ForecastEstimate,
    source: str,
    analytic: float,
    tolerance: float,
    exact: Sequence[float] = (),
) -> None:
    """The view is set by the tolerance and the end of the run. A band is drawn from where it first fits into that."""
    tolerated, last = acceptable_costs(analytic, tolerance), run.interval()
    axes.axhspan(*tolerated, color=ORANGE, alpha=0.16, linewidth=0, label=f"tolerance ±{level(tolerance)}")
    axes.axhline(analytic, color=RED, linestyle="--", label=source)
    for cost in exact:
        axes.axhline(cost, color="black", linestyle=":", label="exact")

    cycles, costs, lows, highs = _course(run, run.history, last)
    shown = [*tolerated, *exact, costs[-1]]
    shown += [] if run.too_few else [lows[len(lows) // 2], highs[len(lows) // 2], lows[-1], highs[-1]]
    if margin := 0.3 * (max(shown) - min(shown)):
        axes.set_ylim(min(shown) - margin, max(shown) + margin)
    widest = max(shown) - min(shown) or math.inf

    if isinstance(run, Estimate) and run.plain_history:
        counts, plain, least, most = _course(run, run.plain_history, run.plain)
        _draw_band(axes, counts, least, most, widest, color=GREY, alpha=0.14)
        axes.plot(counts, plain, color=GREY, linewidth=0.9, label="without variance reduction")
    widest = max(widest, *(highs - lows)[(len(cycles) - 1) // 2 :])  # the run's later half is never hidden
    _draw_band(axes, cycles, lows, highs, widest, color=BLUE, alpha=0.25, label=f"{level(run.confidence)} interval")
    axes.plot(cycles, costs, color=BLUE, label="simulated")
    arms = [[costs[-1] - lows[-1]], [highs[-1] - costs[-1]]]
    axes.errorbar(cycles[-1], costs[-1], arms, color=BLUE, marker="o", markersize=3, capsize=3)

    axes.set_xscale("log")
    if cycles[-1] < 20 * cycles[0]:
        axes.set_xlim(cycles[-1] / 30, cycles[-1] * 1.5)
    plain_log_ticks(axes.xaxis)


def _course(run: Run, history: Sequence[Point], last: Interval) -> Array:
    """Rows of the cycles, the estimates, and their intervals' ends."""
    bands = [
        Interval.around(cost, error, run.confidence, count).within(run.floor) for count, cost, error in history[:-1]
    ]
    return np.transpose(
        [(*point[:2], band.low, band.high) for point, band in zip(history, [*bands, last], strict=True)]
    )


def _draw_band(axes: Any, cycles: Array, lows: Array, highs: Array, widest: float, **style: Any) -> None:
    start = np.flatnonzero(highs - lows > widest).max(initial=-1) + 1
    axes.fill_between(cycles[start:], lows[start:], highs[start:], linewidth=0, **style)
