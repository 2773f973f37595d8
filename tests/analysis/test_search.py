from itertools import combinations_with_replacement

import numpy as np
import pytest
from hypothesis import given, settings
from support import REFERENCE, bridge, chains, small, tables

from analytic.search.enumeration import rank_policies
from analytic.solution import solve_policy
from analytic.surrogate.fit import fit_surrogate
from cbm import InputError, Policy, load_scenario
from validation import optimize, solve, validate


def assert_is_brute_force(scenario, model, rel=1e-11):
    surrogate = fit_surrogate(scenario)
    ranking = rank_policies(surrogate, model)
    every = combinations_with_replacement(range(-1, sum(scenario.substates)), len(scenario.levels))
    costs = {policy: solve_policy(surrogate, Policy(policy), model).cost for policy in every}
    found = dict(zip(map(tuple, ranking.thresholds.tolist()), ranking.costs, strict=True))
    assert len(found) == len(ranking.costs)
    assert found == pytest.approx({policy: costs[policy] for policy in found}, rel=rel)
    for policy in (
        policy for policy in costs.keys() - found.keys() if policy[0] >= 0
    ):  # each is the rule of one that is listed
        assert np.isclose(ranking.costs, costs[policy], rtol=rel, atol=0).any()
    assert ranking.costs[0] == pytest.approx(min(costs.values()), rel=rel)


@pytest.mark.slow
@settings(max_examples=30)
@given(chains(inspections=("poisson", "periodic")))
def test_the_search_is_brute_force(chain):
    assert_is_brute_force(chain[0], "surrogate")


@pytest.mark.slow
@pytest.mark.parametrize("reading", ["stage", "age", "condition"])
def test_the_exact_search_is_brute_force(reading):
    assert_is_brute_force(small(reading=reading), "exact")
    assert_is_brute_force(
        small({"condition.A.mean": 4, "condition.A.shape": 5}, reading=reading, inspections="periodic"), "exact", 3e-5
    )


@pytest.mark.parametrize("inspections", ["poisson", "periodic"])
@pytest.mark.parametrize("changes", [{"surrogate.reading": "condition"}, {"surrogate.fit": "coxian"}])
def test_the_search_is_brute_force_where_phases_are_hidden(changes, inspections):
    assert_is_brute_force(small(changes, inspections=inspections), "surrogate")


def test_reference_optima():
    found = {
        "surrogate": optimize(bridge()),
        "exact_stage": rank_policies(fit_surrogate(bridge()), "exact").best,
        "surrogate_periodic": optimize(bridge(inspections="periodic")),
    }
    assert {name: list(getattr(result, "policy", result)) for name, result in found.items()} == REFERENCE["optimum"]
    assert len(found["surrogate"].to_frame()) == 455
    assert len(found["surrogate"].runners_up) == 5
    for entry in found["surrogate"].runners_up:
        assert found["surrogate"].cost < entry.cost == pytest.approx(solve(bridge(), entry.policy).cost)


def test_of_equal_policies_the_one_whose_words_are_true_wins():
    assert str(rank_policies(fit_surrogate(bridge(reading="condition")), "exact").best) == "8,8,8"


@pytest.mark.slow
def test_a_large_search_beats_its_neighbours():
    scenario = bridge({"condition.*.shape": 42.5})
    best = optimize(scenario)
    assert best.to_dict()["policies"] == 374_660
    steps = np.vstack([np.eye(3, dtype=int), -np.eye(3, dtype=int)])
    neighbours = [row for row in (list(best.policy) + steps).tolist() if sorted(row) == row]
    assert min(solve(scenario, neighbour).cost for neighbour in neighbours) > best.cost


@pytest.mark.parametrize("study", [optimize, validate])
def test_too_large_a_search_is_refused_with_advice(study):
    with pytest.raises(InputError, match=r"past the limit of 5,000,000.*surrogate.phases.*--policy"):
        study(load_scenario(tables(3, 6), {"condition.*.shape": 40}))


@pytest.mark.slow
@pytest.mark.parametrize("inspections", ["poisson", "periodic"])
def test_the_best_interval_beats_others(inspections):
    best = optimize(bridge(inspections=inspections), interval_range="3 months,10 years")
    assert not best.warnings
    for factor in 0.5, 0.9, 0.98, 1, 1.02, 1.1, 2:
        other = optimize(bridge({"inspection.interval": best.inspection_interval * factor}, inspections=inspections))
        assert other.cost == pytest.approx(best.cost) if factor == 1 else other.cost > best.cost


def test_a_best_interval_at_the_end_of_its_range_is_flagged():
    assert "end of the range" in optimize(bridge(), interval_range=(3, 5)).warnings[0]
    with pytest.raises(InputError, match="shorter"):
        optimize(bridge(), interval_range="5,3")
