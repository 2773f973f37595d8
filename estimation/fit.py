"""Maximum likelihood for one family of laws, and what the records cannot tell.

The parameters are the logarithms of the means, by condition and level, and then of each condition's shape.
"""

import math
from collections.abc import Callable
from copy import copy
from dataclasses import dataclass
from itertools import combinations

import numpy as np
from scipy.optimize import minimize

from cbm import limits
from cbm.errors import InputError
from cbm.laws import LAWS, Array, Family, Law
from estimation.likelihood import FINEST, Likelihood
from estimation.spells import Spells

Deviance = Callable[[Array], float]
_CV = 0.05, limits.CV[1] * 0.99  # the range searched
_MEANS = math.log(1e4)  # how far a mean may go from its crude value
_VAGUEST = 1.0  # the standard error of a logarithm past which the records do not tell: a factor of 7 either way
_SAMPLE = 8000  # distinct paths on which a large fit finds its start
_STEP = 0.01


@dataclass(frozen=True)
class Fit:
    """With a `problem`, the figures are where the search ended, and no estimate."""

    family: Family
    size: tuple[int, int]  # conditions, levels
    parameters: Array
    covariance: Array
    deviance: float
    resolution: int
    problem: str | None

    @property
    def aic(self) -> float:
        return self.deviance + 2 * len(self.parameters)

    @property
    def model(self) -> list[list[Law]]:
        return model_of(self.family, self.size, self.parameters)

    def within_limits(self, parameters: Array) -> Array:
        """Other parameters, with their shapes held to the range that was searched."""
        means, (low, high) = math.prod(self.size), shape_range(self.family)
        return np.append(parameters[:means], np.clip(parameters[means:], low, high))


def model_of(family: Family, size: tuple[int, int], parameters: Array) -> list[list[Law]]:
    values = np.exp(parameters).tolist()
    means, shapes = np.reshape(values[: math.prod(size)], size).tolist(), values[math.prod(size) :] or [1.0] * size[0]
    return [[LAWS[family](shape, mean) for mean in row] for shape, row in zip(shapes, means, strict=True)]


def shape_range(family: Family) -> list[float]:
    """Of its logarithm."""
    return sorted(math.log(LAWS[family].shape_for(cv)) for cv in _CV)


def crude_means(spells: Spells) -> tuple[Array, Array]:
    """By condition and level: years seen over moves seen, and those moves. Refuses what nobody was seen in or left."""
    records, (_, earlier) = spells.records, spells.steps
    if not len(spells):
        raise InputError(
            "No asset has two usable records without an improvement between them, so no ageing can be seen. "
            "Give the records of several years, and check that --states runs from new to failed."
        )
    time, state, level = (spells.column(name) for name in ("time", "state", "level"))
    years, moves = np.zeros((2, records.states.failure, len(records.levels)))
    seen = np.zeros(len(years), bool)
    for condition in range(len(years)):
        within = earlier[(state[earlier] <= condition) & (condition <= state[earlier + 1])]
        share = (time[within + 1] - time[within]) / (state[within + 1] - state[within] + 1)
        years[condition] = np.bincount(level[within], share, len(records.levels))
        moves[condition] = np.bincount(level[within], state[within + 1] > condition, len(records.levels))
        seen[condition] = (state[within] == condition).any() or (state[within + 1] == condition).any()
    problems = [
        f"no spell has a record in {name}" for name, found in zip(records.states.names, seen, strict=True) if not found
    ]
    problems += [
        f"no asset was seen to leave {_name(spells, *place)}"
        for place in np.argwhere((moves == 0) & seen[:, None]).tolist()
    ]
    if problems:
        raise InputError(
            f"The records cannot tell how long a condition lasts: {'; '.join(problems[:6])}. Merge it with a "
            f"neighbour in --states{', merge levels' * (len(records.levels) > 1)}, or add records."
        )
    return years / moves, moves


