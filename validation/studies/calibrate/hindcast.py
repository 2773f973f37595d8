"""What a fleet's records would show, if it followed its owner's practice: the forecast that a backtest tests.

Where ratings are misread, a replication starts from true states that are drawn given the readings, and ends by being
read.
"""

import math
from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from analytic.forecast.by_steps import after_inspection
from cbm.numerics import Array
from cbm.policies.policy import PRACTICE, Policy
from cbm.policies.response import misreading, respond
from cbm.scenario import Scenario
from cbm.scenario.load import load_scenario
from cbm.scenario.plausible import drawn, drifted, standard_normals
from cbm.scenario.start import Start
from sim.engine import hindcaster
from sim.fleet import Fleet, Member
from sim.streams import Purpose, stream
from sim.system import System
from validation.running.runner import Runner
from validation.studies.calibrate.request import OwnersMatrix

DRAWS = 256
_ROUNDS = 16  # draws of the drift for each of those, since they cost next to nothing
LIVES = 1_000_000  # for the expected shares
_MOST_BLOCKS = 64  # of those lives. Each has its own true states at the start.
_LEAST_REPLICATIONS = 8  # of each asset, for its own forecast
_NODES = np.array([-1, -0.5, 0, 0.5, 1])  # of the largest drift that is drawn
_NEXT_TO_NEVER = 1e-9  # renewals a year. A scenario's practice must deal with a failed asset in the end.


