"""Does a theory match the records? Its predicted moves beside those observed, and its score on later records.

Both come from the likelihood itself. The chance of some records given the earlier ones is the ratio of two likelihoods:
the spell's with them, and without. So a step's chance of a move is 1 less that ratio for staying in its condition.

Moves are then summed over steps with a like time in the condition, where an exponential law shows its fault. Spells
that start new are kept apart from those met at random, since a law can fit one kind at the expense of the other.
"""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import product

import numpy as np
from numpy.typing import NDArray

from cbm.laws import Array
from estimation.chances import Theory
from estimation.evidence import Evidence
from estimation.hidden import HiddenLikelihood
from estimation.likelihood import Likelihood
from estimation.spells import Indices, Spells

_MOST_STEPS = 100_000  # of more, every so many spells are looked at
_BINS, _LEAST_MOVES = 8, 15
_MOST_HAZARD = 50
_LIKE_LENGTHS = 1.25  # steps within about this factor share a bin
_NEARLY_ALL = 0.9  # of the steps
_SUSPECTS = 20  # the least likely spells, among which the least likely record is sought


@dataclass(frozen=True)
class Moves:
    """The steps from one record to the next that began in `condition`, after `start` to `end` years seen in it.

    Where hardly any spell has a second step, they go `by_length` instead, and those are the years that each took.
    `predicted` is each model's mean number of those that end worse, and `deviations` their standard deviation.
    """

    condition: int
    from_new: bool  # as against met at random
    by_length: bool
    start: float
    end: float
    middle: float
    steps: int
    years: float
    observed: int
    predicted: dict[str, float]
    deviations: dict[str, float]

    def score(self, name: str) -> float:
        return (self.observed - self.predicted[name]) / max(self.deviations[name], 1.0)


def compare_moves(spells: Spells, theories: Mapping[str, Theory], *, resolution: int) -> list[Moves]:
    """Each step is predicted from the spell's records before it, so it does not matter why a spell ends."""
    spells = spells.take(np.arange(0, len(spells), math.ceil((spells.last - spells.first).sum() / _MOST_STEPS)))
    (spell, earlier), time, state = spells.steps, spells.column("time"), spells.column("state")
    moved, lengths = state[earlier + 1] > state[earlier], time[earlier + 1] - time[earlier]
    is_from_new = _is_from_new(spells)

    means = {name: _mean_moves(spells, theory, resolution) for name, theory in theories.items()}
    variances = {name: np.where(_is_watched(spells), mean, mean * (1 - mean)) for name, mean in means.items()}

    by_length = len(spells) >= _NEARLY_ALL * len(spell)
    times = lengths if by_length else _years_seen(spells)
    classes = np.round(np.log(lengths) / math.log(_LIKE_LENGTHS)) if by_length else times
    # An exact failure cuts its step short, so bins by length would sort the steps by their outcome.
    most_bins = 1 if by_length and spells.premises.exact else _BINS

    found = []
    for condition, from_new in product(range(spells.records.states.failure), (False, True)):
        among = (state[earlier] == condition) & (is_from_new == from_new)
        for chosen in _bins(classes, among, int(np.clip((moved & among).sum() // _LEAST_MOVES, 1, most_bins))):
            moves = Moves(
                condition=condition,
                from_new=from_new,
                by_length=by_length,
                start=float(times[chosen].min()),
                end=float(times[chosen].max()),
                middle=float(times[chosen].mean()),
                steps=int(chosen.sum()),
                years=float(lengths[chosen].sum()),
                observed=int(moved[chosen].sum()),
                predicted={name: float(mean[chosen].sum()) for name, mean in means.items()},
                deviations={name: math.sqrt(each[chosen].clip(0).sum()) for name, each in variances.items()},
            )
            found.append(moves)
    return found


def _mean_moves(spells: Spells, theory: Theory, resolution: int) -> Array:
    """For each step. Of one that is watched, the hazard that was run up is what has the right mean."""
    if not spells.premises.is_plain:
        return HiddenLikelihood(spells, theory.briefest, resolution=resolution).moves(*theory)

    spell, earlier = spells.steps
    so_far = replace(spells.take(spell), last=earlier)
    before, staying = (
        Likelihood(so_far.paths(one_more=more), exact=spells.premises.exact, resolution=resolution).each(theory.laws)
        for more in (False, True)
    )
    hazards = np.clip(before - staying, 0, _MOST_HAZARD)
    return np.where(_is_watched(spells), hazards, -np.expm1(-hazards))


def _is_watched(spells: Spells) -> NDArray[np.bool_]:
    """Whether each step ends at the very moment of its next move, which is so for an exact failure."""
    is_last = spells.column("state")[spells.steps[1]] == spells.records.states.failure - 1
    return spells.premises.exact & is_last


def _is_from_new(spells: Spells) -> NDArray[np.bool_]:
    """For each step. A history may hold several spells, and one that follows a rise into the first condition is new."""
    (spell, earlier), state = spells.steps, spells.column("state")
    begun = _latest(np.diff(state, prepend=0) < 0, spells)[earlier]
    return np.where(begun == spells.first[spell], ~np.isnan(spells.origin[spell]), state[begun] == 0)


def _years_seen(spells: Spells) -> Array:
    """For each step, the years for which its spell's records have had the rating that it starts from."""
    time, earlier = spells.column("time"), spells.steps[1]
    changed = _latest(np.diff(spells.column("state"), prepend=-1) != 0, spells)[earlier]
    return time[earlier] - time[changed]


def _latest(marks: NDArray[np.bool_], spells: Spells) -> Indices:
    """For each record, the latest one by then that is marked or is the first of a spell."""
    places = np.where(marks, np.arange(len(marks)), 0)
    places[spells.first] = spells.first
    return np.maximum.accumulate(places)


def _bins(times: Array, among: NDArray[np.bool_], count: int) -> Iterator[NDArray[np.bool_]]:
    """Some steps in at most so many parts of about equal size, by their times."""
    if among.any():
        edges = np.quantile(times[among], np.arange(1, count) / count, method="lower") + 1e-6
        bins = np.searchsorted(edges, times)
        yield from (among & (bins == number) for number in np.unique(bins[among]))


def later_deviances(spells: Spells, time: float, theory: Theory, *, resolution: int) -> Array:
    """For each spell, -2 log of the chance of its records after `time`, given those before."""
    return -2 * (_each(spells, theory, resolution) - _each(spells.until(time), theory, resolution))


def least_likely(spells: Spells, theory: Theory, *, resolution: int) -> tuple[int, float]:
    """The record that surprises the theory most, and the logarithm of its chance given the spell's records before."""
    worst = spells.take(np.argsort(_each(spells, theory, resolution))[:_SUSPECTS])
    spell, earlier = worst.steps
    before, after = (
        _each(replace(worst.take(spell), last=last), theory, resolution) for last in (earlier, earlier + 1)
    )
    at = int(np.argmin(after - before))
    return int(earlier[at] + 1), float((after - before)[at])


def _each(spells: Spells, theory: Theory, resolution: int) -> Array:
    return Evidence(spells, theory, resolution).each(theory)
