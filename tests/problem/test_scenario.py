import codecs
import math

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pydantic import ValidationError
from support import ROOT, SMALL, bridge, chains, small, tables

from cbm import InputError, Policy, load_scenario, write_template
from cbm.policies.naming import read_policy
from cbm.scenario.load import SHIPPED
from cbm.scenario.overrides.keys import TABLES

TEXT = (ROOT / "cbm/examples/bridge.toml").read_text()


@pytest.mark.parametrize("name", SHIPPED)
def test_shipped_scenarios_survive_a_round_trip(name):
    assert load_scenario(load_scenario(name).to_dict()) == load_scenario(name)


@given(chains())
def test_any_scenario_survives_a_round_trip(chain):
    assert load_scenario(chain[0].to_dict()) == chain[0]


def test_a_scenario_is_frozen():
    with pytest.raises(ValidationError):
        bridge().inspection.cost = 1


def test_the_template_loads_with_its_commented_keys_too(tmp_path):
    path = write_template(tmp_path / "mine.toml")
    assert load_scenario(path).substates == (1, 3, 3)
    with pytest.raises(InputError, match="exists already"):
        write_template(path)
    text = path.read_text()
    for key in "decline_after", "phase_means", "inspections":
        text = text.replace(f"# {key} =", f"{key} =")
    path.write_text(text)
    assert load_scenario(path, {"surrogate.fit": "anchored"}).conditions[2].decline_after == (4,)


def test_rate_scale_and_cv_state_the_same_distribution():
    for changes in {"condition.S1.rate": 3.8 / 60}, {"condition.S1.scale": 60 / 3.8}, {"condition.S1.cv": 3.8**-0.5}:
        distribution = bridge(changes).conditions[1].laws[0]
        assert (distribution.mean, distribution.shape) == pytest.approx((60, 3.8))
    assert bridge({"condition.S1.rate": 0.0633, "condition.S1.mean": 60}).conditions[1].laws[0].mean == 60


def test_a_star_reaches_every_condition_that_has_the_key_and_a_name_wins():
    scenario = bridge({"condition.s2.shape": 5, "Condition.*.Shape": "2"})
    assert [condition.laws[0].shape for condition in scenario.conditions] == [1, 2, 5, 2]
    assert {item.law for item in bridge({"condition.*.cv": 0.5, "condition.*.law": "weibull"}).conditions} == {
        "weibull"
    }
    assert bridge({"condition.*.law": "exponential"}).substates == (1, 1, 1, 1)


@pytest.mark.parametrize(
    ("family", "key", "value", "phases"),
    [("gamma", "shape", 3.8, 4), ("gamma", "shape", 4, 4), ("gamma", "shape", 0.5, 1), ("gamma", "shape", [2, 6], 6),
     ("lognormal", "cv", 0.5, 4), ("weibull", "shape", 3, 8)],
)  # fmt: skip
def test_default_phases(family, key, value, phases):
    assert small({"condition.A.law": family, f"condition.A.{key}": value}).substates[0] == phases


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"inspection.intervall": 2}, "did you mean 'interval'"),
        ({"inspecton.interval": 2}, "did you mean 'inspection.interval'"),
        ({"condition.S1.beta": 2}, "did you mean 'shape'"),
        ({"inspection.interval (h)": 2}, "unit off the key"),
        ({"inspection.interval": "20.000 h"}, "ambiguous"),
        ({"condition.S9.shape": 2}, "no condition is named 'S9'"),
        ({"condition.S1.rate": 60 / 3.8, "condition.S1.mean": 60}, "contradict.*rate gives 0.24067 years"),
        ({"condition.S1.cv": 0.3, "condition.S1.shape": 3.8}, "keep one"),
        ({"condition.S1.mean": [60, math.nan, 15]}, r"condition.S1.mean = .*item 2.*finite"),
        ({"major.cost": math.inf}, "major.cost = inf"),
        ({"minor.duration": "-2 days"}, "minor.duration = '-2 days'.*negative"),
        ({"minor.duration": 2}, "needs a unit"),
        ({"inspection.interval": 0}, "above zero"),
        ({"condition.S1.mean": [60]}, "needs 3"),
        ({"condition.S1.mean": "60,400,150"}, r"for several \[60, 400, 150\]"),
        ({"environment.decline_after": [1, 2, 3]}, "needs 2"),
        ({"assumptions.reading": "ages"}, "did you mean 'age'"),
        ({"condition.S0.shape": 2}, "exponential distribution has no shape"),
        ({"condition.S0.law": "weibull"}, "needs a shape or a cv"),
        ({"condition.S1.law": "weibull", "condition.S1.rate": 2}, "no rate"),
        ({"condition.S1.name": "s2"}, "name of its own"),
        ({"surrogate.fit": "given"}, "S1.phase_means is missing"),
        ({"condition.S1.phase_means": [[1, 2], [1], [1]]}, "same number"),
        ({"condition.S1.shape": 1e9}, "past the limit"),
        ({"condition.S1.cv": [6, 1, 1]}, "differs by level is past the limit"),
        ({"surrogate.phases": 201}, "past the limit"),
        ({"policy": "7,7,8"}, "--policy"),
    ],
)
def test_bad_values_are_refused_by_name(changes, message):
    with pytest.raises(InputError, match=f"bridge.*(?s:.*){message}"):
        bridge(changes)


