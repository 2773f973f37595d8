"""One level of a key that is per level, as in condition.S3.mean.severe."""

import math
import warnings

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import bridge, small

from cbmval import InputError, forecast, load_scenario, sweep


def means(scenario, index):
    return [distribution.mean for distribution in scenario.conditions[index].laws]


@given(st.integers(0, 2), st.floats(0.5, 90))
def test_it_is_the_whole_key_with_one_item_changed(level, mean):
    listed, name = [60, 10, 5], bridge().levels[level]
    listed[level] = mean
    assert bridge({f"condition.S3.mean.{name}": mean}) == bridge({"condition.S3.mean": listed})


def test_a_unit_serves_that_level_alone():
    with warnings.catch_warnings(action="error"):
        assert means(bridge({"Condition.s3.Mean.Severe": "18 months"}), 3) == [60, 10, 1.5]


def test_other_levels_keep_what_was_stated_another_way():
    scenario = bridge({"condition.S3.rate.severe": 3.8, "condition.S3.rate.mild": 0.38, "condition.S2.cv.severe": 0.8})
    assert means(scenario, 3) == pytest.approx([10, 10, 1])
    assert [law.cv for law in scenario.conditions[2].laws] == pytest.approx([3.8**-0.5, 3.8**-0.5, 0.8])


def test_a_key_that_was_not_there_keeps_its_default_elsewhere():
    changes = {"cost_per_year.severe": 50, "sudden_failure_after.severe": 9, "decline_after.moderate": 1}
    condition = bridge({f"condition.S3.{key}": value for key, value in changes.items()}).conditions[3]
    assert condition.cost_per_year == (0, 0, 50)
    assert condition.sudden_failure_after == (math.inf, math.inf, 9)
    assert condition.decline_after == (10, 1)


def test_it_follows_the_other_changes_and_a_name_wins_over_the_star():
    changes = {"condition.S3.mean.severe": 1, "condition.*.mean.severe": 2, "condition.S3.mean": [30, 20, 10]}
    scenario = bridge(changes | {"environment.decline_after.mild": "never"})
    assert (means(scenario, 0), means(scenario, 3)) == ([60, 60, 2], [30, 20, 1])
    assert scenario.environment.decline_after == (math.inf, 2)


def test_a_level_may_have_dots_and_spaces():
    scenario = load_scenario(small({"environment.levels": ["zone 1.5", "b"]}), {"condition.A.mean.Zone 1.5": 7})
    assert means(scenario, 0) == [7, 2]


@pytest.mark.parametrize(
    ("key", "value", "cause"),
    [
        ("condition.S3.mean.sever", 1, "did you mean 'severe'"),
        ("condition.S9.mean.severe", 1, "no condition is named 'S9'"),
        ("environment.decline_after.severe", 1, "nothing follows the last level"),
        ("condition.S3.phase_means.severe", [1, 2], "give them all at once"),
        ("condition.S3.mean.severe", -1, "condition.S3.mean"),
        ("condition.S3.major_cost.severe", 1, "condition.S3.major_cost.severe"),
    ],
)
def test_a_slip_is_named(key, value, cause):
    with pytest.raises(InputError, match=cause):
        bridge({key: value})


def test_it_serves_in_grids_tables_and_fleets():
    table = pd.DataFrame({"condition.B.mean.rough (months)": [6]})
    result = sweep(small(), cases=table, vary={"condition.A.mean.calm": "3 years"}, cycles=100)
    scenario = result.cases[0].result.scenario
    assert (means(scenario, 0), means(scenario, 1)) == ([3, 2], [5, 0.5])
    assert result.to_frame()["condition.B.mean.rough"].tolist() == [0.5]

    def value(column, cell):
        fleet = pd.DataFrame({"condition": ["B"], column: [cell]})
        return forecast(small(), "B", fleet=fleet, years=3, cycles=100).analytic.present_value

    assert value("condition.B.mean.rough", 0.5) == value("condition.B.mean", "[5, 0.5]")
