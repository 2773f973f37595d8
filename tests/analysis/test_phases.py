import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, optimize, stats
from scipy.linalg import expm
from support import REFERENCE, bridge

from analytic import Hypoexponential, minimum_phases, satisfies_kurtosis_bound
from analytic.numerics.matrix_exponential import transition_and_total, with_absorption
from analytic.surrogate.fit import PhaseFit, fit_phases, fit_surrogate
from cbm import load_scenario
from cbm.numerics.distributions import FAMILIES, Gamma, Lognormal, Weibull

MEANS = st.lists(st.floats(0.1, 10), min_size=1, max_size=6)
GAMMA = Gamma(3.8, 60)


@pytest.mark.parametrize("spacing", [0, 1e-15, 1e-12, 1e-9, 1e-6])
def test_equal_and_nearly_equal_rates_give_an_erlang_distribution(spacing):
    distribution, times = Hypoexponential(15 / (1 + spacing * np.arange(4))), np.array([0.01, 60, 900])
    assert distribution.pdf(60) == pytest.approx(0.01302, abs=5e-6)
    assert distribution.pdf(times) == pytest.approx(
        stats.gamma(4, scale=15).pdf(times), rel=1e-12 + 100 * spacing, abs=0
    )
    assert distribution.cdf(times) == pytest.approx(
        stats.gamma(4, scale=15).cdf(times), rel=1e-12 + 100 * spacing, abs=0
    )


def test_stiff_rates_match_partial_fractions():
    slow, fast, times = 1e6, 1e-4, np.array([1e-4, 1.0, 1e6, 2e7])
    expected = (np.exp(-times / slow) - np.exp(-times / fast)) / (slow - fast)
    assert Hypoexponential([slow, fast]).pdf(times) == pytest.approx(expected, rel=1e-12, abs=0)


def test_the_ends_of_the_time_axis():
    assert Hypoexponential([2]).pdf([-1, 0, np.inf]).tolist() == [0, 0.5, 0]
    assert Hypoexponential([2]).cdf([-1, 0, np.inf]).tolist() == [0, 0, 1]


@pytest.mark.slow
@given(MEANS)
def test_moments_are_the_densitys_and_obey_both_propositions(means):
    distribution = Hypoexponential(means)
    mean, deviation, skewness, kurtosis = distribution.moments
    times = mean * np.geomspace(1e-9, 60, 4001)
    found = [
        integrate.simpson(distribution.pdf(times) * ((times - mean) / deviation) ** power, x=times)
        for power in range(5)
    ]
    assert found == pytest.approx([1, 0, 1, skewness, kurtosis], abs=1e-5)
    assert satisfies_kurtosis_bound(skewness, kurtosis)
    assert minimum_phases(skewness, kurtosis) <= len(means)


@given(st.floats(0.2, 100).filter(lambda shape: abs(shape - round(shape)) > 1e-6))
def test_proposition_2_gives_a_gamma_its_shape_rounded_up(shape):
    assert minimum_phases(*Gamma(shape).moments[2:]) == np.ceil(shape)


def test_proposition_2_does_not_serve_other_families():
    assert minimum_phases(*Lognormal(Lognormal.shape_for(0.5)).moments[2:]) == 2
    assert minimum_phases(*Weibull(3).moments[2:]) is None


def test_reference_fits():
    expected = REFERENCE["anchored_phase_means_for_gamma_3.8_mean_60"]
    assert fit_phases(GAMMA, 4).phase_means == pytest.approx(expected, abs=1e-8)
    least = PhaseFit(GAMMA, fit_phases(GAMMA, 4, "four-moments")).distance
    assert least == pytest.approx(REFERENCE["four_moments_minimum_D_for_gamma_3.8_mean_60"], abs=1e-8)
    assert fit_surrogate(load_scenario("bridge-table2")).fits[1][0].distance == pytest.approx(1.96, abs=0.01)