class Hindcast:
    """The scenario's failure is hidden, and `assets` are as in a `RecordedFleet`, with sizes."""

    def __init__(self, scenario: Scenario, assets: pd.DataFrame, times: Array, runner: Runner) -> None:
        self._scenario, self._runner, self._seed = _ever_renewed(scenario), runner, runner.settings.seed
        self._system = System(self._scenario, Policy(PRACTICE), ((1.0,),) * len(scenario.conditions))
        fleet = Fleet((self._system,), _members(assets, len(scenario.conditions)), math.ceil(times[-1]) + 1)
        self._engine = hindcaster(fleet, times)
        self._read, self._sizes = assets["state"].to_numpy(np.intp), assets["size"].to_numpy(float)

    def expected(self) -> Array:
        """By time, the shares of each reading."""
        self._runner.show("Backtest: forecasting")
        return self._expected(self._scenario, LIVES, Purpose.ESTIMATE)

    def replications(self) -> Array:
        """The same in one replication under each draw of the estimates, without drift."""
        found, equal_assets = [], self._sizes.sum() ** 2 / (self._sizes**2).sum()
        for draw, other in enumerate(drawn(self._scenario, DRAWS, stream(self._seed, Purpose.BAND))):
            self._runner.show("Backtest: other plausible distributions", draw / DRAWS)
            random = stream(self._seed, Purpose.BAND, 0, draw)
            shares = self._engine.shares(*self._start(other, random), random, 1)
            found.append(_as_read(shares, misreading(other), equal_assets, random))
        return np.array(found)

    def drift_effects(self, weights: Array, horizons: Array) -> Array:
        """By round and replication, what a draw of the drift adds at some dates, which lie so many years on.

        A date's shares are those at the times, by its `weights`. Each horizon has a constant factor of its own. So the
        expected shares are simulated under a few factors, for each part of the drift alone, and interpolated.
        """
        calibration = self._scenario.calibration
        effects = np.zeros((_ROUNDS, DRAWS, len(horizons), len(self._scenario.states)))
        if not (calibration and calibration.drift):
            return effects

        self._runner.show("Backtest: drift")
        centre, deviations = calibration.mean_drift(horizons)
        normals = standard_normals(_ROUNDS * DRAWS, len(centre), random := stream(self._seed, Purpose.DRIFT))
        normals = random.permutation(normals).reshape(_ROUNDS, DRAWS, 1, -1)  # or they would align with the estimates'
        draws = centre + normals * deviations

        @cache
        def under(*draw: float) -> Array:
            scenario = drifted(self._scenario, calibration, np.array(draw))
            return weights @ self._expected(scenario, LIVES // 4, Purpose.DRIFT)

        for part, axis in enumerate(np.eye(len(centre))):
            nodes = np.abs(draws[..., part]).max() * _NODES
            changes = np.array([under(*node * axis) for node in nodes]) - under(*0 * axis)
            for date, state in np.ndindex(effects.shape[2:]):
                effects[..., date, state] += np.interp(draws[..., date, part], nodes, changes[:, date, state])
        return effects

    def by_asset(self, at: NDArray[np.intp], along: Array) -> tuple[Array, int]:
        """Each asset's probability of each reading, and from how many replications.

        It is read `along` the way from the time `at` to the next.
        """
        blocks, each = self._blocks(max(LIVES, _LEAST_REPLICATIONS * len(self._read)))
        assets, counts = np.arange(len(at)), np.zeros((len(at), len(self._scenario.states)))
        for block in range(blocks):
            random = stream(self._seed, Purpose.SKILL, block)
            states = self._engine.states(*self._start(self._scenario, random), random, each)
            is_later = random.random((len(at), each)) < along[:, None]
            found = np.where(is_later, states[at + 1, assets], states[at, assets])
            counts += np.column_stack([(found == state).sum(axis=1) for state in range(counts.shape[1])])
        return counts / (blocks * each) @ misreading(self._scenario), blocks * each

    def _expected(self, scenario: Scenario, lives: int, purpose: Purpose) -> Array:
        (blocks, each), shares = self._blocks(lives), []
        for block in range(blocks):
            random = stream(self._seed, purpose, block)
            shares.append(self._engine.shares(*self._start(scenario, random), random, each))
        return np.mean(shares, axis=0) @ misreading(scenario)

    def _blocks(self, lives: int) -> tuple[int, int]:
        """How many, and the replications in each."""
        blocks = int(np.clip(lives // len(self._read), 1, _MOST_BLOCKS))
        return blocks, max(lives // (blocks * len(self._read)), 1)

    def _start(self, scenario: Scenario, random: np.random.Generator) -> tuple[System, NDArray[np.intp]]:
        states = _true_states(self._read, self._sizes, misreading(scenario), random)
        return replace(self._system, scenario=scenario), states


def forecast_by_matrix(scenario: Scenario, matrix: OwnersMatrix, shares: Array, times: Array) -> Array:
    """The same by the owner's matrix, from these shares. It is of the ratings as read, and has the same practice.

    Each step begins with its share of the work that an inspection brings. Between two steps, the shares are mixed.
    """
    as_read = _ever_renewed(scenario).without("reads_better", "reads_worse")
    response = respond(as_read, Policy(PRACTICE), [1] * len(scenario.conditions), "condition")
    jobs = after_inspection(response)
    np.fill_diagonal(jobs, 0)
    jobs *= matrix.step / scenario.inspection.interval
    jobs /= np.maximum(jobs.sum(axis=1, keepdims=True), 1)
    one_step = (jobs + np.diag(1 - jobs.sum(axis=1))) @ matrix.probabilities

    found = []
    for steps, along in zip(*np.divmod(times / matrix.step, 1), strict=True):
        before = shares @ np.linalg.matrix_power(one_step, int(steps))
        found.append((1 - along) * before + along * before @ one_step)
    return np.array(found)


def _ever_renewed(scenario: Scenario) -> Scenario:
    assert scenario.failure is not None
    if scenario.failure.practice and scenario.failure.practice.renew:
        return scenario
    return load_scenario(scenario, {"failure.practice.renew": _NEXT_TO_NEVER})


def _members(assets: pd.DataFrame, failure: int) -> tuple[Member, ...]:
    members = []
    for asset in assets.fillna({"seen_for": 0.0}).itertuples():
        level, age = 0 if asset.state == failure else asset.level, None if math.isnan(asset.age) else asset.age
        members.append(Member(0, Start(asset.state, level, age, seen_for=asset.seen_for), size=asset.size))
    return tuple(members)


def _true_states(
    read: NDArray[np.intp], sizes: Array, readings: Array, random: np.random.Generator
) -> NDArray[np.intp]:
    """A state for each asset, drawn given the one that was `read`, by Bayes' rule."""
    totals = np.bincount(read, sizes, len(readings))
    states = np.linalg.lstsq(readings.T, totals, rcond=None)[0].clip(1e-9 * totals.sum())  # which would be read so
    odds = np.cumsum(states[:, None] * readings, axis=0)[:, read]
    return (odds <= random.random(len(read)) * odds[-1]).sum(axis=0)


def _as_read(shares: Array, readings: Array, equal_assets: float, random: np.random.Generator) -> Array:
    """By time, the shares of the readings. They scatter as those of so many assets of one size would."""
    counts = np.maximum(np.round(shares * equal_assets), 1).astype(int)
    read = random.multinomial(counts, readings) / counts[..., None]
    return np.einsum("ts,tsr->tr", shares, read)
