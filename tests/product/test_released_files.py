"""Files as a release wrote them. They must open whole in every later release, so never regenerate them."""

import json
import shutil
import sys

import pytest
from support import DATA, assert_holds, bridge

from cbm import load_scenario
from cbmval import load_result
from validation import check, sweep

RELEASED = DATA / "released"


def test_a_scenario_and_a_result():
    assert load_scenario(RELEASED / "scenario.toml").substates == (1, 3, 3)
    assert load_scenario(RELEASED / "run" / "result.json") == bridge()


def test_a_baseline():
    result = check(RELEASED / "baseline.json")
    assert (result.passed, len(result.cases)) == (True, 2)


def test_a_checkpoint(cli, tmp_path):
    shutil.copytree(RELEASED / "run", tmp_path / "run")
    partial = json.loads((RELEASED / "run" / "result.json").read_text())
    resumed = cli("validate", "--resume", "run", "--json").json
    assert (partial["partial"], resumed["partial"], resumed["verdict"]) == (True, False, "validated")
    assert resumed["convergence"][:5] == partial["convergence"][:5]
    assert resumed["simulated"]["cycles"] == 100_000 > partial["simulated"]["cycles"]


FIELD = RELEASED / "1.1"


def test_what_a_calibration_wrote(cli, tmp_path, monkeypatch):
    monkeypatch.setattr("validation.studies.calibrate.uncertainty.DRAWS", 4)  # nothing below rests on them
    shutil.copytree(FIELD, tmp_path, dirs_exist_ok=True)
    scenario, stored = load_scenario("fit/scenario.toml"), json.loads((FIELD / "fit" / "result.json").read_text())
    assert scenario == load_scenario("fit/result.json")
    assert [case.error for case in sweep(scenario, cases="fit/cases.csv", cycles=100).cases] == [None, None]
    resumed = cli("calibrate", "--resume", "fit", "--json").json
    # The common fit is made again, to a search's tolerance. The groups' fits are read from the checkpoint.
    assert_holds(resumed["fits"], stored["fits"], rel=1e-3)
    assert_holds(resumed["groups"], stored["groups"], rel=0)


def test_a_discounted_baseline():
    assert check(FIELD / "baseline.json", workers=1).passed


@pytest.mark.slow
@pytest.mark.parametrize(("command", "cycles"), [("forecast", 2000), ("validate", 20_000)])
def test_a_discounted_checkpoint(cli, tmp_path, command, cycles):
    shutil.copytree(FIELD, tmp_path, dirs_exist_ok=True)
    partial = json.loads((FIELD / command / "result.json").read_text())
    assert load_scenario(f"{command}/result.json").discount_rate == 0.035
    resumed = cli(command, "--resume", command, "--json").json
    assert resumed["convergence"][:3] == partial["convergence"][:3]
    assert resumed["simulated"]["cycles"] == cycles > partial["simulated"]["cycles"]


def test_a_selection_goes_on_from_its_observations(cli, tmp_path, monkeypatch):
    shutil.copytree(FIELD, tmp_path, dirs_exist_ok=True)
    stored = json.loads((FIELD / "selection" / "result.json").read_text())
    monkeypatch.setattr("sim.common_paths.threshold_counts", lambda *_: pytest.fail("an observation was made again"))
    resumed = cli("optimize", "--resume", "selection", "--json").json
    assert (resumed["policy"], resumed["selection"]["cycles"]) == (stored["policy"], stored["selection"]["cycles"])


FLEETS = RELEASED / "1.2"


def stored_result(folder, release=FLEETS):
    return json.loads((release / folder / "result.json").read_text())


def test_a_general_scenario_and_its_baseline():
    wall = load_scenario(FLEETS / "wall.toml")
    assert wall.is_general
    assert wall == load_scenario(FLEETS / "validate" / "result.json")
    result = check(FLEETS / "baseline.json", workers=1)
    assert (result.passed, len(result.cases)) == (True, 2)


def test_a_scenario_with_its_errors_and_practice():
    scenario = load_scenario(FLEETS / "fit" / "scenario.toml")
    assert scenario == load_scenario(FLEETS / "fit" / "result.json") == load_scenario(FLEETS / "plan" / "result.json")
    assert scenario.calibration.fit[0].estimates
    assert scenario.failure.practice.renew > 0


@pytest.mark.slow
@pytest.mark.parametrize(("command", "cycles"), [("forecast", 100_000), ("validate", 20_000)])
def test_the_checkpoint_of_a_general_asset(cli, tmp_path, command, cycles):
    """The forecast's replications are quasi-random, in groups."""
    shutil.copytree(FLEETS, tmp_path, dirs_exist_ok=True)
    partial, resumed = stored_result(command), cli(command, "--resume", command, "--json").json
    assert_holds(resumed["convergence"][:3], partial["convergence"][:3], rel=1e-9)
    assert resumed["simulated"]["cycles"] == cycles > partial["simulated"]["cycles"]
    assert resumed["verdict"] == partial["verdict"]