@pytest.mark.parametrize(
    ("data", "message"),
    [(tables(51, 1), "limit of 50"), (tables(1, 13), "1 to 12"), (SMALL | {"format": 2}, "upgrade"),
     (tables(20, 12) | {"surrogate": {"phases": 10}}, "2000 states"),
     (tables(1, 2) | {"environment": {"levels": ["a", "b"]}}, "decline_after is missing")],
)  # fmt: skip
def test_limits_and_gaps(data, message):
    with pytest.raises(InputError, match=message):
        load_scenario(data)


def test_all_of_a_files_problems_come_at_once(tmp_path):
    text = (
        TEXT.replace("[60, 40, 15]", "[60, 40]")
        .replace("cost = 100", "cots = 100")
        .replace("[60, 10, 5]", "[6, -1, 5]")
    )
    (path := tmp_path / "bad.toml").write_text(text)
    with pytest.raises(
        InputError, match=r"(?s)bad.toml has 4 problems.*S1.mean.*S3.mean.*missing.*did you mean 'cost'"
    ):
        load_scenario(path)


JUNK = st.recursive(
    st.none() | st.booleans() | st.floats() | st.integers() | st.text(max_size=8),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=4), inner, max_size=2),
    max_leaves=6,
)


@pytest.mark.slow
@given(st.data())
@pytest.mark.parametrize("table", TABLES)
def test_junk_is_loaded_or_refused_but_never_crashes(table, data):
    key = f"{table}{'.A' * (table == 'condition')}.{data.draw(st.sampled_from(list(TABLES[table].model_fields)))}"
    for source, changes in (SMALL, {key: data.draw(JUNK)}), (SMALL | {table: data.draw(JUNK)}, {}):
        try:
            scenario = load_scenario(source, changes)
        except InputError as error:
            assert str(error).startswith("the scenario")
        else:
            assert load_scenario(scenario) == scenario


@pytest.mark.parametrize(
    "encode",
    [
        lambda text: codecs.BOM_UTF8 + text.encode(),
        lambda text: text.encode("utf-16"),
        lambda text: text.encode("utf-16-be"),
        lambda text: text.encode("utf-32"),
        lambda text: text.replace("\n", "\r\n").encode("cp1252"),
        lambda text: (
            text.replace("[minor]", "[ Minor ]").replace('"gamma"', '" Gamma "').replace("mean =", "MEAN =").encode()
        ),
    ],
)
def test_a_file_as_people_save_it(tmp_path, encode):
    (path := tmp_path / "saved.toml").write_bytes(encode(TEXT.replace("200000", '"£200,000"')))
    assert load_scenario(path) == bridge()


@pytest.mark.parametrize(
    ("content", "message"),
    [(b"cost = 200,000", "(?s)line 1.*quotes"), (b"PK\x03\x04\0\0", "not a text file"), (b" " * 5_000_001, "5 MB"),
     (b"", "condition is missing"), ("cost\u00a0= 1".encode(), "invisible no-break space"),
     (b"name = 'a'\nName = 'b'", "twice")],
    ids=range(6),
)  # fmt: skip
def test_unreadable_files(tmp_path, content, message):
    (path := tmp_path / "bad.toml").write_bytes(content)
    with pytest.raises(InputError, match=message):
        load_scenario(path)


def test_a_dot_for_thousands_in_a_cost_is_not_taken_for_decimals(tmp_path):
    (path := tmp_path / "dots.toml").write_text(TEXT.replace("3.8", "3.800"))
    assert load_scenario(path) == bridge()
    path.write_text(TEXT.replace("300000", "300.000"))
    with pytest.raises(InputError, match=r"replacement.cost.*ambiguous"):
        load_scenario(path)


def test_likely_mistakes_are_pointed_out():
    assert "720 years" in bridge({"inspection.interval": 720}).warnings[0]
    assert "not used" in bridge({"condition.S1.phase_means": [[1]] * 3}).warnings[0]
    with pytest.warns(match="only the last item has a unit"):
        bridge({"condition.S1.mean": "[200, 120, 60 h]"})


def test_a_missing_file_suggests_a_shipped_name():
    with pytest.raises(InputError, match="did you mean 'bridge'"):
        load_scenario("brige")


def test_policies():
    assert Policy("7,7,8") == Policy([7, 7, 8]) == Policy(" (7; 7; 8) ")
    assert Policy("7,7,8").describe(bridge())[0] == "severe: preventive renewal from S2, sub-state 4 of 4"
    assert Policy("0,1").orders_major(3).tolist() == [[False, False], [False, True], [True, True]]
    assert Policy("8,7,7").warnings
    for text, message in (
        ("7,7", "needs 3"),
        ("7,7,13", r"mild \(13\).*0 to 12"),
        ("7,-2,8", "-1 or more"),
        ("1.5,2,3", "whole"),
    ):
        with pytest.raises(InputError, match=message):
            read_policy(text, bridge())


def test_a_stay_probability_is_not_a_yearly_matrix():
    """As the manual says. Four conditions of such a matrix last 4 / (1 - 0.8) = 20 years."""
    conditions = [{"name": name, "law": "exponential", "stay_probability": 0.8} for name in "ABCD"]
    scenario = load_scenario(SMALL | {"condition": conditions})
    assert sum(condition.laws[0].mean for condition in scenario.conditions) == pytest.approx(17.9, abs=0.05)
