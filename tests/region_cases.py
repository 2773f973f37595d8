"""Regions whose answers are known."""

import math

import numpy as np
from support import REFERENCE, case

from cbmval import Model, explore

SEAL_RANGES = dict(text.split("=") for text in REFERENCE["explore"]["ranges"])
TURN = dict.fromkeys("abc", (-math.pi, math.pi))
ISHIGAMI_FIRST, ISHIGAMI_TOTAL = [0.3139, 0.4424, 0.0], [0.5576, 0.4424, 0.2437]


def seal():
    return case("seal", {"surrogate.phases": 1})


def seal_gap(shape, interval, price, *_):
    """Under `worn`, with one phase: the cost turns only on the Laplace transform of the time in `worn`."""

    def cost(fails):
        return 100 / interval + (price * fails + 5000 * (1 - fails)) / (6 + interval * (1 - fails))

    return cost(1 / (1 + 2 / interval)) / cost((1 + 2 / shape / interval) ** -shape) - 1


def ishigami(a, b, c):
    return np.sin(a) + 7 * np.sin(b) ** 2 + 0.1 * c**4 * np.sin(a)


def hundred(rng, size, a=0.0, b=0.0, c=0.0, noise=1.0):
    """It costs 100 a year, whatever its inputs."""
    return 100 + noise * rng.standard_normal(size), np.ones(size)


def in_percent(gap):
    """A surrogate for `hundred` that is off by `gap(a, b, c)` percent."""
    return lambda a, b, c, noise: 100 + gap(a, b, c)


def explore_gap(gap, ranges, noise=1.0, **options):
    options = {"points": 32, "cycles": 1000} | options
    return explore(Model(hundred, noise=noise), ranges=ranges, surrogate=in_percent(gap), **options)
