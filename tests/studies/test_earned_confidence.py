"""No interval, winner or conclusion rests on events that were hardly seen, or hides what cancels."""

import re

import numpy as np
import pandas as pd
import pytest
from support import bridge, case, estimate, score, small, tables, words

from cbm import CbmvalWarning, InputError, load_scenario
from validation import forecast, optimize, record_baseline, solve, sweep, validate
from validation.statistics.selection import Events, Selection, select_cheapest
from validation.studies.optimize import candidates

PLAIN = {"variance_reduction": False}
INSTANT = {f"{name}.duration": 0 for name in ("inspection", "minor", "major", "replacement")}


def markov(levels, changes):
    """One exponential condition and maintenance that takes no time, so that the surrogate is exact."""
    return load_scenario(tables(1, levels), INSTANT | {"condition.*.law": "exponential"} | changes)


@pytest.mark.slow
@pytest.mark.parametrize("seed", [1, 2, 4])
def test_a_policy_does_not_win_on_failures_that_were_not_seen(seed):
    result = optimize(case("rare-failure"), model="simulation", cycles=1000, seed=seed)
    assert (str(result.policy), result.selection.converged, result.selection.overruled) == ("0", True, None)
    assert result.selection.exact_best.cost == pytest.approx(1023.48, abs=0.005)
    assert result.selection.estimate.low < 1023.48 < result.selection.estimate.high


@pytest.mark.slow
@pytest.mark.parametrize(("base", "rate", "best"), [(90, 0.02, 0), (90, 0.005, 1), (99.5, 0.002, 0)])
def test_selection_keeps_its_promise_where_a_ruinous_event_is_rare(base, rate, best):
    """The second system costs `base`, and 1,000 for an event that its first stage will mostly miss."""
    random, events = np.random.default_rng(1), Events(np.array([[1000.0], [0]]), np.ones((1, 2), bool))

    def observe(alive, numbers):
        counts = random.poisson(np.array([0, rate])[alive], (len(numbers), len(alive)))
        costs = random.normal(np.array([100, base])[alive], 1, counts.shape) + 1000 * counts
        return np.stack([costs, np.ones(counts.shape), counts], axis=1)

    assert sum(select_cheapest(observe, 2, 0.95, 0.014, 10**6, events).best == best for _ in range(60)) >= 57


def test_the_exact_solver_overrules_a_wrong_pick(monkeypatch):
    monkeypatch.setattr(candidates, "select_cheapest", lambda _, count, *__: Selection(1, np.zeros(count), 20, 1, True))
    with pytest.warns(CbmvalWarning, match="picked -1,0"):
        result = optimize(small(), model="simulation", cycles=2000)
    assert result.policy == optimize(small(), model="exact").policy
    assert "to pick the best" not in words(result)


@pytest.mark.slow
def test_an_interval_allows_for_failures_that_were_not_seen():
    result = validate(case("no-failure-seen"), "0", cycles=300_000, **PLAIN)
    found = result.simulated
    assert (found.failures, result.verdict) == (0, "inconclusive")
    assert 1000 < found.low < 1131.38 < found.high
    assert found.plain.high > 1131.38
    assert found.components["replacement"].low == 0 < 110 < found.components["replacement"].high
    assert found.failures_per_year.high > 1.1e-8
    assert "hardly measured" in words(result)
    assert "± 0.00" not in words(result)
    assert result.cycles_needed is None
    assert "No run within the cap" in words(result)


@pytest.mark.slow
def test_errors_that_cancel_are_named():
    changes = {"replacement.cost": 3e6, "surrogate.reading": "stage"}
    result = validate(case("transformer", changes), precision="0.2%")
    assert result.verdict == "validated"
    assert re.search("Errors cancel.*overstates preventive renewal.*understates corrective.*% too few", words(result))
    assert result.to_dict()["caveats"] == result.caveats
    assert "errors cancel" in words(sweep(case("transformer", changes), vary={"name": ["a"]}, precision="0.2%"))


