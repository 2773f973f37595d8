"""The paper's three-layer chain written out in full: for export, for forecasts, and as a check on the long-run solve.

Its states in service move by `analytic.surrogate.generator`, and a hidden failure is one more. An inspection, and any
other failure, lead into downtime: a state for each activity, which lasts an exponential time and then leads on as the
table of rules says. An activity that takes no time has no state, and the chain passes straight through it.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from analytic.surrogate.fit import NO_PHASES, SUPPORT, Surrogate
from cbm.errors import InputError
from cbm.numerics import Array
from cbm.policies.policy import Policy
from cbm.policies.response import Response
from cbm.scenario.costs import COMPONENTS, fees, yearly_costs
from cbm.scenario.support import require_support

SERVICE, INSPECTION, MAINTENANCE = range(3)


class State(NamedTuple):
    """A failed asset has the phase after the last. If it is replaced at once, that has layer 0.

    Where several kinds of maintenance may be ordered, each takes a further layer.
    """

    phase: int
    level: int
    layer: int = SERVICE


class Chain(NamedTuple):
    """`costs[s, c]` is what a year in state s adds to component c, the fees of the activities it starts included.

    `after_failure` is the number of the state that a failure leads to.
    """

    states: list[State]
    generator: Array
    costs: Array
    after_failure: int


class _Downtime(NamedTuple):
    """An activity, and the probability of each thing that follows it. Two that are equal can be lumped."""

    activity: str
    fee: float
    then: "_Outcomes"
    label: State


_Node = State | _Downtime
_Outcomes = tuple[tuple[float, _Node], ...]  # probabilities or rates, and what they lead to


def build_chain(surrogate: Surrogate, policy: Policy, *, merged: bool = False) -> Chain:
    """With `merged`, downtime states that behave alike are lumped into one, which about halves a chain."""
    if surrogate.scenario.has_matrix:
        raise InputError(NO_PHASES)
    if surrogate.scenario.surrogate_is_periodic:
        raise InputError(
            "With periodic inspections the surrogate is not a continuous-time Markov chain. "
            "For the paper's chain, add --set surrogate.inspections=poisson."
        )
    require_support(surrogate.scenario, SUPPORT, "The surrogate")
    response = surrogate.response(policy)
    in_service, on_failure = _moves_in_service(surrogate, response, merged)
    moves = _with_downtime(in_service, response)

    index = {node: number for number, node in enumerate(sorted(moves, key=_label))}
    generator = np.zeros((len(index), len(index)))
    costs = np.zeros((len(index), len(COMPONENTS)))
    yearly = yearly_costs(surrogate.scenario)
    for node, row in index.items():
        if isinstance(node, _Downtime):
            tariff = response.tariffs[node.activity]
            costs[row, COMPONENTS.index(tariff.downtime)] = tariff.yearly
        else:
            costs[row, COMPONENTS.index("condition")] = yearly[_condition(node, response), node.level]
        for rate, target in _entered(moves[node], response):
            if isinstance(target, _Downtime):
                costs[row, COMPONENTS.index(target.activity)] += rate * target.fee
            if target != node and target in index:
                generator[row, index[target]] += rate

    after_failure = next(index[node] for _, node in _entered(on_failure, response) if node in index)
    return Chain(list(map(_label, index)), generator - np.diag(generator.sum(axis=1)), costs, after_failure)


def _moves_in_service(
    surrogate: Surrogate, response: Response, merged: bool
) -> tuple[dict[_Node, _Outcomes], _Outcomes]:
    """From each state in service, the rate of each move. Also, what a failure leads to."""
    phases, levels = surrogate.rates.onward.shape
    generator = surrogate.rates.generator()
    states = [State(phase, level) for phase in range(phases) for level in range(levels)]
    failed, by_activity = State(phases, 0), fees(surrogate.scenario)

    def downtime(activity: str, then: _Outcomes, label: State) -> _Downtime:
        fee = float(by_activity[activity][_condition(label, response)])
        return _Downtime(activity, fee, then, State(phases, 0, MAINTENANCE) if merged else label)

    def ordered(probabilities: Array, label: State) -> _Outcomes:
        outcomes: list[tuple[float, _Node]] = []
        for action, probability in zip(response.actions, probabilities.tolist(), strict=True):
            if not probability:
                continue
            phase = label.phase if action.fresh_sojourn is None else surrogate.rates.firsts[action.fresh_sojourn]
            after = State(phase, 0)
            if action.activity:
                outcomes.append((probability, downtime(action.activity, ((1.0, after),), label)))
                label = label._replace(layer=label.layer + 1)
            else:
                outcomes.append((probability, after))
        return tuple(outcomes)

    def inspected(state: State, probabilities: Array) -> _Outcomes:
        if not surrogate.scenario.is_inspected:
            return ()
        work = ordered(probabilities, state._replace(layer=MAINTENANCE))
        inspection = downtime("inspection", work, state._replace(layer=INSPECTION))
        return ((1 / surrogate.scenario.inspection.interval, inspection),)

    moves: dict[_Node, _Outcomes] = {}
    on_failure: _Outcomes = ((1.0, failed),)
    if surrogate.scenario.hidden_failure:
        moves[failed] = inspected(failed, response.at_failure)
    else:
        on_failure = ordered(response.at_failure, failed)
    for state, rates in zip(states, generator, strict=False):
        ageing = tuple((rates[at], states[at]) for at in np.flatnonzero(rates[:-1] > 0))
        moves[state] = ageing + _scaled(on_failure, rates[-1]) + inspected(state, response.at_inspection[state[:2]])
    return moves, on_failure


def _condition(state: State, response: Response) -> int:
    """Failure is the last."""
    return int(response.conditions[state.phase]) if state.phase < len(response.conditions) else -1


def _with_downtime(moves: dict[_Node, _Outcomes], response: Response) -> dict[_Node, _Outcomes]:
    """These moves, and those out of every downtime state that they lead to."""
    moves, waiting = dict(moves), list(moves)
    while waiting:
        for _, target in _entered(moves[waiting.pop()], response):
            if isinstance(target, _Downtime) and target not in moves and _duration(target, response):
                moves[target] = _scaled(target.then, 1 / _duration(target, response))
                waiting.append(target)
    return moves


def _entered(outcomes: _Outcomes, response: Response) -> Iterator[tuple[float, _Node]]:
    """The outcomes, and after an activity that takes no time, what follows that."""
    for rate, target in outcomes:
        yield rate, target
        if isinstance(target, _Downtime) and not _duration(target, response):
            yield from _entered(_scaled(target.then, rate), response)


def _scaled(outcomes: _Outcomes, rate: float) -> _Outcomes:
    return tuple((rate * probability, target) for probability, target in outcomes if rate)


def _duration(downtime: _Downtime, response: Response) -> float:
    return response.tariffs[downtime.activity].duration


def _label(node: _Node) -> State:
    return node.label if isinstance(node, _Downtime) else node
