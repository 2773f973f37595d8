import json

import pytest
from support import DATA, small

from analytic import Hypoexponential
from analytic.surrogate import fit as fitting
from cbm import InputError
from validation import assert_no_regression, check, record_baseline

BASELINE = DATA / "accuracy-baseline.json"


def test_our_own_accuracy_has_not_got_worse():
    result = assert_no_regression(BASELINE)
    assert len(result.cases) >= 42
    assert sum(case.now.name.startswith("worst of") for case in result.cases) >= 10
    assert {case.now.method for case in result.cases} == {"exact", "simulation"}


def test_nor_has_that_of_the_counted_matrix_at_its_worst():
    (case,) = assert_no_regression(DATA / "accuracy-matrix-baseline.json").cases
    assert case.now.gap == pytest.approx(4.03, abs=0.01)


@pytest.mark.slow
def test_a_fit_with_its_mean_one_percent_off_trips_it(monkeypatch):
    honest = fitting.fit_phases
    monkeypatch.setattr(
        fitting, "fit_phases", lambda *given: Hypoexponential(1.01 * m for m in honest(*given).phase_means)
    )
    with pytest.raises(AssertionError, match=r"^Worse: \d+ of 42 case\(s\) got worse: bridge; .*periodic"):
        assert_no_regression(BASELINE, precision="0.1%", workers=1)


@pytest.mark.slow
def test_other_seeds_raise_no_false_alarm(tmp_path):
    record_baseline(path := tmp_path / "b.json", small(clock="restart"), vary={"minor.cost": [1, 500]}, cycles=3000)
    assert all(check(path, seed=seed, slack=0, workers=1).passed for seed in range(2, 32))


@pytest.mark.slow
def test_the_command_records_checks_and_names_the_worse_case(cli, tmp_path):
    assert cli("check", "b.json", "--record", "--vary", "condition.*.shape=2.5,3.8").code == 0
    assert [path.name for path in tmp_path.iterdir()] == ["b.json"]
    assert cli("check", "b.json").code == 0
    worse = cli("check", "b.json", "--set", "surrogate.fit=four-moments", "--json")
    assert (worse.code, worse.json["worse"]) == (1, ["condition.*.shape=2.5"])
    assert cli("check", "b.json", "--set", "surrogate.fit=four-moments", "--slack", "1%").code == 0
    assert "exists already" in cli("check", "b.json", "--record").err
    assert "goes with --record" in cli("check", "b.json", "--policy", "1,1,1").err
    assert "out of range" in cli("check", "b.json", "--set", "surrogate.phases=1").err


def test_recording_never_replaces_a_scenario(cli, tmp_path):
    cli("init", "mine.toml")
    assert "not a baseline" in cli("check", "mine.toml", "--record", "--overwrite").err
    assert cli("solve", "--prism", "mine.toml", "--overwrite").code == 2
    assert cli("solve", "mine.toml").code == 0


def test_another_scenario_can_stand_in(tmp_path):
    record_baseline(path := tmp_path / "b.json", small({"condition.*.shape": 2}), "1,2")
    assert not check(path, small({"condition.*.shape": 1.5})).passed


@pytest.mark.parametrize(
    ("change", "message"),
    [({"format": 2}, "upgrade"), ({"kind": "x"}, "not a cbmval baseline"), ({"cases": []}, "cases")],
)
def test_a_damaged_baseline_is_refused(tmp_path, change, message):
    (path := tmp_path / "b.json").write_text(json.dumps(json.loads(BASELINE.read_text()) | change))
    with pytest.raises(InputError, match=message):
        check(path)
