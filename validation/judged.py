"""What the results of the studies that give a verdict share."""

from dataclasses import dataclass
from typing import Any

from cbm.numerics.confidence import Interval
from validation.render.style import Figure
from validation.result import Result
from validation.statistics.estimate import Run
from validation.statistics.verdict import EXIT_CODES, Gap, Verdict, cycles_to_decide, judge_run, measure_gap


@dataclass(frozen=True, kw_only=True)
class Judged(Result):
    """A result with a verdict. `cycles_needed` is None unless a run within the cap would decide."""

    verdict: Verdict
    gap: Gap
    tolerance: float
    cycles_needed: int | None
    cross_check: Any = None  # what a brief run of the SimPy model found

    @property
    def exit_code(self) -> int:
        return EXIT_CODES[self.verdict]

    def plot_convergence(self, ax: Any = None) -> Figure:
        """The running estimate with its band, against the analytic figure and the tolerance. `ax` is as in `plot`."""
        return self.plot("convergence", ax)


def judgement(
    analytic: float, real: Interval, confidence: float, run: Run, tolerance: float, error: float = 0.0
) -> dict[str, Any]:
    """The fields of a `Judged`, from a run's interval at this confidence, and the solver's numerical `error`."""
    verdict = judge_run(analytic, real, run, tolerance, error)
    can_foretell = verdict == "inconclusive" and not run.is_rough
    needed = cycles_to_decide(analytic, real, tolerance, run.cycles, error) if can_foretell else None
    return {
        "verdict": verdict,
        "gap": measure_gap(analytic, real, confidence, error),
        "tolerance": tolerance,
        "cycles_needed": needed if needed and needed <= run.most_cycles else None,
        "partial": run.stopped_by == "interrupt",
    }
