"""Random draws, compiled. Sojourns are drawn at scale 1. Only a TABULATED one has any `knots`."""

import math

from numpy.random import Generator

from cbm.numerics import Array
from cbm.numerics.jit import inline
from sim.compiled.dynamics.knots import biased_quantile, probability_by, quantile
from sim.compiled.dynamics.layout import GAMMA, LOGNORMAL, TABULATED, WEIBULL


@inline
def sojourn(family: int, shape: float, knots: Array, random: Generator) -> float:
    if family == GAMMA:
        return random.standard_gamma(shape)
    if family == WEIBULL:
        return random.standard_exponential() ** (1 / shape)
    if family == LOGNORMAL:
        return math.exp(shape * random.standard_normal())
    if family == TABULATED:
        return quantile(knots, random.random())
    raise NotImplementedError("the kernel cannot draw this distribution")


@inline
def sojourn_met(family: int, shape: float, knots: Array, random: Generator) -> float:
    """One that is met at a random moment, and so is length-biased: chosen in proportion to its length."""
    if family == GAMMA:
        return random.standard_gamma(shape + 1)
    if family == WEIBULL:
        return random.standard_gamma(1 + 1 / shape) ** (1 / shape)
    if family == LOGNORMAL:
        return math.exp(shape * (shape + random.standard_normal()))
    if family == TABULATED:
        return biased_quantile(knots, random.random())
    raise NotImplementedError("the kernel cannot draw this distribution")


@inline
def sojourn_beyond(family: int, shape: float, knots: Array, age: float, random: Generator) -> float:
    """One that is longer than `age`."""
    if family == GAMMA:
        return _gamma_beyond(shape, age, random)
    if family == WEIBULL:
        hazard = random.standard_exponential()
        if age > 1:  # the same, but it cannot overflow
            return age * (1 + hazard * age**-shape) ** (1 / shape)
        return (age**shape + hazard) ** (1 / shape)
    if family == LOGNORMAL:
        return math.exp(shape * _normal_beyond(math.log(age) / shape, random))
    if family == TABULATED:  # an asset that has outlived the table leaves its condition at once
        passed = probability_by(knots, age)
        return max(quantile(knots, passed + (1 - passed) * random.random()), age)
    raise NotImplementedError("the kernel cannot draw this distribution")


@inline
def _gamma_beyond(shape: float, age: float, random: Generator) -> float:
    """Rejection sampling. Far in the tail no plain draw would be long enough, so an exponential excess is proposed."""
    while age <= shape + math.sqrt(shape):
        drawn = random.standard_gamma(shape)
        if drawn > age:
            return drawn

    slope = max(shape - 1, 0.0) / age
    while True:
        drawn = age + random.standard_exponential() / (1 - slope)
        if random.standard_exponential() > slope * (drawn - age) - (shape - 1) * math.log(drawn / age):
            return drawn


@inline
def _normal_beyond(score: float, random: Generator) -> float:
    """As `_gamma_beyond`."""
    while score <= 1:
        drawn = random.standard_normal()
        if drawn > score:
            return drawn

    while True:
        excess = random.standard_exponential() / score
        if random.standard_exponential() > excess**2 / 2:
            return score + excess


@inline
def beta(first: float, second: float, random: Generator) -> float:
    """Numba's own keeps drawing where tiny shapes underflow. Gamma(a) is Gamma(a + 1) U^(1/a), in logarithms."""
    if max(first, second) > 1:
        part = random.standard_gamma(first)
        return part / (part + random.standard_gamma(second))
    log_odds = math.log(random.standard_gamma(second + 1) / random.standard_gamma(first + 1))
    log_odds += random.standard_exponential() / first - random.standard_exponential() / second
    return 1 / (1 + math.exp(min(log_odds, 700.0)))  # exp overflows past 709


@inline
def choice(probabilities: Array, random: Generator) -> int:
    """An index, with these probabilities. A certain one uses no random number."""
    chosen = 0
    while probabilities[chosen] == 0:
        chosen += 1
    if probabilities[chosen] == 1:
        return chosen

    left = random.random()
    for index in range(chosen, len(probabilities)):
        if probabilities[index] > 0 and left >= 0:
            chosen = index
            left -= probabilities[index]
    return chosen
