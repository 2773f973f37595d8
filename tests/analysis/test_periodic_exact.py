"""The exact solver under periodic inspections, against answers found without it."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, stats
from support import REFERENCE, bridge, case, estimate, score, small, tables

from analytic.exact import solver as exact
from analytic.search.enumeration import rank_policies
from analytic.surrogate.fit import fit_surrogate
from cbm import InputError, load_scenario
from validation import solve, validate


@pytest.mark.parametrize("row", REFERENCE["simulated"][:-1], ids=lambda row: str(row["cost"]))
def test_reference_costs(row):
    found = solve(bridge(inspections="periodic", reading=row["reading"]), row["policy"], model="exact")
    assert found.cost == pytest.approx(row["cost"], abs=3 * row["standard_error"])
    assert found.numerical_error < 1e-5


@pytest.mark.slow
def test_the_bridges_best_rule_by_age():
    ranking = rank_policies(fit_surrogate(bridge(inspections="periodic", reading="age")), "exact")
    assert (str(ranking.best), len(ranking.costs), ranking.error < 1e-5) == ("8,8,9", 455, True)


def test_a_rare_failure_is_resolved():
    assert solve(case("no-failure-seen"), "0", model="exact").cost == pytest.approx(1131.381, abs=1e-3)


@pytest.mark.parametrize(("interval", "policy", "inspections"), [(1.354, "always", 1), (0.7, "1", 4), (0.31, "0", 2)])
def test_one_condition_by_age_is_age_replacement(interval, policy, inspections):
    life, age = stats.weibull_min(2.5, scale=10), interval * inspections
    truth = (100 * life.sf(age) + 10_000 * life.cdf(age)) / integrate.quad(life.sf, 0, age)[0]
    found = solve(case("age-replacement", {"inspection.interval": interval}), policy, model="exact")
    assert found.cost == pytest.approx(truth, rel=max(found.numerical_error, 1e-8))


def test_an_inspection_exactly_on_an_age_bound_reads_the_later_sub_state():
    changes = {"condition.C0.shape": 3, "inspection.interval": 0.5, "assumptions.inspections": "periodic"}
    by_age = solve(load_scenario(tables(1, 1), changes | {"assumptions.reading": "age"}), "0", model="exact")
    assert by_age.components["major"] * by_age.cycle_length == pytest.approx(400 * stats.gamma(3).sf(1), rel=1e-6)


@pytest.mark.slow
@settings(max_examples=25)
@given(
    st.integers(1, 4),
    st.sampled_from(["never", 0.1, 3]),
    st.sampled_from([0.003, 0.4, 1.5, 12]),
    st.sampled_from(["stage", "condition"]),
    st.data(),
)
def test_with_a_whole_shape_it_is_the_surrogate_to_within_its_own_error(shape, decline, interval, reading, data):
    changes = {"condition.*.shape": shape, "environment.decline_after": decline, "inspection.interval": interval}
    scenario = load_scenario(
        tables(2, 3), changes | {"assumptions.inspections": "periodic", "assumptions.reading": reading}
    )
    policy = data.draw(st.lists(st.integers(-1, 2 * shape - 1), min_size=3, max_size=3))
    found = solve(scenario, policy, model="exact")
    assert found.cost == pytest.approx(solve(scenario, policy).cost, rel=found.numerical_error + 1e-8)


def random_case(seed):
    random = np.random.default_rng(seed)
    levels, reading = int(random.integers(1, 4)), ["stage", "age", "condition"][seed % 3]
    conditions = [
        {
            "name": f"C{index}",
            "law": "gamma" if reading == "stage" else str(random.choice(["gamma", "weibull", "lognormal"])),
            "cv": math.exp(random.uniform(-1, 0.8)),
            "mean": (random.uniform(1, 8) * np.cumprod(random.choice([1, 0.7, 0.3], levels))).tolist(),
            "decline_after": random.uniform(1, 8, levels - 1).tolist(),
        }
        for index in range(random.integers(1, 4))
    ]
    changes = {"inspection.interval": math.exp(random.uniform(-2, 1)), "assumptions.reading": reading}
    scenario = load_scenario(
        tables(1, levels) | {"condition": conditions}, changes | {"assumptions.inspections": "periodic"}
    )
    return scenario, sorted(random.integers(0, sum(scenario.substates), levels))


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(60))
def test_it_agrees_with_simulation_on_random_scenarios(seed):
    scenario, policy = random_case(seed)
    found, simulated = solve(scenario, policy, model="exact"), estimate(scenario, policy, cycles=300_000)
    assert score(simulated, found.cost, found.numerical_error * found.cost) < 4
    for name, cost in found.components.items():
        assert score(simulated.components[name], cost, 1e-4 * found.cost) < 4.5, name


def test_it_declines_rather_than_miss_its_limit(monkeypatch):
    monkeypatch.setattr(exact, "resolutions", lambda levels: [(1, 1), (1, 2), (2, 1)])
    with pytest.raises(InputError, match=r"numerical error would be.*Use simulation"):
        solve(small(inspections="periodic"), "2,3", model="exact")
    assert validate(small(inspections="periodic"), cycles=200, engine="simpy", workers=1).exact is None
