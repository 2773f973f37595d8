"""The scenario that `calibrate` writes: failure, repairs, practice, errors and caveats."""

import re
import tomllib
from functools import cache

import numpy as np
import pandas as pd
import pytest
from histories import DECK, JOBS, inspected
from support import bridge, case

from cbm import CbmvalWarning, load_scenario
from validation import calibrate, solve
from validation.studies.calibrate import uncertainty

OPTIONS = {"asset": "asset", "time": "time", "rating": "condition", "states": "0,1,2,3", "law": "exponential"}


@cache
def decks():
    return inspected(DECK, 600, seed=1, visits=8, before=25)


@pytest.fixture(autouse=True)
def _few_draws(monkeypatch):
    monkeypatch.setattr(uncertainty, "DRAWS", 4)


def text_of(result):
    return result._other_files()["scenario.toml"]


def test_practice_is_jobs_over_the_years_after_each_reading():
    histories = {"a": [0, 1, 2, 1, 2, 3], "b": [2, 2, 0, 1, 3, 3], "c": [3, 2, 3, 1, 2, 3], "d": [3, 2, 3, 0, 0, 0]}
    rows = [(name, 2000 + 2 * at, rating) for name, ratings in histories.items() for at, rating in enumerate(ratings)]
    result = calibrate(pd.DataFrame(rows, columns=["asset", "time", "condition"]), **OPTIONS)
    found = [(work.name, work.years, work.repair, work.renew) for work in result.practice]
    assert found[2:] == [("rating 2", 14, 1 / 14, 1 / 14), ("rating 3", 10, pytest.approx(3 / 10), 1 / 10)]
    assert result.practice[3].repair_to == pytest.approx({"rating 1": 1 / 3, "rating 2": 2 / 3})
    assert (result.practice[0].renew_low, result.practice[0].renew_high) == pytest.approx((0, -np.log(0.025) / 8))


def test_failure_that_inspections_find_is_written_as_hidden_with_the_practice():
    result = calibrate(decks(), **OPTIONS)
    scenario = load_scenario(tomllib.loads(text_of(result)))
    assert (scenario, scenario.hidden_failure.name) == (result.scenario, "rating 3")
    assert scenario.repair_probabilities(scenario.failure) == [0, 0, 1]
    for work, jobs in zip(result.practice, JOBS, strict=True):
        assert abs(work.renew - jobs[0]) <= work.renew_high - work.renew_low
        assert abs(work.repair - sum(jobs[1:])) <= work.repair_high - work.repair_low
    assert solve(scenario, "practice").time_failed == pytest.approx((decks()["truth"] == 3).mean(), abs=0.05)
    with pytest.warns(CbmvalWarning, match="failed assets stay so for a time"):
        assert calibrate(decks(), **OPTIONS, failure="exact").scenario.hidden_failure is None


def test_what_a_given_scenario_has_no_cost_for_is_commented_out():
    with pytest.warns(CbmvalWarning, match=r"add a \[repair\] table"):
        result = calibrate(decks(), **OPTIONS, scenario=bridge())
    scenario, text = result.scenario, text_of(result)
    assert (scenario.hidden_failure, scenario.repair, load_scenario(tomllib.loads(text))) == (None, None, scenario)
    assert ("replaces them at once" in scenario.warnings[-2], "leaves out the repairs" in scenario.warnings[-1]) == (
        True,
        True,
    )

    filled_in = load_scenario(tomllib.loads(re.sub(r"(?m)^# (?=\[repair|[\w.]+ = )", "", text)))
    bare = calibrate(decks(), **OPTIONS).scenario
    assert (filled_in.states, filled_in.repair.cost) == (bare.states, bare.repair.cost)


