"""The general asset: every route against the reference figures, against theory, and against the others."""

import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from support import REFERENCE, case, estimate, general_assets, score, small

from analytic.surrogate.chain import build_chain
from cbm import InputError, load_scenario
from cbm.policies.response import respond
from cbm.scenario.costs import by_component
from sim import simulate, trace
from sim.engine import prepare
from validation import fit, forecast, solve
from validation.statistics.agreement import disagreements
from validation.statistics.moments import Sample
from validation.subject import subject_of

WALL, DECKS = (REFERENCE["general_asset"][name] for name in ("everything", "decks"))
VARIANTS = {
    "cost": {},
    "cost_at_3.5_percent": {"discount_rate": "3.5%"},
    "cost_under_poisson": {"assumptions.inspections": "poisson"},
}
SLOW = pytest.mark.slow
each_row = pytest.mark.parametrize("row", WALL, ids=lambda row: row["policy"])


@each_row
@pytest.mark.parametrize("model", ["surrogate", "exact"])
def test_the_solvers_give_the_reference_figures(row, model):
    found = {key: solve(case("everything", changes), row["policy"], model=model) for key, changes in VARIANTS.items()}
    assert {key: result.cost for key, result in found.items()} == pytest.approx(
        {key: row[key] for key in found}, rel=1e-7
    )
    for key in "cost", "cost_at_3.5_percent":  # it is not discounted
        assert found[key].time_failed == pytest.approx(row["time_failed"], rel=1e-7)
    assert sum(state["probability"] for state in found["cost"].state_probabilities) == pytest.approx(1)


@each_row
@pytest.mark.parametrize("key", ["cost", *(pytest.param(key, marks=SLOW) for key in list(VARIANTS)[1:])])
def test_the_compiled_engine_gives_the_reference_figures(row, key):
    found = estimate(case("everything", VARIANTS[key]), row["policy"], cycles=6000)
    assert max(score(found, row[key]), score(found.plain, row[key])) < 4
    assert key == "cost_under_poisson" or score(found.time_failed, row["time_failed"]) < 4


@SLOW
@each_row
@pytest.mark.parametrize("key", VARIANTS)
def test_the_simpy_model_gives_the_reference_figures(row, key):
    found = estimate(case("everything", VARIANTS[key]), row["policy"], cycles=3000, engine="simpy")
    assert score(found, row[key]) < 4
    assert key == "cost_under_poisson" or score(found.time_failed, row["time_failed"]) < 4


@pytest.mark.parametrize("method", ["four-moments", "three-moments", "coxian"])
def test_every_fit_serves_a_general_asset(method):
    assert solve(case("everything", {"surrogate.fit": method}), "practice").cost == pytest.approx(
        WALL[-1]["cost"], rel=1e-4
    )


@pytest.mark.slow
@pytest.mark.parametrize("row", DECKS, ids=lambda row: row["policy"])
def test_the_decks_by_the_coxian_fit_the_exact_solver_and_the_engine(row):
    decks = case("decks", {"discount_rate": 0})
    exact = solve(decks, row["policy"], model="exact").cost
    assert abs(exact - row["cost"]) < 3 * row["standard_error"]
    assert solve(decks, row["policy"]).cost == pytest.approx(exact, rel=1e-4)
    assert score(estimate(decks, row["policy"], cycles=6000), exact) < 4


@pytest.mark.parametrize("inspections", ["periodic", "poisson"])
@pytest.mark.parametrize("sudden", [False, True])
def test_a_tested_part_has_the_textbooks_time_failed(inspections, sudden):
    """It is the same part whether its failures at that rate are wear-out or sudden."""
    rate = 5e-7 * 8760
    changes = {"inspection.duration": 0, "replacement.duration": 0, "assumptions.inspections": inspections}
    if sudden:
        changes |= {"condition.working.mean": 2 / rate, "condition.working.sudden_failure_after": 2 / rate}
    valve = load_scenario("valve", changes)
    truth = 1 + math.expm1(-rate) / rate if inspections == "periodic" else rate / (1 + rate)
    for model in "surrogate", "exact":
        assert solve(valve, "never", model=model).time_failed == pytest.approx(truth, rel=1e-6)
    assert score(estimate(valve, "never", cycles=20_000).time_failed, truth) < 4


