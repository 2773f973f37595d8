"""Which phase-type distribution stands for each sojourn, and what it misses.

Phases in series have the means m × s, for a total m and shares s that sum to 1. Their cv, skewness and kurtosis depend
on the shares alone, which `analytic.surrogate.moment_matching` finds for any given cv. The `anchored` fit takes the
distribution's own mean and cv. The paper's fits minimise D, the sum of the squared misses in the moments. For a
distribution with mean μ and standard deviation d, the best total at a cv of c is (μ + c d) / (1 + c²), which leaves a
search over c. `analytic.surrogate.coxian` has the rest.

The default number of phases is ⌈1 / cv²⌉. The paper's Proposition 2 agrees for a Gamma, but asks too few for a
lognormal with cv 0.5 (two), and has no answer for a Weibull of shape 3.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from typing import Any, ClassVar

import numpy as np

from analytic.surrogate.counting import counted_matrix
from analytic.surrogate.coxian import TARGET, Coxian, fit_coxians
from analytic.surrogate.generator import Rates, rates_of
from analytic.surrogate.hypoexponential import Hypoexponential
from analytic.surrogate.moment_matching import match_exactly, nearest_shares, variance_range
from analytic.surrogate.phase_type import Phases
from cbm.errors import InputError
from cbm.numerics import Array
from cbm.numerics.distributions import Distribution, Moments
from cbm.policies.policy import Policy, first_substates
from cbm.policies.response import Response, respond
from cbm.scenario import Scenario
from cbm.scenario.load import load_scenario
from cbm.scenario.matrix import probabilities
from cbm.scenario.parts import Durations, Fit
from cbm.scenario.support import GENERAL, Support

# What the surrogate stands in for. How well it does so is the question that cbmval answers.
SUPPORT: Support = GENERAL
NO_PHASES = (
    'This needs phases in continuous time, and does not cover surrogate.fit = "matrix". '
    "Choose another fit, as with --set surrogate.fit=coxian."
)


@dataclass(frozen=True)
class PhaseFit:
    """A sojourn-time distribution (`law`) and the phases that stand for it."""

    law: Distribution
    phases: Phases

    @property
    def misses(self) -> Moments:
        """Each moment of the phases less the distribution's."""
        return Moments(*(ours - real for ours, real in zip(self.phases.moments, self.law.moments, strict=True)))

    @property
    def distance(self) -> float:
        """The paper's D: the sum of the squared misses, with times in years."""
        return sum(miss**2 for miss in self.misses)

    @cached_property
    def cdf_error(self) -> float:
        """The largest difference between the two distribution functions, over 800 quantiles of the sojourn."""
        times = np.exp([self.law.log_quantile(score) for score in np.linspace(-5, 5, 800)])
        return float(np.abs(self.phases.cdf(times) + self.law.survival(times) - 1).max())


