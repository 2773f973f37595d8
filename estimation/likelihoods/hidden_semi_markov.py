"""The likelihood of a hidden semi-Markov model: histories whose true states misreading or sudden failure hides.

`forward_algorithm` gives the probability of each reading given those before, with an error that falls as the square of
its cells' width. Each *resolution* halves them. Above the first, Richardson extrapolation from its pass and the one
before leaves far less. The effort grows as the square of a history's length.

Between two records there is at most one job, midway, with the probability 1 - exp(-rate × their interval) by the
earlier reading. A scenario gets the jobs a year that this makes at the usual interval, a little less than that rate.

How many assets of unknown age are truly in each state at their first record is fitted too. Those that work or sudden
failure would have taken away are allowed for, so they are somewhat younger than in a spell that is met at random.
"""

from concurrent.futures import ThreadPoolExecutor
from functools import lru_cache
from itertools import pairwise

import numpy as np
from scipy.special import xlog1py

from cbm.numerics import Array
from cbm.numerics.distributions import Distribution
from cbm.numerics.jit import call
from estimation.likelihoods import forward_algorithm
from estimation.likelihoods.forward_algorithm import Cohorts, Dynamics, Grid
from estimation.likelihoods.parameters import AuxiliaryParameters
from estimation.likelihoods.semi_markov import Model
from estimation.panels.histories import steps_of
from estimation.panels.spells import Indices, Spells

_AGES = (np.arange(forward_algorithm.POINTS) / np.arange(forward_algorithm.POINTS, 0, -1)) ** 2
_CUBIC = np.linalg.inv(np.vander([-1, 0, 1, 2], increasing=True)).T  # from four values to coefficients
_CELLS_IN_A_STAY = 4  # at the least, in the briefest condition
_PART = 2000  # the fewest steps that are worth a thread
_LEAST_PROBABILITY = 1e-12
_MOST_CORRECTION = 0.3  # of a logarithm. Where two passes differ more, they are too coarse to extrapolate.


