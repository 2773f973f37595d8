"""The least level budget that keeps the shares in some conditions or worse within their limits, at the horizon.

Those are the expected shares. With an assurance, all limits must instead be met in that share of the replications. Each
of those has its own draw of the calibration's estimates and drift, if the scenario holds any.

It is found by simulation, on common random numbers. More money need not leave a better fleet at the end, since assets
that were all renewed early grow old together. So budgets are tried upward, doubling, and the first step that meets the
limit is bisected down to 1%. Each budget is simulated only until that figure is clearly on one side of the limit, or up
to a cap.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cbm.numerics.confidence import Interval
from sim.engine import Planner, RunPlans, Simulator
from sim.fleet import Fleet, Planned, Plans, Redraw
from sim.streams import Purpose
from validation.fleets.drawing import bearing, total_size
from validation.running.runner import Runner
from validation.statistics.estimate import LEAST_CYCLES
from validation.statistics.moments import Sample
from validation.statistics.plans import Watch, final_shares, probability_from
from validation.statistics.present_value import effective_assets
from validation.statistics.rare import UNSEEN
from validation.studies.plan.band import Plausible
from validation.studies.plan.budgets import Budget
from validation.studies.plan.commitments import by_year
from validation.studies.plan.kinds import plans_of
from validation.studies.plan.request import PlanRequest

STEP = 1.01
TRIAL_CONFIDENCE = 0.997  # at which a budget is decided: high, since it is tested after every block
_LEAST_LIVES, _LEAST_REPLICATIONS = 20_000, 8
_MOST_EVENTS = {"compiled": 1e8, "simpy": 3e5}  # for one budget
_EVENTS_A_DRAW = {"compiled": 1e5, "simpy": 10}  # as long as a family's tables take to make again
_LEAST_MISSES = 20  # among the replications of a budget that just has the assurance
_ENDS = ("value", "low", "high")
_HALVINGS = 10  # from a budget that is ample to the least that is tried first
_MOST_DOUBLINGS = 40


class BudgetTrial(NamedTuple):
    """A budget, and the interval of some share: of the fleet, or of the replications."""

    budget: float
    share: float
    low: float
    high: float

    @classmethod
    def of(cls, budget: float, interval: Interval) -> "BudgetTrial":
        return cls(budget, interval.value, interval.low, interval.high)


@dataclass(frozen=True)
class Search:
    """`budget` is None if none will do. The limit is clearly missed at `low` and met at `high`, if it ever is.

    The `trials` are of the figure that the search kept within its limit. `by_target` has those of each target's share.
    With an assurance, `chances` has those of the probability of meeting all, and `chance` that of fresh replications.
    """

    budget: float | None
    low: float | None
    high: float | None
    trials: tuple[BudgetTrial, ...]
    by_target: tuple[tuple[BudgetTrial, ...], ...] = ()
    chances: tuple[BudgetTrial, ...] = ()
    chance: Interval | None = None


class BudgetFinder:
    """For one request's targets, under any ranks."""

    def __init__(self, request: PlanRequest, planner: Planner, fleet: Fleet, runner: Runner) -> None:
        self._request, self._planner, self._runner = request, planner, runner
        self._largest = max(member.size for member in fleet.members) / total_size(fleet.members)
        self._least = int(np.clip(_LEAST_LIVES / effective_assets(fleet), _LEAST_REPLICATIONS, LEAST_CYCLES))

        calibration, events = request.scenario.calibration, planner.events
        fits = bearing(calibration, fleet) if calibration and request.assurance else []
        if calibration and request.assurance and (fits or calibration.drift):
            draw = partial(Plausible.at_random, calibration, fits, fleet.years)
            self._planner = replace(planner, run=partial(_each_under_a_draw, planner.run, draw))
            events += _EVENTS_A_DRAW[planner.engine] * len(fleet.firsts)
        enough = math.ceil(_LEAST_MISSES / (1 - request.assurance)) if request.assurance else 0
        self._most = max(int(_MOST_EVENTS[planner.engine] / events), self._least, enough)

    def find(self, ranks: NDArray[np.int64], ample: float, job: str) -> Search:
        """`ample` would pay for every asset's costliest job in one year, and `job` names the search in a checkpoint."""
        request, samples = self._request, dict[float, Sample]()

        def simulate(budget: float) -> BudgetTrial:
            samples[budget] = self._sample(["target", job], budget, ranks, Purpose.SELECTION, self._is_decided)
            return BudgetTrial.of(budget, self._excess(samples[budget]))

        found = search(simulate, 0.0, ample, _rounded_up(max(by_year(request.promised, request.years))))
        tried = sorted(samples.items())
        by_target = (
            tuple(BudgetTrial.of(budget, self._share(sample, at)) for budget, sample in tried)
            for at in range(len(request.targets))
        )
        found = replace(found, by_target=tuple(by_target))
        if not request.assurance:
            return found

        budget = math.inf if found.budget is None else found.budget
        fresh = self._sample(["assurance", job], budget, ranks, Purpose.ASSURANCE, lambda _: False)
        chances = tuple(BudgetTrial.of(budget, _chance(sample, TRIAL_CONFIDENCE)) for budget, sample in tried)
        return replace(found, chances=chances, chance=_chance(fresh, request.settings.confidence))

    def _sample(
        self,
        job: list[str],
        budget: float,
        ranks: NDArray[np.int64],
        purpose: Purpose,
        is_done: Callable[[Sample], bool],
    ) -> Sample:
        """Of each target's share; and with an assurance, lastly of whether all are met."""
        request, level = self._request, Budget.level(budget, self._request.years)
        self._runner.show(f"Seeking the target's budget: {level.name}")
        simulator = self._planner.simulator(plans_of([level], [ranks], request.carry_over), purpose)
        return self._runner.fold(
            [*job, level.flag],
            partial(_outcomes, simulator, request.targets, bool(request.assurance)),
            lambda done, so_far: simulator.blocks(self._most, done, so_far.size if so_far else 0),
            add=lambda so_far, block: so_far.merge(block) if so_far else block,
            restore=Sample.from_json,
            is_done=is_done,
        )

    def _is_decided(self, sample: Sample) -> bool:
        excess = self._excess(sample)
        return sample.size >= self._least and not excess.low <= 0 < excess.high

    def _share(self, sample: Sample, target: int) -> Interval:
        unseen = self._largest * math.sqrt(UNSEEN) / sample.size  # as in `validation.statistics.rare`
        error = max(math.sqrt(sample.variance(np.eye(len(sample.mean))[target]) / sample.size), unseen)
        return Interval.around(float(sample.mean[target]), error, TRIAL_CONFIDENCE, sample.size).within(0.0, 1.0)

    def _excess(self, sample: Sample) -> Interval:
        """By how much a budget falls short: of the assurance, or else of the target that it misses most."""
        if assurance := self._request.assurance:
            chance = _chance(sample, TRIAL_CONFIDENCE)
            return Interval(assurance - chance.value, assurance - chance.high, assurance - chance.low, math.nan)
        shares = [(self._share(sample, at), target.limit) for at, target in enumerate(self._request.targets)]
        value, low, high = (max(getattr(share, end) - limit for share, limit in shares) for end in _ENDS)
        return Interval(value, low, high, math.nan)


