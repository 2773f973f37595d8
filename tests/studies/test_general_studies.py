"""Every study on the general asset."""

import re

import numpy as np
import pandas as pd
import pytest
from support import DATA, REFERENCE, case, score, small, words

from analytic.search.enumeration import rank_policies
from analytic.surrogate.fit import fit_surrogate
from cbm import InputError, load_scenario, write_template
from cbm.policies import effects
from cbm.policies.candidates import count_policies, ordered_policies
from cbm.scenario.costs import long_run_costs
from sim.common_paths import evaluate_general, policy_set_of
from sim.streams import Purpose, stream
from sim.system import System
from validation import check, explain, forecast, optimize, record_baseline, solve, sweep, validate

COSTS = {row["policy"]: row["cost"] for row in REFERENCE["general_asset"]["everything"]}
BEST = "never,repair=poor,failed=repair"
POISSON = {"assumptions.inspections": "poisson"}
STAGED = {"repair.duration": "9 days", "repair.cost": 150, "condition.B.repair_to": {"A": 0.6, "B": 0.4}}


@pytest.mark.slow
def test_validate_shows_the_new_figures_and_can_be_repeated(cli):
    outcome = cli("validate", DATA / "cases" / "everything.toml", "--precision", "0.3%", "--out", "run")
    assert outcome.code == 0
    assert "never renew" in outcome.words
    assert "not renewed in the long run" in outcome.words

    document = cli("validate", "run/result.json", "--policy", BEST, "--precision", "0.3%", "--json").json
    assert document["policy"] == [6, 6, "repair=poor", "failed=repair"]
    assert BEST in document["repeat"]
    assert {"repair", "condition"} <= document["simulated"]["components"].keys()
    assert document["simulated"]["time_failed"]["low"] < document["simulated"]["time_failed"]["high"]
    assert document["analytic"]["time_failed"] == pytest.approx(document["exact"]["time_failed"], rel=1e-6)
    assert (document["cross_check"]["agree"], document["analytic"]["cycle_length"]) == (True, None)


def test_rows_and_keys_appear_only_where_they_are_used():
    basic = solve(small()).to_dict()
    assert "time_failed" not in basic
    assert list(solve(small({"condition.B.sudden_failure_after": 9})).components) == list(basic["components"])
    assert solve(small({"condition.B.cost_per_year": 9})).components.keys() - basic["components"] == {"condition"}
    assert solve(small(STAGED)).components.keys() - basic["components"] == {"repair"}


def test_a_cost_that_passes_does_not_hide_a_wrong_time_failed():
    """A constant rate stands in for a valve with wear-out failures, and is overhauled at every test."""
    changes = {"condition.working.law": "weibull", "condition.working.cv": 0.5, "condition.working.mean": 200}
    valve = load_scenario("valve", changes | {"failure.cost_per_year": 1000, "surrogate.phases": 1})
    result = validate(valve, "always", cycles=2000)
    assert result.verdict == "validated"
    assert "Do not use the surrogate's time failed" in words(result)


def test_a_time_failed_that_the_run_could_not_measure_is_not_passed_in_silence():
    scenario = small({"failure.hidden": True, "condition.A.shape": [1.7, 2]})  # beyond the exact solver
    assert "is not confirmed to ±1%" in " ".join(validate(scenario, "B", cycles=200, engine="simpy").caveats)


def test_the_time_failed_is_measured_as_well_under_discounting():
    result = sweep(case("everything"), BEST, vary={"discount_rate": ["3.5%"]}, cycles=2000).cases[0].result
    assert result.simulated.time_failed.half_width < 0.01 * result.exact.time_failed
    assert score(result.simulated.time_failed, result.exact.time_failed) < 4


@pytest.mark.slow
def test_plain_cycles_expose_a_fault_that_the_solvers_and_the_variance_reduction_share(monkeypatch):
    honest = effects.yearly_costs
    monkeypatch.setattr(effects, "yearly_costs", lambda scenario: 3 * honest(scenario))
    assert "Do not trust this verdict" in " ".join(validate(case("everything"), BEST, cycles=2000).warnings)


