"""The three-way verdict: an equivalence test by confidence interval, which a short run cannot pass by being vague.

Asking only whether the interval contains the analytic cost would reward short runs, which always pass. The cases of a
sweep share a seed, so their errors are correlated, which the Bonferroni correction allows.
"""

import math
from dataclasses import dataclass
from typing import Literal

from cbm.numerics.confidence import Interval
from validation.statistics.agreement import THRESHOLD
from validation.statistics.estimate import LEAST_CYCLES, Run
from validation.statistics.rare import UNSEEN

Verdict = Literal["validated", "refuted", "inconclusive"]
EXIT_CODES: dict[Verdict, int] = {"validated": 0, "refuted": 1, "inconclusive": 3}


@dataclass(frozen=True)
class Gap:
    """(analytic - real) / real, with its interval. Unbounded on one side where the real cost may be zero, and on
    both where it may have either sign.
    """

    relative: float
    low: float
    high: float
    confidence: float

    @property
    def half_width(self) -> float:
        """The longer arm."""
        return max(self.high - self.relative, self.relative - self.low) if math.isfinite(self.relative) else math.inf

    def __float__(self) -> float:
        return self.relative


def relative_gap(analytic: float, real: float) -> float:
    if real == 0:
        return math.copysign(math.inf, analytic) if analytic else 0.0
    return (analytic - real) / real + 0.0


def measure_gap(analytic: float, real: Interval, confidence: float, error: float = 0.0) -> Gap:
    """Here and below, `error` is how far the solver's own numerical error may have moved the `analytic` figure."""
    figures = analytic - error, analytic + error
    ends = [relative_gap(figure, end) for figure in figures for end in (real.low, real.high)]
    low, high = (-math.inf, math.inf) if real.low < 0 < real.high else (min(ends), max(ends))
    return Gap(relative_gap(analytic, real.value), low, high, confidence)


def judge(analytic: float, real: Interval, tolerance: float, error: float = 0.0) -> Verdict:
    """A verdict holds wherever the solver's error has put the figure."""
    lows, highs = _edges(analytic, tolerance, error)
    if max(lows) <= real.low and real.high <= min(highs):
        return "validated"
    return "refuted" if real.high < min(lows) or real.low > max(highs) else "inconclusive"


def judge_run(analytic: float, real: Interval, run: Run, tolerance: float, error: float = 0.0) -> Verdict:
    """As `judge`. A rough run's verdict must hold far beyond its interval too, and a very short one cannot validate."""
    verdict = judge(analytic, real, tolerance, error)
    if not run.is_rough:
        return verdict
    arm = THRESHOLD * real.standard_error
    far = judge(analytic, Interval(real.value, real.value - arm, real.value + arm, arm), tolerance, error)
    return verdict if verdict == far and (verdict == "refuted" or run.cycles >= LEAST_CYCLES) else "inconclusive"


def unseen_cost(analytic: float, real: Interval, verdict: Verdict, tolerance: float, years: float) -> float | None:
    """What an event would have to cost to change the verdict, if `UNSEEN` of them were due in the years simulated.

    It is negative, a gain, where the real cost is already too high. An inconclusive verdict has none.
    """
    if verdict == "inconclusive":
        return None
    lowest, highest = acceptable_costs(analytic, tolerance)
    room = highest - real.low if real.low > highest else (highest if verdict == "validated" else lowest) - real.high
    return room * years / UNSEEN


def _edges(analytic: float, tolerance: float, error: float) -> list[tuple[float, float]]:
    """Between what the lowest acceptable cost lies, and the highest."""
    below, above = (acceptable_costs(figure, tolerance) for figure in (analytic - error, analytic + error))
    return list(zip(below, above, strict=True))


def acceptable_costs(analytic: float, tolerance: float) -> tuple[float, float]:
    """The real costs whose gap lies inside the tolerance."""
    ends = analytic / (1 + tolerance), analytic / (1 - tolerance)
    return min(ends), max(ends)


def cycles_to_decide(analytic: float, real: Interval, tolerance: float, cycles: int, error: float = 0.0) -> int | None:
    """The cycles at which the interval would clear the tolerance's edge, if the estimate stayed where it is."""
    margin = min(max(low - real.value, real.value - high, 0) for low, high in _edges(analytic, tolerance, error))
    return math.ceil(cycles * (real.half_width / margin) ** 2) if margin and math.isfinite(real.half_width) else None


def joint_confidence(confidence: float, cases: int) -> float:
    """Bonferroni: the confidence that each case needs for all to hold together, however they depend on each other."""
    return 1 - (1 - confidence) / cases if cases > 1 else confidence