@dataclass(frozen=True)
class Surrogate:
    """A scenario with each sojourn replaced by phases. `fits` is indexed by condition, then level."""

    durations: ClassVar[Durations] = "exponential"
    scenario: Scenario
    fits: tuple[tuple[PhaseFit, ...], ...]

    def under(self, changes: Mapping[str, Any]) -> "Surrogate":
        """The same phases in a changed scenario. The changes must leave the distributions and the fit alone."""
        return replace(self, scenario=load_scenario(self.scenario, changes))

    def without(self, *keys: str) -> "Surrogate":
        """The same phases in `Scenario.without`."""
        return replace(self, scenario=self.scenario.without(*keys))

    def for_real_system(self) -> "Surrogate":
        """One with the same sub-states, whose scenario allows any interval that the real system does."""
        return self

    @property
    def shares(self) -> tuple[tuple[float, ...], ...]:
        """Where each condition's sub-state boundaries lie: its phase means at level 0, scaled to sum 1."""
        if self.scenario.surrogate.fit == "coxian":
            return ((1.0,),) * len(self.fits)
        means = (levels[0].phases.phase_means for levels in self.fits)
        return tuple(tuple(mean / sum(row) for mean in row) for row in means)

    @property
    def counts(self) -> list[int]:
        """How many phases each condition has."""
        return [len(levels[0].phases.phase_means) for levels in self.fits]

    @property
    def firsts(self) -> list[int]:
        """Each condition's first phase, and then the number of phases."""
        return first_substates(self.counts)

    @property
    def substates(self) -> list[int]:
        """The sub-state that each phase belongs to."""
        if self.scenario.surrogate.fit == "coxian":
            return np.repeat(range(len(self.fits)), self.counts).tolist()
        return list(range(sum(self.counts)))

    @property
    def reads(self) -> list[int]:
        """The sub-state that the surrogate's inspector reads in each phase."""
        if self.scenario.surrogate_reading == "condition":
            return np.repeat(first_substates(self.scenario.substates)[:-1], self.counts).tolist()
        return self.substates

    @cached_property
    def rates(self) -> Rates:
        return rates_of(self.scenario, [[fit.phases for fit in levels] for levels in self.fits])

    def response(self, policy: Policy) -> Response:
        """The policy's table of rules, by phase."""
        scenario = self.scenario
        return respond(scenario, policy, scenario.substates, scenario.surrogate_reading).by_stage(self.substates)

    @property
    def warnings(self) -> list[str]:
        scenario, notes = self.scenario, []
        conditions = list(zip(scenario.conditions, self.fits, scenario.wanted_substates, self.counts, strict=True))
        if scenario.surrogate.fit == "coxian":
            misfits = {
                item.name: max(fit.phases.misfit for fit in fits if isinstance(fit.phases, Coxian))
                for item, fits, _, _ in conditions
            }
            if poor := [name for name, misfit in misfits.items() if misfit > 50 * TARGET]:
                notes.append(
                    f"The Coxian fit of {', '.join(poor)} is poor: it needs more phases (surrogate.phases), or cannot "
                    "follow such a distribution. What that costs is in the gap of `cbmval validate`."
                )
        elif wide := [
            item.name for item in scenario.conditions if max(distribution.cv for distribution in item.laws) > 1 + 1e-9
        ]:
            notes.append(
                f"The cv of {', '.join(wide)} is above 1. Phases in series cannot spread so widely, and understate it. "
                'surrogate.fit = "coxian" can.'
            )
        notes += [
            f"The distribution of {item.name} is so narrow that it needs {wanted:,} phases. It is capped at {count}, "
            "which overstates its spread."
            for item, _, wanted, count in conditions
            if wanted > count
        ]
        return [*scenario.warnings, *notes]


@dataclass(frozen=True)
class Unfitted(Surrogate):
    """It has no phases, for this `reason`, and whatever needs them is refused.

    The real system needs only its sub-states. So that can still be studied, where it has no boundary to place.
    """

    reason: str

    @property
    def shares(self) -> tuple[tuple[float, ...], ...]:
        if self.scenario.assumptions.reading != "condition" and max(self.counts) > 1:
            raise InputError(self.reason)
        return tuple((1 / count,) * count for count in self.counts)

    @property
    def counts(self) -> list[int]:
        return list(self.scenario.substates)

    @property
    def rates(self) -> Rates:
        raise InputError(self.reason)

    @property
    def warnings(self) -> list[str]:
        return self.scenario.warnings


@dataclass(frozen=True)
class MatrixSurrogate(Surrogate):
    """A discrete-time Markov chain. Each condition counts as one phase, and `matrix` is square, with failure last."""

    durations: ClassVar[Durations] = "fixed"
    matrix: Array = field(compare=False)

    def for_real_system(self) -> Surrogate:
        """It does without the matrix. A Coxian's sub-states are whole conditions too."""
        changes = {"surrogate.fit": "coxian", "surrogate.matrix": None, "surrogate.step": None}
        return Unfitted(load_scenario(self.scenario, changes), (), NO_PHASES)

    @property
    def shares(self) -> tuple[tuple[float, ...], ...]:
        return ((1.0,),) * len(self.counts)

    @property
    def counts(self) -> list[int]:
        return list(self.scenario.substates)

    @property
    def rates(self) -> Rates:
        raise InputError(NO_PHASES)

    @property
    def warnings(self) -> list[str]:
        return self.scenario.warnings


