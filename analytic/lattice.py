"""The surrogate's spending in calendar time under periodic inspections.

Downtime and failures shift the schedule, so an interval may start at any time. Times are held on a lattice that
divides the interval into m steps. That is the one approximation: a time between two points is shared between them,
keeping its mean. Everything that happens over time is then a series in z (`analytic.series`).

An interval starts in some phase p at level 0, and has one *ending*: an inspection that orders action a, or failure.

    S[p]       the series of the times at which an interval starts in phase p
    K[a, p, q] the chance that its inspection finds phase q and orders a, m steps later
    F[p]       the series of the time at which it fails instead
    D[a]       the series of the downtime of an inspection and its action

An action that keeps the wear starts the next interval in phase q. So within a *leg*, which runs from one fresh stay to
the next, and with S0 the leg's first start,

    S[q] = S0[q] + z^m × sum over p <= q, and a that keep the wear, of S[p] K[a, p, q] D[a]

which is solved phase by phase. That gives the series N of the leg's endings. Each ending has a series of costs C, and
a series R of the fresh stays that it leads to, by condition. With N now for a leg from each such condition, all that an
ending costs, then and ever after, is

    A = C + R N A    or    A = C + R (I - N R)^-1 N C.

A is the same from every start, so a start needs only the endings of its own first leg.

Unless a failure or an unknown date has blurred it, an inspection falls on a point of the lattice, give or take the
downtime before it. That *sharp* spending counts in the year of its point, and is found in the same way with failures
left out. All other spending is spread over its step.
"""

import math

import numpy as np

from analytic.fit import Surrogate
from analytic.series import Series, Transform, halved, mix
from analytic.transient import propagate, transition
from cbm.costs import COMPONENTS, discounting
from cbm.errors import InputError
from cbm.laws import Array
from cbm.policy import Policy
from cbm.response import Action
from cbm.scenario import Scenario
from cbm.start import EARLY

_LONGEST_STEP = 1 / 12  # years
_STEPS_IN_A_LIFE, _STEPS_IN_AN_INTERVAL, _STEPS_TO_THE_HORIZON = 40, 8, 600  # the fewest
_AMPLE_STEPS = 5000  # to the horizon: short intervals are not divided beyond that
_MOST_NUMBERS = 2e7  # points times phases
_ROUNDING = 1e-9  # of a step
_NO_FAILURE = slice(-1)  # the endings that are inspections


