"""A scenario's free numbers."""

import pickle
from pathlib import Path

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import SMALL, small

import cbmval
from cbm.scenario.repricing import is_price
from cbmval import CbmvalWarning, InputError, load_scenario


def test_they_are_read_as_people_write_them():
    table = {"Success": "70%", "lead": "18 months", "crews": 3, "spares": "4", "rate": 1.125}
    found = load_scenario(SMALL | {"parameters": table}).parameters
    assert found == {"success": 0.7, "lead": 1.5, "crews": 3, "spares": 4, "rate": 1.125}
    assert found["SUCCESS"] == 0.7
    assert [type(found[key]) for key in ("crews", "spares")] == [int, int]


@given(st.dictionaries(st.from_regex(r"[a-z][a-z0-9_]{0,8}", fullmatch=True), st.floats(-1e30, 1e30) | st.integers()))
def test_they_survive_storing_hashing_and_pickling(numbers):
    scenario = load_scenario(SMALL | {"parameters": numbers})
    assert scenario.parameters == numbers
    for copy in load_scenario(scenario.to_dict()), pickle.loads(pickle.dumps(scenario)):
        assert (copy, hash(copy)) == (scenario, hash(scenario))
    assert ("parameters" in scenario.to_dict()) == bool(numbers)  # or released checkpoints would no longer match


def test_a_dotted_key_adds_or_changes_one():
    scenario = small({"parameters.a": "1", "parameters.b": 2})
    assert load_scenario(scenario, {"Parameters.A": "0.5"}).parameters == {"a": 0.5, "b": 2}
    assert scenario.parameters["a"] == 1
    with pytest.raises(InputError, match=r"did you mean 'parameters\.a'"):
        small({"parameter.a": 1})


@pytest.mark.parametrize("table", [3, {"a": "soon"}, {"a": True}, {"a": [1]}, {"a": float("nan")}, {"a.b": 1}])
def test_anything_but_numbers_is_refused(table):
    with pytest.raises(InputError, match="parameters"):
        load_scenario(SMALL | {"parameters": table})


def test_a_missing_one_is_named():
    with pytest.raises(KeyError, match="no 'sucess'; did you mean 'success'"):
        small({"parameters.success": 1}).parameters["sucess"]
    assert small().parameters.get("success", 1) == 1


def test_without_code_they_change_nothing_and_a_warning_says_so():
    with pytest.warns(CbmvalWarning, match=r"\[parameters\] is unused, so success changed nothing"):
        result = cbmval.solve(small({"parameters.success": 0.7}), "B")
    assert result.cost == cbmval.solve(small(), "B").cost


def test_their_names_do_not_make_them_times_or_prices():
    assert not is_price("parameters.cost")
    scenario = small({"time_unit": "days"})
    result = cbmval.sweep(scenario, "B", vary={"parameters.mean": [2, 3]}, cycles=64)
    assert "days" not in result.plot("gaps").axes[0].get_xlabel()


def test_a_column_that_lacks_their_heading_is_not_just_carried():
    with pytest.raises(InputError, match=r"did you mean 'parameters\.success'"):
        cbmval.sweep(small({"parameters.success": 1}), "B", cases=pd.DataFrame({"name": ["a"], "success": [0.5]}))


@pytest.mark.slow
def test_a_calibration_hands_them_on(tmp_path):
    cbmval.calibrate(scenario=load_scenario("deck", {"parameters.success": 0.7})).save(tmp_path)
    assert load_scenario(Path(tmp_path, "scenario.toml")).parameters == {"success": 0.7}
