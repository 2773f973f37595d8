"""A forecast's books, compiled: what is paid and what changes, by calendar year, up to the horizon."""

import math
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from cbm.costs import ACTIVITIES, COMPONENTS
from cbm.jit import inline
from cbm.start import EARLY
from sim.compiled.layout import Record, Table
from sim.fleet import FAILED, PRESENT_VALUE, RENEWED, Futures

INSPECTING, RENEWING, REPLACING = map(ACTIVITIES.index, ("inspection", "major", "replacement"))
_COUNTED = len(COMPONENTS)  # where the counts start in `sim.fleet.VALUES`

# A `cbm.costs.Tariff`, with the number of its downtime's component.
TARIFF = np.dtype([("fee", float), ("duration", float), ("yearly", float), ("downtime", np.int64)])
# Beside each path: its calendar time, and whether it has yet had major maintenance, and a failure.
DIARY = np.dtype([("now", float), ("renewed", np.int64), ("failed", np.int64)])


class Account(NamedTuple):
    """Where one asset's entries go, and at what prices."""

    out: Futures
    future: int
    member: int
    tariffs: Table  # by activity
    exponential: bool  # whether durations are
    discount_rate: float


@inline
def perform(activity: int, diary: Record, account: Account, random: Generator) -> None:
    """Pay for an activity that begins now, and move the diary on to its end."""
    out, tariff = account.out, account.tariffs[activity]
    begin, horizon = diary.now, float(len(out.failures))
    if begin + EARLY >= horizon:
        return
    year = int(begin + EARLY)
    diary.now += tariff.duration * random.standard_exponential() if account.exponential else tariff.duration

    out.values[account.future, _COUNTED + activity] += 1
    if activity == RENEWING and not diary.renewed:
        diary.renewed = True
        out.members[account.member, RENEWED] += 1
    if activity == REPLACING:
        out.failures[year] += 1
        if not diary.failed:
            diary.failed = True
            out.members[account.member, FAILED] += 1

    rate = account.discount_rate
    worth = math.exp(-rate * begin) if rate else 1.0
    _add_value(account, activity, worth * tariff.fee)
    _add_spending(account, activity, year, tariff.fee)

    end = min(diary.now, horizon)
    if tariff.yearly and end > begin:
        discounted_years = -math.expm1(-rate * (end - begin)) / rate if rate else end - begin
        _add_value(account, tariff.downtime, worth * tariff.yearly * discounted_years)
        while year < end:
            _add_spending(
                account, tariff.downtime, year, tariff.yearly * (min(end, year + 1.0) - max(begin, 1.0 * year))
            )
            year += 1


@inline
def note_move(out: Futures, time: float, before: int, after: int) -> None:
    """An asset goes from one condition to another."""
    if before != after and time + EARLY < len(out.moves):
        out.moves[int(time + EARLY), before] -= 1
        out.moves[int(time + EARLY), after] += 1


@inline
def _add_value(account: Account, component: int, value: float) -> None:
    account.out.values[account.future, component] += value
    account.out.members[account.member, PRESENT_VALUE] += value


@inline
def _add_spending(account: Account, component: int, year: int, amount: float) -> None:
    account.out.spending[year, component] += amount
    account.out.totals[account.future, year] += amount
