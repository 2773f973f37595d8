"""`explain`, selection by simulation, `sweep` and `paper`."""

import pytest
from support import ENDLESS, REFERENCE, bridge, estimate, least_cost, score, small, tables

from cbm import InputError, load_scenario
from validation import explain, optimize, paper, solve, sweep


def test_the_bridges_error_budget():
    result = explain(bridge(inspections="periodic", reading="age"), "7,7,8", precision="0.05%")
    computed, simulated = REFERENCE["computed"][0], REFERENCE["simulated"]
    surrogate, real, periodic, by_age = result.steps
    condition, restart, markov = result.beside
    expected = [computed[name] for name in ("surrogate", "exact_stage", "exact_condition")]
    assert [surrogate.cost, real.cost, condition.cost] == pytest.approx(expected, rel=1e-8)
    for step, row in (periodic, simulated[0]), (by_age, simulated[1]), (restart, simulated[-1]):
        assert score(step, row["cost"], row["standard_error"]) < 4
    assert markov.cost == solve(bridge({"surrogate.phases": 1}), "2,2,2").cost
    assert sum(step.change.value for step in result.steps[1:]) == pytest.approx(by_age.cost - surrogate.cost)
    assert (by_age.method, restart.method) == ("exact", "simulation")
    assert [step.cost for step in result.own[1:]] == [periodic.cost, by_age.cost]
    assert result.largest is periodic
    assert "depend on their order" in " ".join(str(result).split())


def test_a_side_case_that_never_ends_does_not_lose_the_walk():
    result = explain(bridge(ENDLESS), "7,7,8", cycles=4)
    assert len(result.steps) == 4
    assert any("restart clock is left out" in warning for warning in result.warnings)


@pytest.mark.slow
def test_simulation_overrules_the_surrogate_on_the_bridge():
    result = optimize(bridge(inspections="periodic", reading="age"), model="simulation", precision="0.05%")
    selected, winner, advised = result.selection, *REFERENCE["simulated"][3:5]
    assert (list(result.policy), list(selected.surrogate_choice.policy)) == (winner["policy"], advised["policy"])
    assert (selected.candidates, selected.converged) == (455, True)
    assert score(selected.estimate, winner["cost"], winner["standard_error"]) < 4
    assert score(selected.regret, advised["cost"] - winner["cost"], 0.42) < 4


@pytest.mark.slow
@pytest.mark.parametrize(("engine", "indifference"), [("compiled", 0.002), ("simpy", 0.05)])
def test_simulation_finds_what_the_exact_solver_finds(engine, indifference):
    scenario = small(reading="age")
    result = optimize(scenario, model="simulation", engine=engine, indifference=indifference, cycles=1000, workers=1)
    true_cost = solve(scenario, result.policy, model="exact").cost
    assert true_cost <= least_cost(scenario) * (1 + indifference)
    assert score(result.selection.estimate, true_cost) < 4


def test_frequent_inspections_do_not_stall_a_selection():
    scenario = small({"inspection.interval": "10 seconds", "inspection.duration": 0, "inspection.cost": 0})
    found = optimize(scenario, model="simulation", cycles=1000)
    assert solve(scenario, found.policy, model="exact").cost <= least_cost(scenario) * 1.001


def test_too_many_policies_to_simulate_are_refused():
    with pytest.raises(InputError, match="limit of 5,000"):
        optimize(load_scenario(tables(9, 5)), model="simulation")


def test_a_cases_estimate_is_its_own_and_its_verdict_is_joint():
    grid = {"condition.B.shape": [0.5, 2, 3], "assumptions.inspections": "poisson,periodic"}
    many, one = (sweep(small(), vary=vary, precision="0.3%") for vary in (grid, {"condition.B.shape": [3]}))
    assert many.case_confidence == pytest.approx(1 - 0.05 / 6)
    among, alone = many.cases[4].result, one.cases[0].result
    assert among.simulated == alone.simulated == estimate(small({"condition.B.shape": 3}), None, precision="0.3%")
    assert (among.gap.high - among.gap.low) / (alone.gap.high - alone.gap.low) == pytest.approx(2.638 / 1.960, rel=1e-3)
    assert many.to_frame()["condition.B.shape"].tolist() == [0.5, 0.5, 2, 2, 3, 3]


@pytest.mark.parametrize("text", ["1,2;0,4", "[1,2],[0,4]", "1/2,0/4", "1,2,0,4", [[1, 2], "0,4"]])
def test_policies_can_be_varied(text):
    assert sweep(small(), vary={"policy": text}, cycles=10).to_frame()["policy"].tolist() == ["1,2", "0,4"]


def test_all_policies_follow_each_cases_sub_states():
    result = sweep(small(), vary={"surrogate.phases": [1, 2], "policy": "all"}, cycles=10, variance_reduction=False)
    assert result.to_frame().groupby("surrogate.phases")["policy"].nunique().to_dict() == {1: 3, 2: 10}


def test_a_sweep_shows_what_it_understood():
    result = sweep(small(), vary={"condition.B.rate": [0.52, 2.6]}, cycles=10)
    assert "condition.B.rate=2.6 B gamma 0.62 1 year, 1 year" in " ".join(str(result).split())
    result = sweep(small(), vary={"inspection.interval": "6 months,2"}, cycles=10)
    assert result.to_frame()["inspection.interval"].tolist() == [0.5, 2]
    assert result.plot().axes[0].get_xlabel() == "Inspection interval (years)"


def test_a_case_that_fails_loses_no_other():
    result = sweep(bridge(ENDLESS), "7,7,8", vary={"assumptions.clock": ["restart", "carry"]}, cycles=4)
    document = result.to_dict()
    assert [case["name"] for case in document["cases"]] == ["assumptions.clock=carry"]
    assert "never renewed" in document["failed"][0]["error"]
    assert result.to_frame()["verdict"][0] == "failed"


@pytest.mark.parametrize(
    ("vary", "message"),
    [
        ({"minor.cost": range(200), "major.cost": range(200)}, "40,000 cases"),
        ({"minor.cots": [1]}, "did you mean"),
        ({"minor.duration": ["1 day", 2]}, "minor.duration=2.*unit"),
        ({"minor.cost": []}, "list of values"),
        ({"major.cost": "60,000,80,000"}, "thousands"),
        ({}, "needs cases"),
    ],
)
def test_a_bad_grid_is_refused(vary, message):
    with pytest.raises(InputError, match=message):
        sweep(small(), vary=vary)


@pytest.mark.slow
def test_the_paper_recomputed():
    result = paper()
    found = {item.name: (item.ours, item.status) for item in result.findings}
    assert found["Its kurtosis"] == ("4.5789", "agrees")
    assert found["Table 2: cost of policy 4,6,6"] == ("3416.42", "differs")
    assert (found["Table 2: best policy"][0], found["Table 2: least cost"][0]) == ("7,7,8", "3247.84")
    assert len(result.phase_rows) == 18
    assert {row.least_distance < row.printed_distance for row in result.phase_rows} == {True}
    assert result.outcomes["anchored"].true_cost == pytest.approx(REFERENCE["computed"][0]["exact_stage"])
    assert max(map(abs, result.fourth_moment.values())) < 1e-4