def _chance(sample: Sample, confidence: float) -> Interval:
    return probability_from(float(sample.mean[-1]), sample.size, confidence)


def _outcomes(simulator: Simulator[Planned], targets: list[Watch], with_success: bool, index: int, size: int) -> Sample:
    shares, is_met = final_shares(simulator.block(index, size), targets)
    return Sample.of(np.vstack([shares[:, 0], is_met]) if with_success else shares[:, 0])


def _each_under_a_draw(
    run: RunPlans,
    draw: Callable[[np.random.Generator], Redraw],
    plans: Plans,
    random: np.random.Generator,
    replications: int,
) -> Planned:
    values, yearly, jobs, events = zip(*(run(plans, random, 1, draw(random)) for _ in range(replications)), strict=True)
    return Planned(np.hstack(values), np.hstack(yearly), np.vstack(jobs), sum(events))


def search(simulate: Callable[[float], BudgetTrial], limit: float, ample: float, floor: float = 0.0) -> Search:
    """No budget below the `floor` is tried."""
    trials: dict[float, BudgetTrial] = {}

    def tried(budget: float) -> BudgetTrial:
        if budget not in trials:
            trials[budget] = simulate(budget)
        return trials[budget]

    missed = floor
    for met in _upward(floor, ample, lambda: tried(math.inf).share <= limit):
        if tried(met).share <= limit:
            break
        missed = met
    else:
        return Search(None, None, None, tuple(sorted(trials.values())))

    while met > STEP * missed and missed < (middle := _rounded(math.sqrt(missed * met) or met / 2)) < met:
        missed, met = (missed, middle) if tried(middle).share <= limit else (middle, met)

    # Outward by growing steps, to the nearest budgets that are beyond doubt.
    steps = [STEP**2**power for power in range(-1, 7)]
    low = next((at for step in steps if tried(at := max(_rounded(min(met / step, missed)), floor)).low > limit), None)
    high = next((at for step in [1, *steps] if tried(at := _rounded(met * step)).high <= limit), None)
    return Search(met, low, high, tuple(sorted(trials.values())))


def _upward(floor: float, ample: float, unlimited_will_do: Callable[[], bool]) -> Iterator[float]:
    """The budgets to try first."""
    yield floor
    ample = max(ample, floor)
    yield from (budget for power in range(_HALVINGS, -1, -1) if (budget := _rounded(ample / 2**power)) > floor)
    if unlimited_will_do():
        yield from (_rounded(ample * 2**power) for power in range(1, _MOST_DOUBLINGS))


def _rounded(budget: float) -> float:
    """To three digits, which are at most 1% apart."""
    return float(f"{budget:.3g}")


def _rounded_up(budget: float) -> float:
    nearest = _rounded(budget)
    return nearest if nearest >= budget else _rounded(nearest + 10 ** (math.floor(math.log10(budget)) - 2))