def test_a_given_scenario_keeps_its_costs_and_takes_the_records_practice():
    base = case("decks", {"condition.satisfactory.repair_to": "good", "condition.fair.reads_better": 0.1})
    with pytest.warns(CbmvalWarning, match="misreading is left out"):
        result = calibrate(decks(), **OPTIONS, scenario=base)
    scenario = result.scenario
    assert (scenario.failure.cost_per_year, scenario.failure.repair_cost, scenario.repair) == (
        25_000,
        150_000,
        base.repair,
    )
    assert (scenario.conditions[2].cost_per_year, scenario.conditions[1].repair_to) == ((2000,), (("rating 0", 1),))
    assert scenario.failure.practice.renew == pytest.approx(result.practice[3].renew, rel=1e-5)
    assert result.cost.value == pytest.approx(solve(scenario, result.cost.policy, model="exact").cost)

    with pytest.warns(CbmvalWarning, match="loses condition.fair.cost_per_year, .* and failure.repair_to"):
        calibrate(decks(), **OPTIONS | {"states": "0-1,2,3"}, scenario=base)


def test_practice_is_cut_to_one_job_an_inspection():
    result = calibrate(decks(), **OPTIONS, scenario=case("decks", {"inspection.interval": 20}))
    assert sum(rate for _, rate in result.scenario.failure.practice) == pytest.approx(1 / 20, rel=1e-4)
    assert "cut to one job" in result.scenario.warnings[-1]


def test_the_errors_and_the_caveats_are_stored():
    result = calibrate(decks(), **OPTIONS)
    (fit,) = result.scenario.calibration.fit
    for estimate, item in zip(fit.estimates, result.chosen_fit.conditions, strict=False):
        (mean,) = item.levels
        assert estimate.value * np.exp(1.96 * estimate.error) == pytest.approx(mean.high, rel=1e-3)
    assert {estimate.key for estimate in fit.estimates} == {"mean", "practice.repair", "practice.renew"}
    with pytest.warns(CbmvalWarning, match="From the calibration: The distributions do not match the records"):
        solve(result.scenario, "practice")


@pytest.mark.slow
def test_misreading_and_sudden_failure_reach_the_scenario_and_its_groups(cli):
    frame = inspected(DECK, 300, seed=2, visits=8, misread=0.06, sudden=0.01, before=15)
    frame.assign(kind=frame["asset"] % 2).to_csv("records.csv", index=False)
    columns = [word for option, value in OPTIONS.items() for word in (f"--{option}", value)]
    document = cli(
        "calibrate", "records.csv", *columns, "--rises", "both", "--sudden", "--group", "kind", "--json"
    ).json
    first, second, last = document["fits"][0]["conditions"]
    assert second["reads_better_low"] < second["reads_better"] == pytest.approx(0.06, abs=0.03)
    assert (first["reads_better"], first["reads_better_low"], last["sudden_failure_after"]) == (0, None, None)
    assert "--rises both --sudden" in document["repeat"]

    scenario = load_scenario(document["scenario"])
    assert scenario.conditions[1].reads_better == pytest.approx(second["reads_better"], rel=1e-5)
    assert scenario.conditions[0].sudden_failure_after[0] == pytest.approx(first["sudden_failure_after"], rel=1e-5)
    assert [fit.name for fit in scenario.calibration.fit] == ["all records", "0", "1"]


def test_misreadings_alone_leave_no_practice_and_point_to_the_large_rises():
    with pytest.warns(CbmvalWarning, match="too large to be misreadings .row .*--rises both"):
        result = calibrate(decks(), **OPTIONS, rises="misreadings")
    assert (result.scenario.has_practice, result.scenario.is_misread) == (False, True)
    assert load_scenario(tomllib.loads(text_of(result))) == result.scenario


def test_an_only_group_adds_no_error_of_its_own():
    assert len(calibrate(decks().assign(kind="all"), **OPTIONS, group="kind").scenario.calibration.fit) == 1


def test_given_distributions_keep_the_errors_that_they_came_with():
    first = calibrate(decks(), **OPTIONS).scenario
    again = calibrate(decks(), **OPTIONS | {"law": "given"}, scenario=first).scenario
    assert {item for fit in again.calibration.fit for item in fit.estimates} == set(first.calibration.fit[0].estimates)
