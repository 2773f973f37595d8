"""The test against history: the fleet as it once stood, forecast under its practice, beside what was then recorded.

An asset counts as its latest record says, and that record may be a year or two old. So the forecast is taken, for each
asset, at the time that has passed between its two records, and not simply at the date.

The band holds the middle futures of the fleet, each under its own draw of the laws and the practice. So it has both
their sampling error and chance.
"""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from cbm.laws import Array
from cbm.load import load_scenario
from cbm.plausible import standard_normals, varied
from cbm.policy import PRACTICE, Policy
from cbm.scenario import Scenario
from cbm.start import Start
from estimation.records import Records
from sim.fleet import Fleet, Member
from sim.streams import Purpose, stream
from sim.system import System
from validation.running.runner import Runner
from validation.studies.calibrate import fleet as recorded

DRAWS = 256
LIVES = 1_000_000  # for the forecast itself
_LIVES_AT_ONCE = 200_000
_MOST_DATES, _LEAST_DATES = 30, 4
_NEXT_TO_NEVER = 1e-9  # renewals a year. A scenario's practice must deal with a failed asset in the end.
Shares = dict[str, float]


@dataclass(frozen=True)
class Comparison:
    """The shares by condition at one time, so many `years` on. `low` and `high` are the ends of the band.

    The *misplaced* share is half the sum of the absolute differences from those observed.
    """

    time: str
    years: float
    observed: Shares
    predicted: Shares
    low: Shares
    high: Shares
    misplaced: float
    misplaced_if_unchanged: float

    @property
    def outside(self) -> list[str]:
        """The conditions whose observed shares lie outside the band."""
        return [
            name
            for name, share in self.observed.items()
            if not self.low[name] - 1e-9 <= share <= self.high[name] + 1e-9
        ]


@dataclass(frozen=True)
class Backtest:
    """Of the assets that were in the fleet both then and at the end. `unchanged` has their shares then.

    `standard_error` is that of the forecast's gain in the misplaced share at the end. `start` is the calendar's
    time then, if the records have one.
    """

    law: str
    assets: int
    by_size: bool
    start: float | None
    unchanged: Shares
    by_year: list[Comparison]
    standard_error: float

    @property
    def last(self) -> Comparison:
        return self.by_year[-1]

    @property
    def gain(self) -> float:
        return self.last.misplaced_if_unchanged - self.last.misplaced


class _Observed(NamedTuple):
    """By date: the shares by condition, and how the assets' elapsed times are spread over the `grid`."""

    shares: Array
    weights: Array
    grid: Array


def backtest(
    scenario: Scenario,
    law: str,
    then: recorded.Fleet,
    now: recorded.Fleet,
    records: Records,
    cut: float,
    runner: Runner,
) -> Backtest | None:
    """`scenario` was calibrated on the records up to the `cut`, and its failure is hidden.

    None if no asset of the fleet `then` was followed any further.
    """
    last_seen = now.assets.set_index("asset")["time"].reindex(then.assets["asset"]).to_numpy()
    is_failed = then.assets["state"].to_numpy() == records.states.failure
    assets = then.assets[(last_seen > cut) | (is_failed & ~np.isnan(last_seen))]
    if now.date <= cut or not (last_seen > cut).any():
        return None

    by_size = "size" in assets
    assets = assets if by_size else assets.assign(size=1.0)
    step = _step(now.date - cut)
    dates = np.append(np.arange(cut + step, now.date - step / 2, step), now.date)
    observed = _observe(assets, records, dates, step)

    curve, futures = _forecast(scenario, assets, observed.grid, runner)
    predicted, futures = observed.weights @ curve, observed.weights @ futures
    lows, highs = np.quantile(futures, 0.5 + runner.settings.confidence * np.array([-0.5, 0.5]), axis=0, method="hazen")

    def named(shares: Array) -> Shares:
        return dict(zip(scenario.state_names, shares.tolist(), strict=True))

    unchanged = _shares(assets["state"].to_numpy(), assets, records)
    by_year = [
        Comparison(
            time=records.clock.show(date),
            years=float(date - cut),
            observed=named(observed.shares[at]),
            predicted=named(predicted[at]),
            low=named(lows[at]),
            high=named(highs[at]),
            misplaced=float(_misplaced(predicted[at], observed.shares[at])),
            misplaced_if_unchanged=float(_misplaced(unchanged, observed.shares[at])),
        )
        for at, date in enumerate(dates)
    ]

    others = observed.shares[-1] + futures[:, -1] - predicted[-1]  # what might have been observed instead
    gains = _misplaced(unchanged, others) - _misplaced(predicted[-1], others)
    start = records.clock.year(cut) if records.clock.calendar else None
    return Backtest(law, len(assets), by_size, start, named(unchanged), by_year, float(gains.std()))


