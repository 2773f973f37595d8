"""The paper's three-layer chain written out in full: for export, and as the check on the recursion."""

from typing import NamedTuple

import numpy as np

from analytic.fit import SUPPORT, Surrogate
from analytic.solver import minor_where
from cbm.costs import ACTIVITIES, COUNT_OF, RECORD, TIME_OF, UPTIME, prices
from cbm.errors import InputError
from cbm.laws import Array
from cbm.policy import Policy
from cbm.support import require_support

SERVICE, INSPECTION, MAINTENANCE = range(3)
State = tuple[int, int, int]  # phase, level, layer; failure is (number of phases, 0, SERVICE)
_NEW = (0, 0, SERVICE)


class Chain(NamedTuple):
    """`costs[s, c]` is what a year in state s adds to component c, the fees of the activities it starts included."""

    states: list[State]
    generator: Array
    costs: Array


def build_chain(surrogate: Surrogate, policy: Policy) -> Chain:
    """An activity that takes no time has no state: the chain passes straight through it."""
    scenario = surrogate.scenario
    if scenario.surrogate_inspections != "poisson" and scenario.is_inspected:
        raise InputError(
            "With periodic inspections the surrogate is not a continuous-time Markov chain. "
            "For the paper's chain, add --set surrogate.inspections=poisson."
        )
    require_support(scenario, SUPPORT, "The surrogate")
    onward, leave, decline, after = surrogate.rates
    major = policy.orders_major(sum(scenario.substates))[surrogate.reads]
    minor, failed = minor_where(major), (len(major), 0, SERVICE)

    moves: dict[State, list[tuple[State, float]]] = {}
    activities: dict[State, tuple[str, State]] = {}  # which activity a state is, and the state after it
    for i, j in np.ndindex(major.shape):
        targets = (i + 1, j), (after[i], j), (i, j + 1)
        rates = onward[i, j], leave[i, j], decline[i, j]
        moves[i, j, SERVICE] = [
            ((*to, SERVICE) if to[0] < len(major) else failed, float(rate))
            for to, rate in zip(targets, rates, strict=True)
            if rate
        ]
        if scenario.is_inspected:
            moves[i, j, SERVICE].append(((i, j, INSPECTION), 1 / scenario.inspection.interval))
            activities[i, j, INSPECTION] = "inspection", (i, j, MAINTENANCE if major[i, j] or minor[i, j] else SERVICE)
            if major[i, j] or minor[i, j]:
                activities[i, j, MAINTENANCE] = ("major", _NEW) if major[i, j] else ("minor", (i, 0, SERVICE))
    activities[failed] = "replacement", _NEW
    durations = {name: getattr(scenario, name).duration for name in ACTIVITIES}
    moves |= {state: [(then, 1 / durations[kind])] for state, (kind, then) in activities.items() if durations[kind]}

    index = {state: number for number, state in enumerate(sorted(moves))}
    generator, records = np.zeros((len(index), len(index))), np.zeros((len(index), len(RECORD)))
    for state, row in index.items():
        records[row, TIME_OF[activities[state][0]] if state in activities else UPTIME] = 1
        for target, rate in moves[state]:
            while target in activities:
                records[row, COUNT_OF[activities[target][0]]] += rate
                if target in index:
                    break
                target = activities[target][1]
            if target != state:
                generator[row, index[target]] += rate
    return Chain(list(index), generator - np.diag(generator.sum(axis=1)), records @ prices(scenario).T)
