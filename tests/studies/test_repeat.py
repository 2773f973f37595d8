"""The `repeat` of a study that was run from Python gives that study again, in the folder where it was saved."""

import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support import DATA, case, small

from cbm import InputError, Policy
from validation import calibrate, check, forecast, plan, record_baseline, sweep
from validation.cases.repeating import file_word

BRIEF = {"cycles": 20, "engine": "simpy", "workers": 1}


@pytest.fixture
def again(cli, monkeypatch):
    monkeypatch.setattr("validation.render.save._as_png", lambda _: b"")

    def run(result, *more):
        result.save(".")
        outcome = cli(*shlex.split(result.repeat)[1:], *more, "--json")
        assert outcome.out, outcome.err
        return outcome.json

    return run


def costs(document):
    return [(item["policy"], item["analytic"]["cost"], item["simulated"]["cost"]) for item in document["cases"]]


def test_cases_from_a_dataframe(again):
    cases = pd.DataFrame(
        {
            "name": ['Pont "é", north', "Weir"],
            "minor.cost": [1.125, None],
            "inspection.interval": [pd.Timedelta(days=500), "18 months"],
            "condition.A.mean": [np.array([4, 2.125]), {"calm": 5, "rough": 3}],
            "policy": [Policy([1, 2]), {"calm": "never", "rough": "B"}],
        }
    ).set_index("name")
    result = sweep(small(), cases=cases, **BRIEF)
    cases["minor.cost"] = 99
    repeated = again(result)
    assert costs(repeated) == costs(result.to_dict())
    assert [item["name"] for item in repeated["cases"]] == list(cases.index)
    assert "result.json and input-cases.csv" in result.to_dict()["repeat_needs"]
    assert "result.json and input-cases.csv" in Path("report.html").read_text("utf-8")
    assert "repeat_needs" not in repeated


@pytest.mark.parametrize(
    "vary",
    [
        {"minor.cost": [1.125, "1,500"]},
        {"inspection.interval": ["1 year", np.timedelta64(100, "D")]},
        {"condition.A.mean": [[400, 200], {"calm": 5, "rough": 3}]},
    ],
)
def test_a_grid_from_python(again, vary):
    result = sweep(small(), "B", vary=vary, **BRIEF)
    assert costs(again(result)) == costs(result.to_dict())


def test_a_fleet_from_a_dataframe(again, tmp_path):
    fleet = pd.DataFrame({"condition": ["A", "B"], "count": [2.0, None], "size": [1.125, 2]})
    result = forecast(small(), fleet=fleet, years=2, **BRIEF)
    assert again(result)["by_year"] == result.to_dict()["by_year"]

    (tmp_path / "other").mkdir()
    (tmp_path / "other" / "input-fleet.csv").write_text("mine")
    with pytest.raises(InputError, match="exists already"):
        result.save(tmp_path / "other")


@pytest.mark.slow
def test_each_budget_of_a_plan_has_its_own_file(again):
    budgets = [{1: 70_000.5, 2: "unlimited"}, pd.Series([0, 2e5], [1, 2]), 100.125]
    budgets.append(pd.DataFrame({"year": [1, 2], "budget": [1e5, 0]}))
    result = plan(case("decks"), fleet=pd.DataFrame({"condition": ["fair", "poor"]}), years=2, budget=budgets, **BRIEF)
    for ours, repeated in zip(result.to_dict()["plans"], again(result)["plans"], strict=True):
        assert (ours["budget"], ours["simulated"]) == (repeated["budget"], repeated["simulated"])


@pytest.mark.slow
def test_a_check_and_its_record(again):
    recorded = record_baseline("base.json", small(), "B", cases=pd.DataFrame({"minor.cost": [1]}))
    assert "Add --overwrite" in recorded.repeat_needs
    assert again(recorded, "--overwrite")["cases"][0]["gap"] == recorded.cases[0].now.gap

    checked = check("base.json", overrides={"condition.A.mean": np.array([5, 2]), "major.cost": 400.125})
    assert checked.repeat_needs is None
    for name in "result.json", "result.csv", "report.html", "baseline.png":
        Path(name).unlink(missing_ok=True)
    assert again(checked)["cases"] == checked.to_dict()["cases"]


@pytest.mark.slow
def test_records_from_dataframes(again, monkeypatch):
    monkeypatch.setattr("validation.studies.calibrate.uncertainty.DRAWS", 4)  # nothing below rests on them
    demonstration = DATA.parent.parent / "estimation" / "examples" / "simulated-decks.csv"
    records = pd.read_csv(demonstration, skiprows=1, parse_dates=["inspected"])[:1500]
    columns = {"asset": "asset", "time": "inspected", "rating": "rating", "states": "9-8,7,6,5-0"}
    result = calibrate([records[:700], records[700:]], **columns, law="exponential", workers=1)
    assert again(result)["fits"] == result.to_dict()["fits"]


def test_a_saved_input_holds_no_formula():
    frame = pd.DataFrame({"name": ["=1+1"], "major.cost": [-5]})
    assert file_word(frame, "cases").content().decode("utf-8-sig").splitlines()[1] == '"\'=1+1","-5"'
