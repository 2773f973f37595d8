"""The paper's three-layer chain written out in full: for export, and as the check on the recursion."""

from typing import NamedTuple

import numpy as np

from analytic.fit import Surrogate
from analytic.solver import minor_where
from cbm.costs import ACTIVITIES, COUNT_OF, RECORD, TIME_OF, UPTIME, prices
from cbm.errors import InputError
from cbm.laws import Array
from cbm.policy import Policy

SERVICE, INSPECTION, MAINTENANCE = range(3)
State = tuple[int, int, int]  # sub-state, level, layer; failure is (number of sub-states, 0, SERVICE)
_NEW = (0, 0, SERVICE)


class Chain(NamedTuple):
    """`costs[s, c]` is what a year in state s adds to component c, the fees of the activities it starts included."""

    states: list[State]
    generator: Array
    costs: Array


def build_chain(surrogate: Surrogate, policy: Policy) -> Chain:
    """An activity that takes no time has no state: the chain passes straight through it."""
    scenario = surrogate.scenario
    if scenario.surrogate_inspections != "poisson":
        raise InputError(
            "With periodic inspections the surrogate is not a continuous-time Markov chain. "
            "For the paper's chain, add --set surrogate.inspections=poisson."
        )
    ageing, decline = surrogate.ageing_rates.tolist(), surrogate.decline_rates.tolist()
    major = policy.orders_major(len(ageing))
    minor, failed = minor_where(major), (len(ageing), 0, SERVICE)

    moves: dict[State, list[tuple[State, float]]] = {}
    activities: dict[State, tuple[str, State]] = {}  # which activity a state is, and the state after it
    for i, j in np.ndindex(major.shape):
        older = (i + 1, j, SERVICE) if i + 1 < len(ageing) else failed
        moves[i, j, SERVICE] = [(older, ageing[i][j]), ((i, j, INSPECTION), 1 / scenario.inspection.interval)]
        if decline[i][j]:
            moves[i, j, SERVICE].append(((i, j + 1, SERVICE), decline[i][j]))
        activities[i, j, INSPECTION] = "inspection", (i, j, MAINTENANCE if major[i, j] or minor[i, j] else SERVICE)
        if major[i, j] or minor[i, j]:
            activities[i, j, MAINTENANCE] = ("major", _NEW) if major[i, j] else ("minor", (i, 0, SERVICE))
    activities[failed] = "replacement", _NEW
    durations = {name: getattr(scenario, name).duration for name in ACTIVITIES}
    moves |= {state: [(after, 1 / durations[kind])] for state, (kind, after) in activities.items() if durations[kind]}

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
