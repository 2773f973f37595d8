"""A fleet under other plausible sojourn-time distributions: the estimates that bear on it, and its stand-ins."""

from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from cbm.numerics import Array
from cbm.scenario.calibration import Calibration, Fitted, FittedValue
from cbm.scenario.plausible import stands
from sim.fleet import Fleet, Member
from sim.system import System
from validation.running.runner import Runner

Ends = tuple[float, float]
MOST_SYSTEMS = 64  # each needs its tables made again for every draw


def job_of_draws(engine: str) -> str:
    """Its name in a checkpoint. In release 1.2, "laws" holds the compiled engine's, whichever was asked for."""
    return "laws" if engine == "compiled" else f"laws by {engine}"


def total_size(members: Iterable[Member]) -> float:
    return sum(member.assets * member.size for member in members)


class Bearing(NamedTuple):
    """One of a calibration's fits, by its number: with the estimates that bear on a fleet, and on which systems."""

    number: int
    fit: Fitted
    systems: set[int]


def bearing(calibration: Calibration, fleet: Fleet) -> list[Bearing]:
    found = []
    for number, fit in enumerate(calibration.fit):
        bears = np.array([[_bears_on(estimate, system) for estimate in fit.estimates] for system in fleet.systems])
        if bears.any():
            estimates, systems = (np.flatnonzero(bears.any(axis=axis)).tolist() for axis in (0, 1))
            found.append(Bearing(number, fit.only(estimates), set(systems)))
    return found


def under_draws(job: Any, simulate: Callable[..., Any], draws: Sequence[tuple[Any, ...]], runner: Runner) -> Array:
    """What `simulate` gives for the arguments of each draw. `job` names that in a checkpoint."""

    def add(so_far: list[Any] | None, found: Any) -> list[Any]:
        runner.show("Simulating under other plausible distributions", len(so_far or ()) / len(draws))
        return [*(so_far or ()), found]

    return np.array(runner.fold(job, simulate, lambda done, _: draws[done:], add=add, restore=list))


def widest(first: Sequence[Ends], second: Sequence[Ends]) -> list[Ends]:
    """Pair by pair, the band that holds both."""
    return [(min(one[0], other[0]), max(one[1], other[1])) for one, other in zip(first, second, strict=True)]


def _bears_on(estimate: FittedValue, system: System) -> bool:
    return (system.policy.is_practice or not estimate.is_practice) and stands(estimate, system.scenario)


def known_share(calibration: Calibration, fleet: Fleet) -> float:
    """Of its size: the assets that have some distribution which is not the calibration's."""
    is_calibrated = [_is_calibrated(system, calibration) for system in fleet.systems]
    known = [member for member in fleet.members if not is_calibrated[member.system]]
    return total_size(known) / total_size(fleet.members)


def _is_calibrated(system: System, calibration: Calibration) -> bool:
    """Whether each of its means is an estimate."""
    means = (estimate for fit in calibration.fit for estimate in fit.estimates if estimate.key == "mean")
    standing = {(estimate.condition, estimate.level) for estimate in means if stands(estimate, system.scenario)}
    return len(standing) == len(system.distributions) * len(system.scenario.levels)


def stand_ins(fleet: Fleet, lives: int) -> tuple[Fleet, list[int]]:
    """About so many assets, of the same size in all; and the numbers that their systems had.

    They are of one size, and picked at even steps along the fleet's total: systematic sampling, with probability
    proportional to size. That keeps the work bounded, and no one large asset adds noise. Of many systems, only some are
    picked.
    """
    is_varied = len({member.system for member in fleet.members}) > MOST_SYSTEMS
    picks = MOST_SYSTEMS if is_varied else lives
    members = sorted(fleet.members, key=lambda member: member.start.condition)
    edges = np.cumsum([member.assets * member.size for member in members])
    picked = np.searchsorted(edges, (np.arange(picks) + 0.5) * edges[-1] / picks)

    each = max(lives // picks, 1)
    size, numbers = edges[-1] / picks / each, dict[int, int]()
    chosen = [
        members[at]._replace(
            system=numbers.setdefault(members[at].system, len(numbers)), assets=count * each, size=size
        )
        for at, count in Counter(picked.tolist()).items()
    ]
    return Fleet(tuple(fleet.systems[system] for system in numbers), tuple(chosen), fleet.years), list(numbers)
