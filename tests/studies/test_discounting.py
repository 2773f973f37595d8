"""A discount rate reaches every solver, engine and study."""

import math

import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import REFERENCE, SMALL, bridge, chains, estimate, score, small, words

from cbm import InputError, load_scenario
from validation import check, explain, optimize, record_baseline, solve, sweep, validate

RATE = {"discount_rate": "3.5%"}
STEEP = {"discount_rate": "12%"}
FIGURES = REFERENCE["discounted_at_3.5_percent"]["surrogate_cost"]


def test_the_reference_costs_and_the_optimum_that_moves():
    for row in FIGURES:
        assert solve(bridge(RATE), row["policy"]).cost == pytest.approx(row["cost"], rel=1e-9)
    assert [list(optimize(bridge(RATE)).policy)] == [row["policy"] for row in FIGURES if row.get("optimum")]


@pytest.mark.slow
def test_age_replacement_as_relife_solves_it():
    """ReLife 3.0 gives 0.0350231765 a year at an age of 59.1975, for a continuous rate of 0.04."""
    shape, free = 3.46597396, {"duration": 0, "cost": 0}
    life = {"name": "working", "law": "weibull", "shape": shape, "mean": math.gamma(1 + 1 / shape) / 0.0122785}
    scenario = load_scenario(
        {
            "discount_rate": math.expm1(0.04),
            "assumptions": {"inspections": "periodic", "reading": "condition"},
            "condition": [life],
            "inspection": free | {"interval": 59.1975},
            "minor": free,
            "major": free | {"cost": 3},
            "replacement": free | {"cost": 11},
        }
    )
    assert solve(scenario, "always", model="exact").cost == pytest.approx(0.0350231765, rel=2e-6)
    best = optimize(scenario, model="exact", interval_range=(20, 120))
    assert best.inspection_interval == pytest.approx(59.1975, rel=2e-3)
    assert score(estimate(scenario, "always", precision="0.1%"), 0.0350231765) < 4


@pytest.mark.slow
@given(chains(inspections=("poisson", "periodic")), st.sampled_from([0, 1e-12]))
def test_no_rate_and_a_tiny_one_give_the_undiscounted_cost(chain, rate):
    scenario, policy = chain
    cost = solve(load_scenario(scenario, {"discount_rate": rate}), policy).cost
    assert cost == pytest.approx(solve(scenario, policy).cost, rel=1e-7 if rate else 0, abs=0)


@pytest.mark.parametrize("inspections", ["poisson", "periodic"])
def test_a_tiny_rate_is_continuous_in_the_real_system(inspections):
    plain, tiny = (small({"discount_rate": rate}, inspections=inspections) for rate in (0, 1e-11))
    exact = solve(plain, "2,3", model="exact").cost
    assert solve(tiny, "2,3", model="exact").cost == pytest.approx(exact, rel=1e-6)
    assert score(estimate(tiny, "2,3", precision="0.2%"), exact) < 4


@pytest.mark.parametrize("rate", [3.5, "3.5", 1, -0.01, "nan"])
def test_an_ambiguous_or_impossible_rate_is_refused(rate):
    with pytest.raises(InputError, match="discount_rate"):
        load_scenario(SMALL, {"discount_rate": rate})


@pytest.mark.slow
@pytest.mark.parametrize("durations", ["exponential", "fixed"])
@pytest.mark.parametrize("inspections", ["poisson", "periodic"])
@pytest.mark.parametrize(
    "options",
    [{"precision": "0.1%"}, {"precision": "0.3%", "variance_reduction": False}, {"engine": "simpy", "cycles": 4000}],
    ids=["reduced", "plain", "simpy"],
)
def test_the_engines_agree_with_the_exact_solver(inspections, durations, options):
    scenario = small(STEEP, inspections=inspections, durations=durations)
    exact, found = solve(scenario, "2,3", model="exact"), estimate(scenario, "2,3", **options)
    assert score(found, exact.cost) < 4
    assert all(score(found.components[name], cost) < 4.5 for name, cost in exact.components.items())
    assert score(found, solve(small(inspections=inspections, durations=durations), "2,3", model="exact").cost) > 8


@pytest.mark.parametrize("inspections", ["poisson", "periodic"])
def test_whole_shapes_make_the_surrogate_exact(inspections):
    scenario = small(STEEP | {"condition.*.shape": 3}, inspections=inspections, durations="exponential")
    assert solve(scenario, "2,4").cost == pytest.approx(solve(scenario, "2,4", model="exact").cost, rel=1e-4)


@pytest.mark.slow
def test_search_and_selection_follow_the_rate():
    scenario = small(STEEP | {"major.cost": 700})
    exact = optimize(scenario, model="exact")
    assert exact.policy != optimize(small({"major.cost": 700}), model="exact").policy
    assert exact.cost == pytest.approx(solve(scenario, exact.policy, model="exact").cost)
    chosen = optimize(scenario, model="simulation", precision="0.2%").policy
    assert solve(scenario, chosen, model="exact").cost == pytest.approx(exact.cost, rel=0.002)


@pytest.mark.slow
def test_every_result_says_that_it_is_discounted(tmp_path):
    scenario, run = small(STEEP), {"precision": "0.5%"}
    validated = validate(scenario, "2,3", **run)
    assert validated.present_value == pytest.approx(validated.simulated.cost / math.log(1.12))
    swept = sweep(scenario, "2,3", vary={"discount_rate": ["0%", "12%"]}, **run)
    assert swept.cases[1].result.simulated == validated.simulated != swept.cases[0].result.simulated
    recorded = record_baseline(tmp_path / "base.json", scenario, "2,3", vary={"minor.cost": [100]})
    assert check(tmp_path / "base.json").cases[0].now.real == pytest.approx(validated.exact.cost)
    for result in validated, solve(scenario), optimize(scenario), explain(scenario, **run):
        assert "present value" in words(result).lower(), result.command
        assert result.to_dict()["present_value"] > 0
    for result in swept, recorded:
        assert "discount" in words(result).lower(), result.command


def test_an_export_says_that_it_is_not_discounted(tmp_path):
    result = solve(small(STEEP), prism=tmp_path / "chain.prism")
    assert "discount" in (tmp_path / "chain.prism").read_text()
    assert any("discount" in warning for warning in result.warnings)


@pytest.mark.slow
def test_explain_parts_the_distribution_of_durations_from_those_of_sojourns():
    own = {step.name: step.change for step in explain(small(STEEP | {"condition.*.shape": 3}), cycles=1000).own}
    assert abs(own["real sojourn laws"].value) < 1e-6 < 1 < own["fixed durations"].value