def fit_family(spells: Spells, family: Family, *, exact: bool, threads: int = 1, start: Fit | None = None) -> Fit:
    """The search begins from the means of `start`, a fit of another family. `threads` changes no result."""
    crude, moves = crude_means(spells)
    size, shaped = (len(crude), crude.shape[1]), family != "exponential"
    centre = np.log(crude).ravel()
    bounds = np.array(
        [*zip(centre - _MEANS, centre + _MEANS, strict=True), *[shape_range(family)] * (size[0] * shaped)]
    )
    at = start.parameters[: crude.size] if start and not start.problem else centre
    at = np.append(at, [math.log(LAWS[family].shape_for(0.9))] * (size[0] * shaped))
    scale = 1 / np.sqrt(np.append(moves, moves.sum(axis=1)[: size[0] * shaped] / 4))  # rough standard errors

    whole = Likelihood(spells.paths(), exact=exact, threads=threads)
    stride = len(whole.counts) // _SAMPLE
    sample = (
        Likelihood(spells.take(np.arange(0, len(spells), stride)).paths(), exact=exact, threads=threads)
        if stride > 1
        else whole
    )

    def deviance(likelihood: Likelihood) -> Deviance:
        return lambda parameters: likelihood.deviance(model_of(family, size, parameters))

    # Quadrature is refined until finer rules change next to nothing.
    while True:
        at = _search(deviance(sample), at, scale * math.sqrt(len(spells) / sample.counts.sum()), bounds)
        (finer := copy(sample)).resolution += 1
        settled = abs(deviance(finer)(at) - deviance(sample)(at)) <= 0.01 + 3e-6 * sample.counts.sum()
        if settled or sample.resolution == FINEST or (sample.resolution and _on_edge(at, bounds).any()):
            break
        sample.resolution = whole.resolution = finer.resolution
    if sample is not whole:
        at = _polish(
            deviance(whole),
            at,
            _derivatives(deviance(sample), at)[2] * len(spells) / sample.counts.sum(),
            scale,
            bounds,
        )

    value, gradient, curvature = _derivatives(deviance(whole), at)
    eigenvalues, directions = np.linalg.eigh(np.nan_to_num(curvature / 2, posinf=0, neginf=0))
    covariance = directions / np.maximum(eigenvalues, 1e-9) @ directions.T
    problem = _problem(spells, family, at, bounds, np.sqrt(covariance.diagonal()))
    if not problem and gradient @ covariance @ gradient / 4 > 0.05:
        problem = "the search did not settle on a maximum. Try another family, or fewer groups in --states"
    if not problem and not settled:
        problem = "the laws are too narrow or too brief for records this far apart. Use fewer groups in --states"
    return Fit(family, size, at, covariance, value, whole.resolution, problem)


def _search(deviance: Deviance, start: Array, scale: Array, bounds: Array) -> Array:
    def scaled(steps: Array) -> tuple[float, Array]:
        return (value := deviance(at := start + steps * scale)), _gradient(deviance, at, value) * scale

    limits = (bounds - start[:, None]) / scale[:, None]
    options = {"ftol": 1e-12, "gtol": 3e-3, "maxfun": 150, "maxcor": 30}
    return start + scale * minimize(scaled, 0 * start, jac=True, method="L-BFGS-B", bounds=limits, options=options).x


def _polish(deviance: Deviance, start: Array, curvature: Array, scale: Array, bounds: Array) -> Array:
    """Newton's steps with the curvature of a sample, which are few. If they do not settle, the search goes on."""
    at, value = start, deviance(start)
    for _ in range(8 * bool(np.isfinite(curvature).all() and np.linalg.eigvalsh(curvature)[0] > 0)):
        step = np.linalg.solve(curvature, gradient := _gradient(deviance, at, value))
        moved = np.clip(at - step, *bounds.T)
        if not (lower := deviance(moved)) <= value + 1e-3:
            break
        at, value = moved, lower
        if gradient @ step < 0.2:
            return at
    return _search(deviance, at, scale, bounds)


def _gradient(deviance: Deviance, at: Array, value: float) -> Array:
    return np.array([deviance(at + step) - value for step in 1e-6 * np.eye(len(at))]) / 1e-6


def _derivatives(deviance: Deviance, at: Array) -> tuple[float, Array, Array]:
    """The value, gradient and curvature, by central differences."""
    value, steps = deviance(at), _STEP * np.eye(len(at))
    up, down = (np.array([deviance(at + sign * step) for step in steps]) - value for sign in (1, -1))
    curvature = np.diag(up + down)
    for i, j in combinations(range(len(at)), 2):
        both = deviance(at + steps[i] + steps[j]) + deviance(at - steps[i] - steps[j]) - 2 * value
        curvature[i, j] = curvature[j, i] = (both - curvature[i, i] - curvature[j, j]) / 2
    return value, _gradient(deviance, at, value), curvature / _STEP**2


def _on_edge(at: Array, bounds: Array) -> Array:
    return np.abs(at[:, None] - bounds).min(axis=1) < 0.02


def _problem(spells: Spells, family: Family, at: Array, bounds: Array, errors: Array) -> str | None:
    levels, names = len(spells.records.levels), spells.records.states.names
    edge = _on_edge(at, bounds)
    if not edge.any() and errors.max() <= _VAGUEST:
        return None
    worst = int(np.argmax(edge if edge.any() else errors))
    means = len(names) * levels
    what = f"mean of {_name(spells, *divmod(worst, levels))}" if worst < means else f"shape of {names[worst - means]}"
    how = "keeps rising as the {} goes to an extreme" if edge.any() else "is flat in the {}"
    simpler = "" if family == "exponential" else " use --law exponential,"
    return (
        f"the likelihood {how.format(what)}. Merge that condition with a neighbour in --states,{simpler} or add records"
    )


def _name(spells: Spells, condition: int, level: int) -> str:
    records = spells.records
    return records.states.names[condition] + f" at the {records.levels[level]} level" * (len(records.levels) > 1)
