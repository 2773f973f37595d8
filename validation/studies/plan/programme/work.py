"""The first year's jobs under a plan, in order; and the jobs that no year could pay for.

The list holds the jobs with which the assets start, so nothing in it is random. Committed jobs come first. Where
the owner's columns leave a tie, which the simulation breaks at random, the list keeps the order of the owner's table.
"""

import math
from collections.abc import Sequence
from functools import cache
from itertools import groupby, repeat
from operator import attrgetter
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cbm.policies.waiting import NO_JOB, ROUNDING, Job, fund
from cbm.reading.fields import normal_key
from cbm.scenario.start import RATING
from validation.fleets.assets import Row
from validation.studies.plan.budgets import Budget
from validation.studies.plan.kinds import Prepared
from validation.studies.plan.request import PlanRequest

_JOB_NAMES = {"major": "renewal"}
_MOST_NAMED = 10
_COMMITTED = -1  # the tier of such a job
_ORDER = attrgetter("tier", "tie")


class FirstYearJob(NamedTuple):
    """One asset's job. `number` tells apart the assets of a row. Jobs of the same `tier` and `tie` are equal."""

    row: Row
    number: int
    tier: int
    tie: int
    job: str
    price: float
    benefit: float
    funded: bool = False

    @property
    def is_committed(self) -> bool:
        return self.tier == _COMMITTED


def job_name(activity: str) -> str:
    return _JOB_NAMES.get(activity, activity)


def first_year(
    request: PlanRequest, kinds: Sequence[Prepared], ranks: NDArray[np.int64], money: float
) -> list[FirstYearJob]:
    @cache
    def described(kind: int, job: Job) -> tuple[int, str, float, float]:
        """Its tier, its name, its price at a size of 1 and its index."""
        listing = kinds[kind].listing
        activity = listing.actions[listing.done[job.reading, job.order].argmax()].activity or ""
        price, index = listing.prices[job.reading, job.order], kinds[kind].indices[job]
        return int(ranks[kind][job]), job_name(activity), float(price), float(index)

    committed = [
        FirstYearJob(request.rows[it.row], 1, _COMMITTED, 0, job_name(it.activity), it.price, math.nan, funded=True)
        for it in request.promised
        if it.commitment.year == 0
    ]
    jobs, promised = [], {it.row for it in request.promised}
    for place, (row, tie) in enumerate(zip(request.rows, request.ties.places or repeat(0), strict=False)):
        if (job := kinds[row.kind].first[row.start]) and place not in promised:
            tier, name, price, benefit = described(row.kind, job)
            jobs += [FirstYearJob(row, at + 1, tier, tie, name, row.size * price, benefit) for at in range(row.assets)]

    jobs.sort(key=_ORDER)
    left = max(money - sum(work.price for work in committed), 0.0)
    funded = fund([work.price for work in jobs], left, carry_over=request.carry_over)
    return committed + [work._replace(funded=True) if paid else work for work, paid in zip(jobs, funded, strict=True)]


def tied_at_the_cut(jobs: Sequence[FirstYearJob], money: float, *, carry_over: bool) -> int:
    """How many jobs are equal where their order first matters: one of them waits, but would be funded if it led them.

    Without carry-over, what is left after those may still fund a small job that comes later.
    """
    spent = 0.0
    for _, group in groupby(jobs, _ORDER):
        tied = list(group)
        waiting = [work.price for work in tied if not work.funded]
        if waiting and fund([spent, min(waiting)], money)[-1]:
            return len(tied)
        if waiting and carry_over:
            break
        spent += sum(work.price for work in tied if work.funded)
    return 0


def warn_of_ties(tied: int, request: PlanRequest) -> list[str]:
    if not tied:
        return []
    if request.ties.words:
        advice = "add another --ties"
    else:
        has_rating = RATING in map(normal_key, request.rows[0].carried)
        advice = f"name a column of the fleet, as in --ties {f'{RATING}:lowest' if has_rating else 'size'}"
    return [
        f"The first year's money runs out among {tied:,} jobs that tie. The list takes those in your table's order, "
        f"and the simulation at random. To break ties, {advice}. `cbmval calibrate --keep` puts your own in the fleet."
    ]


def unsettled(rows: Sequence[Row], kinds: Sequence[Prepared]) -> tuple[int, int]:
    """How many assets start without a job that a later sub-state would have; and how many are inspected at time 0."""

    @cache
    def may_need_one(kind: int, condition: int, level: int) -> bool:
        listing = kinds[kind].listing
        return bool((listing.first[listing.conditions == condition, level] != NO_JOB).any())

    hidden = 0
    for row in rows:
        kind, start = kinds[row.kind], row.start
        is_known = kind.cohort.scenario.assumptions.reading == "age" and start.age is not None
        if not (is_known or start.age == 0 or kind.first[start]) and may_need_one(row.kind, *start[:2]):
            hidden += row.assets
    return hidden, sum(row.assets for row in rows if row.start.due == 0)


def too_dear(rows: Sequence[Row], kinds: Sequence[Prepared], budget: Budget, *, carry_over: bool) -> list[Row]:
    """Those that may come to need a job which is costlier than any year's money can be, the costliest first."""
    costliest = [kind.costliest for kind in kinds]
    most = (sum if carry_over else max)(budget.amounts) * (1 + ROUNDING)
    found = [row for row in rows if row.size * costliest[row.kind] > most]
    return sorted(found, key=lambda row: -row.size * costliest[row.kind])


def warn_of(rows: list[Row], budgets: list[Budget], *, carry_over: bool) -> list[str]:
    """Of the rows that are too costly for each of these budgets. With no money at all, it goes without saying."""
    funded = [budget.name for budget in budgets if max(budget.amounts)]
    if not rows or not funded:
        return []
    names = ", ".join(row.name for row in rows[:_MOST_NAMED])
    more = f" and {len(rows) - _MOST_NAMED:,} more, which the JSON lists" if rows[_MOST_NAMED:] else ""
    money = "all that could be saved from the budget" if carry_over else "any year's whole budget"
    advice = "" if carry_over else " With --carry-over, money is saved for such a job."
    return [
        f"{sum(row.assets for row in rows):,} asset(s) have or may come to have a job that is costlier than {money} "
        f"({' or '.join(funded)}), and such a job would wait for ever: {names}{more}.{advice}"
    ]
