"""A hand-written surrogate: a continuous-time Markov chain with Erlang sojourns, in which work takes no time.

    cbmval validate bridge --surrogate examples/erlang_surrogate.py:erlang

It covers the basic asset, undiscounted, with sojourns that are given by their `mean`.
"""

import numpy as np

import cbmval


def price(activity):
    return activity.cost + activity.duration * 365 * activity.downtime_cost_per_day


def erlang(scenario, policy):
    """A state is a sub-state and a level. Inspections come at random times."""
    phases = [
        (condition, count)
        for condition, count in zip(scenario.conditions, scenario.substates, strict=True)
        for _ in range(count)
    ]
    states = np.arange(len(phases) * len(scenario.levels)).reshape(len(phases), -1)
    rates, costs = np.zeros((states.size, states.size)), np.zeros(states.size)

    def move(state, to, rate, work=None):
        rates[state, to] += rate * (to != state)
        if work:
            costs[state] += rate * price(work)

    new, inspections = states[0, 0], 1 / scenario.inspection.interval
    for (phase, level), state in np.ndenumerate(states):
        condition, count = phases[phase]
        if phase + 1 < len(phases):
            move(state, states[phase + 1, level], count / condition.mean[level])
        else:
            move(state, new, count / condition.mean[level], scenario.replacement)
        if level + 1 < len(scenario.levels):
            move(state, state + 1, 1 / (condition.decline_after or scenario.environment.decline_after)[level])

        move(state, state, inspections, scenario.inspection)
        if phase > policy.thresholds[-1 - level]:  # the thresholds go worst level first
            move(state, new, inspections, scenario.major)
        elif level > 0:
            move(state, states[phase, 0], inspections, scenario.minor)
    return cbmval.markov_cost(costs, generator=rates)