@pytest.mark.slow
def test_a_run_resumes_with_its_policy_and_its_cycles_from_each_start(tmp_path):
    whole = validate(case("everything"), cycles=3000, checkpoint=tmp_path)
    assert validate(case("everything"), cycles=3000, checkpoint=tmp_path, workers=2).to_dict() == whole.to_dict()
    with pytest.raises(InputError, match="differs in: policy"):
        validate(case("everything"), "never,repair=poor", cycles=3000, checkpoint=tmp_path)


@pytest.mark.slow
@pytest.mark.parametrize("model", ["surrogate", "exact", "simulation"])
def test_each_model_finds_the_best_rule_and_its_saving_against_practice(model):
    result = optimize(case("everything"), model=model, **({"precision": "0.2%"} if model == "simulation" else {}))
    assert result.policy == solve(case("everything"), BEST).policy
    assert not (result.selection and result.selection.overruled)
    assert result.cost == pytest.approx(COSTS[BEST], rel=0.004 if result.selection else 1e-7)
    assert result.savings["practice"].cost == pytest.approx(COSTS["practice"], rel=1e-7)
    assert result.savings["run_to_failure"].cost == pytest.approx(COSTS["never"], rel=1e-7)
    assert "against today's practice" in words(result)
    assert list(result.to_frame().loc[0, ["repair_from", "failed"]]) == ["poor", "repair"]


@pytest.mark.parametrize("model", ["surrogate", "exact"])
@pytest.mark.parametrize("scenario", [case("everything", POISSON), small(STAGED | {"discount_rate": "4%"})])
def test_a_search_prices_each_distinct_rule_as_solve_does(scenario, model):
    ranking = rank_policies(fit_surrogate(scenario), model)
    reading = scenario.assumptions.reading
    assert count_policies(scenario, reading, 1000, "") == len(list(ordered_policies(scenario, reading)))
    assert (np.diff(ranking.costs) > 1e-9).all()
    for row in range(0, len(ranking.costs), 4):
        assert ranking.costs[row] == pytest.approx(solve(scenario, ranking.policy(row), model=model).cost, rel=1e-7)


@pytest.mark.parametrize(("engine", "cycles"), [("compiled", 3000), pytest.param("simpy", 150, marks=pytest.mark.slow)])
@pytest.mark.parametrize(
    "scenario", [case("everything", {"discount_rate": "4%"}), case("everything", POISSON), small(STAGED)]
)
def test_one_set_of_lives_prices_every_rule(scenario, engine, cycles):
    surrogate = fit_surrogate(scenario)
    exact = rank_policies(surrogate, "exact")
    policy_set = policy_set_of(
        [System(scenario, exact.policy(row), surrogate.shares) for row in range(len(exact.costs))]
    )
    batches = np.array(
        [evaluate_general(policy_set, engine, stream(1, Purpose.SELECTION, number), cycles) for number in range(20)]
    )
    costs = long_run_costs(scenario, batches)
    assert (abs(costs.mean(axis=0) - exact.costs) < 5 * costs.std(axis=0, ddof=1) / 20**0.5).all()


@pytest.mark.slow
@pytest.mark.parametrize("model", ["surrogate", "exact", "simulation"])
def test_the_interval_is_chosen_beyond_where_practice_could_go(model):
    wall = case("everything")
    result = optimize(wall, model=model, interval_range="6 months,8 years")
    chosen = load_scenario(wall.without("practice"), {"inspection.interval": result.inspection_interval})
    assert result.cost == pytest.approx(solve(chosen, result.policy).cost, rel=1e-3)
    assert result.cost < COSTS[BEST]
    assert result.savings["practice"].cost == pytest.approx(COSTS["practice"], rel=1e-7)


@pytest.mark.slow
def test_simulation_alone_chooses_where_the_exact_solver_declines():
    result = optimize(case("everything", {"assumptions.clock": "restart"}), model="simulation", precision="0.2%")
    assert (result.selection.converged, result.selection.exact_best) == (True, None)
    assert result.savings["practice"].saving > 4 * result.savings["practice"].standard_error > 0


def test_a_valves_best_interval_balances_tests_against_risk():
    """The cost a year is about test / T + risk × rate × T / 2."""
    result = optimize(load_scenario("valve"), interval_range="1 month,5 years")
    assert result.inspection_interval == pytest.approx((2 * 1000 / (1e6 * 5e-7 * 8760)) ** 0.5, rel=0.01)
    free = optimize(load_scenario("valve", {"failure.cost_per_year": 0}))
    assert "time spent failed is free" in " ".join(free.warnings)


