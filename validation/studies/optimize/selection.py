"""The real system's cheapest policy by ranking and selection, and the regret of trusting the surrogate instead."""

import math
from dataclasses import asdict, dataclass
from typing import Any

from analytic.long_run.product_form import NotExactError
from analytic.solution import solve_policy
from analytic.surrogate.fit import Surrogate
from cbm.numerics.confidence import Interval
from validation.running.runner import Runner
from validation.sides.simulators import AssetSide
from validation.statistics.estimate import Estimate
from validation.studies.optimize.candidates import Candidates
from validation.studies.optimize.solved import Ends, Optimum, PricedPolicy, entry, every, optimum, solve_for_best
from validation.subject import Subject

_WINNER, _ADVISED = range(2)  # sample numbers


@dataclass(frozen=True)
class SelectedPolicy:
    """`surrogate_choice` carries the surrogate's own cost. `regret` is its real cost less the winner's.

    Where the exact solver applies, `exact_best` is its answer. It wins if the selection's pick, `overruled`, is
    costlier. Where simulation chose the interval, no other in the range is estimated to be cheaper by
    `interval_tolerance`.
    """

    winner: PricedPolicy
    estimate: Estimate
    surrogate_choice: PricedPolicy
    surrogate_choice_estimate: Estimate
    regret: Interval
    probability_correct: float
    indifference: float
    candidates: int
    cycles: int
    survivors: int
    converged: bool
    exact_best: PricedPolicy | None
    overruled: PricedPolicy | None
    interval_tolerance: float | None

    @property
    def settled(self) -> bool:
        return self.converged or self.exact_best is not None

    def to_dict(self) -> dict[str, Any]:
        parts = {
            name: value.to_dict() for name, value in vars(self).items() if isinstance(value, PricedPolicy | Estimate)
        }
        return {"procedure": "Kim-Nelson", **vars(self), **parts, "regret": asdict(self.regret)}

    @property
    def warnings(self) -> list[str]:
        capped = f"The cap ended the selection with {self.survivors} policies left, so its guarantee does not hold."
        estimates = dict.fromkeys(self.estimate.warnings + self.surrogate_choice_estimate.warnings)
        if self.overruled:
            return [
                f"The selection picked {self.overruled.policy}, whose exact cost of {self.overruled.cost:.6g} is "
                "not the least. The exact solver's best policy is reported instead.",
                *estimates,
            ]
        return [*([] if self.converged else [capped + " Raise --max-cycles."]), *estimates]


def select_policy(
    surrogate: Surrogate, choice: PricedPolicy, ends: Ends | None, indifference: float, runner: Runner
) -> tuple[SelectedPolicy, Optimum]:
    """Every distinct policy competes. The exact solver, if it applies, sets the interval.

    `choice` is that of the surrogate on trial. Ours places the sub-state boundaries, whichever that is.
    """
    candidates, tolerance = Candidates(surrogate, runner), None
    try:
        exact = solve_for_best(surrogate, "exact", ends)
    except NotExactError:
        exact = None
    interval = exact.best.inspection_interval if exact else surrogate.scenario.inspection.interval
    if ends and not exact:
        interval, tolerance = candidates.choose_interval(ends, indifference)
    at, screening = every(surrogate, interval), candidates.select(interval, indifference)

    policy, overruled = screening.winner, None
    if exact and policy != exact.best.policy:
        picked = entry(at, interval, policy, solve_policy(at, policy, "exact").cost)
        if picked.cost - exact.best.cost > indifference * abs(exact.best.cost):
            overruled, policy = picked, exact.best.policy
    estimate = theirs = runner.estimate(AssetSide(Subject(at, policy)), "The winner afresh", _WINNER)[0]
    winner = entry(at, interval, policy, estimate.cost)
    if winner.rule != choice.rule:
        advised = Subject(every(surrogate, choice.inspection_interval), choice.policy)
        theirs = runner.estimate(AssetSide(advised), "The surrogate's", _ADVISED)[0]

    error = 0.0 if theirs is estimate else math.hypot(estimate.standard_error, theirs.standard_error)
    ranking = exact.ranking if exact and overruled else screening.priced(estimate.cost).ordered()
    selected = SelectedPolicy(
        winner=winner,
        estimate=estimate,
        surrogate_choice=choice,
        surrogate_choice_estimate=theirs,
        regret=Interval.around(theirs.cost - estimate.cost, error, runner.settings.confidence),
        probability_correct=runner.settings.confidence,
        indifference=indifference,
        candidates=len(ranking.costs),
        cycles=screening.cycles,
        survivors=screening.selection.survivors,
        converged=screening.selection.converged,
        exact_best=exact.best if exact else None,
        overruled=overruled,
        interval_tolerance=tolerance,
    )
    curve = exact.by_interval if exact else optimum(surrogate, candidates.priced, interval).by_interval if ends else ()
    return selected, Optimum(
        winner, ranking, tuple(winner if item.inspection_interval == interval else item for item in curve)
    )
