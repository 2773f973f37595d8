"""The least level budget that keeps the expected share in some condition or worse within a limit, at the horizon.

It is found by simulation, on common random numbers. More money need not leave a better fleet at the end, since assets
that were all renewed early grow old together. So budgets are tried upward, doubling, and the first step that meets the
limit is bisected down to 1%. Each budget is simulated only until its share is clearly on one side of the limit, or up
to a cap.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cbm.numerics import Array
from cbm.numerics.confidence import Interval
from sim.engine import Planner, Simulator
from sim.fleet import SIZES, Fleet, Planned
from sim.streams import Purpose
from validation.fleets.drawing import total_size
from validation.running.runner import Runner
from validation.statistics.estimate import LEAST_CYCLES
from validation.statistics.moments import Sample
from validation.statistics.plans import Watch
from validation.statistics.present_value import effective_assets
from validation.statistics.rare import UNSEEN
from validation.studies.plan.budgets import Budget
from validation.studies.plan.kinds import plans_of

STEP = 1.01
_CLEARLY = 0.997  # the confidence at which a budget is decided: high, since it is tested after every block
_LEAST_LIVES, _LEAST_REPLICATIONS = 20_000, 8
_MOST_EVENTS = {"compiled": 1e8, "simpy": 3e5}  # for one budget
_HALVINGS = 10  # from a budget that is ample to the least that is tried first
_MOST_DOUBLINGS = 40


class BudgetTrial(NamedTuple):
    """A budget, and the interval of its expected share."""

    budget: float
    share: float
    low: float
    high: float


@dataclass(frozen=True)
class Search:
    """`budget` is None if none will do. The limit is clearly missed at `low` and met at `high`, if it ever is."""

    budget: float | None
    low: float | None
    high: float | None
    trials: tuple[BudgetTrial, ...]


def find_budget(
    planner: Planner, fleet: Fleet, ranks: NDArray[np.int64], watch: Watch, ample: float, runner: Runner, job: str
) -> Search:
    """`ample` would pay for every asset's costliest job in one year, and `job` names the search in a checkpoint."""
    least = int(np.clip(_LEAST_LIVES / effective_assets(fleet), _LEAST_REPLICATIONS, LEAST_CYCLES))
    most = max(int(_MOST_EVENTS[planner.engine] / planner.events), least)
    largest = max(member.size for member in fleet.members) / total_size(fleet.members)

    def trial(budget: float, sample: Sample) -> BudgetTrial:
        unseen = largest * math.sqrt(UNSEEN) / sample.size  # as in `validation.statistics.rare`
        error = max(math.sqrt(sample.variance(np.ones(1)) / sample.size), unseen)
        share = Interval.around(float(sample.mean[0]), error, _CLEARLY, sample.size).within(0.0, 1.0)
        return BudgetTrial(budget, share.value, share.low, share.high)

    def is_decided(budget: float, sample: Sample) -> bool:
        found = trial(budget, sample)
        return sample.size >= least and not found.low <= watch.limit < found.high

    def simulate(budget: float) -> BudgetTrial:
        level = Budget.level(budget, fleet.years)
        runner.show(f"Seeking the target's budget: {level.name}")
        simulator = planner.simulator(plans_of([level], [ranks]), Purpose.SELECTION)
        sample: Sample = runner.fold(
            ["target", job, level.flag],
            partial(_final_shares, simulator, watch),
            lambda done, so_far: simulator.blocks(most, done, so_far.size if so_far else 0),
            add=lambda so_far, block: so_far.merge(block) if so_far else block,
            restore=Sample.from_json,
            is_done=partial(is_decided, budget),
        )
        return trial(budget, sample)

    return search(simulate, watch.limit, ample)


def _final_shares(simulator: Simulator[Planned], watch: Watch, index: int, size: int) -> Sample:
    sizes: Array = simulator.block(index, size).yearly[0, :, -1, SIZES:]
    return Sample.of(sizes[None, :, watch.state :].sum(axis=-1) / sizes.sum(axis=-1))


def search(simulate: Callable[[float], BudgetTrial], limit: float, ample: float) -> Search:
    trials: dict[float, BudgetTrial] = {}

    def tried(budget: float) -> BudgetTrial:
        if budget not in trials:
            trials[budget] = simulate(budget)
        return trials[budget]

    missed = 0.0
    for met in _upward(ample, lambda: tried(math.inf).share <= limit):
        if tried(met).share <= limit:
            break
        missed = met
    else:
        return Search(None, None, None, tuple(sorted(trials.values())))

    while met > STEP * missed and missed < (middle := _rounded(math.sqrt(missed * met) or met / 2)) < met:
        missed, met = (missed, middle) if tried(middle).share <= limit else (middle, met)

    # Outward by growing steps, to the nearest budgets that are beyond doubt.
    steps = [STEP**2**power for power in range(-1, 7)]
    low = next((at for step in steps if tried(at := _rounded(min(met / step, missed))).low > limit), None)
    high = next((at for step in [1, *steps] if tried(at := _rounded(met * step)).high <= limit), None)
    return Search(met, low, high, tuple(sorted(trials.values())))


def _upward(ample: float, unlimited_will_do: Callable[[], bool]) -> Iterator[float]:
    """The budgets to try first."""
    yield 0.0
    yield from (_rounded(ample / 2**power) for power in range(_HALVINGS, -1, -1))
    if unlimited_will_do():
        yield from (_rounded(ample * 2**power) for power in range(1, _MOST_DOUBLINGS))


def _rounded(budget: float) -> float:
    """To three digits, which are at most 1% apart."""
    return float(f"{budget:.3g}")
