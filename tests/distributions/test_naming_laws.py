"""How a scenario names any distribution, and what it refuses."""

import json
from types import SimpleNamespace

import numpy as np
import pytest
from laws import AWKWARD, REFERRED, EarlyFailures, as_changes, seal
from scipy import stats
from support import bridge, case

from cbm import InputError, load_scenario

INVERSE_GAUSSIAN = REFERRED["inverse Gaussian"]
SOME_DEAD_ON_ARRIVAL = SimpleNamespace(
    cdf=lambda time: 1 - 0.9 * np.exp(-time), ppf=lambda share: np.maximum(-np.log((1 - share) / 0.9), 0)
)
CAPPED = SimpleNamespace(
    cdf=lambda time: np.where(time < 2, 1 - np.exp(-time), 1), ppf=lambda share: np.minimum(-np.log1p(-share), 2)
)


def unnamed(frozen):
    return SimpleNamespace(cdf=frozen.cdf, ppf=frozen.ppf)


def means(scenario):
    return [law.mean for law in scenario.conditions[-1].laws]


@pytest.mark.parametrize("keys", (REFERRED | AWKWARD).values(), ids=list(REFERRED | AWKWARD))
def test_a_scenario_comes_back_whole_from_json(keys):
    scenario = seal(keys)
    again = load_scenario(json.loads(json.dumps(scenario.to_dict(), allow_nan=False)))
    assert again == scenario
    assert again.conditions[1].laws == scenario.conditions[1].laws


def test_a_frozen_distribution_is_stored_by_its_name_and_any_other_as_a_table():
    assert seal({"law": stats.invgauss(0.5, scale=4)}) == seal(INVERSE_GAUSSIAN)
    assert seal({"law": stats.truncnorm(-2, np.inf, 2)}).to_dict()["condition"][1]["arguments"]["b"] == "inf"
    histogram = stats.rv_histogram(([1, 0, 3], [1, 2, 3, 4]), density=False)
    for law, mean in (histogram, 3), (stats.Mixture([stats.Uniform(a=1, b=2), stats.Uniform(a=3, b=5)]), 2.75):
        condition = seal({"law": law}).conditions[1]
        assert (condition.law, condition.laws[0].mean) == ("table", pytest.approx(mean, rel=1e-7))


def test_a_mean_or_a_median_scales_it_by_level():
    assert means(bridge(as_changes(INVERSE_GAUSSIAN, "S3"))) == [60, 10, 5]
    assert means(bridge(as_changes(INVERSE_GAUSSIAN | {"mean": 7}, "S3"))) == [7, 7, 7]
    assert seal(INVERSE_GAUSSIAN | {"median": "18 months"}).conditions[1].laws[0].median == pytest.approx(1.5)

    tables = bridge().to_dict()
    tables["condition"][-1] = {"name": "S3", **INVERSE_GAUSSIAN}
    assert means(load_scenario(tables)) == [2, 2, 2]


def test_times_take_units():
    assert means(seal({"law": "table", "times": ["6 months", "18 months"]})) == [1]
    assert means(seal({"law": "scipy.uniform", "arguments": {"loc": "6 months", "scale": "365 days"}})) == [1]


@pytest.mark.parametrize(
    ("changes", "mean"),
    [
        ({"law": "scipy.invgauss", "arguments.mu": 0.25}, 2),
        ({"law": "scipy.invgauss", "arguments": "{mu=0.25, scale=4}"}, 1),
        ({"law": "scipy.invgauss", "arguments": "{mu=0.25, scale=4}", "mean": 3}, 3),
        ({"law": "table", "times": "[1, 2, 3, 10]"}, 3.5),
        ({"law": stats.uniform(0, 10)}, 5),
    ],
)
def test_a_new_law_in_years_takes_the_place_of_the_old_mean(changes, mean):
    assert means(case("seal", as_changes(changes, "worn"))) == [pytest.approx(mean)]


def test_new_times_keep_their_probabilities_unless_the_law_is_set_too():
    table, doubled = seal(AWKWARD["gap"]), {"condition.worn.times": [0.6, 1.2, 5, 8]}
    assert means(load_scenario(table, doubled)) == [pytest.approx(2 * means(table)[0])]
    assert load_scenario(table, doubled | {"condition.worn.law": "table"}).conditions[1].probabilities is None


def test_a_scale_that_a_mean_undoes_is_named():
    assert "S3.arguments.scale changes nothing" in bridge(as_changes(INVERSE_GAUSSIAN, "S3")).warnings[0]
    assert not seal(INVERSE_GAUSSIAN | {"mean": 2}).warnings