def _step(span: float) -> float:
    """Between the dates that are compared: whole years, unless the span is too short for that."""
    return math.ceil(span / _MOST_DATES) if span >= 2 else span / _LEAST_DATES


def _misplaced(shares: Array, observed: Array) -> Array:
    return np.abs(shares - observed).sum(axis=-1) / 2


def _shares(states: Array, assets: pd.DataFrame, records: Records) -> Array:
    return np.bincount(states.astype(int), assets["size"], records.states.failure + 1) / assets["size"].sum()


def _observe(assets: pd.DataFrame, records: Records, dates: Array, step: float) -> _Observed:
    """An asset whose records end at its failure is still failed at each later date.

    Its own elapsed time depends on what happened to it, so it is taken to have been followed as long as the others.
    """
    frame = records.frame[["asset", "time", "state"]].assign(is_last=np.append(records.is_first[1:], True))
    shares, elapsed, sizes = [], [], []
    for date in dates:
        latest = frame[frame["time"] <= date + 1e-9].groupby("asset").last().reindex(assets["asset"])
        is_followed = ~(latest["is_last"] & (latest["state"] == records.states.failure)).to_numpy()
        shares.append(_shares(latest["state"].to_numpy(), assets, records))
        elapsed.append(latest["time"].to_numpy() - assets["time"].to_numpy())
        sizes.append(assets["size"].to_numpy() * (is_followed if is_followed.any() else 1))

    grid = step * np.arange(math.floor(np.max(elapsed) / step) + 2)
    weights = np.zeros((len(dates), len(grid)))
    for row, times, size in zip(weights, elapsed, sizes, strict=True):
        point, along = np.divmod(times / step, 1)
        np.add.at(row, point.astype(int), size * (1 - along))
        np.add.at(row, point.astype(int) + 1, size * along)
    return _Observed(np.array(shares), weights / weights.sum(axis=1, keepdims=True), grid)


def _forecast(scenario: Scenario, assets: pd.DataFrame, times: Array, runner: Runner) -> tuple[Array, Array]:
    """The shares by condition at these times: as expected, and in one future under each draw."""
    from sim.compiled import horizon

    assert scenario.failure is not None
    if not (scenario.failure.practice and scenario.failure.practice.renew):
        scenario = load_scenario(scenario, {"failure.practice.renew": _NEXT_TO_NEVER})
    system = System(scenario, Policy(PRACTICE), ((1.0,),) * len(scenario.conditions))
    fleet = Fleet((system,), _members(assets, len(scenario.conditions)), math.ceil(times[-1]) + 1)
    layout, seed = horizon.lay_out(fleet), runner.settings.seed

    runner.show("Backtest: forecasting")
    at_once = max(min(LIVES, _LIVES_AT_ONCE) // len(assets), 1)
    blocks = range(max(LIVES // (at_once * len(assets)), 1))
    curves = [horizon.shares_at(layout, stream(seed, Purpose.ESTIMATE, block), at_once, times) for block in blocks]

    futures = []
    for draw, drawn in enumerate(_draws(scenario, seed)):
        runner.show("Backtest: other plausible laws", draw / DRAWS)
        tables = horizon.forecast_tables(replace(system, scenario=drawn))
        futures.append(horizon.shares_at(layout._replace(tables=tables), stream(seed, Purpose.LAWS, 0, draw), 1, times))
    return np.mean(curves, axis=0), np.array(futures)


def _members(assets: pd.DataFrame, failure: int) -> tuple[Member, ...]:
    members = []
    for asset in assets.fillna({"seen_for": 0.0}).itertuples():
        level, age = 0 if asset.state == failure else asset.level, None if math.isnan(asset.age) else asset.age
        members.append(Member(0, Start(asset.state, level, age, seen_for=asset.seen_for), size=asset.size))
    return tuple(members)


def _draws(scenario: Scenario, seed: int) -> list[Scenario]:
    if not (scenario.calibration and scenario.calibration.fit):  # the laws were given, and no work was seen
        return [scenario] * DRAWS
    (fit,) = scenario.calibration.fit
    normals = standard_normals(DRAWS, len(fit.estimates), stream(seed, Purpose.LAWS))
    return [varied(scenario, fit, factors) for factors in fit.factors(normals)]
