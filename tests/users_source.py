"""A file of code as a user might write it: a model, two surrogates and a subclass."""

SOURCE = """
import functools
import numpy as np
import cbmval

PRICES = {"renewal": 500}
SHAPES = np.array([20.0])

@functools.cache
def scale(life):
    return life / SHAPES[0]

def unit(env, rng, life=10.0):
    yield env.timeout(rng.gamma(SHAPES[0], scale(life)))
    return {name: price for name, price in PRICES.items() if name in {"renewal", "other"}}

def rate(life):
    return 500 / life

def mine(scenario, policy):
    return scenario.major.cost / 4

class Mine(cbmval.Asset):
    odds = 0.5

    def carry_out(self, order):
        super().carry_out(order if self.random.random() < self.odds else None)
"""
