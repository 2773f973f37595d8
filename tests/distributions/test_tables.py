"""One tabulated form stands for any distribution."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from laws import AWKWARD, seal
from scipy import integrate, stats

from analytic.numerics.quadrature import between_edges, panel_nodes
from cbm.numerics.tabulated import Knots, Tabulated, empirical
from cbm.numerics.tabulating import tabulate
from sim.compiled.dynamics import knots as compiled

FROZEN = [
    stats.invgauss(0.5, scale=4),
    stats.weibull_min(1.5, loc=0.5, scale=1.6),
    stats.gamma(0.1, loc=1),
    stats.beta(0.3, 0.3),
    stats.triang(0.2, scale=3),
    stats.lognorm(2),
    stats.lomax(2.3),
]
SOJOURNS = st.lists(st.integers(0, 12) | st.floats(0.01, 50), min_size=2, max_size=30).filter(
    lambda times: max(times) > 1.1 * min(times)
)


@pytest.mark.parametrize("frozen", FROZEN, ids=lambda frozen: frozen.dist.name)
def test_a_table_follows_its_distribution(frozen):
    table, probabilities = Tabulated.of(Knots(*tabulate(frozen))), np.linspace(0.2, 0.999, 500)
    assert table.survival(frozen.ppf(probabilities)) == pytest.approx(1 - probabilities, abs=2e-6)
    assert table.mean == pytest.approx(frozen.mean(), rel=1e-8)
    rate = 3 / table.mean
    transform = integrate.quad(lambda share: math.exp(-rate * frozen.ppf(share)), 0, 1, epsabs=1e-12, limit=200)[0]
    assert table.transform(rate) == pytest.approx(transform, rel=1e-7)


def test_a_rare_short_sojourn_keeps_its_digits():
    frozen = stats.invgauss(0.2)
    table, rare = Tabulated.of(Knots(*tabulate(frozen))), np.array([1e-12, 1e-9, 1e-6])
    assert table.cumulative_hazard(frozen.ppf(rare)) == pytest.approx(rare, rel=0.01)


@pytest.mark.parametrize(
    ("frozen", "finite"),
    [(stats.fisk(3), 2), (stats.fisk(4), 3), (stats.fisk(4.2), 4), (stats.invweibull(2.5), 2), (stats.lognorm(2), 4)],
)
def test_a_moment_that_does_not_exist_is_infinite(frozen, finite):
    """SciPy gives the inverse Weibull a negative skewness."""
    for moments in Knots(*tabulate(frozen)).moments, seal({"law": frozen}).conditions[1].laws[0].moments:
        assert np.isfinite(moments).tolist() == [order <= finite for order in (1, 2, 3, 4)]


@given(SOJOURNS)
def test_observed_sojourns_have_numpys_quantiles(times):
    table, shares = Tabulated.of(empirical(np.array(times, float))), np.linspace(0, 1, 41)
    assert table.mean * table.knots.quantile(shares) == pytest.approx(np.quantile(times, shares), abs=1e-6 * max(times))
    assert (np.diff(table.knots.times) > 0).all()


@given(SOJOURNS, st.floats(0, 1, exclude_max=True))
def test_the_compiled_look_ups_are_numpys(times, share):
    knots = empirical(np.array(times, float))
    rows, time = compiled.lay_out_knots(knots), 1.1 * share * knots.times[-1]
    assert compiled.quantile(rows, share) == pytest.approx(knots.quantile(share), abs=1e-12)
    assert compiled.probability_by(rows, time) == pytest.approx(np.interp(time, knots.times, knots.probabilities))
    biased = np.interp(compiled.biased_quantile(rows, share) ** 2, knots.times**2, knots.partial_means)
    assert biased == pytest.approx(1 - share, abs=1e-6)


@given(SOJOURNS)
def test_product_integration_is_exact_for_polynomials(times):
    table = Tabulated.of(empirical(np.array(times, float)))
    edges = np.array([0, 0.3, 1.01]) * max(times)
    (x, weights), (survival, density) = panel_nodes(edges), between_edges(table, 0.0, edges)
    assert weights @ density == pytest.approx(1, rel=1e-7)
    assert weights @ survival == pytest.approx(table.mean, rel=1e-9)
    assert weights * density @ x**2 == pytest.approx(table.mean**2 * (1 + table.cv**2), rel=1e-7)


@pytest.mark.parametrize("name", ["bounded", "gap", "heavy tail"])
def test_the_draws_of_the_simpy_model_follow_the_table(name):
    table, random = seal(AWKWARD[name]).conditions[1].laws[0], np.random.default_rng(1)

    def biased(times):
        return 1 - (table.mean_excess(times) + times * table.survival(times)) / table.mean

    for draw, cdf in (
        (table.sample, lambda times: 1 - table.survival(times)),
        (
            lambda random: table.sample_beyond(0.5, random),
            lambda times: 1 - table.survival(times) / table.survival(0.5),
        ),
        (table.sample_biased, biased),
    ):
        assert stats.kstest([draw(random) for _ in range(2000)], cdf).pvalue > 1e-4
    assert table.sample_beyond(1e9, random) == 1e9