@pytest.mark.slow
def test_no_gap_is_shown_against_a_zero():
    result = validate(bridge(inspections="periodic", reading="condition"), "9,9,10", cycles=20_000)
    assert not re.search(r"\d{5}\.\d+%", words(result))
    assert validate(bridge(), cycles=20_000).caveats == []


def test_failures_too_rare_to_see_are_measured_by_their_probability():
    found = estimate(case("no-failure-seen"), "0", precision="0.1%")
    assert (found.failures, found.converged, found.too_few) == (0, True, {})
    assert score(found, solve(case("no-failure-seen"), "0", model="exact").cost) < 4


@pytest.mark.slow
def test_a_forecast_without_inspections_waits_for_its_failures():
    result = forecast(bridge({"inspection.interval": "never"}), "never", years=10, max_cycles=5000)
    found = result.simulated
    assert (result.verdict, found.stopped_by, list(found.too_few)) == ("inconclusive", "cap", ["failures"])
    assert found.low < 4.0 < 6.7 < found.high  # ten million replications give 4.0 to 6.7
    assert all(year.standard_error > year.analytic for year in result.by_year)


COSTLY_AND_SOUND = pd.DataFrame({"condition": "new", "condition.C0.mean": [3, 1e7], "replacement.cost": [900, 1e12]})
UNSEEN_IN_A_FORECAST = {
    "a failure": (markov(1, {"inspection.interval": "never", "condition.C0.mean": 1e7}), {}),
    "an inspection": (markov(1, {"inspection.interval": 1e7, "inspection.cost": 1e11}), {}),
    "minor maintenance of a bad start": (
        markov(2, {"environment.decline_after": "never", "inspection.interval": 1e7, "minor.cost": 1e11}),
        {"start": "C0", "start_level": "L1"},
    ),
    "the costly asset's failure": (markov(1, {"inspection.interval": "never"}), {"fleet": COSTLY_AND_SOUND}),
    "a second failure": (
        load_scenario(
            tables(2, 1),
            INSTANT | {"inspection.interval": "never", "condition.*.law": "exponential"}
            | {"condition.C0.mean": 1e6, "condition.C1.mean": 0.01},
        ),
        {"start": "C1"},
    ),
}  # fmt: skip


@pytest.mark.slow
@pytest.mark.parametrize("name", UNSEEN_IN_A_FORECAST)
def test_a_forecast_does_not_refute_an_exact_surrogate_over_what_it_has_not_seen(name, monkeypatch):
    monkeypatch.setattr("validation.studies.forecast.study.cross_check", lambda *_: {})
    scenario, start = UNSEEN_IN_A_FORECAST[name]
    with pytest.warns(CbmvalWarning, match="widened"):
        result = forecast(scenario, "never", years=10, cycles=2000, tolerance=1e-6, **start)
    assert result.verdict == "inconclusive"
    assert result.simulated.low < result.analytic.present_value < result.simulated.high


UNSEEN_IN_THE_LONG_RUN = {
    "an inspection": (markov(1, {"inspection.interval": 1e7, "inspection.cost": 1e11}), PLAIN),
    "a decline": (
        load_scenario(
            tables(1, 2), {"condition.*.shape": 4, "inspection.interval": "never", "environment.decline_after": 1e5}
        ),
        {},
    ),
}


@pytest.mark.parametrize("name", UNSEEN_IN_THE_LONG_RUN)
def test_a_long_run_allows_for_what_it_has_not_seen(name):
    scenario, options = UNSEEN_IN_THE_LONG_RUN[name]
    truth = solve(scenario, "never").cost
    runs = [estimate(scenario, "never", cycles=2000, seed=seed, **options) for seed in range(5)]
    assert all(run.low < truth < run.high for run in runs)


def test_a_baseline_does_not_take_an_unseen_cost_for_none(tmp_path):
    free = {"inspection.cost": 0, "minor.cost": 0, "major.cost": 0, "condition.C0.mean": 1e7}
    scenario = markov(2, free | {"assumptions.clock": "restart"})
    with pytest.raises(InputError, match="nothing was spent in 500 cycles"):
        record_baseline(tmp_path / "base.json", scenario, "always", cycles=500, **PLAIN)