def fit_surrogate(scenario: Scenario) -> Surrogate:
    method = scenario.surrogate.fit
    if method == "matrix":
        given = scenario.surrogate.matrix
        return MatrixSurrogate(scenario, (), probabilities(given) if given else counted_matrix(scenario))
    if reason := _missing_moment(scenario):
        return Unfitted(scenario, (), reason)
    fits = []
    for condition, count in zip(scenario.conditions, scenario.substates, strict=True):
        phases: Sequence[Phases]
        if method == "given":
            phases = [
                Hypoexponential(row)
                for row in condition.phase_means or ([distribution.mean] for distribution in condition.laws)
            ]
        elif method == "coxian":
            phases = fit_coxians(condition.laws, scenario.surrogate.phases)
        else:
            phases = [fit_phases(distribution, count, method) for distribution in condition.laws]
        fits.append(tuple(map(PhaseFit, condition.laws, phases)))
    return Surrogate(scenario, tuple(fits))


def _missing_moment(scenario: Scenario) -> str | None:
    """Why a fit to the moments cannot be made. The plain Markov model, if it is asked for, needs only the mean."""
    fit, phases = scenario.surrogate.fit, scenario.surrogate.phases
    if fit in ("coxian", "given") or (fit, phases) == ("anchored", 1):
        return None
    for condition in scenario.conditions:
        _, _, skewness, kurtosis = condition.laws[0].moments
        if math.isinf(skewness if fit == "three-moments" else kurtosis):
            missing = "third moment (skewness)" if math.isinf(skewness) else "fourth moment (kurtosis)"
            return (
                f"The {fit} fit needs the {missing} of condition {condition.name}, whose tail is too heavy to have "
                "one. The coxian fit needs none: --set surrogate.fit=coxian."
            )
    return None


def fit_phases(distribution: Distribution, phases: int, method: Fit = "anchored") -> Hypoexponential:
    """That many phases for `distribution`, shortest first: the global optimum of `method`, and deterministic."""
    if method == "anchored":
        return Hypoexponential(distribution.mean * _anchored_shares(distribution.unit, phases))
    return _least_distance(distribution, phases, with_kurtosis=method == "four-moments")


@lru_cache(maxsize=4096)
def _anchored_shares(distribution: Distribution, phases: int) -> Array:
    if phases == 1:
        return np.ones(1)
    _, _, skewness, kurtosis = distribution.moments
    shares, _ = nearest_shares(phases, distribution.cv**2, skewness, kurtosis if math.isfinite(kurtosis) else None)
    exact = match_exactly(shares, distribution.cv**2, skewness, kurtosis) if math.isfinite(kurtosis) else None
    return shares if exact is None else exact


@lru_cache(maxsize=4096)
def _least_distance(distribution: Distribution, phases: int, *, with_kurtosis: bool) -> Hypoexponential:
    """Minimises D. For phases of a given cv the best total is known, which leaves a search over the cv alone."""
    mean, deviation, skewness, kurtosis = distribution.moments
    target = kurtosis if with_kurtosis else None

    def scaled(shares: Array) -> Hypoexponential:
        cv = math.sqrt(shares @ shares)
        return Hypoexponential(shares * (mean + cv * deviation) / (1 + cv**2))

    def distance(cv: float) -> float:
        return (deviation - cv * mean) ** 2 / (1 + cv**2) + nearest_shares(phases, cv**2, skewness, target)[1]

    anchored = scaled(_anchored_shares(distribution.unit, phases))
    if phases == 1 or PhaseFit(distribution, anchored).distance < 1e-18:
        return anchored
    from scipy.optimize import minimize_scalar

    least, greatest = np.sqrt(variance_range(phases))
    # D has kinks where the best shares are all equal, at cv^2 = 1/2, 1/3 and so on.
    kinks = np.arange(1, phases + 1) ** -0.5
    grid = [*np.geomspace(least, greatest, 25), *kinks[np.argsort(abs(kinks - distribution.cv))[:6]], distribution.cv]
    cvs = np.unique(np.clip(grid, least, greatest).round(13))
    distances = np.array([distance(cv) for cv in cvs])
    candidates = list(zip(distances, cvs, strict=True))
    for index in np.argsort(distances)[:2]:
        for other in cvs[max(index - 1, 0)], cvs[min(index + 1, len(cvs) - 1)]:
            found = minimize_scalar(distance, bounds=sorted((cvs[index], other)), options={"xatol": 1e-12})
            candidates.append((found.fun, found.x))
    return scaled(nearest_shares(phases, min(candidates)[1] ** 2, skewness, target)[0])
