"""The check of one engine against the other, on a few of the fleet's assets that compete for a small budget."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from sim.engine import prepare_planner
from sim.fleet import SIZES, VALUES, Fleet, Planned
from sim.streams import Purpose
from sim.system import EndlessCycleError
from validation.errors import EngineDisagreementError
from validation.statistics.agreement import differing
from validation.statistics.moments import Sample
from validation.statistics.present_value import TOTAL
from validation.studies.plan.budgets import Budget
from validation.studies.plan.kinds import Prepared, plans_of

_ASSETS, _EVENTS, _LEAST_REPLICATIONS = 6, 20_000, 20
_MONEY = ("spending", "failures' fees", "backlog")  # as `sim.fleet.Planned` has them


def cross_check(
    fleet: Fleet, kinds: Sequence[Prepared], ranks: Sequence[NDArray[np.int64]], carry_over: bool, seed: int
) -> dict[str, int] | None:
    """Under each priority's ranks. None if these replications are too long for the SimPy model."""
    members = sorted(fleet.members, key=lambda member: member.start.condition)
    edges = np.cumsum([member.assets for member in members])
    count = min(_ASSETS, edges[-1])
    chosen = [members[at] for at in np.searchsorted(edges, (np.arange(count) + 0.5) * edges[-1] / count)]
    if (promised := [member for member in members if member.commitment]) and promised[0] not in chosen:
        chosen[0] = promised[0]
    numbers = [member.system for member in chosen]
    alone = tuple(member._replace(system=at, assets=1) for at, member in enumerate(chosen))
    few = Fleet(tuple(fleet.systems[number] for number in numbers), alone, fleet.years)
    yearly = float(np.mean([member.size * kinds[member.system].costliest for member in chosen]))  # about a job a year
    plans = plans_of([Budget.level(yearly, fleet.years)], [each[numbers] for each in ranks], carry_over)

    compiled = prepare_planner(few, "compiled", seed).simulator(plans, Purpose.CROSS_CHECK, 0)
    replications = int(_EVENTS / compiled.events_per_cycle)
    if replications < _LEAST_REPLICATIONS:
        return None
    try:
        defined = prepare_planner(few, "simpy", seed).simulator(plans, Purpose.CROSS_CHECK, 1).block(0, replications)
    except EndlessCycleError:
        return None

    if names := disagreements(compiled.block(0, 20 * replications), defined):
        raise EngineDisagreementError(
            f"THE ENGINES DISAGREE on a plan's {', '.join(names)}. This is a fault in cbmval, and there is no verdict. "
            "Use --engine simpy, and report it with your scenario."
        )
    return {"assets": len(chosen), "cycles": replications, "agree": True}


def disagreements(first: Planned, second: Planned) -> list[str]:
    """Among the values, and each yearly figure summed over the years, under any plan."""
    states = first.yearly.shape[-1] - SIZES
    names = [*VALUES, *_MONEY, *(f"years in condition {number + 1}" for number in range(states))]
    contrasts = dict(zip(names, np.eye(len(names)), strict=True))
    contrasts["present value"] = np.pad(TOTAL, (0, len(names) - len(TOTAL)))

    ours, theirs = (Sample.of(np.dstack([it.values, it.yearly.sum(axis=2)]).swapaxes(1, 2)) for it in (first, second))
    pairs = zip(ours.by_start(), theirs.by_start(), strict=True)
    return list(dict.fromkeys(name for pair in pairs for name in differing(*pair, contrasts)))
