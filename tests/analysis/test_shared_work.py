"""What makes a study's cases quick must change none of their results."""

import copy
import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import expm
from support import bridge

from analytic.numerics.matrix_exponential import propagate, weighted_sums, with_absorption
from analytic.numerics.memo import memoised
from analytic.search.enumeration import price_policies
from analytic.solution import exact_cost
from analytic.surrogate.fit import fit_surrogate
from cbm import load_scenario
from validation import solve


@given(st.integers(0, 1000), st.integers(1, 5), st.floats(-3, 5))
def test_weighted_sums_are_those_of_the_matrix_exponential(seed, size, log_time):
    random = np.random.default_rng(seed)
    generator = with_absorption(random.random((size, size)), random.random(size) / 10**log_time)
    times, weights = np.append(0, random.random(6) * 10**log_time), random.random((2, 7))
    expected = np.tensordot(weights, [expm(generator * time) for time in times], axes=1)
    assert weighted_sums(generator, times, weights) == pytest.approx(expected, abs=1e-8)


def test_weighted_sums_keep_the_digits_of_a_rare_exit_in_a_stiff_chain():
    generator, times = with_absorption(np.array([[0, 1e6], [1e6, 0]]), np.array([0, 1e-15])), np.array([1e-9, 3, 7e4])
    found = weighted_sums(generator, times, np.eye(3))
    assert found == pytest.approx(propagate(generator, np.eye(3), times), rel=1e-10, abs=0)
    assert found[-1, 0, -1] == pytest.approx(7e4 * 1e-15 / 2, rel=1e-9, abs=0)


def test_a_memo_tells_arrays_apart_by_every_bit_and_by_shape():
    calls = []

    @memoised(8)
    def total(array, times):
        calls.append(array.shape)
        return array.sum() * times

    ones = np.ones(4)
    assert [total(ones, 2), total(ones.copy(), 2), total(ones, 3), total(ones.reshape(2, 2), 2)] == [8, 8, 12, 8]
    assert total(np.nextafter(ones, 2), 2) > 8
    assert calls == [(4,), (4,), (2, 2), (4,)]


@pytest.mark.parametrize("inspections", ["poisson", "periodic"])
def test_a_case_is_the_same_after_its_neighbours(inspections):
    scenario = load_scenario(bridge(inspections=inspections, reading="condition"), {"condition.*.shape": 2.7183})
    first = solve(scenario, "S3", model="exact").to_dict()
    for changes in {"minor.cost": 1}, {"inspection.interval": 1}, {"condition.S3.mean": [30, 10, 5]}:
        assert solve(load_scenario(scenario, changes), "S3", model="exact").cost != first["cost"]
    assert solve(scenario, "S3", model="exact").to_dict() == first


def test_what_a_scenario_has_worked_out_is_not_copied_compared_or_stored():
    scenario = bridge()
    stored = pickle.dumps(scenario)
    assert (scenario.substates, scenario.is_general) == ((1, 4, 4, 4), False)
    assert pickle.dumps(scenario) == stored and copy.deepcopy(scenario) == scenario

    changed = scenario.model_copy(update={"conditions": scenario.conditions[:2], "repair": scenario.minor})
    assert (changed.substates, changed.is_general) == ((1, 4), True)


@pytest.mark.parametrize("first_means", [[60, 60, 60], [60, 60, 20], [60, 30, 20]])
@pytest.mark.parametrize("reading", ["stage", "age"])
def test_one_rule_costs_what_it_does_in_a_search(reading, first_means):
    """The one follows only the rows that enter each stage, and the other all states."""
    changes = {"condition.S0.law": "gamma", "condition.S0.mean": first_means, "condition.*.shape": 1.7}
    surrogate = fit_surrogate(load_scenario(bridge(inspections="periodic", reading=reading), changes))
    ranking = price_policies(surrogate, "exact", resolution=2)
    every_cut = np.flatnonzero((ranking.thresholds == [0, 2, 4]).all(axis=1))[0]
    alone = exact_cost(surrogate, ranking.policy(every_cut), resolution=2)
    assert alone == pytest.approx(ranking.costs[every_cut], rel=1e-6)
