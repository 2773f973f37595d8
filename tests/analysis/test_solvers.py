import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import fractional_matrix_power
from support import REFERENCE, SMALL, bridge, chains, estimate, score, small, tables

from analytic.exact.poisson import integrate
from analytic.long_run.product_form import Stay
from analytic.numerics.matrix_exponential import with_absorption
from analytic.surrogate.chain import build_chain
from analytic.surrogate.fit import fit_surrogate
from cbm import InputError, Policy, load_scenario
from cbm.numerics.distributions import Gamma
from cbm.scenario.costs import by_component
from validation import solve

MODELS = {
    "surrogate": (bridge(), "surrogate"),
    "surrogate_table2": (load_scenario("bridge-table2"), "surrogate"),
    "surrogate_table4": (load_scenario("bridge-table4"), "surrogate"),
    "surrogate_periodic": (bridge(inspections="periodic"), "surrogate"),
    **{f"exact_{reading}": (bridge(reading=reading), "exact") for reading in ("stage", "age", "condition")},
}
INSTANT = {f"{name}.duration": 0 for name in ("inspection", "minor", "major", "replacement")}


def stationary(generator):
    """The long-run probabilities, by Grassmann, Taksar and Heyman's elimination, which is accurate at any stiffness."""
    rates = generator.copy()
    for last in range(len(rates) - 1, 0, -1):
        rates[:last, last] /= rates[last, :last].sum()
        rates[:last, :last] += np.outer(rates[:last, last], rates[last, :last])
    weights = np.ones(len(rates))
    for state in range(1, len(rates)):
        weights[state] = weights[:state] @ rates[:state, state]
    return weights / weights.sum()


@pytest.mark.parametrize("name", MODELS)
@pytest.mark.parametrize("row", REFERENCE["computed"], ids=lambda row: str(row["policy"]))
def test_reference_costs(name, row):
    scenario, model = MODELS[name]
    assert solve(scenario, row["policy"], model=model).cost == pytest.approx(row[name], rel=1e-8)


@pytest.mark.slow
@given(chains(exponents=(-4, 6)))
def test_the_recursion_is_the_full_generators_solution_at_any_stiffness(chain):
    scenario, policy = chain
    full, found = build_chain(fit_surrogate(scenario), Policy(policy)), solve(scenario, policy)
    probabilities = stationary(full.generator)
    costs = by_component(probabilities @ full.costs, found.components)
    assert found.components == pytest.approx(costs, rel=1e-10, abs=0)
    ours = sorted(state["probability"] for state in found.state_probabilities if state["probability"])
    assert ours == pytest.approx(sorted(probabilities[probabilities > 0]), rel=1e-10, abs=0)


def test_the_chain_has_the_papers_number_of_states():
    assert len(build_chain(fit_surrogate(bridge()), Policy("4,6,6")).states) == 9 * 13 - 6


@pytest.mark.parametrize("family", ["gamma", "weibull", "lognormal"])
@pytest.mark.parametrize("model", ["surrogate", "exact"])
def test_an_asset_run_to_failure_has_a_closed_form(family, model):
    scenario = load_scenario(tables(1, 1), {"condition.C0.law": family, "condition.C0.cv": 0.6})
    found = solve(scenario, [2], model=model)
    length = 3 + (2 * 5 + 200) / 365
    assert found.cost == pytest.approx((2 * (30 + 5) + 900 + 200 * 4) / length, rel=1e-10)
    assert (found.availability, found.failures_per_year, found.cycle_length) == pytest.approx(
        (3 / length, 1 / length, length)
    )


@pytest.mark.parametrize("model", ["surrogate", "exact"])
def test_two_exponential_conditions_have_a_closed_form(model):
    scenario = load_scenario(tables(2, 1), INSTANT | {"condition.*.law": "exponential"})
    second = 1 / (1 / 3 + 1 / 1.5)
    cost = (3 + second) / 1.5 * 30 + second / 1.5 * 400 + second / 3 * 900
    assert solve(scenario, [0], model=model).cost == pytest.approx(cost / (3 + second), rel=1e-10)


def test_periodic_inspections_have_a_closed_form():
    changes = INSTANT | {"condition.*.law": "exponential", "assumptions.inspections": "periodic"}
    inspections = 1 / math.expm1(1.5 / 3)
    assert solve(load_scenario(tables(1, 1), changes), [0]).cost == pytest.approx(
        (inspections * 30 + 900) / 3, rel=1e-12
    )