def test_a_rule_that_repairs_for_ever_forgets_the_new_asset():
    """Once in B it stays there, so in the long run it is an asset that has B alone and is renewed by each repair."""
    work = {"repair.duration": "60 days", "repair.cost": 400, "repair.downtime_cost_per_day": 3}
    hidden = {"failure.hidden": True, "failure.cost_per_year": 300}
    scenario = small(work | hidden | {"condition.B.repair_to": "B", "failure.repair_to": "B"}, reading="condition")
    tables = small(hidden, reading="condition").to_dict()
    alone = load_scenario(tables | {"condition": tables["condition"][1:], "replacement": tables["major"]})

    truth, policy = solve(alone, "always", model="exact"), "never,repair=B,failed=repair"
    solved, found = solve(scenario, policy, model="exact"), estimate(scenario, policy, precision="0.1%")
    assert (solved.cost, solved.time_failed) == pytest.approx((truth.cost, truth.time_failed), rel=1e-9)
    assert score(found, truth.cost) < 4
    assert found.converged
    assert solved.cycle_length == found.cycle_length.value == math.inf


def test_a_failure_too_rare_to_be_seen_is_measured_by_its_probability_or_gets_an_error_floor():
    changes = {"condition.*.sudden_failure_after": 1e9, "replacement.cost": 1e11, "condition.B.shape": 20}
    scenario = small(changes | {"surrogate.phases": 1, "inspection.interval": 0.1}, inspections="periodic")
    truth = solve(scenario, "B", model="exact").cost
    reduced, plain = (estimate(scenario, "B", cycles=5000, variance_reduction=on) for on in (True, False))
    assert reduced.failures == plain.failures == 0
    assert reduced.cost == pytest.approx(truth, rel=0.01)
    assert plain.cost < 0.9 * truth < truth < plain.high
    assert "failures" in plain.too_few


SELDOM_LEFT = {"condition.A.shape": 3, "condition.A.mean": 90, "condition.B.mean": 100, "inspection.interval": 1}
MENDED = {"repair.duration": 0, "repair.cost": 100, "condition.A.repair_to": "A"}


@pytest.mark.parametrize("reduced", [True, False])
@pytest.mark.parametrize(
    ("changes", "policy"),
    [
        (SELDOM_LEFT | {"condition.B.major_cost": 1e9}, "always"),
        (SELDOM_LEFT | MENDED | {"condition.B.cost_per_year": 1e5}, "never,repair=A"),
        ({"condition.*.decline_after": 1e7, "condition.A.cost_per_year": [0, 1e9]}, "never"),
    ],
    ids=["a costly fee", "a long sojourn", "a costly level"],
)
def test_an_interval_allows_for_a_costly_state_that_the_run_never_met(changes, policy, reduced):
    scenario = small(changes, inspections="periodic", reading="condition")
    found, truth = (
        estimate(scenario, policy, cycles=2000, variance_reduction=reduced),
        solve(scenario, policy, model="exact"),
    )
    assert found.cost < 0.95 * truth.cost < truth.cost < found.high


def test_money_of_both_signs_is_not_taken_for_a_control():
    scenario = small(
        {"condition.A.cost_per_year": -100, "condition.B.cost_per_year": 300, "condition.A.major_cost": -500}
    )
    for policy in "never", "always":
        assert score(estimate(scenario, policy, cycles=4000), solve(scenario, policy, model="exact").cost) < 4


@pytest.mark.slow
@given(general_assets())
@settings(max_examples=25)
def test_the_solvers_agree_on_any_general_asset(drawn):
    subject = subject_of(*drawn)
    solved, exact = subject.analytic(), subject.exact()
    size = sum(map(abs, solved.components.values()))
    assert solved.components == pytest.approx(exact.components, abs=1e-4 * size)
    assert (solved.time_failed or 0) == pytest.approx(exact.time_failed or 0, rel=1e-3)

    poisson = subject.under({"surrogate.inspections": "poisson", "discount_rate": 0})
    chain, solved = build_chain(poisson.surrogate, poisson.policy), poisson.analytic()
    equations = np.vstack([np.ones(len(chain.states)), chain.generator.T])
    probabilities = np.linalg.lstsq(equations, np.eye(len(equations))[0], rcond=None)[0]
    costs = by_component(probabilities @ chain.costs, solved.components)
    assert costs == pytest.approx(solved.components, abs=1e-8 * size)


