"""Sojourn-time distributions beyond the four families, as several test modules use them."""

import tomllib

import numpy as np
from scipy import optimize, stats
from support import DATA

from cbm import load_scenario

SEAL = tomllib.loads((DATA / "cases" / "seal.toml").read_text())


class EarlyFailures:
    """A mixture as a user might write it, whose `ppf` takes one number at a time."""

    def cdf(self, time):
        return 0.1 * stats.expon.cdf(time, scale=0.2) + 0.9 * stats.weibull_min.cdf(time, 4, scale=2.4)

    def ppf(self, probability):
        return optimize.brentq(lambda time: self.cdf(time) - probability, 0, 100)


# In the order of the reference's rows.
REFERRED = {
    "inverse Gaussian": {"law": "scipy.invgauss", "arguments": {"mu": 0.5, "scale": 4}},
    "minimum life": {"law": "scipy.weibull_min", "arguments": {"c": 1.5, "loc": 0.5, "scale": 1.6}},
    "log-logistic": {"law": "scipy.fisk", "arguments": {"c": 3, "scale": 1.6}},
    "observed": {"law": "table", "times": [0.2, 0.5, 0.9, 1.4, 2.2, 3.5, 6.0]},
    "mixture": {"law": EarlyFailures()},
}
AWKWARD = {
    "bounded": {"law": "scipy.beta", "arguments": {"a": 0.7, "b": 2, "loc": 0.3, "scale": 4}},
    "gap": {"law": "table", "times": [0.3, 0.6, 2.5, 4], "probabilities": [0, 0.3, 0.3, 1]},
    "heavy tail": {"law": "scipy.lomax", "arguments": {"c": 2.6, "scale": 3}},
    "ties": {"law": "table", "times": np.array([0, 0, 0.7, 0.7, 0.7, 1.3, 2.2, 2.2, 3.1, 4.6, 4.6])},
}


def seal(keys, changes=None):
    """With these keys for the distribution of `worn`."""
    return load_scenario(SEAL | {"condition": [SEAL["condition"][0], {"name": "worn", **keys}]}, changes)


def as_changes(keys, condition="*"):
    return {f"condition.{condition}.{key}": value for key, value in keys.items()}


def seal_cost(transform, interval=1.0):
    """Under `worn` and Poisson inspections, from the Laplace transform of that sojourn at their rate."""
    length = 6 + interval * (1 - transform)
    return 100 / interval + (5000 * (1 - transform) + 40_000 * transform) / length
