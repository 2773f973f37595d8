"""A transition matrix in calendar time: its spending in each year, and where it puts the assets.

During a step an asset costs what its state at the step's start costs. Then it moves. A failure that is not hidden is
replaced there, and any inspection that is due follows. Work takes no calendar time: its downtime is paid with its fee.

The first inspection comes at the step's end that is nearest to when it is due. Where a step ends on the turn of a year,
each event counts in the year that it stands for. A failure came before the turn, and so does the schedule that starts
with its replacement. An inspection that is due on the turn or after it counts in the later year, as in the real system.

So the chain's state is the condition, the number of steps until the next inspection, and the side of that step's end on
which the inspection is due.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from analytic.surrogate.fit import MatrixSurrogate
from cbm.errors import InputError
from cbm.numerics import Array
from cbm.policies.policy import Policy
from cbm.policies.response import Response
from cbm.scenario.costs import COMPONENTS, discounting, fees, yearly_costs
from cbm.scenario.start import EARLY

_BEFORE, _AFTER = 0, 1
_MOST_NUMBERS, _MOST_STEPS = 2e8, 200_000  # steps times the chain's states; and steps alone


class SteppedYears(NamedTuple):
    """By row and year. The spending and its present value are by component, and `conditions` by state."""

    spending: Array
    values: Array
    conditions: Array  # at the year's end, before any inspection that counts in the next


def after_inspection(response: Response) -> Array:
    """By state, the probability of each state once any work is done. Failure is the last, hidden or not."""
    ordered = _ordered(response)
    outcomes = np.zeros((len(ordered), len(ordered)))
    for action, probabilities in zip(response.actions, ordered.T, strict=True):
        if action.fresh_sojourn is None:
            outcomes += np.diag(probabilities)
        else:
            outcomes[:, action.fresh_sojourn] += probabilities
    return outcomes


def follow(
    surrogate: MatrixSurrogate, policy: Policy, years: int, states: Array, dues: Sequence[float | None]
) -> SteppedYears:
    """From each row of probabilities, whose inspection is due after so many years, or with None at any time."""
    scenario, response, matrix = surrogate.scenario, surrogate.response(policy), surrogate.matrix
    step, rate = scenario.step, discounting(scenario).rate
    steps = math.floor((years + EARLY) / step) + 1
    interval = round(min(scenario.inspection.interval / step, 2 * steps))  # any longer one is as good as never

    waiting = _waits(scenario.inspection.interval / step, [due and due / step for due in dues], steps, interval)
    if steps > _MOST_STEPS or steps * waiting[0].size * len(matrix) > _MOST_NUMBERS:
        raise InputError(f"{years} years are too many of this matrix's steps. Forecast fewer, or take a longer step.")
    assets = waiting[..., None] * states[:, None, None]  # by row, side, steps until the inspection, and state

    outcomes, work = after_inspection(response), _costs_of_work(response)
    inspection, yearly = work + _cost_of("inspection", response), yearly_costs(scenario)[:, 0]
    by_year = np.zeros((len(states), years + 1, len(COMPONENTS)))  # a last year takes what is past the horizon
    course = SteppedYears(by_year, by_year.copy(), np.zeros((len(states), years, len(matrix))))

    for now in (step * number for number in range(steps)):
        for side, year in (_BEFORE, max(math.ceil(now - EARLY) - 1, 0)), (_AFTER, int(now + EARLY)):
            spent, year = np.zeros((len(states), len(COMPONENTS))), min(year, years)
            if side == _BEFORE and not scenario.hidden_failure:
                failed = assets[..., -1].sum(axis=(1, 2))
                spent += np.outer(failed, work[-1])
                assets[..., -1] = 0
                assets[:, _BEFORE if now else _AFTER, interval, 0] += failed
            if side == _AFTER and year and now < year + EARLY:
                course.conditions[:, year - 1] = assets[:, _BEFORE, 1:].sum(axis=1) + assets[:, _AFTER].sum(axis=1)

            spent += assets[:, side, 0] @ inspection
            assets[:, side, interval] += assets[:, side, 0] @ outcomes
            course.spending[:, year] += spent
            course.values[:, year] += spent * math.exp(-rate * now)

        in_service = assets[:, :, 1:].sum(axis=(1, 2))
        _accrue(course, in_service, in_service @ yearly, now, now + step, rate)
        assets[:, :, :-1] = assets[:, :, 1:] @ matrix
        assets[:, :, -1] = 0
    return SteppedYears(course.spending[:, :-1], course.values[:, :-1], course.conditions)


def _waits(interval: float, dues: Sequence[float | None], steps: int, most: int) -> Array:
    """By row and side, the probability of each number of steps until the first inspection.

    The last may lie past the horizon.
    """
    last = max(most, *(round(min(due or 0, 2 * steps)) for due in dues))
    waits = np.zeros((len(dues), 2, last + 1))
    for row, due in zip(waits, dues, strict=True):
        if due is None:
            row[_AFTER, :most] = row[_BEFORE, 1:most] = 1 / (2 * interval)
            row[_BEFORE, most] = 1 - row.sum()
        else:
            nearest = math.floor(min(due, 2 * steps) + 0.5 - EARLY)
            row[_BEFORE if due < nearest - EARLY else _AFTER, nearest] = 1
    return waits


def _accrue(course: SteppedYears, in_service: Array, yearly: Array, begin: float, end: float, rate: float) -> None:
    """One step's cost of conditions, and its conditions at any year's end within it."""
    years = course.conditions.shape[1]
    for year in range(int(begin + EARLY), min(math.ceil(end - EARLY), years)):
        start = max(begin, year)
        span = min(end, year + 1) - start
        discounted = -math.expm1(-rate * span) / rate if rate else span
        course.spending[:, year, COMPONENTS.index("condition")] += yearly * span
        course.values[:, year, COMPONENTS.index("condition")] += yearly * discounted * math.exp(-rate * start)
        course.conditions[:, year] = in_service


def _ordered(response: Response) -> Array:
    """The probability of each action, by state."""
    return np.vstack([response.at_inspection[:, 0], response.at_failure])


def _costs_of_work(response: Response) -> Array:
    """By state and component."""
    pairs = zip(response.actions, _ordered(response).T, strict=True)
    return np.sum(
        [share[:, None] * _cost_of(action.activity, response) for action, share in pairs if action.activity], axis=0
    )


def _cost_of(activity: str, response: Response) -> Array:
    tariff, by_state = response.tariffs[activity], fees(response.scenario)[activity]
    costs = np.zeros((len(by_state), len(COMPONENTS)))
    costs[:, COMPONENTS.index(activity)] = by_state
    costs[:, COMPONENTS.index(tariff.downtime)] = tariff.yearly * tariff.duration
    return costs
