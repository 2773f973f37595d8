"""The regret of one case: how much more its policy really costs than the real system's best, as a fraction of that."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

from analytic.long_run.product_form import NotExactError
from analytic.search.enumeration import rank_policies
from cbm import limits
from cbm.errors import InputError
from cbm.numerics.confidence import Interval
from cbm.policies.candidates import count_policies
from cbm.policies.policy import Policy
from cbm.policies.rule import policy_name
from validation.errors import Interrupted
from validation.running.checkpoint import fingerprint
from validation.running.runner import Runner
from validation.sides.given import GivenCode
from validation.sides.simulators import AssetSide
from validation.sides.trial import Trial
from validation.studies.optimize.candidates import Candidates
from validation.subject import Subject

INDIFFERENCE = 0.001  # of a selection by simulation
_BEST, _TRIED = 2, 3  # sample numbers, after those of a verdict


@dataclass(frozen=True)
class Regret:
    """With its interval. A `best_policy` that was selected by simulation may miss the best by `INDIFFERENCE`."""

    value: float
    low: float
    high: float
    best_policy: str
    method: str

    def columns(self) -> dict[str, float | str]:
        """Of a table of cases or points."""
        return {"regret": self.value, "regret_low": self.low, "regret_high": self.high, "best_policy": self.best_policy}


def require_policies(code: GivenCode) -> None:
    if code.model:
        raise InputError("regret compares policies, and a Model has none; drop it")
    if code.asset_class:
        raise InputError("regret needs the best policy, which cbmval cannot find for an asset_class; drop it")


def on_selection(regrets: Iterable[Regret | None]) -> list[str]:
    """The caveat, if any of them rests on a simulation."""
    if not any(regret and regret.method == "simulation" for regret in regrets):
        return []
    return [
        f"Where the best policy was selected by simulation, the regret may be {100 * INDIFFERENCE:g} points larger."
    ]


def regret_of(runner: Runner, trial: Trial) -> tuple[Regret | None, list[str]]:
    """And any warnings. A search that is refused leaves the regret unknown, and the verdict as it is."""
    assert trial.unchanged is not None
    tried = Subject(trial.unchanged.surrogate.for_real_system(), trial.unchanged.policy)
    try:
        return _solved(tried, trial) or _selected(runner, tried)
    except _UnknownRegretError as error:
        return None, [f"The regret is unknown: {error}"]
    except Interrupted:
        raise KeyboardInterrupt from None  # an unfinished selection has no winner


class _UnknownRegretError(Exception):
    pass


def _solved(tried: Subject, trial: Trial) -> tuple[Regret, list[str]] | None:
    if not (exact := trial.exact):
        return None
    _require_few(tried, limits.POLICIES)
    try:
        ranking = rank_policies(tried.surrogate, "exact")
    except NotExactError:
        return None
    best = Subject(tried.surrogate, ranking.best)
    if not (least := exact if best.rule == tried.rule else best.exact()):
        return None
    error = sum((each.numerical_error or 0.0) * abs(each.cost) for each in (exact, least)) * (least is not exact)
    extra = exact.cost - least.cost
    return _as_fraction(Interval(extra, extra - error, extra + error, 0.0), least.cost, tried, best.policy, "exact"), []


def _selected(runner: Runner, tried: Subject) -> tuple[Regret, list[str]]:
    """The two policies are then simulated afresh, since the least of many estimates is biased."""
    scenario = tried.scenario
    _require_few(tried, limits.SIMULATED_POLICIES)
    candidates = Candidates(tried.surrogate, runner, [fingerprint(scenario)])
    found = candidates.select(scenario.inspection.interval, INDIFFERENCE)
    best = Subject(tried.surrogate, found.winner)
    warnings = [] if found.selection.converged else ["The cap ended the selection, so the regret may be larger."]
    if best.rule == tried.rule:
        return Regret(0.0, 0.0, 0.0, policy_name(scenario, best.policy), "simulation"), warnings

    least = runner.estimate(AssetSide(best), "The best policy", _BEST)[0]
    own = runner.estimate(AssetSide(tried), "The policy tried", _TRIED)[0]
    error = math.hypot(own.standard_error, least.standard_error)
    extra = Interval.around(own.cost - least.cost, error, runner.settings.confidence)
    return _as_fraction(extra, least.cost, tried, best.policy, "simulation"), warnings + least.warnings


def _require_few(tried: Subject, most: int) -> None:
    try:
        count_policies(tried.scenario, tried.scenario.assumptions.reading, most, "finding the best policy")
    except InputError as error:
        raise _UnknownRegretError(error) from None


def _as_fraction(extra: Interval, least: float, tried: Subject, best: Policy, method: str) -> Regret:
    """Only practice is no candidate, and so can beat them all."""
    if not least:
        raise _UnknownRegretError("the best policy costs nothing.")
    extra = extra if tried.policy.is_practice else extra.within(0.0)
    value, low, high = (part / abs(least) for part in (extra.value, extra.low, extra.high))
    return Regret(value, low, high, policy_name(tried.scenario, best), method)