class Lattice:
    """Endings are numbered as the actions are, with failure last."""

    def __init__(self, surrogate: Surrogate, policy: Policy, years: int) -> None:
        scenario = surrogate.scenario
        phases, levels = surrogate.rates.onward.shape
        self._years = years
        self._discount_rate = discounting(scenario).rate

        self._parts = _steps_in_an_interval(scenario, years)  # m
        step = scenario.inspection.interval / self._parts
        points = math.ceil(years / step) + 2
        if points * phases > _MOST_NUMBERS:
            raise InputError(
                f"{years} years of this asset's inspections or lives are too many to solve on a schedule. "
                "Forecast fewer years, or set surrogate.inspections=poisson."
            )
        self._grid = Transform(step, points)
        self._wait = self._grid.z ** min(self._parts, points)  # z^m
        self._generator = surrogate.rates.generator()
        self._across = transition(self._generator, step)

        self._response = surrogate.response(policy)
        actions = self._response.actions
        self._durations = {name: self._grid.exponential(item.duration) for name, item in self._response.tariffs.items()}
        self._keeping = [number for number, action in enumerate(actions) if action.fresh_stay is None]
        self._downtimes = self._durations["inspection"] * np.array(list(map(self._duration, actions)))  # D

        self._found, self._failing = self._one_interval(np.eye(len(self._generator))[:-1:levels])  # K and F
        self._ever_after, self._sharp_after = self._all_that_follows(surrogate.rates.firsts)  # A

    def spending(self, state: Array, due: float | None) -> tuple[Array, Array]:
        """The present value and each year's spending, by component.

        `state` is the chance of each (phase, level) at time 0. The first inspection is `due` after so many years, or
        with None at any time in an interval. The lattice is shifted by an offset, to put that inspection on a point.
        """
        offset, chances = self._first_inspection(due)
        found, failed = self._first_interval(state, offset, chances)

        starts = (self._downtimes[self._keeping, None] * found[self._keeping]).sum(axis=0)
        endings = np.vstack([found.sum(axis=1), failed]) + self._endings_of_leg(starts)

        everything = (endings[:, None] * self._ever_after).sum(axis=0)
        sharp = np.zeros_like(everything)
        if due is not None:
            sharp = (endings[_NO_FAILURE, None] * self._sharp_after).sum(axis=0)
        amounts = self._grid.amounts(np.array([sharp, everything - sharp]))

        times = offset + self._grid.step * np.arange(self._grid.points)
        discounted = amounts * np.exp(-self._discount_rate * times)
        return self._by_year(times, *discounted).sum(axis=0), self._by_year(times, *amounts)

    def _one_interval(self, states: Array) -> tuple[Array, Series]:
        """K and F, from the rows of `states`."""
        failed = [states[:, -1]]
        for _ in range(min(self._parts, self._grid.points)):
            states = states @ self._across
            failed.append(states[:, -1])

        found = self._by_action(states)
        if self._parts > self._grid.points:  # the inspection lies beyond the horizon
            found[:] = 0
        return found, self._grid.series(halved(np.diff(failed, axis=0).T))

    def _endings_of_leg(self, first: Series) -> Series:
        """N, from S0."""
        found = self._found[self._keeping]
        onward = self._wait * self._downtimes[self._keeping]
        starts = first.astype(complex)
        for phase in range(len(starts)):
            starts[phase] += (onward * mix(found[:, :phase, phase], starts[:phase])).sum(axis=0)
            starts[phase] /= 1 - mix(found[:, phase, phase], onward)

        inspected = self._wait * mix(self._found.sum(axis=-1), starts)
        return np.vstack([inspected, (self._failing * starts).sum(axis=0)])

    def _all_that_follows(self, firsts: list[int]) -> tuple[Series, Series]:
        """A by ending and component, and the same with failures left out."""
        actions, at_failure = self._response.actions, self._response.at_failure
        fresh = sorted({action.fresh_stay for action in actions if action.fresh_stay is not None})

        # C and R: of each action alone, then after an inspection, and lastly on failure.
        work = np.array([self._cost(action.activity) for action in actions])
        leads = np.array([[self._duration(action) * (action.fresh_stay == at) for at in fresh] for action in actions])
        inspecting = self._durations["inspection"]
        costs = np.array([*(self._cost("inspection") + inspecting * work), np.tensordot(at_failure, work, axes=1)])
        restarts = np.array([*(inspecting * leads), np.tensordot(at_failure, leads, axes=1)])

        at_once = np.ones_like(self._grid.z)
        phases = np.arange(firsts[-1])
        legs = np.array([self._endings_of_leg(np.outer(phases == firsts[at], at_once)) for at in fresh])
        return _renewed(costs, restarts, legs), _renewed(
            costs[_NO_FAILURE], restarts[_NO_FAILURE], legs[:, _NO_FAILURE]
        )

    def _first_inspection(self, due: float | None) -> tuple[float, Array]:
        """The offset in years, and the chance that the inspection falls on each point, or lastly beyond them."""
        points = self._grid.points
        chances = np.zeros(points + 1)
        if due is None:  # in the middle of any step of one interval
            chances[: min(self._parts, points)] = 1 / self._parts
            chances[-1] = max(1 - points / self._parts, 0)
            return self._grid.step / 2, chances

        point, rest = divmod(due / self._grid.step + _ROUNDING, 1)
        chances[min(int(point), points)] = 1
        return max(rest - _ROUNDING, 0) * self._grid.step, chances

    def _first_interval(self, state: Array, offset: float, chances: Array) -> tuple[Series, Series]:
        """When the first inspection orders each action in each phase, and when the asset fails before it."""
        states = [propagate(self._generator, np.append(state, 0)[None], np.array([offset]))[0, 0]]
        for _ in range(min(np.flatnonzero(chances)[-1], self._grid.points - 1)):
            states.append(states[-1] @ self._across)
        by_point = np.array(states)

        not_yet_inspected = np.cumsum(chances[::-1])[::-1][: len(states)]  # just before each point
        failing = np.diff(by_point[:, -1], prepend=0) * not_yet_inspected  # since the point before
        failed = halved(failing[1:])
        failed[0] += failing[0]

        found = self._by_action(by_point * chances[: len(states), None])
        return self._grid.series(np.moveaxis(found, 1, -1)), self._grid.series(failed)

    def _by_action(self, states: Array) -> Array:
        """By action, row of `states` and phase: the chance that an inspection finds that phase and orders that."""
        chances = self._response.at_inspection
        return np.einsum("npj,pja->anp", states[:, :-1].reshape(len(states), *chances.shape[:2]), chances)

    def _duration(self, action: Action) -> Series:
        return self._durations[action.activity] if action.activity else np.ones_like(self._grid.z)

    def _cost(self, activity: str | None) -> Series:
        """By component, from its start. An exponential duration is under way at a time as often as it ends then."""
        cost = np.zeros((len(COMPONENTS), len(self._grid.z)), complex)
        if activity:
            tariff = self._response.tariffs[activity]
            cost[COMPONENTS.index(activity)] = tariff.fee
            cost[COMPONENTS.index(tariff.downtime)] = tariff.yearly * tariff.duration * self._durations[activity]
        return cost

    def _by_year(self, times: Array, sharp: Array, spread: Array) -> Array:
        """Totals by year and component, from amounts by component and time."""
        turns = np.arange(self._years + 1)
        sharp_so_far, spread_so_far = np.pad(np.cumsum([sharp, spread], axis=-1), ((0, 0), (0, 0), (1, 0)))

        edges = np.append(0, times + self._grid.step / 2)
        before_turn = sharp_so_far[:, np.searchsorted(times + EARLY, turns)]
        before_turn += [np.interp(turns, edges, row) for row in spread_so_far]
        return np.diff(before_turn).T


def _steps_in_an_interval(scenario: Scenario, years: int) -> int:
    interval = scenario.inspection.interval
    shortest_life = sum(min(law.mean for law in condition.laws) for condition in scenario.conditions)
    longest_step = min(
        _LONGEST_STEP,
        years / _STEPS_TO_THE_HORIZON,
        shortest_life / _STEPS_IN_A_LIFE,
        max(interval / _STEPS_IN_AN_INTERVAL, years / _AMPLE_STEPS),
    )
    return math.ceil(interval / longest_step - _ROUNDING)


def _renewed(costs: Series, restarts: Series, legs: Series) -> Series:
    """A = C + R (I - N R)^-1 N C, at each z."""
    costs, restarts, legs = (np.moveaxis(part, -1, 0) for part in (costs, restarts, legs))
    from_fresh = np.linalg.solve(np.eye(legs.shape[1]) - legs @ restarts, legs @ costs)
    return np.moveaxis(costs + restarts @ from_fresh, 0, -1)
