"""Many policies on the same cycles: common random numbers at the price of one simulation.

Policies differ only in which inspection orders major maintenance. So one life under the most lenient of them, cut
short at the right inspection, is a life under each. A cycle's table `seen[substate, level]` holds the discounted
uptime, inspections and minors up to the first inspection with that reading, or infinity. A last row has failure's.
"""

from dataclasses import replace
from functools import partial

import numpy as np
from numpy.typing import NDArray

from cbm.costs import discounting
from cbm.jit import call
from cbm.laws import Array
from cbm.policy import Policy
from sim import compiled, kernel, model
from sim.system import System
from sim.tables import build_tables

_CHUNK = 512


def survey(
    system: System, thresholds: NDArray[np.int64], engine: str, random: np.random.Generator, cycles: int
) -> tuple[Array, Array]:
    """For each row of thresholds: the discounted counts (`cbm.costs.COUNTS`) over `cycles`, and the failures."""
    lenient = replace(system, policy=Policy(thresholds.max(axis=0).tolist()))
    if engine == "simpy":
        sight = partial(model.sight_cycles, lenient)
    else:
        sight = partial(compiled.sight_cycles, build_tables(lenient, "survey"))
    thresholds = np.array(thresholds, np.int64)  # a cluster's copy may be read-only, and so another type to Numba
    totals = np.zeros((kernel.RESPONSES + 1, len(thresholds)))
    losses = compiled.losses_of(discounting(system.scenario))
    for start in range(0, cycles, _CHUNK):
        seen = np.full(
            (min(_CHUNK, cycles - start), system.substates + 1, thresholds.shape[1], len(kernel.SIGHTED)), np.inf
        )
        sight(random, seen)
        call(kernel.score_policies, seen, thresholds, losses, totals)
    return compiled.as_counts(totals[:-1], losses, cycles).T.copy(), totals[-1]