@pytest.mark.slow
@given(chains(exponents=(-4, 5), inspections=("periodic",)))
def test_periodic_probabilities_add_up_and_every_cycle_ends_once(chain):
    found = solve(*chain)
    assert sum(state["probability"] for state in found.state_probabilities) == pytest.approx(1, rel=1e-10)
    renewals = found.components["major"] / 400 + found.failures_per_year
    assert renewals * found.cycle_length == pytest.approx(1, rel=1e-10)


def test_the_surrogates_inspections_can_differ_from_the_systems():
    assert solve(bridge({"surrogate.inspections": "poisson"}, inspections="periodic")).cost == solve(bridge()).cost


@pytest.mark.parametrize(
    ("inspections", "model"), [("poisson", "surrogate"), ("periodic", "surrogate"), ("poisson", "exact")]
)
def test_times_restated_in_days_give_the_same_cost(inspections, model):
    days = {
        f"condition.{item['name']}.mean": [f"{mean * 365} days" for mean in item["mean"]] for item in SMALL["condition"]
    }
    days |= {
        "inspection.interval": "547.5 days",
        "environment.decline_after": "1095 d",
        "condition.B.decline_after": "730 d",
    }
    costs = [solve(small(changes, inspections=inspections), "2,3", model=model).cost for changes in (days, {})]
    assert costs[0] == pytest.approx(costs[1], rel=1e-12)


@pytest.mark.slow
@given(st.integers(1, 5), st.sampled_from(["never", 1e-4, 1.5, 1e5]), st.sampled_from([1e-4, 1.5, 1e5]), st.data())
def test_with_a_whole_shape_the_exact_solver_is_the_surrogate(shape, decline, interval, data):
    """Equal means, and equal rates, make the generator defective; "never" makes it singular."""
    means = data.draw(st.sampled_from([[3, 3, 3], [9, 3, 1]]))
    changes = {"condition.*.shape": shape, "condition.*.mean": means, "environment.decline_after": decline}
    scenario = load_scenario(tables(2, 3), changes | {"inspection.interval": interval})
    policy = data.draw(st.lists(st.integers(0, 2 * shape - 1), min_size=3, max_size=3))
    exact, surrogate = solve(scenario, policy, model="exact"), solve(scenario, policy)
    assert exact.cost == pytest.approx(surrogate.cost, rel=1e-9)
    assert exact.cycle_length == pytest.approx(surrogate.cycle_length, rel=1e-9)


@pytest.mark.parametrize("shape", [1e-6, 0.02, 0.57, 40.5, 5000.5])
def test_the_quadrature_matches_the_gamma_transform(shape):
    generator = with_absorption(np.array([[0, 6, 0], [20, 0, 20], [0, 0, 0.0]]), np.array([0, 0, 5.0]))
    inner = generator[:3, :3]
    occupancy, _, spent = integrate(generator, Stay(Gamma(shape, 0.3)))[-1]
    expected = fractional_matrix_power(np.eye(3) - inner * 0.3 / shape, -shape).real
    assert spent == pytest.approx(expected, abs=1e-10)
    assert occupancy == pytest.approx(np.linalg.solve(inner, expected - np.eye(3)), abs=1e-10)


@pytest.mark.slow
@pytest.mark.parametrize("family", ["gamma", "weibull", "lognormal"])
@pytest.mark.parametrize(("reading", "policy"), [("stage", "1,4"), ("age", "0,3"), ("condition", "0,3")])
def test_the_exact_solver_agrees_with_simulation(family, reading, policy):
    scenario = small({"condition.*.law": family, "condition.A.cv": 0.8, "condition.B.cv": 0.6}, reading=reading)
    exact, found = solve(scenario, policy, model="exact"), estimate(scenario, policy, cycles=200_000)
    assert score(found, exact.cost) < 4
    assert max(score(found.components[name], cost) for name, cost in exact.components.items()) < 4.5


@pytest.mark.parametrize(
    ("scenario", "reason"),
    [
        (small(clock="restart"), "assumptions.clock = .restart"),
        (small({"condition.B.shape": [2, 3]}), "differs by level"),
        (small({"condition.B.law": "weibull", "condition.B.cv": 0.6}), "cuts condition B"),
    ],
)
def test_the_exact_solver_says_why_it_does_not_apply(scenario, reason):
    with pytest.raises(InputError, match=f"{reason}.*Use simulation"):
        solve(scenario, "2,3", model="exact")
