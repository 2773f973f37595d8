"""What a fleet's records would show, if it followed its owner's practice: the forecast that a backtest tests.

Where ratings are misread, a replication starts from true states that are drawn given the readings, and ends by being
read.
"""

import math
from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from analytic.forecast.by_steps import after_inspection
from cbm.numerics import Array
from cbm.policies.policy import PRACTICE, Policy
from cbm.policies.response import misreading, respond
from cbm.scenario import Scenario
from cbm.scenario.load import load_scenario
from cbm.scenario.plausible import drawn
from cbm.scenario.start import Start
from sim.engine import shares_by_date
from sim.fleet import Fleet, Member
from sim.streams import Purpose, stream
from sim.system import System
from validation.running.runner import Runner
from validation.studies.calibrate.request import OwnersMatrix

DRAWS = 256
LIVES = 1_000_000  # for the expected shares
_MOST_BLOCKS = 64  # of those lives. Each has its own true states at the start.
_NEXT_TO_NEVER = 1e-9  # renewals a year. A scenario's practice must deal with a failed asset in the end.


def forecast_readings(scenario: Scenario, assets: pd.DataFrame, times: Array, runner: Runner) -> tuple[Array, Array]:
    """The shares of each reading at these times: as expected, and in one replication under each draw of the estimates.

    The scenario's failure is hidden, and `assets` are as in a `RecordedFleet`, with sizes.
    """
    scenario = _ever_renewed(scenario)
    system = System(scenario, Policy(PRACTICE), ((1.0,),) * len(scenario.conditions))
    fleet = Fleet((system,), _members(assets, len(scenario.conditions)), math.ceil(times[-1]) + 1)
    simulate, seed = shares_by_date(fleet, times), runner.settings.seed
    read, sizes = assets["state"].to_numpy(np.intp), assets["size"].to_numpy(float)

    def true_shares(under: Scenario, random: np.random.Generator, replications: int) -> Array:
        states = _true_states(read, sizes, misreading(under), random)
        return simulate(replace(system, scenario=under), states, random, replications)

    runner.show("Backtest: forecasting")
    blocks = int(np.clip(LIVES // len(assets), 1, _MOST_BLOCKS))
    each = max(LIVES // (blocks * len(assets)), 1)
    expected = [true_shares(scenario, stream(seed, Purpose.ESTIMATE, block), each) for block in range(blocks)]

    replications, equal_assets = [], assets["size"].sum() ** 2 / (assets["size"] ** 2).sum()
    for draw, other in enumerate(drawn(scenario, DRAWS, stream(seed, Purpose.BAND))):
        runner.show("Backtest: other plausible distributions", draw / DRAWS)
        random = stream(seed, Purpose.BAND, 0, draw)
        replications.append(_as_read(true_shares(other, random, 1), misreading(other), equal_assets, random))
    return np.mean(expected, axis=0) @ misreading(scenario), np.array(replications)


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
