"""Drift in a fleet's rates: how it is measured, stored and drawn."""

import numpy as np
import pandas as pd
import pytest
from histories import DECK, inspected, runs_of
from hypothesis import given
from hypothesis import strategies as st
from support import case, small

from cbm import CbmvalWarning, InputError, load_scenario
from cbm.scenario.calibration import Calibration
from cbm.scenario.plausible import drifted
from estimation.panels.drift import NoDriftError, measure_drift
from estimation.panels.observation_model import ObservationModel
from validation import calibrate

OPTIONS = {"asset": "asset", "time": "time", "rating": "condition", "states": "0,1,2,3", "law": "exponential"}


def drift_of(frame, renewed=()):
    return measure_drift(runs_of(frame, ObservationModel(), renewed))


def pairs(falls, gap=1):
    """In each year from 2001, a hundred assets are seen again after the `gap`, and so many of them have fallen."""
    rows = [
        (f"{year} {asset}", time, condition)
        for year, count in enumerate(falls, 2001)
        for asset in range(100)
        for time, condition in ((year - gap, 0), (year, int(asset < count)))
    ]
    return pd.DataFrame(rows, columns=["asset", "time", "condition"])


def test_the_step_is_that_of_the_log_counts_two_years_apart():
    found = drift_of(pairs([10, 20, 30, 20]))
    assert found["drift"] == {"wear": pytest.approx(np.log(30.5 / 10.5) / 2, abs=1e-3), "work": 0}
    assert found["recent"]["wear"] == pytest.approx([np.log(50.5 / 40.5), 0, 0], abs=1e-3)
    assert found["record_years"] == 4
    assert found["drift_noise"]["wear"] == pytest.approx(20**0.5 / 20.5, abs=1e-3)


def test_a_two_year_cycle_of_inspections_is_no_drift():
    assert drift_of(pairs([5, 40] * 4))["drift"]["wear"] == 0


def test_a_thin_year_at_the_end_of_a_survey_is_left_out():
    stray = pd.DataFrame({"asset": "x", "time": [2006, 2007], "condition": [0, 1]})
    assert drift_of(pd.concat([pairs([10] * 6), stray]))["drift"]["wear"] == 0


@pytest.mark.parametrize("frame", [pairs([10, 20, 30]), pairs([10, 20, 30, 20, 10], gap=10)])
def test_records_that_are_too_short_for_their_gaps(frame):
    with pytest.raises(NoDriftError, match="too short"):
        drift_of(frame)


def test_ages_say_nothing_of_the_years():
    with pytest.raises(NoDriftError, match="ages"):
        drift_of(pairs([10] * 6).eval("time = time - 1999").assign(new=0), ("new",))


@pytest.mark.slow
def test_a_simulated_walk_is_recovered():
    steps = [drift_of(inspected(DECK, 4000, seed, visits=21, gap=(1, 1), drift=0.2))["drift"] for seed in range(8)]
    for name in "wear", "work":
        assert np.sqrt(np.mean([step[name] ** 2 for step in steps])) == pytest.approx(0.21, abs=0.05)


@pytest.mark.slow
def test_the_scenario_holds_it_through_its_file(tmp_path):
    result = calibrate(inspected(DECK, 300, seed=1, visits=8, gap=(1, 1)), **OPTIONS, holdout=2005)
    result.save(tmp_path)
    assert "drift = { wear = " in (tmp_path / "scenario.toml").read_text("utf-8")
    assert load_scenario(tmp_path / "scenario.toml").calibration == result.scenario.calibration
    assert (result.scenario.calibration.record_years, result.scenario.calibration.backtest.end) == (7, "2007")


@pytest.mark.slow
def test_short_records_say_what_their_bands_leave_out():
    with pytest.warns(CbmvalWarning, match="Drift .* is not measured, since the records are too short"):
        result = calibrate(inspected(DECK, 300, seed=1, visits=4, gap=(1, 1)), **OPTIONS)
    assert "drift" not in result.scenario.to_dict()["calibration"]


def test_the_constant_factor_has_the_variance_of_the_walks_mean_and_is_held_after_the_records():
    walks = np.random.default_rng(1).normal(0, 0.2, (200_000, 8)).cumsum(axis=1)
    deviations = Calibration(drift={"wear": 0.2}, record_years=8).mean_drift(np.array([1, 8, 30])).deviation
    assert deviations[:, 1] == pytest.approx([0.2, *[walks.mean(axis=1).std()] * 2], rel=0.01)
    assert not deviations[:, [0, 2]].any()


@given(st.floats(-1, 1), st.floats(-1, 1), st.floats(-1, 2))
def test_a_draw_scales_every_sojourn_and_rate_of_work(wear, work, persistence):
    scenario, calibration = case("decks"), Calibration(recent={"wear": [0.5], "work": [0, 0, 0, -0.5]})
    moved = drifted(scenario, calibration, np.array([persistence, wear, work]))
    speeds = [
        old.laws[0].mean / new.laws[0].mean for old, new in zip(scenario.conditions, moved.conditions, strict=True)
    ]
    assert np.log(speeds) == pytest.approx([wear + persistence / 2, wear, wear])
    assert moved.failure.practice.renew == pytest.approx(0.024 * np.exp(work - persistence / 2))


@pytest.mark.parametrize(
    "keys",
    [
        {"law": "exponential", "rate": [0.1, 0.2]},
        {"law": "table", "times": [1, 2, 6]},
        {"law": "weibull", "shape": 2, "median": 4},
    ],
)
def test_however_a_distribution_is_given(keys):
    tables = small().to_dict()
    tables["condition"][0] = {"name": "A", "sudden_failure_after": 50, **keys}
    scenario = load_scenario(tables)
    moved = drifted(scenario, Calibration(), np.array([0, np.log(2), 0])).conditions[0]
    assert [2 * law.median for law in moved.laws] == pytest.approx([law.median for law in scenario.conditions[0].laws])
    assert moved.sudden_failure_after == pytest.approx((25, 25))


def test_a_negative_step_is_refused():
    with pytest.raises(InputError, match=r"calibration\.drift\.wear"):
        load_scenario(case("decks").to_dict() | {"calibration": {"drift": {"wear": -0.1}}})