@pytest.mark.slow
@given(st.sampled_from(["gamma", "weibull", "lognormal"]), st.floats(0.15, 2), st.integers(1, 12), st.floats(1e-4, 1e4))
def test_an_anchored_fit_keeps_the_mean_and_any_reachable_variance_in_any_unit(family, cv, phases, mean):
    distribution = FAMILIES[family](FAMILIES[family].shape_for(cv), mean)
    fit = fit_phases(distribution, phases)
    assert len(fit.phase_means) == phases
    assert list(fit.phase_means) == sorted(fit.phase_means)
    assert fit.moments.mean == pytest.approx(mean, rel=1e-10)
    reachable = np.clip(cv, phases**-0.5, 1)
    assert fit.moments.standard_deviation == pytest.approx(mean * reachable, rel=1e-5 if cv > 0.999 else 1e-9)
    assert np.array(fit.phase_means) / mean == pytest.approx(
        fit_phases(FAMILIES[family](distribution.shape), phases).phase_means
    )


@pytest.mark.slow
@pytest.mark.parametrize("method", ["anchored", "four-moments", "three-moments"])
@pytest.mark.parametrize(
    ("distribution", "phases"),
    [(Gamma(2.3, 4), 3), (Gamma(3.1, 0.5), 6), (Weibull(1.7, 20), 4),
     (Lognormal(0.6, 3), 5), (Lognormal(0.3, 8), 12)],
    ids=str,
)  # fmt: skip
def test_no_search_from_random_starts_beats_a_fit(distribution, phases, method):
    weights = {"anchored": [1e3, 1e3, 1, 1], "four-moments": [1, 1, 1, 1], "three-moments": [1, 1, 1, 0]}[method]

    def misses(means):
        return np.array(PhaseFit(distribution, Hypoexponential(means)).misses) * weights

    starts = np.random.default_rng(0).dirichlet(np.ones(phases), 6) * distribution.mean
    rival = min(2 * optimize.least_squares(misses, start, bounds=(1e-9, np.inf), max_nfev=150).cost for start in starts)
    assert np.sum(misses(fit_phases(distribution, phases, method).phase_means) ** 2) <= rival * (1 + 1e-4) + 1e-9


def test_four_moments_that_can_be_matched_are():
    distribution = Lognormal(0.3, 5)
    assert PhaseFit(distribution, fit_phases(distribution, 40)).distance < 1e-15


def test_the_cdf_error_is_the_largest():
    fit, times = PhaseFit(GAMMA, Hypoexponential([60])), np.linspace(0, 400, 100_001)
    largest = np.abs(stats.expon(scale=60).cdf(times) - stats.gamma(3.8, scale=60 / 3.8).cdf(times)).max()
    assert fit.cdf_error == pytest.approx(largest, rel=1e-4)


def test_a_wide_distribution_gets_one_phase_and_a_warning():
    surrogate = fit_surrogate(bridge({"condition.S1.shape": 0.5}))
    assert surrogate.fits[1][0].phases.phase_means == (60,)
    assert "S1 is above 1" in surrogate.warnings[0]


@pytest.mark.parametrize("time", [1e-6, 0.7, 300.0])
def test_what_is_earned_over_a_time_is_an_integral_of_the_exponential(time):
    generator = with_absorption(np.array([[0, 3.0], [0.5, 0]]), np.array([0.01, 0.2]))
    rewards, rates = np.array([[1.0, 1, 4], [2, 2, 0], [0, 0, 7]]), np.array([0, 0.05, 40])
    across, total = transition_and_total(generator, time, rewards, rates)
    assert across == pytest.approx(expm(generator * time), abs=1e-13)
    for column, rate in enumerate(rates):
        blocks = np.block([[generator - rate * np.eye(3), rewards[:, [column]]], [np.zeros((1, 4))]])
        assert total[:, column] == pytest.approx(expm(blocks * time)[:3, 3], rel=1e-10)
