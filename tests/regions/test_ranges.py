"""Ranges as they are typed or given, and what is refused before any work."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from region_cases import hundred, seal
from scipy import stats
from support import bridge

from cbmval import InputError, Model, explore, load_scenario
from validation.cases.keys import label_of
from validation.cases.ranges import read_range, spaced_values
from validation.studies.explore import study
from validation.studies.explore.region import read_region


def counted(rng, size, spares=2, age=6, limit=7.0, crews: int = 1, load: float = 1, name="x", on=True): ...


@pytest.mark.parametrize(
    ("key", "given", "ends"),
    [
        ("inspection.interval", "6 months..3 years", (0.5, 3)),
        ("inspection.interval", "6..18 months", (0.5, 1.5)),
        ("inspection.interval", " 0.5 .. 3 ", (0.5, 3)),
        ("inspection.interval", ("6 months", 3), (0.5, 3)),
        ("replacement.cost", "1e5..1e7:log", (1e5, 1e7)),
        ("replacement.cost", "£100,000..£2,000,000", (1e5, 2e6)),
        ("major.cost", "-500..500", (-500, 500)),
        ("major.duration", "73..365 days", (0.2, 1)),
        ("discount_rate", "1..5%", (0.01, 0.05)),
        ("condition.S3.mean.severe", np.array([2, 8]), (2, 8)),
        ("condition.S3.rate", "1..2 per month", (12, 24)),
    ],
)
def test_ends_are_read_in_the_keys_own_terms_and_written_back(key, given, ends):
    found = read_range(given, key, bridge())
    assert (found.low, found.high) == pytest.approx(ends)
    assert read_range(found.text, key, bridge()) == found


@pytest.mark.parametrize(
    ("ranges", "cause"),
    [
        ({}, "needs ranges"),
        ({"inspection.interval": "2..2"}, "empty"),
        ({"inspection.interval": "2.."}, "expected LOW..HIGH"),
        ({"inspection.interval": "1-3"}, "expected LOW..HIGH"),
        ({"inspection.interval": (1, 2, 3)}, "expected LOW..HIGH"),
        ({"inspection.interval": "2 years..6 months"}, "reversed"),
        ({"inspection.interval": "1..3:5"}, "only :log"),
        ({"inspection.interval": (1, np.inf)}, "finite"),
        ({"inspection.intervall": "1..3"}, "did you mean 'interval'"),
        ({"inspection.interval": "1..3", "Inspection.Interval": "1..2"}, "has a range already"),
        ({"assumptions.reading": "1..3"}, "takes one number"),
        ({"failure.hidden": "0..1"}, "takes one number"),
        ({"name": "1..3"}, "takes one number"),
        ({"policy": "1..3"}, "takes one number"),
        ({"major.cost": "0..5:log"}, "above 0"),
        ({"major.duration": "1..5"}, "needs a unit"),
        ({"surrogate.phases": "1..4.5"}, "whole numbers"),
        ({"condition.worn.shape": "-1..3"}, "not valid throughout: at condition.worn.shape=-1"),
        ({"condition.worn.shape": stats.norm(2, 1)}, "not valid throughout"),
        ({"major.cost": stats.rv_discrete(values=([0.5, 1, 2.5], [0.3, 0.3, 0.4]))}, "must be of whole numbers"),
        ({"condition.worn.shape": stats.gamma}, "frozen"),
        ({"condition.worn.shape": stats.uniform(1, -1)}, "empty or invalid"),
        ({"condition.worn.reads_better": "0..0.6", "condition.worn.reads_worse": "0..0.45"}, "more than 1"),
        ({f"parameters.x{number}": "0..1" for number in range(21)}, "limit of 20"),
    ],
)
def test_a_bad_range_is_refused_before_any_work(ranges, cause, monkeypatch):
    monkeypatch.setattr(study, "open_runner", lambda *_, **__: pytest.fail("work began"))
    with pytest.raises(InputError, match=cause):
        explore(seal(), "worn", ranges=ranges)


@pytest.mark.parametrize(("points", "cause"), [(4, "8 or more"), (10**5, "limit of 65,536"), ("many", "number")])
def test_the_points_have_limits(points, cause):
    with pytest.raises(InputError, match=cause):
        explore(seal(), ranges={"major.cost": (1, 2)}, points=points)


def test_thresholds_must_fit_throughout():
    with pytest.raises(InputError, match=r"not valid throughout.*policy"):
        read_region(bridge(), "7,7,8", {"condition.*.shape": "1..4"})


def test_a_model_needs_a_surrogate_and_has_no_regret():
    with pytest.raises(InputError, match="give a surrogate"):
        explore(Model(hundred), ranges={"a": (0, 1)})
    with pytest.raises(InputError, match="a Model has none"):
        explore(Model(hundred), ranges={"a": (0, 1)}, surrogate=max, regret=True)


@pytest.mark.parametrize(
    ("key", "given", "step"),
    [
        ("spares", "1..5", 1),
        ("spares", "1.0..5.0", None),
        ("spares", (0, 1), None),
        ("limit", "5..8", None),
        ("crews", "1.0..3.0", 1),
        ("load", "1..3", None),
        ("limit", stats.randint(5, 9), 1),
    ],
)
def test_which_of_a_models_keys_take_whole_numbers(key, given, step):
    found = read_range(given, key, model := Model(counted, limit=6))
    assert found.step == step
    assert found.distribution or read_range(found.text, key, model) == found


@pytest.mark.parametrize("key", ["name", "on"])
def test_a_models_word_or_switch_has_no_range(key):
    with pytest.raises(InputError, match="takes one number"):
        read_range("0..1", key, Model(counted))


@pytest.mark.parametrize("given", ["2..5", stats.randint(2, 6)])
def test_whole_numbers_are_equally_likely_ends_included(given):
    values = read_range(given, "surrogate.phases", bridge()).values((np.arange(400) + 0.5) / 400)
    assert np.unique(values, return_counts=True)[1].tolist() == [100] * 4
    assert read_range(given, "surrogate.phases", bridge()).values(np.array([0.0, 1.0])).tolist() == [2, 5]


def test_under_a_matrix_inspections_come_at_whole_steps():
    deck = load_scenario("deck", {"surrogate.fit": "matrix", "surrogate.step": "6 months"})
    assert set(read_range("1..2", "inspection.interval", deck).values(np.linspace(0, 1, 50))) == {1, 1.5, 2}


@given(st.sampled_from(["1..9", "1..9:log", stats.poisson(9, loc=1)]), st.floats(0, 1))
def test_a_place_lies_in_its_cell_whose_middle_has_the_same_value(given, fraction):
    found, at = read_range(given, "surrogate.phases", bridge()), np.array([fraction])
    low, high = found.cells(at)
    assert low - 1e-9 <= at <= high + 1e-9
    assert found.values((low + high) / 2) == found.values(at)


def test_an_open_distribution_is_cut_and_says_so():
    region = read_region(seal(), None, {"major.cost": stats.lognorm(0.5, scale=5000)})
    ends = np.ravel(region.values(np.array([[0.0], [1.0]])))
    assert ends == pytest.approx(5000 * np.exp(0.5 * 3.090232 * np.array([-1, 1])))
    assert "leaves out 0.20%" in region.notes[0]
    assert read_region(seal(), None, {"major.cost": stats.Uniform(a=1, b=2)}).notes == []
    assert "taken to be in years" in read_region(seal(), None, {"major.duration": stats.uniform(0, 1)}).notes[0]


def test_so_many_values():
    assert spaced_values("1e4..1e6:3:log", "major.cost", bridge()) == [1e4, 1e5, 1e6]
    assert spaced_values("6 months..18 months:3", "inspection.interval", bridge()) == [
        "6 months",
        "1 year",
        "1.5 years",
    ]
    assert spaced_values("1..9 days:2", "major.duration", bridge()) == ["1 day", "9 days"]
    assert spaced_values("1..7:4", "surrogate.phases", bridge()) == [1, 3, 5, 7]
    for text, cause in ("1..3", "how many"), ("1..3:log", "how many"), ("1..3:1", "2 or more"), ("1..3:4", "too few"):
        with pytest.raises(InputError, match=cause):
            spaced_values(text, "surrogate.phases", bridge())


@pytest.mark.parametrize(
    ("key", "label"),
    [
        ("replacement.cost", "Cost of corrective replacement (GBP)"),
        ("condition.*.cv", "cv of the sojourns"),
        ("condition.S3.mean.severe", "Mean of the sojourn in S3, severe (years)"),
        ("condition.S3.reads_better", "Probability that S3 reads better (%)"),
        ("major.downtime_cost_per_day", "Downtime cost of preventive renewal (GBP a day)"),
        ("parameters.crew_size", "crew size"),
    ],
)
def test_an_axis_has_words_and_a_unit(key, label):
    assert label_of(key, bridge()) == label
