"""The paths that have aged at level 0's pace since new, whose normalised age tells the time exactly.

With m the mean at that pace, a stay from the normalised age a to b runs from the time a m to b m, and inspections fall
on the multiples of the interval. Let M(t) be the probabilities of the levels at time t, from each level at the stay's
start. It drifts as exp(L t), and at each inspection falls back to level 0 with the probabilities k. With S and f the
survival function and the density of the sojourn in years, given that it reached the stay:

    years at each level        the integral of S(t) M(t)
    inspections at each level  the sum of S(t) M(t) just before each inspection
    on into the next stay      S(t) M(t) at the end, which is still an atom
    into the next condition    the integral of f(t) M(t), each part at its own time since the last inspection

M jumps at inspections, so the quadrature's panels end there.
"""

import numpy as np

from analytic.exact.galerkin import Schedule
from analytic.long_run.product_form import Crossing, Levels, NotExactError, Stay
from analytic.numerics.matrix_exponential import propagate, with_absorption
from analytic.numerics.quadrature import between_edges, distribution_edges, panel_nodes
from cbm.numerics import Array
from cbm.policies.effects import years_until

_MOST_PANELS = 250_000
_FINE_CUTS = np.geomspace(1e-12, 1, 41)  # of an interval, each about twice the one before
_DECLINES_IN_A_PANEL = 2  # that a rule on one panel can follow


def follow_atom(schedule: Schedule, levels: Levels, stay: Stay) -> Crossing:
    """`onward` is by level, and `leave` by the smeared states of these levels."""
    distribution, mean, interval = stay.distribution, levels.means[0], schedule.interval
    begin, finish = stay.start * mean, stay.end * mean
    edges = _panel_edges(schedule, levels, stay)
    nodes, weights = panel_nodes(edges)

    # The last inspection before the stay, and then those within it.
    inspected = np.arange(begin // interval, finish // interval + 1) * interval
    dates = inspected[1:]
    since_inspection = nodes - inspected[np.searchsorted(dates, nodes)]

    past_finish = np.nextafter(finish, np.inf)  # an inspection at the very end belongs to this stay
    times = np.concatenate([nodes, dates, [past_finish]])
    at_nodes, before_inspections, (at_finish,) = np.split(
        _levels_at(levels, interval, begin, dates, times), [len(nodes), -1]
    )

    reached = distribution.survival(stay.start)

    def surviving(times: Array | float) -> Array:
        return distribution.survival(times / mean) / reached

    survival, density = between_edges(distribution, 0.0, edges / mean)
    ending = weights * density / mean / reached
    ending[0] += 1 - surviving(edges[0])  # the sliver before the first panel, where a density may be infinite
    masses = (ending[:, None, None] * at_nodes).reshape(len(nodes), -1).T

    years = weights * survival / reached
    return Crossing(
        time=np.tensordot(years, at_nodes, axes=1),
        waits=np.tensordot(years * years_until(interval - since_inspection, levels.discount_rate), at_nodes, axes=1),
        inspections=np.tensordot(surviving(dates), before_inspections, axes=1),
        onward=surviving(finish) * at_finish,
        leave=schedule.spread(since_inspection, masses).reshape(len(levels.means), -1),
    )


def _panel_edges(schedule: Schedule, levels: Levels, stay: Stay) -> Array:
    """In years. They follow the sojourn and the schedule's parts, and crowd after inspections if decline is fast."""
    mean, interval = levels.means[0], schedule.interval
    begin, finish = stay.start * mean, stay.end * mean
    fastest = np.abs(levels.drift).max()

    after_inspection = _FINE_CUTS[_FINE_CUTS * interval * fastest > _DECLINES_IN_A_PANEL]
    cuts = np.union1d(np.arange(schedule.parts) / schedule.parts, after_inspection)
    if (finish - begin) / interval * len(cuts) > _MOST_PANELS:
        raise NotExactError("the first condition has too many inspections before an age threshold")

    by_distribution = begin + distribution_edges(stay.distribution, stay.start, stay.end, fastest * mean) * mean
    intervals = np.arange(begin // interval, finish // interval + 1)
    by_schedule = ((intervals[:, None] + cuts) * interval).ravel()
    return np.union1d(by_distribution, by_schedule[(by_schedule > by_distribution[0]) & (by_schedule < finish)])


def _levels_at(levels: Levels, interval: float, begin: float, dates: Array, times: Array) -> Array:
    """M at these times, in a stay that runs from `begin` and has inspections on these `dates`.

    On such a date, M is what the inspection finds.
    """
    count = len(levels.means)
    generator = with_absorption(levels.drift, -levels.drift.sum(axis=1))

    def drifted(years: Array) -> Array:
        return propagate(generator, np.eye(count, count + 1), np.maximum(years, 0))[..., :-1]

    passed = np.searchsorted(dates, times)
    elapsed = times - np.append(begin, dates)[passed]  # since the stay began, or since the last inspection
    probabilities = drifted(elapsed)
    later = passed > 0
    if later.any():
        until_first, whole_interval = drifted(np.array([dates[0] - begin, interval]))
        past_first = until_first @ levels.kept  # by the level at the start
        past_others = (whole_interval[0] @ levels.kept) ** (passed[later] - 1)
        probabilities[later] = past_others[:, None, None] * past_first[:, None] * probabilities[later, :1]
    return probabilities