@pytest.mark.slow
def test_a_plan_goes_on_from_its_budgets_futures_and_draws(cli, tmp_path):
    """It has a table of budgets, a fleet with sizes and a target. It was stopped while it found the band."""
    shutil.copytree(FLEETS, tmp_path, dirs_exist_ok=True)
    partial, resumed = stored_result("plan"), cli("plan", "--resume", "plan", "--json").json
    assert (partial["partial"], resumed["partial"]) == (True, False)
    for key in "target", "first_year":
        assert_holds(resumed[key], partial[key], rel=1e-9)
    for found, stored in zip(resumed["plans"], partial["plans"], strict=True):
        for component in stored["simulated"]["components"].values():  # release 1.2 let a cost's interval pass zero
            component["low"] = max(component["low"], 0)
        assert_holds(found["simulated"], stored["simulated"], rel=1e-9)
        assert found["laws"]["low"] < stored["simulated"]["present_value"] < found["laws"]["high"]


def test_a_sweep_opens_and_goes_on(cli, tmp_path):
    shutil.copytree(FLEETS, tmp_path, dirs_exist_ok=True)
    partial, resumed = load_result("sweep"), cli("sweep", "--resume", "sweep", "--json").json
    assert (partial.partial, resumed["partial"], len(resumed["cases"])) == (True, False, 3)
    assert resumed["cases"][0]["simulated"]["cost"] == pytest.approx(partial.to_dict()["cases"][0]["simulated"]["cost"])


@pytest.mark.slow
def test_a_general_assets_selection_goes_on_from_its_observations(cli, tmp_path, monkeypatch):
    shutil.copytree(FLEETS, tmp_path, dirs_exist_ok=True)
    monkeypatch.setattr("sim.common_paths.visits_by", lambda *_: lambda *_: pytest.fail("it observed again"))
    stored, resumed = stored_result("selection"), cli("optimize", "--resume", "selection", "--json").json
    assert (resumed["policy"], resumed["selection"]["cycles"]) == (stored["policy"], stored["selection"]["cycles"])


@pytest.mark.slow
def test_an_explanation_keeps_its_simulated_step(cli, tmp_path):
    shutil.copytree(FLEETS, tmp_path, dirs_exist_ok=True)
    stored, resumed = stored_result("explain"), cli("explain", "--resume", "explain", "--json").json
    for part in "steps", "beside":
        assert [step["cost"] for step in resumed[part]] == pytest.approx([step["cost"] for step in stored[part]])


OPEN = RELEASED / "1.3"


@pytest.mark.parametrize("folder", ["explore", "stopped", "sweep", "model"])
def test_the_results_of_regions_exact_sweeps_and_models(folder):
    result, stored = load_result(OPEN / folder), stored_result(folder, OPEN)
    assert_holds(result.to_dict(), stored, rel=0)
    assert len(result.to_frame()) > 1


def test_a_scenario_with_tables_and_parameters_and_its_matrix():
    seal = load_scenario(OPEN / "seal.toml")
    assert seal == load_scenario(OPEN / "sweep" / "result.json")
    assert ([item.law for item in seal.conditions], seal.parameters["success"]) == (["scipy.invgauss", "table"], 0.8)
    assert load_scenario(seal, {"surrogate.matrix": OPEN / "fit" / "matrix.csv"}).has_matrix
    result = check(OPEN / "matrix-baseline.json")
    assert (result.passed, len(result.cases)) == (True, 2)


@pytest.mark.slow
def test_a_region_goes_on_from_its_points_and_its_worst_are_cases(cli, tmp_path):
    shutil.copytree(OPEN, tmp_path, dirs_exist_ok=True)
    whole, resumed = stored_result("explore", OPEN), cli("explore", "--resume", "stopped", "--json").json
    assert_holds(resumed["share"], whole["share"], rel=1e-9)
    assert resumed["worst"]["gap"] == pytest.approx(whole["worst"]["gap"], rel=0.01)

    cases = sweep(load_scenario("explore/result.json"), cases="explore/worst.csv", method="exact").to_frame()
    assert cases["gap"][0] == pytest.approx(whole["worst"]["gap"], rel=1e-3)


@pytest.mark.slow
def test_a_models_baseline_and_checkpoint(cli, tmp_path):
    shutil.copytree(OPEN, tmp_path, dirs_exist_ok=True)
    code, partial = ["wear.py:wear", "--surrogate", "wear.py:thumb"], stored_result("model", OPEN)
    assert cli("check", "model-baseline.json", *code, "--json").json["passed"]

    resumed = cli("validate", *code, "--resume", "model", "--json")
    if sys.version_info[:2] != (3, 11):  # whose bytecode the checkpoint's digest is of
        assert "checkpoint of other code" in resumed.err
        return
    assert_holds(resumed.json["convergence"][:3], partial["convergence"][:3], rel=1e-9)
    assert resumed.json["simulated"]["cycles"] == 5000 > partial["simulated"]["cycles"]


@pytest.mark.slow
def test_a_programme_with_drift_ties_and_commitments(cli, tmp_path):
    shutil.copytree(OPEN, tmp_path, dirs_exist_ok=True)
    scenario = load_scenario("decks/scenario.toml")
    assert scenario == load_scenario("decks/result.json") and scenario.calibration.drift
    stored, resumed = stored_result("plan", OPEN), cli("plan", "--resume", "plan", "--json").json
    for key in "first_year", "committed", "ties":
        assert_holds(resumed[key], stored[key], rel=1e-9)
    for key in "simulated", "band":
        assert_holds(resumed["plans"][0][key], stored["plans"][0][key], rel=1e-9)
