"""The first year's jobs under a plan, in order; and the jobs that no year could pay for.

Each asset starts with the job that its condition orders, so this list owes nothing to chance. Where the simulation
breaks a tie at random, the list keeps the order of the owner's table.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cbm.waiting import ROUNDING, fund
from validation.fleets.assets import Row
from validation.studies.plan.budgets import Budget
from validation.studies.plan.kinds import Prepared

_JOB_NAMES = {"major": "renewal"}
_MOST_NAMED = 10


class Work(NamedTuple):
    """One asset's job. `number` tells apart the assets of a row, and `benefit` is the job's index."""

    row: Row
    number: int
    job: str
    price: float
    benefit: float
    funded: bool = False


def first_year(rows: Sequence[Row], kinds: Sequence[Prepared], ranks: NDArray[np.int64], money: float) -> list[Work]:
    described: dict[tuple[int, int, int], tuple[int, str, float, float] | None] = {}
    ranked: list[tuple[int, Work]] = []
    for row in rows:
        if (key := (row.kind, row.start.condition, row.start.level)) not in described:
            described[key] = _describe(kinds[row.kind], ranks[row.kind], *key[1:])
        if found := described[key]:
            rank, name, price, benefit = found
            ranked += [(rank, Work(row, at + 1, name, row.size * price, benefit)) for at in range(row.assets)]

    jobs = [work for _, work in sorted(ranked, key=lambda pair: pair[0])]
    funded = fund([work.price for work in jobs], money)
    return [work._replace(funded=True) if is_funded else work for work, is_funded in zip(jobs, funded, strict=True)]


def _describe(
    kind: Prepared, ranks: NDArray[np.int64], condition: int, level: int
) -> tuple[int, str, float, float] | None:
    """The rank, the name, the price at a size of 1 and the index of the job with which such an asset starts."""
    if not (job := kind.listing.first_job(condition, level)):
        return None
    activity = kind.listing.actions[kind.listing.done[condition, job.order].argmax()].activity or ""
    price = float(kind.listing.prices[condition, job.order])
    return int(ranks[job]), _JOB_NAMES.get(activity, activity), price, float(kind.indices[job])


def too_dear(rows: Sequence[Row], kinds: Sequence[Prepared], budget: Budget) -> list[Row]:
    """Those that may come to need a job which is dearer than any year's whole budget, the dearest first."""
    dearest, most = [kind.dearest for kind in kinds], max(budget.amounts) * (1 + ROUNDING)
    found = [row for row in rows if row.size * dearest[row.kind] > most]
    return sorted(found, key=lambda row: -row.size * dearest[row.kind])


def warn_of(rows: list[Row], budget: Budget) -> list[str]:
    """With no money at all, it goes without saying."""
    if not rows or not max(budget.amounts):
        return []
    names = ", ".join(row.name for row in rows[:_MOST_NAMED])
    more = f" and {len(rows) - _MOST_NAMED:,} more, which the JSON lists" if rows[_MOST_NAMED:] else ""
    return [
        f"{sum(row.assets for row in rows):,} asset(s) have or may come to have a job that is dearer than any year's "
        f"whole budget ({budget.name}), and would wait for ever: {names}{more}."
    ]
