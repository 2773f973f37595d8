"""A forecast's books, compiled: what is paid and what changes, by calendar year, up to the horizon."""

import math
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from cbm.numerics import Array
from cbm.numerics.jit import inline
from cbm.scenario.costs import ACTIVITIES, COMPONENTS
from cbm.scenario.start import EARLY
from sim.compiled.dynamics.layout import Record, RecordArray
from sim.fleet import FAILED, PRESENT_VALUE, RENEWED, VALUES, Replications

INSPECTING, RENEWING = map(ACTIVITIES.index, ("inspection", "major"))
_CONDITION, _FAILURES = map(VALUES.index, ("condition", "failure_count"))
_COUNTED = len(COMPONENTS)  # where the counts start in `sim.fleet.VALUES`

# A `cbm.scenario.costs.Tariff`, with the numbers of its components. The fee depends on the condition.
TARIFF = np.dtype([("duration", float), ("yearly", float), ("component", np.int64), ("downtime", np.int64)])
# What stands beside each path.
DIARY = np.dtype(
    [
        ("now", float),  # its calendar time
        ("renewed", np.int64),  # whether it has yet had a preventive renewal
        ("failed", np.int64),  # and a failure
        ("until_idle", float),  # a forecast's wait for a Poisson inspection that can order nothing; 0 until drawn
    ]
)


class Prices(NamedTuple):
    """One system's."""

    tariffs: RecordArray  # by activity
    fees: Array  # by activity and true condition
    yearly: Array  # by condition and level
    exponential: bool  # whether durations are
    discount_rate: float


class Account(NamedTuple):
    """Where one asset's entries go, and at what prices."""

    out: Replications
    replication: int
    member: int
    size: float
    prices: Prices


@inline
def perform(activity: int, stage: Record, diary: Record, account: Account, random: Generator) -> None:
    """Pay for an activity that begins now on an asset in this stage, and move the diary on to its end."""
    perform_for(account.prices.fees[activity, stage.condition], activity, diary, account, random)


@inline
def perform_for(fee: float, activity: int, diary: Record, account: Account, random: Generator) -> None:
    """The same at a given fee."""
    out, tariff = account.out, account.prices.tariffs[activity]
    begin, horizon = diary.now, float(len(out.failures))
    if begin + EARLY >= horizon:
        return
    year = int(begin + EARLY)
    diary.now += tariff.duration * random.standard_exponential() if account.prices.exponential else tariff.duration

    out.values[account.replication, _COUNTED + activity] += 1
    if activity == RENEWING and not diary.renewed:
        diary.renewed = True
        out.members[account.member, RENEWED] += 1

    factor = math.exp(-account.prices.discount_rate * begin) if account.prices.discount_rate else 1.0
    _add_value(account, tariff.component, factor * fee)
    _add_spending(account, tariff.component, year, fee)
    _accrue(account, tariff.downtime, tariff.yearly, begin, min(diary.now, horizon), factor)


@inline
def serve(stage: Record, level: int, begin: float, end: float, account: Account) -> None:
    """Pay for the condition of an asset that was in service between these times."""
    yearly = account.prices.yearly[stage.condition, level]
    if yearly:
        _accrue(account, _CONDITION, yearly, begin, end, math.exp(-account.prices.discount_rate * begin))


@inline
def note_failure(diary: Record, account: Account) -> None:
    out = account.out
    if diary.now + EARLY < len(out.failures):
        out.values[account.replication, _FAILURES] += 1
        out.failures[int(diary.now + EARLY)] += 1
        if not diary.failed:
            diary.failed = True
            out.members[account.member, FAILED] += 1


@inline
def note_move(account: Account, time: float, before: int, after: int) -> None:
    """An asset goes from one condition to another."""
    moves = account.out.moves
    if before != after and time + EARLY < len(moves):
        moves[int(time + EARLY), before] -= account.size
        moves[int(time + EARLY), after] += account.size


@inline
def _accrue(account: Account, component: int, yearly: float, begin: float, end: float, factor: float) -> None:
    """So much a year between two times. Money at the first has this discount `factor`."""
    if not yearly or end <= begin:
        return
    rate = account.prices.discount_rate
    discounted_years = -math.expm1(-rate * (end - begin)) / rate if rate else end - begin
    _add_value(account, component, factor * yearly * discounted_years)

    year = int(begin + EARLY)
    while year < end:
        _add_spending(account, component, year, yearly * (min(end, year + 1.0) - max(begin, 1.0 * year)))
        year += 1


@inline
def _add_value(account: Account, component: int, value: float) -> None:
    account.out.values[account.replication, component] += value * account.size
    account.out.members[account.member, PRESENT_VALUE] += value * account.size


@inline
def _add_spending(account: Account, component: int, year: int, amount: float) -> None:
    account.out.spending[year, component] += amount * account.size
    account.out.totals[account.replication, year] += amount * account.size