@pytest.mark.slow
def test_explain_prices_misreading():
    wall = case("everything")
    result = explain(wall, BEST)
    perfect = solve(wall.without("reads_better", "reads_worse"), BEST).cost
    assert result.to_dict()["perfect_inspectors"]["change"]["value"] == pytest.approx(perfect - COSTS[BEST], rel=1e-5)
    assert f"perfect inspectors would be worth {COSTS[BEST] - perfect:,.2f}" in words(result)
    assert result.plot().axes


@pytest.mark.slow
def test_sweep_and_check_keep_each_cases_repairs(tmp_path):
    vary = {"policy": f"practice;{BEST}"}
    table = sweep(case("everything"), vary=vary, precision="0.5%").to_frame()
    assert list(table["analytic"]) == pytest.approx([COSTS["practice"], COSTS[BEST]])
    assert (table["time_failed_low"] < table["time_failed_high"]).all()

    record_baseline(tmp_path / "baseline.json", case("everything"), vary=vary)
    checked = check(tmp_path / "baseline.json")
    assert [each.now.real for each in checked.cases] == pytest.approx([COSTS["practice"], COSTS[BEST]])
    assert not check(tmp_path / "baseline.json", overrides={"surrogate.inspections": "poisson"}).passed


@pytest.mark.slow
@pytest.mark.parametrize("changes", [{}, POISSON])
def test_a_forecast_follows_a_fleet_with_failed_assets(changes):
    fleet = pd.DataFrame(
        {"condition": ["new", "poor", "failed"], "count": [2, 1, 3], "failure.cost_per_year": [None, 0, 9e4]}
    )
    wall = case("everything", changes | {"discount_rate": "3%"})
    result = forecast(wall, "practice", fleet=fleet, years=12, cycles=40_000)
    for name, real in result.simulated.components.items():
        assert abs(real.value - result.analytic.components[name]) < 4.5 * real.standard_error
    assert all(abs(year.simulated - year.analytic) < 4.5 * year.standard_error for year in result.by_year)
    assert 0.3 < result.by_year[0].conditions["failed"] < 0.55
    assert result.cross_check["assets"] == 3
    assert list(result.by_asset()["condition"]) == ["good", "poor", "failed"]


@pytest.mark.slow
@pytest.mark.parametrize("changes", [{}, POISSON])
def test_a_long_forecast_has_the_present_value_of_an_endless_horizon(changes):
    wall = case("everything", changes | {"discount_rate": "10%"})
    for policy in "practice", "poor,repair=fair":
        projected = forecast(wall, policy, years=150, cycles=2, engine="simpy").analytic.present_value
        assert projected == pytest.approx(solve(wall, policy).present_value, rel=1e-3)


@pytest.mark.slow
def test_only_some_of_a_fleet_need_have_repairs():
    fleet = pd.DataFrame({"condition": ["B", "B"], "policy": ["B", "never,repair=B"]})
    fleet = fleet.assign(**{key: [None, value] for key, value in (STAGED | {"condition.B.repair_to": "A"}).items()})
    result = forecast(small(), fleet=fleet, years=5, cycles=20_000)
    assert list(result.by_asset()["present_value"]) == pytest.approx(list(result.by_asset()["analytic"]), rel=0.03)
    assert result.simulated.components["repair"].low > 0


def test_the_templates_new_keys_work_once_uncommented(tmp_path):
    text = write_template(tmp_path / "mine.toml").read_text("utf-8")
    start, end = text.index("# cost_per_year"), text.index("\n[major]")
    opened = re.sub(r"^# (?=\[|\w+ = )", "", text[start:end], flags=re.MULTILINE)
    (tmp_path / "mine.toml").write_text(text[:start] + opened + text[end:], "utf-8")
    scenario = load_scenario(tmp_path / "mine.toml", {"assumptions.reading": "condition"})
    assert not scenario.warnings
    assert solve(scenario, "practice").time_failed > solve(scenario, "never,repair=poor,failed=repair").time_failed
