"""What a plan needs to know of each kind of asset, and the ranks that a priority gives its jobs."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from analytic.cohort.clock import fewest_steps
from analytic.cohort.matrices import Cohort, build_cohort
from analytic.cohort.whittle_index import benefit_indices
from analytic.surrogate.fit import Surrogate
from cbm.numerics import Array
from cbm.policies.waiting import Job, Listing
from cbm.scenario import Scenario
from cbm.scenario.start import Start
from sim.fleet import Plans
from validation.fleets.solving import Sizes
from validation.studies.plan.budgets import Budget
from validation.subject import Subject

_DIGITS = 6  # indices that agree to so many are a tie, on any processor


class Prepared(NamedTuple):
    cohort: Cohort
    indices: Array  # by `cbm.policies.waiting.Job`
    listing: Listing  # the real system's
    first: dict[Start, Job | None]  # the job with which each of its assets starts

    @property
    def costliest(self) -> float:
        """The highest price of any job at a size of 1."""
        return max([0.0, *self._prices()])

    @property
    def cheapest(self) -> float:
        return min(self._prices(), default=math.inf)

    def _prices(self) -> Iterator[float]:
        """An asset may be misread, and may worsen while it waits."""
        listing = self.listing
        for job in listing.jobs:
            ordering = listing.conditions[listing.listed[:, job.level, job.reading, job.order] > 0]
            best = min([job.reading, *ordering])
            yield from listing.prices[best : len(self.cohort.scenario.states), job.order].tolist()


def prepare_all(years: int, first: Subject, scenarios: list[Scenario], sizes: list[Sizes]) -> list[Prepared]:
    subjects = (Subject(Surrogate(scenario, first.surrogate.fits), first.policy) for scenario in scenarios)
    return [prepare(years, subject, own) for subject, own in zip(subjects, sizes, strict=True)]


def prepare(years: int, subject: Subject, sizes: Sizes) -> Prepared:
    fewest_steps(subject.scenario, years)  # or it is refused here, under an asset's name
    cohort = build_cohort(subject.surrogate, subject.policy, sizes)
    indices = benefit_indices(subject.surrogate, subject.policy)
    rounded = np.reshape([float(f"{index:.{_DIGITS}g}") for index in indices.flat], indices.shape)
    system = subject.system
    return Prepared(cohort, rounded, system.listing, {start: system.first_job(start) for start in sizes})


def ranks_by(priority: str, kinds: Sequence[Prepared]) -> NDArray[np.int64]:
    """By kind and job, from 0 for those that are funded first."""
    scores = np.array([kind.indices for kind in kinds])
    if priority == "worst":
        scores[:] = np.arange(scores.shape[1])[:, None, None]  # the reading
    return np.unique(-scores, return_inverse=True)[1].reshape(scores.shape).astype(np.int64)


def plans_of(budgets: Sequence[Budget], ranks: Sequence[NDArray[np.int64]], carry_over: bool = False) -> Plans:
    """Through the priorities' ranks, within each budget."""
    amounts = np.array([budget.amounts for budget in budgets], float)
    return Plans(np.repeat(amounts, len(ranks), axis=0), np.array([*ranks] * len(budgets)), carry_over)
