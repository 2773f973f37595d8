"""The test against history: the fleet as it once stood, forecast under its practice, beside what was then recorded.

An asset counts as its latest record says, and that record may be a year or two old. So the forecast is taken, for each
asset, at the time that has passed between its two records, and not simply at the date.

A forecast is judged by how many of the recorded shares its band holds, and by its skill on single assets. To beat
"nothing changes" on the shares is no fair test: in a fleet that has settled down, even the true model seldom does.
"""

import math
from dataclasses import asdict, dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from cbm.numerics import Array
from cbm.scenario import Scenario
from cbm.scenario.calibration import BacktestSummary
from estimation.calibrated.description import Description
from estimation.calibrated.fleet import RecordedFleet
from estimation.diagnostics.skill import Comparison, Skill, ranked_probability_scores, skill_of
from estimation.records.reader import Records
from validation.running.runner import Runner
from validation.statistics.estimate import middle_of
from validation.studies.calibrate.hindcast import Hindcast, forecast_by_matrix
from validation.studies.calibrate.request import OwnersMatrix

_MOST_DATES, _LEAST_DATES = 30, 4
_ROOM = 0.15  # by which a sound band's coverage may fall short, since one fleet's shares are far from independent
_FEW_RECORDS = 0.1  # of those at the busiest date
_FAR_OFF = 0.2  # a misplaced share that no baseline's failure, and no band's width, can excuse
Shares = dict[str, float]


@dataclass(frozen=True)
class BacktestPoint:
    """The shares by condition at one time, so many `years` on. `low` and `high` are the ends of the band.

    The *misplaced* share is half the sum of the absolute differences from those observed. `by_matrix` is the
    forecast by the owner's transition matrix, if one was given. `records` counts the assets that have been
    recorded since the time before.
    """

    time: str
    years: float
    observed: Shares
    predicted: Shares
    low: Shares
    high: Shares
    misplaced: float
    misplaced_if_unchanged: float
    records: int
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
    time then, if the records have one. `skill` is against "nothing changes", and `skill_over_markov` against the
    Markov model, unless that is the one on trial. If the band leaves out drift, `no_drift` says why.
    """

    law: str
    assets: int
    by_size: bool
    start: float | None
    unchanged: Shares
    by_year: list[BacktestPoint]
    standard_error: float
    confidence: float
    skill: Skill
    skill_over_markov: Skill | None
    no_drift: str | None

    @property
    def last(self) -> BacktestPoint:
        return self.by_year[-1]

    @property
    def tested(self) -> list[BacktestPoint]:
        """A date with hardly any new record only repeats the one before, and so tests nothing."""
        most = max(point.records for point in self.by_year)
        return [point for point in self.by_year if point.records >= _FEW_RECORDS * most]

    @property
    def coverage(self) -> float:
        """The part of the recorded shares, over those dates and all conditions, that lies inside the band."""
        return 1 - float(np.mean([len(point.outside) for point in self.tested])) / len(self.unchanged)

    @property
    def width(self) -> float:
        """Of the band, on average over the same."""
        return float(np.mean([point.high[name] - low for point in self.tested for name, low in point.low.items()]))

    @property
    def band_holds(self) -> bool:
        return self.coverage >= self.confidence - _ROOM - 1e-9

    @property
    def is_far_off(self) -> bool:
        return self.last.misplaced > _FAR_OFF

    @property
    def verdict(self) -> Comparison:
        """That of its skill. But a forecast is not called better if its band failed, or its shares are far off."""
        is_sound = self.band_holds and not self.is_far_off
        return self.skill.verdict if is_sound or self.skill.verdict == "worse" else "no better"

    def summary(self, start: str) -> BacktestSummary:
        return BacktestSummary(
            start=start,
            end=self.last.time,
            verdict=self.verdict,
            coverage=round(self.coverage, 3),
            skill=None if self.skill.value is None else round(self.skill.value, 3),
            misplaced=round(self.last.misplaced, 3),
        )

    def to_dict(self) -> dict[str, Any]:
        document = asdict(self) | asdict(self.last) | {"verdict": self.verdict, "coverage": self.coverage}
        for key, skill in {"skill": self.skill, "skill_over_markov": self.skill_over_markov}.items():
            document |= {key: skill and skill.value, f"{key}_standard_error": skill and skill.standard_error}
        return document


class _Observed(NamedTuple):
    """By date: the shares by condition, and how the assets' elapsed times are spread over the `grid`.
    And how many have new `records`.

    By asset, at the last date: its state, and its elapsed time.
    """

    shares: Array
    weights: Array
    grid: Array
    records: list[int]
    states: NDArray[np.intp]
    elapsed: Array


def backtest(
    described: Description,
    markov: Scenario | None,
    distribution: str,
    then: RecordedFleet,
    now: RecordedFleet,
    records: Records,
    cut: float,
    runner: Runner,
    matrix: OwnersMatrix | None = None,
) -> Backtest | None:
    """The asset was `described` by the records up to the `cut`, with a hidden failure. So was the `markov` model.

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

    scenario, confidence = described.scenario(), runner.settings.confidence
    forecast = Hindcast(scenario, assets, observed.grid, runner)
    predicted, replications = observed.weights @ forecast.expected(), observed.weights @ forecast.replications()
    drift = forecast.drift_effects(observed.weights, observed.weights @ observed.grid)
    lows, highs = middle_of(np.concatenate(replications + drift), confidence).clip(0, 1)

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
            records=observed.records[at],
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
    rival = Hindcast(markov, assets, observed.grid, runner) if markov else None
    skill, skill_over_markov = _skills(forecast, rival, assets, observed)
    return Backtest(
        law=distribution,
        assets=len(assets),
        by_size=by_size,
        start=start,
        unchanged=named(unchanged),
        by_year=by_year,
        standard_error=float(gains.std()),
        confidence=confidence,
        skill=skill,
        skill_over_markov=skill_over_markov,
        no_drift=described.no_drift,
    )


def _skills(
    forecast: Hindcast, markov: Hindcast | None, assets: pd.DataFrame, observed: _Observed
) -> tuple[Skill, Skill | None]:
    """Against "nothing changes" and against the Markov model, on each asset's last record. All assets count alike."""
    point, along = np.divmod(observed.elapsed / observed.grid[1], 1)
    is_tested = observed.elapsed > 0

    def scores(model: Hindcast) -> Array:
        return ranked_probability_scores(*model.by_asset(point.astype(np.intp), along), observed.states)[is_tested]

    ours, unchanged = scores(forecast), np.abs(observed.states - assets["state"].to_numpy())[is_tested]
    return skill_of(ours, unchanged), skill_of(ours, scores(markov)) if markov else None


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
    weights /= weights.sum(axis=1, keepdims=True)
    own = np.where(sizes[-1] > 0, elapsed[-1], weights[-1] @ grid)
    news = np.count_nonzero(np.diff(elapsed, axis=0, prepend=0) > 0, axis=1).tolist()
    return _Observed(np.array(shares), weights, grid, news, latest["state"].to_numpy(np.intp), own)