@SLOW
@given(general_assets())
@settings(max_examples=80)
def test_every_route_agrees_on_any_general_asset(drawn):
    scenario, policy = drawn
    subject = subject_of(scenario, policy)
    solved, found = subject.analytic(), estimate(scenario, policy, cycles=4000)
    figures = [(found.components[name], cost) for name, cost in solved.components.items()]
    figures += [(found.plain, solved.cost), (found.failures_per_year, solved.failures_per_year)]
    figures += [(found.time_failed, solved.time_failed)] if scenario.hidden_failure else []
    for interval, truth in figures:
        assert abs(interval.value - truth) <= 5 * interval.standard_error + 1e-6 * abs(truth) + 1e-12

    compiled = prepare(subject.system, "compiled", 1).block(0, 4000)
    defined = prepare(subject.system, "simpy", 1).block(0, 300)
    for ours, theirs in zip(compiled[:2], defined[:2], strict=True):
        assert ours is None or not disagreements(Sample.of(ours), Sample.of(theirs), subject.system)

    start = {"start": scenario.states[-1].name, "next_inspection": 0.4 if scenario.is_periodic else None}
    ahead = forecast(scenario, policy, years=8, cycles=8000, **start)
    assert ahead.cross_check["agree"]
    for name, real in ahead.simulated.components.items():
        projected = ahead.analytic.components[name]
        assert abs(real.value - projected) <= 5 * real.standard_error + 1e-3 * sum(
            map(abs, ahead.analytic.components.values())
        )


def test_the_simpy_model_does_not_read_the_table_and_so_notices_a_wrong_one(monkeypatch):
    def never_misread(scenario, *others):
        return replace(respond(scenario.without("reads_better", "reads_worse"), *others), scenario=scenario)

    monkeypatch.setattr("sim.system.respond", never_misread)
    wall = case("everything", {"condition.fair.reads_worse": 0.5})
    assert score(estimate(wall, "poor", cycles=600, engine="simpy"), estimate(wall, "poor", cycles=5000).cost) > 4.5


@pytest.mark.slow
@pytest.mark.parametrize("inspections", [pytest.param("periodic", marks=SLOW), "poisson"])
def test_the_exact_solver_honours_the_age_reading_or_names_it(inspections):
    changes = {"failure.hidden": True, "failure.cost_per_year": 900, "condition.*.sudden_failure_after": [9, 4]}
    changes |= {"repair.duration": 0, "repair.cost": 150, "condition.B.repair_to": "A", "discount_rate": "5%"}
    scenario = small(changes, reading="age", inspections=inspections)
    for policy in "0,3,repair=B", "0,0":
        exact, found = solve(scenario, policy, model="exact"), estimate(scenario, policy, cycles=20_000)
        assert max(score(found, exact.cost), score(found.time_failed, exact.time_failed)) < 4
    if inspections == "periodic":
        with pytest.raises(InputError, match=r'cuts condition B by age \(assumptions.reading = "age"\)'):
            solve(load_scenario(scenario, {"condition.B.repair_to": "B"}), "3,3,repair=B", model="exact")


def test_a_trace_shows_what_was_read_and_what_came_of_it():
    wall = case("everything")
    events = trace(wall, "practice", fit(wall).shares, cycles=150)
    kinds = {"new", "repaired", "failure", "sudden failure", "inspection", "minor", "repair", "major", "replacement"}
    assert kinds <= set(events["event"])

    failed, inspections = events[events["condition"] == "failed"], events[events["event"] == "inspection"]
    assert set(failed["event"]) == {"failure", "sudden failure", "inspection", "repair", "replacement"}
    assert failed["level"].isna().all()
    misread = inspections["reading"].cat.codes - inspections["condition"].cat.codes
    assert set(misread) == {-1, 0, 1}
    assert (inspections["condition"][inspections["reading"] == "failed"] == "failed").all()

    first, last = events.groupby("cycle").first()[1:], events.groupby("cycle").last()[:-1]
    assert list(first["event"] == "repaired") == list(last["event"] == "repair")
    assert (first["condition"].cat.codes.to_numpy() <= last["condition"].cat.codes.to_numpy()).all()


@pytest.mark.parametrize("key", ["cost", "cost_at_3.5_percent"])
def test_simulated_rows_are_one_life_whose_totals_give_the_cost(key):
    wall = case("everything", VARIANTS[key])
    rows = simulate(wall, "practice", fit(wall).shares, cycles=40_000)
    prefix = "discounted_" if wall.discount_rate else ""
    assert rows[f"{prefix}cost"].sum() / rows[f"{prefix}length"].sum() == pytest.approx(WALL[-1][key], rel=0.02)
    assert rows["time_failed"].sum() / rows["length"].sum() == pytest.approx(WALL[-1]["time_failed"], rel=0.04)
    assert (rows["start"][1:][(rows["majors"] + rows["replacements"] > 0).to_numpy()[:-1]] == "good").all()
