"""The surrogate's cost when it is never inspected, but renewed at a fixed age."""

import numpy as np

from analytic.fit import Surrogate
from analytic.transient import propagate
from cbm.costs import COUNTS, FAILURES, MAJORS, UPTIME, long_run_costs
from cbm.laws import Array


def age_replacement_costs(surrogate: Surrogate, ages: Array) -> Array:
    generator = surrogate.rates.generator()
    states = propagate(generator, np.eye(1, len(generator)), ages)[:, 0]
    lives = np.linalg.solve(-generator[:-1, :-1], np.ones(len(generator) - 1))  # the mean life left in each state
    counts = np.zeros((len(ages), len(COUNTS)))
    counts[:, UPTIME] = lives[0] - states[:, :-1] @ lives
    counts[:, MAJORS], counts[:, FAILURES] = states[:, :-1].sum(axis=1), states[:, -1]
    return long_run_costs(surrogate.scenario, counts)
