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

A hidden failure ends no interval. It is one more phase, which inspections find. Money that depends on the true
condition is counted like further endings, which cost 1 and lead nowhere: the fees of the work that an inspection
brings, and like F, the conditions' costs as they accrue.

Unless a failure or an unknown date has blurred it, an inspection falls on a point of the lattice, give or take the
downtime before it. That *sharp* spending counts in the year of its point, and is found in the same way with failures
left out. All other spending, the conditions' costs included, is spread over its step.
"""

import math

import numpy as np

from analytic.fit import Surrogate
from analytic.series import Series, Transform, halved, mix
from analytic.transient import transition_and_total
from cbm.costs import COMPONENTS, discounting, fees, ledger_of, yearly_costs
from cbm.errors import InputError
from cbm.laws import Array
from cbm.policy import Policy
from cbm.response import REPLACE, Action
from cbm.scenario import Scenario
from cbm.start import EARLY

_LONGEST_STEP = 1 / 12  # years
_STEPS_IN_A_LIFE, _STEPS_IN_AN_INTERVAL, _STEPS_TO_THE_HORIZON = 40, 8, 600  # the fewest
_AMPLE_STEPS = 5000  # to the horizon: short intervals are not divided beyond that
_MOST_NUMBERS = 2e7  # points times phases
_ROUNDING = 1e-9  # of a step


class Lattice:
    """Endings are numbered as the actions are, then come the counted fees, and lastly those between inspections."""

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
        self._response = surrogate.response(policy)
        self._is_hidden = scenario.hidden_failure is not None
        self._fees = {name: fees(scenario)[name] for name in ledger_of(scenario).fees_of}
        self._sharp = slice(len(self._response.actions) + len(self._fees))  # the endings that come at an inspection
        self._flows = self._flows_between_inspections()
        self._across, self._flowing = transition_and_total(self._generator, step, self._flows)

        actions = self._response.actions
        self._durations = {name: self._grid.exponential(item.duration) for name, item in self._response.tariffs.items()}
        self._keeping = [number for number, action in enumerate(actions) if action.fresh_stay is None]
        self._downtimes = self._durations["inspection"] * np.array(list(map(self._duration, actions)))  # D

        at_level_0 = np.eye(len(self._generator))[::levels][: phases + self._is_hidden]
        self._found, self._between = self._one_interval(at_level_0)  # K, and F with the conditions' costs
        self._ever_after, self._sharp_after = self._all_that_follows(surrogate.rates.firsts)  # A

    def spending(self, state: Array, due: float | None) -> tuple[Array, Array]:
        """The present value and each year's spending, by component.

        `state` is the chance of each of the generator's states at time 0. The first inspection is `due` after so many
        years, or with None at any time in an interval. The lattice is shifted by an offset, to put it on a point.
        """
        offset, chances = self._first_inspection(due)
        found, between = self._first_interval(state, offset, chances)

        starts = (self._downtimes[self._keeping, None] * found[self._keeping]).sum(axis=0)
        endings = np.vstack([found.sum(axis=1), between]) + self._endings_of_leg(starts)

        everything = (endings[:, None] * self._ever_after).sum(axis=0)
        sharp = np.zeros_like(everything)
        if due is not None:
            sharp = (endings[self._sharp, None] * self._sharp_after[self._sharp]).sum(axis=0)
        return self._totals(everything, sharp, offset)

    def spending_after_failure(self) -> tuple[Array, Array]:
        """As `spending`, for an asset that fails at time 0 and is replaced at once."""
        failure = self._sharp.stop
        return self._totals(self._ever_after[failure], self._sharp_after[failure], 0.0)

    def _totals(self, everything: Series, sharp: Series, offset: float) -> tuple[Array, Array]:
        amounts = self._grid.amounts(np.array([sharp, everything - sharp]))

        times = offset + self._grid.step * np.arange(self._grid.points)
        discounted = amounts * np.exp(-self._discount_rate * times)
        return self._by_year(times, *discounted).sum(axis=0), self._by_year(times, *amounts)

    def _flows_between_inspections(self) -> Array:
        """By state, the rates a year of two endings: a failure that is replaced at once, and the conditions' costs."""
        yearly = yearly_costs(self._response.scenario)
        failing = np.zeros(len(self._generator)) if self._is_hidden else self._generator[:, -1]
        return np.column_stack([failing, np.append(yearly[self._response.conditions], yearly[-1, 0])])

    def _one_interval(self, states: Array) -> tuple[Array, Series]:
        """K, and the endings between inspections, from the rows of `states`."""
        flowed = []
        for _ in range(min(self._parts, self._grid.points)):
            flowed.append(states @ self._flowing)
            states = states @ self._across

        found = self._by_action(states)
        if self._parts > self._grid.points:  # the inspection lies beyond the horizon
            found[:] = 0
        return found, self._grid.series(halved(np.transpose(flowed)))

    def _endings_of_leg(self, first: Series) -> Series:
        """N, from S0."""
        found = self._found[self._keeping]
        onward = self._wait * self._downtimes[self._keeping]
        starts = first.astype(complex)
        for phase in range(len(starts)):
            starts[phase] += (onward * mix(found[:, :phase, phase], starts[:phase])).sum(axis=0)
            starts[phase] /= 1 - mix(found[:, phase, phase], onward)

        inspected = self._wait * mix(self._found.sum(axis=-1), starts)
        return np.vstack([inspected, (self._between * starts).sum(axis=1)])

    def _all_that_follows(self, firsts: list[int]) -> tuple[Series, Series]:
        """A by ending and component, and the same with later failures left out."""
        actions, inspecting = self._response.actions, self._durations["inspection"]
        fresh = self._response.starts

        # C and R: of each action alone, then after an inspection, and lastly of the other endings.
        work = np.array([self._cost(action.activity) for action in actions])
        leads = np.array([[self._duration(action) * (action.fresh_stay == at) for at in fresh] for action in actions])
        replace, nowhere = actions.index(REPLACE), np.zeros_like(leads[0])
        counted = [inspecting * self._unit_cost(activity) for activity in self._fees]
        costs = np.array(
            [*(self._cost("inspection") + inspecting * work), *counted, work[replace], self._unit_cost("condition")]
        )
        restarts = np.array([*(inspecting * leads), *[nowhere] * len(counted), leads[replace], nowhere])

        at_once = np.ones_like(self._grid.z)
        phases = np.arange(self._found.shape[-1])
        legs = np.array([self._endings_of_leg(np.outer(phases == firsts[at], at_once)) for at in fresh])
        sharp_legs = np.zeros_like(legs)
        sharp_legs[:, self._sharp] = legs[:, self._sharp]
        return _renewed(costs, restarts, legs), _renewed(costs, restarts, sharp_legs)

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
        """When the first inspection brings each of its endings in each phase, and when the others come before it."""
        to_offset, flowing_first = transition_and_total(self._generator, offset, self._flows)
        states = [state @ to_offset]
        for _ in range(min(np.flatnonzero(chances)[-1], self._grid.points - 1)):
            states.append(states[-1] @ self._across)
        by_point = np.array(states)

        not_yet_inspected = np.cumsum(chances[::-1])[::-1][: len(states)]  # just before each point
        flowed = halved((by_point[:-1] @ self._flowing).T * not_yet_inspected[1:])
        flowed[:, 0] += state @ flowing_first

        found = self._by_action(by_point * chances[: len(states), None])
        return self._grid.series(np.moveaxis(found, 1, -1)), self._grid.series(flowed)

    def _by_action(self, states: Array) -> Array:
        """By ending at an inspection, row of `states` and phase: the chance of finding that phase and that action."""
        chances, conditions = self._response.at_inspection, self._response.conditions
        found = np.einsum("npj,pja->anp", states[:, :-1].reshape(len(states), *chances.shape[:2]), chances)
        if self._is_hidden:
            found = np.dstack([found, np.outer(self._response.at_failure, states[:, -1])])
            conditions = np.append(conditions, -1)
        paid = [
            np.tensordot(self._response.doing(name), found, axes=1) * fee[conditions]
            for name, fee in self._fees.items()
        ]
        return np.array([*found, *paid])

    def _duration(self, action: Action) -> Series:
        return self._durations[action.activity] if action.activity else np.ones_like(self._grid.z)

    def _cost(self, activity: str | None) -> Series:
        """By component, from its start. An exponential duration is under way at a time as often as it ends then."""
        cost = np.zeros((len(COMPONENTS), len(self._grid.z)), complex)
        if activity:
            tariff = self._response.tariffs[activity]
            cost[COMPONENTS.index(activity)] = 0 if activity in self._fees else tariff.fee
            cost[COMPONENTS.index(tariff.downtime)] = tariff.yearly * tariff.duration * self._durations[activity]
        return cost

    def _unit_cost(self, component: str) -> Series:
        return np.outer(np.array(COMPONENTS) == component, np.ones_like(self._grid.z))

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
