"""The records that the compiled dynamics read and change.

An *age* is the time in the present condition, in units of its mean sojourn at the present level. So where levels share
a shape, a change of level leaves the age as it is. The *normalised age* is the age at level 0, and the lengths of
stages and sojourns are measured in it.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cbm.numerics import Array
from cbm.scenario.costs import ACTIVITIES

Record = Any  # one row of a structured array, passed by reference
RecordArray = NDArray[Any]

NONE = -1  # in place of any index
GAMMA, WEIBULL, LOGNORMAL, TABULATED = range(4)
# How a stage gets its length: a Gamma draw of its own, a random part of the sojourn, or the part up to a fixed age.
INDEPENDENT, DIRICHLET, BY_AGE = range(3)

# A run of sub-states in one condition, all of which have the same rule. A hidden failure is one more, which never ends.
STAGE = np.dtype(
    [
        ("condition", np.int64),
        ("substate", np.int64),  # its first
        ("first", np.int64),  # the first stage of its condition
        ("after", np.int64),  # and of the next
        ("family", np.int64),  # of the sojourn-time distribution
        ("shape", float),  # of the sojourn at level 0, at a mean of 1
        ("scale", float),
        ("first_knot", np.int64),  # of a TABULATED one, in `Tables.knots`
        ("after_knots", np.int64),
        ("warp", np.int64),  # its condition's place in `Tables.warps`, or NONE if all levels share a shape
        ("cutting", np.int64),
        ("alpha", float),  # its Gamma shape or its Dirichlet weight
        ("alpha_after", float),  # that of the condition's later stages together
        ("bound", float),  # the normalised age at which it ends, if BY_AGE
        ("fees", float, len(ACTIVITIES)),
    ]
)
# A stage at a level.
CELL = np.dtype(
    [
        ("mean", float),  # the years that a unit of age takes
        ("pace", float),  # 1 / mean, since dividing is slow
        ("shape", float),  # of the sojourn at this level, at a mean of 1
        ("scale", float),
        ("decline", float),  # the rate a year
        ("sudden", float),  # and that of sudden failure
        ("yearly", float),  # what a year in service costs
        ("gap", float),  # 1 / the sum of all Poisson rates, for the same reason
        ("skipping_gap", float),  # the same, where inspections are skipped
        ("action", np.int64),  # what an inspection orders, or NONE if that is random
        ("goes_on", float),  # the probability that it orders nothing that ends the Markov-renewal cycle
        ("idle", np.int64),  # whether an inspection surely changes nothing
    ]
)
# A `cbm.policies.response.Action`.
ACTION = np.dtype(
    [
        ("activity", np.int64),  # its place in `cbm.scenario.costs.ACTIVITIES`, or NONE
        ("count", np.int64),  # and among the ledger's counts
        ("fees", np.int64),  # the place there of its fees, or NONE if they are not counted
        ("fresh_sojourn", np.int64),  # a condition, which ends the cycle, or NONE
    ]
)
# Where one asset stands.
PATH = np.dtype(
    [
        ("stage", np.int64),
        ("level", np.int64),
        ("entering", np.int64),  # whether the stage's length has yet to be drawn
        ("next", np.int64),  # the stage that follows; `Tables.failed` is failure
        ("age", float),
        ("end", float),  # the age at which the stage ends
        ("begun", float),  # the normalised age at which the stage began
        ("length", float),  # and how much of that it takes
        ("total", float),  # the length of the whole sojourn, unless its stages are INDEPENDENT
        ("due", float),  # the years until a periodic inspection
        ("budget", float),  # the next Poisson event comes once rate × years has added up to this
    ]
)


class Tables(NamedTuple):
    """One system."""

    stages: RecordArray
    cells: RecordArray  # by stage and level
    actions: RecordArray
    at_inspection: Array  # the probability of each action, by stage and level
    failed: int  # the stage after the last condition's, which is there only if failure is hidden
    replace: int  # the action on any other failure
    warps: Array  # log quantiles by level, for each condition whose shape differs by level
    knots: Array  # of each tabulated distribution in turn, as `sim.compiled.dynamics.knots` lays them out
    restart: bool  # whether a change of level draws a new sojourn
    periodic: bool
    interval: float
    inspection_rate: float  # 1 / interval
