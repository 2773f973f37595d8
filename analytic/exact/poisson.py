"""Poisson inspections for the exact solver: how one condition's stays are crossed.

The states are the levels alone. The three integrals of `analytic.exact.solver` are taken by Gauss-Legendre quadrature,
at all its orders at once, since those share the powers of exp(G x).
"""

from collections.abc import Sequence

import numpy as np

from analytic.long_run.product_form import Crossing, Stay, level_rates
from analytic.numerics.matrix_exponential import weighted_sums, with_absorption
from analytic.numerics.memo import memoised
from analytic.numerics.quadrature import between_edges, distribution_edges, panel_nodes
from cbm.numerics import Array
from cbm.scenario import Scenario
from cbm.scenario.parts import Condition

ORDERS = (8, 12)  # the first is there to measure the error


def cross_poisson(
    order: int,
    discount_rate: float,
    waits: Array,
    scenario: Scenario,
    condition: Condition,
    stays: Sequence[Stay],
    lost: Array,
    entering: Array | None,
) -> list[Crossing]:
    """As `analytic.long_run.recursion.Cross`. `waits` are those of the `InspectionClock`."""
    means = np.array([distribution.mean for distribution in condition.laws])
    inspection_rate = 1 / scenario.inspection.interval
    killing = discount_rate + np.array(scenario.sudden_rates(condition))
    generator = _generator(means, np.array(scenario.decline_rates(condition)), inspection_rate, lost, killing)

    crossings = {}
    for stay in set(stays):
        occupancy, outlasted, spent = integrate(generator, stay)[ORDERS.index(order)]
        years = occupancy * means
        crossings[stay] = stay.crossing(years, years * inspection_rate, years * waits, outlasted, spent)
    return [crossings[stay] if entering is None else crossings[stay].entered_by(entering) for stay in stays]


@memoised(256)
def _generator(means: Array, decline: Array, inspection_rate: float, lost: Array, killing: Array) -> Array:
    """G, in normalised age."""
    rates, ending = level_rates(decline, inspection_rate, lost, killing)
    return with_absorption(rates * means[:, None], ending * means)


@memoised(256)
def integrate(generator: Array, stay: Stay) -> Array:
    """For each of the `ORDERS`, and a sojourn that reaches the stay, three matrices from level to level.

    They are its normalised age at each level, and the levels where it outlasts the stay, and where it ends within it.
    """
    distribution, start, end, _ = stay
    edges = distribution_edges(distribution, start, end, np.abs(generator).max())
    reached, beyond_first, beyond_end = distribution.survival([start, start + edges[0], end])

    # Each is a weighted sum over the stay's two ends and the nodes of its order. The first end has the sliver before
    # the first panel, where a density may be infinite.
    times = [np.array([0, edges[-1]])]
    at_ends = [[edges[0] * beyond_first, 0], [0, beyond_end], [reached - beyond_first, 0]]
    weights = [np.array([at_ends] * len(ORDERS))]
    for number, order in enumerate(ORDERS):
        nodes, widths = panel_nodes(edges, order)
        survival, density = between_edges(distribution, start, edges, order)
        own = np.zeros((len(ORDERS), len(at_ends), len(nodes)))
        own[number, 0], own[number, 2] = widths * survival, widths * density
        times.append(nodes)
        weights.append(own)

    by_time = np.concatenate(weights, axis=-1)
    sums = weighted_sums(generator, np.concatenate(times), by_time.reshape(-1, by_time.shape[-1]))
    return sums.reshape(len(ORDERS), -1, *generator.shape)[..., :-1, :-1] / reached