def test_each_argument_is_a_key():
    scaled = seal(REFERRED["minimum life"] | {"mean": 3})
    assert means(load_scenario(seal(INVERSE_GAUSSIAN), {"condition.*.arguments.mu": 1})) == [4]
    assert means(load_scenario(scaled, {"condition.worn.arguments.loc": 0})) == [3]
    assert means(load_scenario(scaled, {"condition.worn.arguments.scale": 1})) == [pytest.approx(1.4027, abs=1e-4)]
    assert load_scenario(scaled, {"condition.*.cv": 0.5}).conditions[1] == scaled.conditions[1]
    assert load_scenario(scaled, {"condition.worn.law": "exponential"}).conditions[1].arguments is None


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"law": "scipy.norm", "arguments": {"loc": 9}}, r"scipy.norm\(loc=9\): it allows negative times"),
        ({"law": "scipy.uniform", "arguments": {"loc": -1, "scale": 9}}, "negative times, from -1 years"),
        ({"law": unnamed(stats.norm(5))}, "negative times"),
        ({"law": "table", "times": [1, -2]}, "item 2 = -2: is negative"),
        ({"law": "scipy.poisson", "arguments": {"mu": 3}}, "has atoms"),
        ({"law": stats.geom(0.1)}, "has atoms"),
        ({"law": SOME_DEAD_ON_ARRIVAL}, "an atom.* exactly 0 years"),
        ({"law": CAPPED}, "an atom.* exactly 2 years"),
        ({"law": "table", "times": [1, 2, 2, 3], "probabilities": [0, 0.2, 0.6, 1]}, "items 2 and 3.* an atom"),
        ({"law": "table", "times": [2, 2, 2]}, "an atom"),
        ({"law": "scipy.fisk", "arguments": {"c": 2}}, r"scipy.fisk\(c=2\).* no finite variance"),
        ({"law": "scipy.invweibull", "arguments": {"c": 0.5}}, "no finite variance"),
        ({"law": unnamed(stats.pareto(1.5))}, "no finite variance"),
        ({"law": "scipy.invgauss"}, "arguments.mu is missing. It takes mu, loc, scale"),
        ({"law": "scipy.invgauss", "arguments": {"mu": 1, "lam": 2}}, "no argument 'lam'"),
        ({"law": "scipy.invgauss", "arguments": {"mu": -1}}, "SciPy does not allow these arguments"),
        ({"law": "scipy.invgauss", "arguments": {"mu": 1, "scale": 0}}, "SciPy does not allow these arguments"),
        ({"law": "scipy.invgauss", "arguments": {"mu": [1, 2]}}, "mu takes one number"),
        ({"law": "scipy.invgauss", "arguments": {"mu": 1e-6}}, "cv is 0.001, past the limit"),
        ({"law": "scipy.invgauss", "arguments": {"mu": 1}, "cv": 1}, "takes no cv"),
        ({"law": "gamma", "shape": 2, "mean": 2, "arguments": {"mu": 1}}, "arguments goes with"),
        ({"law": "invgauss"}, "did you mean 'scipy.invgauss'"),
        ({"law": "scipy.invgaus"}, "did you mean 'invgauss'"),
        ({"law": "scipy.log-logistic"}, "did you mean 'fisk'"),
        ({"law": "scipy.describe"}, "no continuous distribution 'describe'"),
        ({"law": "scipy.distributions.expon"}, "no continuous distribution"),
        ({"law": "table"}, "times is missing"),
        ({"law": "table", "times": [1, 3, 2], "probabilities": [0, 0.5, 1]}, "times do not rise: item 3"),
        (
            {"law": "table", "times": [1, 2, 3, 4], "probabilities": [0, 0.6, 0.5, 1]},
            "probabilities do not rise: item 3",
        ),
        ({"law": "table", "times": [1, 2], "probabilities": [0.5, 1]}, "must rise from 0 to 1"),
        ({"law": "table", "times": [1, 2], "probabilities": [0, 0.5, 1]}, "2 times and 3 probabilities"),
        ({"law": SimpleNamespace(cdf=EarlyFailures().cdf)}, "needs the methods cdf, and ppf or icdf"),
        ({"law": SimpleNamespace(cdf=stats.expon.sf, ppf=stats.expon.ppf)}, "does not rise"),
    ],
)
def test_what_is_no_sojourn_time_distribution_is_refused_by_name(keys, message):
    with pytest.raises(InputError, match=f"condition.worn.*{message}"):
        seal(keys)