class HiddenLikelihood:
    """Of each of some histories, given its first record. `briefest` is roughly the shortest mean sojourn."""

    def __init__(self, histories: Spells, briefest: float, *, resolution: int = 0, threads: int = 1) -> None:
        self.steps, self.places = steps_of(histories).distinct()
        self.counts = np.bincount(self.places).astype(float)
        self.resolution, self.threads = resolution, threads
        self._histories, self._longest = histories, briefest / _CELLS_IN_A_STAY

        table, starts = self.steps
        cells = np.ceil(np.nan_to_num(table["years"] / self._longest).clip(0, forward_algorithm.MOST_CELLS)) + 1
        self._most_cells = int(np.add.reduceat(cells, starts[:-1]).max())
        self._weights = np.ascontiguousarray(table["weight"])
        self._offsets = self._constant_parts()

    def distinct(self, model: Model, auxiliary: AuxiliaryParameters) -> Array:
        """The log-likelihood of each distinct history. `counts` says how often it occurs."""
        dynamics = _dynamics(model, auxiliary)
        logs = np.log(self._follow(dynamics, 2**self.resolution)[1])
        if self.resolution:
            coarse = np.log(self._follow(dynamics, 2 ** (self.resolution - 1))[1])
            logs += np.clip((logs - coarse) / 3, -_MOST_CORRECTION, _MOST_CORRECTION)
        return np.add.reduceat(logs * self._weights, self.steps.starts[:-1]) - self._offsets

    def moves(self, model: Model, auxiliary: AuxiliaryParameters) -> Array:
        """For each of the histories' `steps`, the mean number of worse readings at its end, given the records before.

        An exact failure cuts its step short. Then the cumulative hazard is what has the right mean.
        """
        histories, failure = self._histories, len(model)
        (history, earlier), state = histories.steps, histories.column("state")
        rows = self.steps.starts[self.places[history]] + 1 + earlier - histories.first[history]
        every, seen = self._follow(_dynamics(model, auxiliary), 2**self.resolution)
        states = every[rows]

        worse = (states @ auxiliary.readings) * (np.arange(failure + 1) > state[earlier, None])
        if not histories.observation.exact:
            return worse.sum(axis=1)
        working = np.maximum(states[:, :failure].sum(axis=1), forward_algorithm.IMPOSSIBLE)
        was_read = state[earlier + 1] < failure
        hazards = -np.log(working)
        failing = seen[rows[~was_read] + 1].clip(_LEAST_PROBABILITY, 1)  # within its instant, or its year
        hazards[~was_read] += 1 + xlog1py(1 - failing, -failing) / failing  # the mean cumulative hazard there
        return was_read * worse[:, :failure].sum(axis=1) / working + hazards

    def _constant_parts(self) -> Array:
        """What comes off each history's sum of logarithms, whatever the parameters.

        A probability in the instant of an exact failure is its density times that instant. And where first records
        count as evidence, their plain shares are taken off again, which leaves the probability of the later ones.
        """
        table, starts = self.steps
        first, last = table[starts[:-1]], table[starts[1:] - 1]
        failure = self._histories.records.states.failure
        is_instant = self._histories.observation.exact & (last["reading"] == failure) & (np.diff(starts) > 1)
        offsets = np.log(np.where(is_instant, last["years"], 1))

        counted = first["weight"] > 0
        totals = np.bincount(first["reading"][counted], self.counts[counted], failure + 1)
        offsets[counted] += np.log(totals[first["reading"][counted]] / totals.sum())
        return offsets

    def _follow(self, dynamics: Dynamics, split: int) -> tuple[Array, Array]:
        """By step: the probabilities of the true states, and that of the reading."""
        table, starts = self.steps
        conditions, grid = len(dynamics.paces), Grid(self._longest, split)
        states, seen = np.empty((len(table), conditions + 1)), np.empty(len(table))

        def fill(part: Indices) -> None:
            cohorts = _room(conditions, self._most_cells * split + 1)
            call(forward_algorithm.follow, table, part, dynamics, grid, cohorts, states, seen)

        count = min(self.threads, len(table) // _PART)
        if count > 1:
            edges = np.linspace(0, len(starts) - 1, count + 1).astype(int)
            with ThreadPoolExecutor(count) as pool:
                list(pool.map(fill, (starts[first : last + 1] for first, last in pairwise(edges))))
        else:
            fill(starts)
        return states, seen


def _room(conditions: int, most: int) -> Cohorts:
    """For so many cells. A step has at most one job, so there are no more moments than that."""
    return Cohorts(
        held=np.zeros(conditions + 1),
        clocks=np.zeros(conditions),
        met=np.zeros(conditions),
        cells=np.zeros(conditions, np.intp),
        edges=np.empty((conditions, most)),
        densities=np.empty((conditions, most)),
        moments=np.zeros(conditions, np.intp),
        entries=np.empty((conditions, most)),
        masses=np.empty((conditions, most)),
        fresh=np.zeros(conditions),
    )


def _dynamics(model: Model, auxiliary: AuxiliaryParameters) -> Dynamics:
    paces = 1 / np.array([[distribution.mean for distribution in distributions] for distributions in model])
    readings, renewals, repairs = auxiliary.readings, auxiliary.jobs[:, 0].copy(), auxiliary.jobs[:, 1:].sum(axis=1)
    repair_to = auxiliary.repair_to
    removals = auxiliary.sudden + (readings @ renewals + readings @ repairs * repair_to.sum(axis=1))[:-1]

    tables = np.empty((len(model), forward_algorithm.MET + paces.shape[1], forward_algorithm.POINTS, 4))
    for own, distributions, removal in zip(tables, model, removals.tolist(), strict=True):
        own[: forward_algorithm.MET] = _tables(distributions[0].unit)
        own[forward_algorithm.MET :] = [
            _met_table(distribution.unit, removal * distribution.mean) for distribution in distributions
        ]

    is_working = np.arange(len(readings)) < len(model)
    return Dynamics(
        tables=tables,
        paces=paces,
        sudden=auxiliary.sudden,
        readings=np.column_stack([readings, is_working]),
        renewals=renewals,
        repairs=repairs,
        repair_to=repair_to,
        first=auxiliary.first / auxiliary.first.sum(),
    )


@lru_cache(maxsize=256)
def _tables(distribution: Distribution) -> Array:
    """Of its survival function and its mean excess."""
    return np.array([_cubics(distribution.survival(_AGES)), _cubics(distribution.mean_excess(_AGES))])


@lru_cache(maxsize=256)
def _met_table(distribution: Distribution, removal: float) -> Array:
    values = np.empty(forward_algorithm.POINTS)
    call(
        forward_algorithm.fill_met,
        _AGES,
        _tables(distribution)[forward_algorithm.EXCESS, :, 0].copy(),
        removal,
        values,
    )
    return _cubics(values)


def _cubics(values: Array) -> Array:
    """For each point, the coefficients of the cubic through it, the point before and the two after."""
    before = np.dot([4, -6, 4, -1], values[:4])  # on the cubic through the first four
    padded = np.concatenate([[before], values, [0, 0]])
    return np.lib.stride_tricks.sliding_window_view(padded, 4) @ _CUBIC
