"""A whole model: two like components that share a set-up cost, against a Markov chain.

    cbmval sweep examples/two_components.py:pair --surrogate examples/two_components.py:chain --vary shape=1,2,4

Each is good, then worn, and then fails. A failure brings the crew, who replace the other component too if it is worn
(opportunistic maintenance). Only then are both new at once, so that ends a cycle. The chain is exact for exponential
sojourns, which have the `shape` 1.
"""

import numpy as np

import cbmval

GOOD, WORN = 0, 1


def pair(env, rng, shape=1.0, good=6.0, worn=3.0, set_up=400.0, part=100.0):
    states, costs, both_new = [GOOD, GOOD], {"set-up": 0.0, "parts": 0.0}, env.event()

    def component(own, other):
        while True:
            states[own] = GOOD
            yield env.timeout(rng.gamma(shape, good / shape))
            states[own] = WORN
            yield env.timeout(rng.gamma(shape, worn / shape))
            costs["set-up"] += set_up
            costs["parts"] += part
            if states[other] == WORN:
                costs["parts"] += part
                both_new.succeed()
                return

    env.process(component(0, 1))
    env.process(component(1, 0))
    yield both_new
    return costs


def chain(shape, good, worn, set_up, part):
    """Its state is how many components are worn. Every failure leads back to none."""
    rates = [[0, 2 / good, 0], [1 / worn, 0, 1 / good], [2 / worn, 0, 0]]
    failures, replaced = np.zeros((3, 3)), np.zeros((3, 3))
    failures[1:, 0], replaced[1:, 0] = 1, [1, 2]
    return {
        "set-up": cbmval.markov_cost([0, 0, 0], generator=rates, transition_costs=set_up * failures),
        "parts": cbmval.markov_cost([0, 0, 0], generator=rates, transition_costs=part * replaced),
    }
