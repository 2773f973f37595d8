"""How well a forecast tells each asset's later condition: the ranked probability score, and the skill score.

An asset's score is the sum, over the conditions, of the squared difference between the probability that was given to
that condition or a better one, and whether it came true. Lower is better. *Skill* is the share of a rival's mean score
that a forecast saves: 0 if it is no better, and 1 if it is perfect.
"""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from cbm.numerics import Array

Comparison = Literal["better", "no better", "worse"]


@dataclass(frozen=True)
class Skill:
    """The `value` and its error are None where the rival made no mistake."""

    value: float | None
    standard_error: float | None
    verdict: Comparison


def verdict_on(gain: float, standard_error: float) -> Comparison:
    if abs(gain) <= 2 * standard_error:
        return "no better"
    return "better" if gain > 0 else "worse"


def ranked_probability_scores(probabilities: Array, replications: int, states: NDArray[np.intp]) -> Array:
    """By asset. The probabilities come from so many `replications`, and what their noise adds is taken off."""
    below = probabilities.cumsum(axis=1)[:, :-1]
    came_true = states[:, None] <= np.arange(below.shape[1])
    return ((below - came_true) ** 2 - below * (1 - below) / (replications - 1)).sum(axis=1)


def skill_of(scores: Array, rivals: Array) -> Skill:
    """The standard error is that of the mean gain, from its scatter over assets. It leaves out drift."""
    if len(scores) < 2:
        return Skill(None, None, "no better")
    gains, scale = rivals - scores, float(rivals.mean())
    gain, error = float(gains.mean()), float(gains.std(ddof=1)) / math.sqrt(len(gains))
    verdict = verdict_on(gain, error)
    return Skill(gain / scale, error / scale, verdict) if scale > 0 else Skill(None, None, verdict)
