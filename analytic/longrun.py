"""The surrogate's cycle under any table of rules, and either schedule.

A cycle is a run of intervals, each of which starts in some phase at level 0. `analytic.interval` says how one ends, and
`cbm.effects` where the next then starts. With P[p, q] the chance that an interval from phase p is followed by one
from phase q, the mean number x that start in each phase obeys x = new + x P. Every count follows from x.

That is solved in two parts, so that it is quick and loses no digits. A *leg* runs from a fresh stay to the next. Within
one, wear never goes back, so P is triangular. The legs then form a small chain with a state for each condition.
"""

import numpy as np

from analytic.fit import Surrogate
from analytic.interval import one_interval
from analytic.solver import Visits
from cbm import effects
from cbm.costs import Discount
from cbm.exits import times_before_exit, times_going_forward
from cbm.response import Response


def surrogate_visits(surrogate: Surrogate, response: Response, discount: Discount) -> Visits:
    """`response` is by phase."""
    fresh = surrogate.rates.firsts[:-1]  # the phases in which a leg can start
    interval = one_interval(surrogate, discount.rate)
    inspection = effects.of_inspection(response, discount, len(fresh))
    failure = effects.of_failure(response, discount, len(fresh))

    # From an interval that starts in each phase: the leg goes on, another starts, or the cycle is over.
    onward = (interval.found * inspection.kept).sum(axis=-1)
    restart = np.tensordot(interval.found, inspection.restarted) + np.outer(interval.failed, failure.restarted)
    over = np.tensordot(interval.found, inspection.lost) + interval.failed * failure.lost + interval.faded

    in_a_leg = times_going_forward(onward, restart.sum(axis=1) + over, np.eye(len(onward))[fresh])
    legs = times_before_exit(in_a_leg @ restart, in_a_leg @ over)[0]
    starts = legs @ in_a_leg

    return Visits(
        time=np.tensordot(starts, interval.time, axes=1),
        inspections=np.tensordot(starts, interval.found, axes=1),
        failures=float(starts @ interval.failed),
    )
