"""What a sojourn-time distribution can do, and the four families: exponential, Gamma, Weibull and lognormal."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any, ClassVar, Literal, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from cbm.numerics import Array

Family = Literal["exponential", "gamma", "weibull", "lognormal"]
_TINY = 1e-250  # below this, Gamma probabilities are kept as logarithms


class Moments(NamedTuple):
    """The first four moments. Kurtosis is not the excess: a normal distribution has 3."""

    mean: float
    standard_deviation: float
    skewness: float
    kurtosis: float


@dataclass(frozen=True)
class Distribution(ABC):
    """A sojourn-time distribution, in years. Each kind is a subclass, whose private methods take its scale as 1."""

    family: ClassVar[str]
    shape: float
    mean: float = 1.0

    @property
    def unit(self) -> Self:
        """The same distribution with a mean of 1."""
        return type(self)(self.shape)

    @cached_property
    @abstractmethod
    def scale(self) -> float: ...
    @cached_property
    @abstractmethod
    def cv(self) -> float: ...
    @property
    @abstractmethod
    def moments(self) -> Moments: ...

    @property
    def median(self) -> float:
        return math.exp(self.log_quantile(0))

    @property
    def minimum(self) -> float:
        """The shortest sojourn that can occur."""
        return 0.0

    def survival(self, times: ArrayLike) -> Array:
        with np.errstate(divide="ignore", over="ignore"):
            return self._survival(np.asarray(times, dtype=float) / self.scale)

    def cumulative_hazard(self, times: Array) -> Array:
        """-log(survival), with all its digits where that is nearly 1."""
        below = self._cdf(times / self.scale)
        return np.where(below < 0.5, -np.log1p(-np.minimum(below, 0.5)), -np.log(self.survival(times)))

    def mean_excess(self, times: ArrayLike) -> Array:
        """E[max(X - time, 0)]: the integral of the survival function from each time on."""
        at = np.asarray(times, dtype=float)
        with np.errstate(divide="ignore", over="ignore"):
            partial_mean = self.mean * self._biased_survival(at / self.scale)
            return partial_mean - np.where(np.isinf(at), 0, at) * self.survival(at)

    def density(self, times: ArrayLike) -> Array:
        """The density at positive times."""
        x = np.asarray(times, dtype=float) / self.scale
        with np.errstate(over="ignore"):
            return np.exp(self._log_density_of_log(x)) / (x * self.scale)

    def log_density(self, times: Array) -> Array:
        with np.errstate(over="ignore"):
            return self._log_density_of_log(times / self.scale) - np.log(times)

    def log_quantile(self, score: float) -> float:
        """The logarithm of the quantile at this standard normal `score`, accurate far into both tails."""
        return math.log(self.scale) + self._log_quantile(score)

    def age_under(self, other: "Distribution", age: float) -> float:
        """The age at which `other`, of the same family, has used up the quantile that this one has at `age`."""
        return age * other.mean / self.mean

    @abstractmethod
    def sample(self, random: np.random.Generator) -> float: ...
    @abstractmethod
    def sample_beyond(self, age: float, random: np.random.Generator) -> float: ...  # given that it exceeds `age`
    @abstractmethod
    def sample_biased(self, random: np.random.Generator) -> float: ...  # length-biased: met at a random moment
    @abstractmethod
    def _cdf(self, x: Array) -> Array: ...
    @abstractmethod
    def _survival(self, x: Array) -> Array: ...
    @abstractmethod
    def _biased_survival(self, x: Array) -> Array: ...  # of the length-biased distribution
    @abstractmethod
    def _log_density_of_log(self, x: Array) -> Array: ...
    @abstractmethod
    def _log_quantile(self, score: float) -> float: ...


class Parametric(Distribution):
    """A member of one of the `FAMILIES`, which have formulas, can be calibrated, and may differ in shape by level."""

    family: ClassVar[Family]

    @cached_property
    def scale(self) -> float:
        return self.mean / self._raw_moment(1)

    @cached_property
    def cv(self) -> float:
        return math.sqrt(self._raw_moment(2) / self._raw_moment(1) ** 2 - 1)

    @property
    def moments(self) -> Moments:
        cv, (m2, m3, m4) = self.cv, (self._raw_moment(order) / self._raw_moment(1) ** order for order in (2, 3, 4))
        return Moments(self.mean, self.mean * cv, (m3 - 3 * m2 + 2) / cv**3, (m4 - 4 * m3 + 6 * m2 - 3) / cv**4)

    def age_under(self, other: Distribution, age: float) -> float:
        if self.shape == other.shape or age / self.scale == 0 or math.isinf(age):
            return super().age_under(other, age)
        return self._age_under(other, age / self.scale)

    def sample_beyond(self, age: float, random: np.random.Generator) -> float:
        """Where the probability of so great an age underflows, the hazard is nearly flat."""
        if (probability := float(self.survival(age))) > _TINY:
            return max(
                age, math.exp(self.log_quantile(-_special().ndtri(probability * (1 - random.random()) * (1 - 1e-16))))
            )
        here, later = np.maximum(self.log_density(age * np.array([1, 1 + 1e-6])), -1e300)
        return age * (1 + random.exponential(1e-6 / (here - later))) if later < here else age

    @staticmethod
    @abstractmethod
    def shape_for(cv: float) -> float: ...
    @abstractmethod
    def _raw_moment(self, order: int) -> float: ...
    @abstractmethod
    def _age_under(self, other: Distribution, x: float) -> float: ...


class Gamma(Parametric):
    family: ClassVar[Family] = "gamma"

    @cached_property
    def cv(self) -> float:
        return self.shape**-0.5

    @property
    def moments(self) -> Moments:
        return Moments(self.mean, self.mean * self.cv, 2 * self.cv, 3 + 6 / self.shape)

    @staticmethod
    def shape_for(cv: float) -> float:
        return 1 / cv**2

    def sample(self, random: np.random.Generator) -> float:
        return self.scale * random.standard_gamma(self.shape)

    def sample_biased(self, random: np.random.Generator) -> float:
        return self.scale * random.standard_gamma(self.shape + 1)

    def _raw_moment(self, order: int) -> float:
        return math.prod(self.shape + step for step in range(order))

    def _cdf(self, x: Array) -> Array:
        return _special().gammainc(self.shape, x)

    def _survival(self, x: Array) -> Array:
        return _special().gammaincc(self.shape, x)

    def _biased_survival(self, x: Array) -> Array:
        return _special().gammaincc(self.shape + 1, x)

    def _log_density_of_log(self, x: Array) -> Array:
        return self.shape * np.log(x) - x - math.lgamma(self.shape)

    def _log_quantile(self, score: float) -> float:
        return _gamma_log_quantile(self.shape, score)

    def _age_under(self, other: Distribution, x: float) -> float:
        score = _gamma_score(self.shape, x)
        return math.exp(other.log_quantile(score)) if score < 36 else x * other.scale  # there all tails fall as exp(-x)


class Exponential(Gamma):
    """Its `shape` is 1."""

    family = "exponential"


class Weibull(Parametric):
    family = "weibull"

    @staticmethod
    def shape_for(cv: float) -> float:
        from scipy.optimize import brentq

        return brentq(lambda shape: Weibull(shape).cv - cv, 0.1, 1000, xtol=1e-14)

    def sample(self, random: np.random.Generator) -> float:
        return self.scale * random.weibull(self.shape)

    def sample_biased(self, random: np.random.Generator) -> float:
        return self.scale * random.standard_gamma(1 + 1 / self.shape) ** (1 / self.shape)

    def _raw_moment(self, order: int) -> float:
        return math.gamma(1 + order / self.shape)

    def _cdf(self, x: Array) -> Array:
        return -np.expm1(-(x**self.shape))

    def _survival(self, x: Array) -> Array:
        return np.exp(-(x**self.shape))

    def _biased_survival(self, x: Array) -> Array:
        return _special().gammaincc(1 + 1 / self.shape, x**self.shape)

    def _log_density_of_log(self, x: Array) -> Array:
        return math.log(self.shape) + self.shape * np.log(x) - x**self.shape

    def _log_quantile(self, score: float) -> float:
        return (_special().log_ndtr(score) if score < -8 else math.log(-_special().log_ndtr(-score))) / self.shape

    def _age_under(self, other: Distribution, x: float) -> float:
        return other.scale * x ** (self.shape / other.shape)


class Lognormal(Parametric):
    """Its `shape` is the standard deviation of the logarithm."""

    family = "lognormal"

    @staticmethod
    def shape_for(cv: float) -> float:
        return math.sqrt(math.log1p(cv**2))

    def sample(self, random: np.random.Generator) -> float:
        return self.scale * random.lognormal(0.0, self.shape)

    def sample_biased(self, random: np.random.Generator) -> float:
        return self.scale * random.lognormal(self.shape**2, self.shape)

    def _raw_moment(self, order: int) -> float:
        return math.exp((order * self.shape) ** 2 / 2)

    def _cdf(self, x: Array) -> Array:
        return _special().ndtr(np.log(x) / self.shape)

    def _survival(self, x: Array) -> Array:
        return _special().ndtr(-np.log(x) / self.shape)

    def _biased_survival(self, x: Array) -> Array:
        return _special().ndtr(self.shape - np.log(x) / self.shape)

    def _log_density_of_log(self, x: Array) -> Array:
        return -((np.log(x) / self.shape) ** 2) / 2 - math.log(self.shape * math.sqrt(2 * math.pi))

    def _log_quantile(self, score: float) -> float:
        return self.shape * score

    def _age_under(self, other: Distribution, x: float) -> float:
        return other.scale * x ** (other.shape / self.shape)


FAMILIES: dict[Family, type[Parametric]] = {kind.family: kind for kind in (Exponential, Gamma, Weibull, Lognormal)}


def family_of(distribution: Distribution) -> type[Parametric]:
    """For code that takes no tabulated distribution."""
    assert isinstance(distribution, Parametric)
    return type(distribution)


@cache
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
