"""The fits and the owner's practice as a result gives them: estimates with their intervals."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from scipy.special import gammaincinv

from cbm.numerics.confidence import Interval
from cbm.numerics.distributions import Distribution, Family, family_of
from estimation.calibrated.figures import FittedFigure, Jobs, figures_of
from estimation.likelihoods.semi_markov import Model
from estimation.maximum_likelihood.fitted import Fit
from estimation.records.reader import Records


@dataclass(frozen=True)
class Mean:
    """Of a sojourn at one level, in years."""

    level: str
    mean: float
    low: float
    high: float


@dataclass(frozen=True)
class Sojourn:
    """Its `law` is the fit's family, unless the records are too few to tell its shape.

    A figure that was not fitted has no interval.
    """

    name: str
    law: Family
    levels: list[Mean]
    shape: float
    shape_low: float
    shape_high: float
    cv: float
    reads_better: float = 0.0
    reads_better_low: float = math.nan
    reads_better_high: float = math.nan
    reads_worse: float = 0.0
    reads_worse_low: float = math.nan
    reads_worse_high: float = math.nan
    sudden_failure_after: float = math.inf
    sudden_failure_after_low: float = math.nan
    sudden_failure_after_high: float = math.nan


@dataclass(frozen=True)
class Failed:
    """The last group of ratings, and the probability that an inspection misses it."""

    name: str
    reads_better: float = 0.0
    reads_better_low: float = math.nan
    reads_better_high: float = math.nan


@dataclass(frozen=True)
class DistributionFit:
    """`deviance` is -2 log L. Unless it `converged`, it has a `problem` and no figures."""

    law: str
    deviance: float
    aic: float
    converged: bool
    problem: str | None
    conditions: list[Sojourn]
    failure: Failed | None = None


@dataclass(frozen=True)
class WorkRates:
    """Jobs a year after one reading, which was followed for so many `years`, and where its repairs lead."""

    name: str
    repair: float
    repair_low: float
    repair_high: float
    renew: float
    renew_low: float
    renew_high: float
    repair_to: dict[str, float]
    years: float


def summarise(fit: Fit, records: Records, confidence: float) -> DistributionFit:
    """Wald intervals: for the logarithms of means and shapes, and for probabilities and rates themselves."""
    if fit.problem:
        return DistributionFit(fit.family, math.nan, math.nan, False, fit.problem, [])

    states: list[Sojourn | Failed] = [*_sojourns(fit.model, records), Failed(records.states.failure_name)]
    for figure in figures_of(fit):
        state, value = states[figure.state], figure.value
        if figure.key in ("mean", "shape"):
            factor = math.exp(Interval.around(0, figure.error(fit) / value, confidence).high)
            low, high = value / factor, value * factor
        else:
            low, high = _from_zero_up(figure, fit, confidence)

        if figure.key == "sudden_failure_after":
            value, low, high = (1 / rate if rate else math.inf for rate in (value, high, low))
        if isinstance(state, Sojourn) and figure.key == "mean":
            state.levels[figure.level] = Mean(records.levels[figure.level], value, low, high)
        else:
            ends = {figure.key: value, f"{figure.key}_low": low, f"{figure.key}_high": high}
            states[figure.state] = replace(state, **ends)  # type: ignore[arg-type]

    *conditions, failure = states
    return DistributionFit(fit.family, fit.deviance, fit.aic, True, None, conditions, failure)  # type: ignore[arg-type]


def summarise_given(model: Model, deviance: float, records: Records) -> DistributionFit:
    """Nothing was estimated, so there are no intervals."""
    return DistributionFit(
        "given", deviance, deviance, True, None, _sojourns(model, records), Failed(records.states.failure_name)
    )


def _sojourns(model: Model, records: Records) -> list[Sojourn]:
    def without_intervals(name: str, distributions: Sequence[Distribution]) -> Sojourn:
        means = [
            Mean(level, distribution.mean, math.nan, math.nan)
            for level, distribution in zip(records.levels, distributions, strict=True)
        ]
        return Sojourn(
            name,
            family_of(distributions[0]).family,
            means,
            distributions[0].shape,
            math.nan,
            math.nan,
            distributions[0].cv,
        )

    return list(map(without_intervals, records.states.names, model))


def summarise_work(jobs: Jobs, fit: Fit | None, records: Records, confidence: float) -> list[WorkRates]:
    """For each reading, failure included."""
    names, found = records.states.names, []
    for reading, name in enumerate(records.states.all_names):
        years = float(jobs.counted.years[reading])
        repair, renew = jobs.figure(reading, "practice.repair"), jobs.figure(reading, "practice.renew")
        rates = zip(names[1:], jobs.rates[reading, 1:].tolist(), strict=True)
        found.append(
            WorkRates(
                name,
                *_with_interval(repair, fit, years, confidence),
                *_with_interval(renew, fit, years, confidence),
                repair_to={target: rate / repair.value for target, rate in rates if rate},
                years=years,
            )
        )
    return found


def _with_interval(rate: FittedFigure, fit: Fit | None, years: float, confidence: float) -> tuple[float, float, float]:
    """One that was only counted gets the exact interval of a Poisson count."""
    if rate.gradient.any():
        return rate.value, *_from_zero_up(rate, fit, confidence)
    if not years:
        return 0.0, math.nan, math.nan
    count, tail = round(rate.value * years), (1 - confidence) / 2
    low = gammaincinv(count, tail) if count else 0.0
    return rate.value, float(low / years), float(gammaincinv(count + 1, 1 - tail) / years)


def _from_zero_up(figure: FittedFigure, fit: Fit | None, confidence: float) -> tuple[float, float]:
    interval = Interval.around(figure.value, figure.error(fit), confidence)
    return max(interval.low, 0.0), interval.high


def span(low: float, high: float, show: Callable[[float], str]) -> str:
    """An interval in words, or nothing where there is none."""
    return "" if math.isnan(low) else f"{show(low)} to {show(high)}"
