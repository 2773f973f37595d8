"""The test against history: the fleet as it once stood, forecast under its practice, beside what was then recorded.

An asset counts as its latest record says, and that record may be a year or two old. So the forecast is taken, for each
asset, at the time that has passed between its two records, and not simply at the date.
"""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from cbm.numerics import Array
from cbm.scenario import Scenario
from estimation.calibrated.fleet import RecordedFleet
from estimation.records.reader import Records
from validation.running.runner import Runner
from validation.statistics.estimate import middle_of
from validation.studies.calibrate.hindcast import forecast_by_matrix, forecast_readings
from validation.studies.calibrate.request import OwnersMatrix

_MOST_DATES, _LEAST_DATES = 30, 4
Shares = dict[str, float]


@dataclass(frozen=True)
class BacktestPoint:
    """The shares by condition at one time, so many `years` on. `low` and `high` are the ends of the band.

    The *misplaced* share is half the sum of the absolute differences from those observed. `by_matrix` is the
    forecast by the owner's transition matrix, if one was given.
    """

    time: str
    years: float
    observed: Shares
    predicted: Shares
    low: Shares
    high: Shares
    misplaced: float
    misplaced_if_unchanged: float
    by_matrix: Shares | None = None
    misplaced_by_matrix: float | None = None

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
    by_year: list[BacktestPoint]
    standard_error: float

    @property
    def last(self) -> BacktestPoint:
        return self.by_year[-1]

    @property
    def gain(self) -> float:
        return self.last.misplaced_if_unchanged - self.last.misplaced

    @property
    def verdict(self) -> str:
        return verdict_on(self.gain, self.standard_error)


def verdict_on(gain: float, standard_error: float) -> str:
    if abs(gain) <= 2 * standard_error:
        return "no better"
    return "better" if gain > 0 else "worse"


class _Observed(NamedTuple):
    """By date: the shares by condition, and how the assets' elapsed times are spread over the `grid`."""

    shares: Array
    weights: Array
    grid: Array


def backtest(
    scenario: Scenario,
    distribution: str,
    then: RecordedFleet,
    now: RecordedFleet,
    records: Records,
    cut: float,
    runner: Runner,
    matrix: OwnersMatrix | None = None,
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

    curve, replications = forecast_readings(scenario, assets, observed.grid, runner)
    predicted, replications = observed.weights @ curve, observed.weights @ replications
    lows, highs = middle_of(replications, runner.settings.confidence)

    def named(shares: Array) -> Shares:
        return dict(zip(scenario.state_names, shares.tolist(), strict=True))

    unchanged = _shares(assets["state"].to_numpy(), assets, records)
    by_year = [
        BacktestPoint(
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

    if matrix:
        theirs = observed.weights @ forecast_by_matrix(scenario, matrix, unchanged, observed.grid)
        by_year = [
            replace(point, by_matrix=named(shares), misplaced_by_matrix=float(_misplaced(shares, recorded)))
            for point, shares, recorded in zip(by_year, theirs, observed.shares, strict=True)
        ]

    others = observed.shares[-1] + replications[:, -1] - predicted[-1]  # what might have been observed instead
    gains = _misplaced(unchanged, others) - _misplaced(predicted[-1], others)
    start = records.clock.year(cut) if records.clock.calendar else None
    return Backtest(distribution, len(assets), by_size, start, named(unchanged), by_year, float(gains.std()))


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
    frame = records.frame[["asset", "time", "state"]].assign(is_last=records.is_last)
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
