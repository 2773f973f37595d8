"""The laws of a sojourn: exponential, Gamma, Weibull and lognormal."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array = NDArray[np.float64]
Family = Literal["exponential", "gamma", "weibull", "lognormal"]
_TINY = 1e-250  # below this, Gamma probabilities are kept as logarithms


class Moments(NamedTuple):
    """The first four moments. Kurtosis is not the excess: a normal law has 3."""

    mean: float
    standard_deviation: float
    skewness: float
    kurtosis: float


@dataclass(frozen=True)
class Law:
    """A sojourn law, in years. `shape` is 1 for an exponential, and the deviation of the logarithm for a lognormal."""

    family: Family
    shape: float
    mean: float = 1.0

    @property
    def is_gamma(self) -> bool:
        return self.family in ("exponential", "gamma")

    @cached_property
    def scale(self) -> float:
        return self.mean / self._raw_moment(1)

    @cached_property
    def cv(self) -> float:
        return self.shape**-0.5 if self.is_gamma else math.sqrt(self._raw_moment(2) / self._raw_moment(1) ** 2 - 1)

    @property
    def moments(self) -> Moments:
        cv = self.cv
        if self.is_gamma:
            return Moments(self.mean, self.mean * cv, 2 * cv, 3 + 6 / self.shape)
        m2, m3, m4 = (self._raw_moment(order) / self._raw_moment(1) ** order for order in (2, 3, 4))
        return Moments(self.mean, self.mean * cv, (m3 - 3 * m2 + 2) / cv**3, (m4 - 4 * m3 + 6 * m2 - 3) / cv**4)

    def _raw_moment(self, order: int) -> float:
        """E[X^order] at scale 1."""
        if self.is_gamma:
            return math.prod(self.shape + step for step in range(order))
        if self.family == "weibull":
            return math.gamma(1 + order / self.shape)
        return math.exp((order * self.shape) ** 2 / 2)

    def sample(self, random: np.random.Generator) -> float:
        if self.is_gamma:
            return self.scale * random.standard_gamma(self.shape)
        if self.family == "weibull":
            return self.scale * random.weibull(self.shape)
        return self.scale * random.lognormal(0.0, self.shape)

    def survival(self, times: ArrayLike) -> Array:
        x = np.asarray(times, dtype=float) / self.scale
        if self.is_gamma:
            return _special().gammaincc(self.shape, x)
        with np.errstate(divide="ignore", over="ignore"):
            return np.exp(-(x**self.shape)) if self.family == "weibull" else _special().ndtr(-np.log(x) / self.shape)

    def mean_excess(self, time: float) -> float:
        """E[max(X - time, 0)]: the integral of the survival function from `time` on."""
        if time == 0 or math.isinf(time):
            return 0.0 if time else self.mean
        x = time / self.scale
        if self.is_gamma:
            beyond = _special().gammaincc(self.shape + 1, x)
        elif self.family == "weibull":
            beyond = _special().gammaincc(1 + 1 / self.shape, x**self.shape)
        else:
            beyond = _special().ndtr(self.shape - math.log(x) / self.shape)
        return float(self.mean * beyond - time * self.survival(time))

    def density(self, times: ArrayLike) -> Array:
        """The density at positive times."""
        x, shape = np.asarray(times, dtype=float) / self.scale, self.shape
        if self.is_gamma:
            log_density = shape * np.log(x) - x - math.lgamma(shape)
        elif self.family == "weibull":
            with np.errstate(over="ignore"):
                log_density = math.log(shape) + shape * np.log(x) - x**shape
        else:
            log_density = -((np.log(x) / shape) ** 2) / 2 - math.log(shape * math.sqrt(2 * math.pi))
        return np.exp(log_density) / (x * self.scale)

    def log_quantile(self, score: float) -> float:
        """The logarithm of the quantile at which a standard normal law has `score`, accurate far into both tails."""
        if self.is_gamma:
            standard = _gamma_log_quantile(self.shape, score)
        elif self.family == "weibull":
            log_hazard = _special().log_ndtr(score) if score < -8 else math.log(-_special().log_ndtr(-score))
            standard = log_hazard / self.shape
        else:
            standard = self.shape * score
        return math.log(self.scale) + standard

    def age_under(self, other: "Law", age: float) -> float:
        """The age at which `other`, a law of the same family, has used up the quantile that this one has at `age`."""
        if self.shape == other.shape or age / self.scale == 0 or math.isinf(age):
            return age * other.mean / self.mean
        if self.is_gamma:
            return math.exp(other.log_quantile(_gamma_score(self.shape, age / self.scale)))
        power = self.shape / other.shape if self.family == "weibull" else other.shape / self.shape
        return other.scale * (age / self.scale) ** power


def shape_for_cv(family: Family, cv: float) -> float:
    """The shape that gives a law of this family the coefficient of variation `cv`."""
    if family == "lognormal":
        return math.sqrt(math.log1p(cv**2))
    if family == "weibull":
        from scipy.optimize import brentq

        return brentq(lambda shape: Law(family, shape).cv - cv, 0.1, 1000, xtol=1e-14)
    return 1 / cv**2


def _special() -> Any:
    """scipy.special, loaded on first use so that reading a scenario stays quick."""
    from scipy import special

    return special


def _gamma_log_lower_tail(shape: float, log_x: float) -> tuple[float, float]:
    """log P(X < x) by Kummer's series, which does not underflow, and its slope in log x."""
    x = math.exp(log_x)
    series = _special().hyp1f1(1, shape + 1, x)
    return shape * log_x - x - math.lgamma(shape + 1) + math.log(series), shape / series


def _gamma_score(shape: float, x: float) -> float:
    special = _special()
    below = special.gammainc(shape, x)
    if below < _TINY:
        return special.ndtri_exp(_gamma_log_lower_tail(shape, math.log(x))[0])
    return special.ndtri(below) if below < 0.5 else -special.ndtri(special.gammaincc(shape, x))


def _gamma_log_quantile(shape: float, score: float) -> float:
    special = _special()
    tail = special.ndtr(-abs(score))
    x = special.gammainccinv(shape, tail) if score > 0 else special.gammaincinv(shape, tail)
    if min(x, tail) > _TINY:
        return math.log(x)
    # The log of the lower tail is concave in log x and this start lies below the root, so Newton's steps rise to it.
    wanted = special.log_ndtr(score)
    log_x, step = (wanted + math.lgamma(shape + 1)) / shape, math.inf
    while step > 1e-13 * (1 + abs(log_x)):
        value, slope = _gamma_log_lower_tail(shape, log_x)
        step = (wanted - value) / slope
        log_x += step
    return log_x
