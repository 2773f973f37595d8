"""What a calibration leaves in a scenario."""

import numpy as np
import pytest
from support import case

from cbm import CbmvalWarning, InputError, load_scenario
from cbm.scenario.plausible import standard_normals, stands, varied
from validation import solve

ESTIMATES = [
    {"condition": 1, "key": "mean", "value": 9.3, "error": 0.1},
    {"condition": 2, "key": "shape", "value": 1.28, "error": 0.2},
    {"condition": 4, "key": "practice.renew", "value": 0.024, "error": 0.3},
]
FIT = {"estimates": ESTIMATES, "correlations": [[], [0.5], [0, -0.2]]}


def calibrated(fit=FIT, changes=None):
    return load_scenario(case("decks").to_dict() | {"calibration": {"caveats": ["Mind."], "fit": [fit]}}, changes)


@pytest.mark.slow
def test_every_result_repeats_the_caveats_and_keeps_the_errors():
    with pytest.warns(CbmvalWarning, match="From the calibration: Mind."):
        result = solve(calibrated(), "fair")
    assert result.cost == solve(case("decks"), "fair").cost
    assert load_scenario(result.to_dict()["scenario"]) == calibrated()


def test_draws_have_the_errors_and_the_correlations():
    (fit,) = calibrated().calibration.fit
    logs = np.log(fit.factors(standard_normals(4096, 3, np.random.default_rng(1))))
    assert logs.std(axis=0) == pytest.approx([0.1, 0.2, 0.3], rel=0.01)
    assert np.corrcoef(logs.T)[[1, 2, 2], [0, 0, 1]] == pytest.approx([0.5, 0, -0.2], abs=0.01)


def test_a_figure_that_was_edited_is_known_and_a_new_name_changes_nothing():
    scenario = calibrated(changes={"condition.good.mean": 12, "condition.good.name": "fine"})
    (fit,) = scenario.calibration.fit
    assert [stands(estimate, scenario) for estimate in fit.estimates] == [False, True, True]
    other = varied(scenario, fit, np.array([2, 2, 2]))
    assert (other.conditions[0].mean, other.conditions[1].shape, other.failure.practice.renew) == (
        (12,),
        (2.56,),
        0.048,
    )


def test_even_a_wild_draw_is_a_scenario():
    scenario = calibrated()
    wild = varied(scenario, scenario.calibration.fit[0], np.array([50, 1e-3, 100]))
    assert sum(rate for _, rate in wild.failure.practice) == pytest.approx(1 / 2)
    assert wild.conditions[1].laws[0].cv == pytest.approx(10)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"correlations": [[], [0.5]]}, "a row for each estimate"),
        ({"correlations": [[], [0.9], [0.9, -0.9]]}, "contradict each other"),
        ({"estimates": [ESTIMATES[0] | {"error": -1}]}, "calibration.fit.0.estimates.0.error = -1"),
        ({"discount_rate": 0.03}, "put it above"),
    ],
)
def test_a_damaged_table_is_refused(change, message):
    with pytest.raises(InputError, match=message):
        calibrated(FIT | change)
