"""Drift: how far the whole fleet's rates of deterioration and of work move from year to year.

Each pair of an asset's consecutive records counts in the year of the later one. For falls and for rises apart, the
rates of all years together, by condition, say how many a year should have had. Then

    L(t) = log((observed + 1/2) / (expected + 1/2))

is taken to follow a random walk, whose yearly step has the variance mean((L(t) - L(t - k))^2 / k). The lag k is two
years, which keeps a two-year cycle of inspections out of it. Where records are further apart it is their usual gap, or
the two counts would be of the same years. Counting noise stays in the estimate: without it, real records left the band
more often.

A walk has wandered by the time the records end, and not alike in every condition. So the same logarithm is also taken
for each condition, over the last k years.
"""

from typing import Any

import numpy as np

from cbm.numerics import Array
from estimation.panels.spells import Spells

_LEAST_LAG = 2  # years
_LEAST_STEPS = 2  # which four years of transitions give
_THIN = 0.25  # of the usual year's time at risk. A year with less, as at either end of a survey, is mostly noise.
_TOO_SHORT = "the records are too short: it takes four years of transitions, or more if inspections are far apart"
_AGES = "the times are ages, and so do not say which records share a year"
_FAILURES_ALONE = "a log of failures alone has no yearly count of the assets at risk"


class NoDriftError(Exception):
    """The records cannot show drift. Its one argument says why."""


def measure_drift(every_run: Spells) -> dict[str, Any]:
    """The keys `drift`, `drift_noise`, `recent` and `record_years` of a `[calibration]` table."""
    records = every_run.records
    if not records.clock.calendar and records.frame["renewed"].notna().any():
        raise NoDriftError(_AGES)
    if every_run.observation.exact and records.states.failure == 1:
        raise NoDriftError(_FAILURES_ALONE)

    later = np.flatnonzero(~records.is_first)
    if not len(later):
        raise NoDriftError(_TOO_SHORT)
    time, state = every_run.column("time"), every_run.column("state")
    gaps, before, is_renewed = time[later] - time[later - 1], state[later - 1], records.follows_renewal[later]
    years, year = np.unique(np.floor(records.clock.year(time[later]) + 1e-6), return_inverse=True)

    at_risk = np.zeros((len(years), records.states.failure + 1))
    np.add.at(at_risk, (year, before), gaps)
    is_full = at_risk.sum(axis=1) >= _THIN * np.median(at_risk.sum(axis=1)[year])
    lag = max(_LEAST_LAG, round(float(np.median(gaps))))
    is_recent, years = years > years[is_full][-1] - lag, years[is_full]
    ends = np.searchsorted(years, years + lag)
    starts = np.flatnonzero(ends < len(years))
    if len(starts) < _LEAST_STEPS:
        raise NoDriftError(_TOO_SHORT)
    ends = ends[starts]

    moves = {"wear": ~is_renewed & (state[later] > before), "work": is_renewed | (state[later] < before)}
    drift, noise, recent = {}, {}, {}
    for name, is_move in moves.items():
        observed = np.zeros_like(at_risk)
        np.add.at(observed, (year, before), is_move)
        expected = at_risk * _rates(observed, at_risk)
        levels = _log_ratio(observed[is_full], expected[is_full], axis=1)
        counts = expected[is_full].sum(axis=1)
        variances = counts / (counts + 0.5) ** 2  # of the levels, if the counts were Poisson
        drift[name] = _root_mean((levels[ends] - levels[starts]) ** 2 / (years[ends] - years[starts]))
        noise[name] = _root_mean((variances[ends] + variances[starts]) / (years[ends] - years[starts]))
        recent[name] = (_log_ratio(observed[is_recent], expected[is_recent], axis=0).round(3) + 0.0).tolist()
    recent["wear"].pop()  # a failed asset gets no worse
    span = round(float(years[-1] - years[0] + np.median(gaps)))
    return {"drift": drift, "drift_noise": noise, "recent": recent, "record_years": span}


def _root_mean(squares: Array) -> float:
    return round(float(np.sqrt(squares.mean())), 3)


def _rates(observed: Array, at_risk: Array) -> Array:
    """By condition, from the moves and the years at risk by year and condition."""
    totals = at_risk.sum(axis=0)
    return np.divide(observed.sum(axis=0), totals, out=np.zeros_like(totals), where=totals > 0)


def _log_ratio(observed: Array, expected: Array, axis: int) -> Array:
    return np.log((observed.sum(axis=axis) + 0.5) / (expected.sum(axis=axis) + 0.5))
