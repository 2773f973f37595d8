import numpy as np
import pytest
from scipy import integrate
from support import bridge, case, small

from analytic.surrogate.chain import build_chain
from analytic.surrogate.coxian import TARGET, _fit, _good_enough, _Problem, _slopes, fit_coxians
from analytic.surrogate.fit import fit_surrogate
from cbm import Policy
from cbm.numerics.distributions import Gamma, Lognormal, Weibull
from validation import fit, solve

QUICK = {("gamma", 3), ("weibull", 2), ("lognormal", 0.8)}
BAND = [
    pytest.param(family, cv, marks=[] if (family, cv) in QUICK else [pytest.mark.slow])
    for family in ("gamma", "weibull", "lognormal")
    for cv in (0.25, 0.3, 0.5, 0.8, 1, 1.3, 2, 3)
]


@pytest.mark.parametrize(("family", "cv"), BAND)
def test_the_bridges_gap_is_within_a_thousandth(family, cv):
    changes = {
        f"condition.S{index}.{key}": value for index in (1, 2, 3) for key, value in (("law", family), ("cv", cv))
    }
    for inspections in "poisson", "periodic":
        scenario = bridge(changes | {"surrogate.fit": "coxian"}, inspections=inspections)
        for policy in None, "S3":
            found = solve(scenario, policy)
            assert not found.warnings
            assert found.cost == pytest.approx(solve(scenario, found.policy, model="exact").cost, rel=1e-3)


def test_a_fit_is_deterministic_has_the_mean_and_its_own_moments():
    (first,) = fit_coxians((Weibull(0.7, 9),))
    _fit.cache_clear()
    assert fit_coxians((Weibull(0.7, 9),)) == [first]
    mean, deviation, skewness, kurtosis = first.moments
    times = np.geomspace(1e-12, 60 * max(first.phase_means), 8001)
    found = [integrate.simpson(first.pdf(times) * ((times - mean) / deviation) ** power, x=times) for power in range(5)]
    assert (mean, found) == (
        pytest.approx(9, rel=1e-12),
        pytest.approx([1, 0, 1, skewness, kurtosis], rel=1e-5, abs=1e-6),
    )


def test_phases_are_as_few_as_will_do_or_as_told():
    assert fit_coxians((Gamma(4, 8),))[0].phase_means == pytest.approx([2] * 4)
    assert [len(item.phase_means) for item in fit_coxians((Gamma(2), Lognormal(0.5)), 3)] == [3, 3]
    told = fit(bridge({"surrogate.fit": "coxian", "surrogate.phases": 2}))
    assert (told.scenario.substates, "is poor" in told.warnings[0]) == ((1, 1, 1, 1), True)


@pytest.mark.slow
def test_the_full_chain_has_the_same_cost():
    scenario = small({"surrogate.fit": "coxian", "condition.A.shape": [0.5, 2]})
    chain = build_chain(fit_surrogate(scenario), Policy("0,1"))
    equations = np.vstack([np.ones(len(chain.states)), chain.generator.T[1:]])
    cost = np.linalg.solve(equations, np.eye(len(equations))[0]) @ chain.costs.sum(axis=1)
    found = solve(scenario, "0,1")
    assert found.cost == pytest.approx(cost, rel=1e-9)
    assert {state["substate"] for state in found.state_probabilities} == {0, 1, None}


def test_a_sharp_wear_out_runs_with_capped_phases():
    found = solve(case("age-replacement", {"condition.life.shape": 18}))
    assert (found.scenario.substates, "capped at 200" in found.warnings[0]) == ((200,), True)
    assert sum(bridge({"condition.*.shape": 900}).substates) < 320  # few enough to search


def test_the_slopes_give_the_gradient_of_the_squared_misses():
    problem, at = _Problem(Lognormal(0.8)), np.array([-2.0, -1.2, -0.4, 0.5])

    def half_square(log_means):
        return np.sum(problem.candidate(log_means).misses ** 2) / 2

    differences = [(half_square(at + step) - half_square(at - step)) / 2e-5 for step in 1e-5 * np.eye(4)]
    found = problem.candidate(at)
    assert found.misses @ _slopes(found) == pytest.approx(differences, rel=1e-4, abs=1e-9)


def test_there_may_be_more_phases_than_points_of_the_transform():
    (found,) = fit_coxians((Weibull(3.0),), 50)
    assert len(found.phase_means) == 50 and found.misfit < 1e-6


@pytest.mark.parametrize("distribution", [Gamma(0.7), Gamma(2.37), Gamma(3.999), Weibull(1.31), Lognormal(0.9)])
def test_a_fit_from_a_neighbour_meets_the_target_whatever_came_before(distribution):
    (first,) = fit_coxians((distribution,))
    _fit.cache_clear(), _good_enough.cache_clear()
    fit_coxians((type(distribution)(distribution.shape * 1.001),))
    assert fit_coxians((distribution,)) == [first]
    assert first.misfit <= TARGET
    assert first.moments.mean == pytest.approx(1, rel=1e-12)
