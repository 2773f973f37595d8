"""Every engine, solver and study takes any distribution."""

import json
import shlex

import numpy as np
import pandas as pd
import pytest
from laws import AWKWARD, REFERRED, EarlyFailures, as_changes, seal, seal_cost
from scipy import stats
from support import REFERENCE, case, estimate, score, small, words

from cbm import InputError, load_scenario
from validation import calibrate, check, fit, forecast, optimize, plan, record_baseline, solve, sweep, validate

ROWS = dict(zip(REFERRED, REFERENCE["distributions"]["rows"], strict=True))
PERIODIC = {"assumptions.inspections": "periodic"}
MANY_EARLY_FAILURES = {"law": "table", "times": [0, 0.02, 0.15, 1.5, 4], "probabilities": [0, 0.1, 0.3, 0.31, 1]}
PLAIN_MARKOV = {"surrogate.phases": 1}
AS_GAMMA = {"condition.A.law": "scipy.gamma", "condition.A.arguments.a": 1.7}
AS_GAMMA |= {"condition.B.law": "scipy.gamma", "condition.B.arguments.a": 2.6}


def exact(scenario, policy="worn"):
    return solve(scenario, policy, model="exact").cost


@pytest.mark.parametrize("name", REFERRED)
def test_the_exact_solver_matches_the_reference(name):
    assert exact(seal(REFERRED[name])) == pytest.approx(ROWS[name]["poisson"], rel=1e-7)
    assert (
        abs(exact(seal(REFERRED[name], PERIODIC)) - ROWS[name]["periodic"]) < 3 * ROWS[name]["periodic_standard_error"]
    )


def test_ties_keep_their_probability():
    times = AWKWARD["ties"]["times"]
    transform = np.exp(-np.quantile(times, (np.arange(100_000) + 0.5) / 100_000)).mean()
    assert exact(seal(AWKWARD["ties"])) == pytest.approx(seal_cost(transform), rel=1e-7)


@pytest.mark.parametrize("inspections", ["poisson", pytest.param("periodic", marks=pytest.mark.slow)])
@pytest.mark.parametrize("reading", ["age", "condition"])
def test_scipys_gamma_costs_what_ours_does(inspections, reading):
    ours, theirs = (small(changes, inspections=inspections, reading=reading) for changes in ({}, AS_GAMMA))
    assert solve(theirs, "0,3").cost == pytest.approx(solve(ours, "0,3").cost, rel=1e-9)
    assert exact(theirs, "0,3") == pytest.approx(exact(ours, "0,3"), rel=1e-5)


def test_age_replacement_has_its_closed_form():
    frozen = stats.fisk(3, scale=4)
    only = load_scenario(seal(REFERRED["observed"]).to_dict() | {"condition": [{"name": "sound", "law": frozen}]})
    by_age = load_scenario(only, PERIODIC | {"inspection.interval": 1.5, "inspection.cost": 0})
    life = frozen.expect(lambda time: time, ub=1.5) + 1.5 * frozen.sf(1.5)
    assert exact(by_age, "always") == pytest.approx((5000 + 35_000 * frozen.cdf(1.5)) / life, rel=1e-5)


@pytest.mark.parametrize("name", AWKWARD)
@pytest.mark.parametrize("changes", [{}, pytest.param(PERIODIC | {"discount_rate": "5%"}, marks=pytest.mark.slow)])
def test_variance_reduction_keeps_the_mean(name, changes):
    scenario = seal(AWKWARD[name], changes)
    found = estimate(scenario, "worn", cycles=20_000)
    assert score(found, exact(scenario)) < 4
    assert found.standard_error < found.plain.standard_error / 2


@pytest.mark.slow
@pytest.mark.parametrize(
    "keys", [{"law": "gamma", "shape": 0.5, "mean": 2}, MANY_EARLY_FAILURES], ids=["gamma", "table"]
)
def test_short_runs_hold_where_many_sojourns_are_very_short(keys):
    """An inspection hardly ever falls within those, so two controls differ only in cycles that a pilot may not see."""
    scenario = seal(keys)
    truth = exact(scenario)
    runs = [estimate(scenario, "worn", precision="0.2%", seed=seed) for seed in range(100)]
    assert np.mean([score(run, truth) ** 2 for run in runs]) < 1.45  # which a χ² passes once in 400


@pytest.mark.slow
def test_short_runs_hold_where_discounting_tames_a_heavy_tail():
    changes = {"condition.sound.law": stats.fisk(2.3, scale=2), "discount_rate": "4%"}
    scenario = case("seal", changes | PERIODIC | PLAIN_MARKOV)
    truth = exact(scenario)
    runs = [estimate(scenario, "worn", precision="0.2%", seed=seed) for seed in range(100)]
    assert np.mean([score(run, truth) ** 2 for run in runs]) < 1.45


@pytest.mark.slow
@pytest.mark.parametrize("name", AWKWARD)
@pytest.mark.parametrize("reading", ["age", "stage"])
@pytest.mark.parametrize("inspections", ["poisson", "periodic"])
def test_the_engines_agree_where_a_rule_cuts_the_sojourn(name, reading, inspections):
    changes = as_changes(AWKWARD[name]) | {"discount_rate": "4%", "surrogate.fit": "given", "inspection.interval": 1.37}
    scenario = small(changes | {"condition.*.phase_means": [[1, 2, 2]] * 2}, reading=reading, inspections=inspections)
    reduced = estimate(scenario, "1,4", cycles=200_000)
    assert score(estimate(scenario, "1,4", cycles=4000, engine="simpy"), reduced.cost) < 4
    plain = estimate(scenario, "1,4", cycles=3_000_000, variance_reduction=False)
    assert score(plain, reduced.cost, reduced.standard_error) < 4


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "inspections"),
    [("bounded", "poisson"), ("ties", "poisson"), ("gap", "periodic"), ("heavy tail", "periodic")],
)
def test_a_general_asset_takes_them(name, inspections):
    changes = as_changes(AWKWARD[name]) | {"assumptions.inspections": inspections, "surrogate.fit": "anchored"}
    scenario = case("everything", changes | PLAIN_MARKOV)
    result = validate(scenario, "poor,repair=fair", cycles=50_000)
    assert result.cross_check.agree
    assert score(result.simulated, result.exact.cost) < 4


def test_the_figure_of_observed_sojourns_shows_those_that_tie():
    times, heights = fit(seal(AWKWARD["ties"])).plot("densities").axes[1].lines[0].get_data()
    assert np.diff(times)[::2] @ heights[::2] == pytest.approx(1)


@pytest.mark.slow
def test_the_exact_solver_names_ties_where_they_defeat_it():
    whole_years = as_changes({"law": "table", "times": [3, 4, 4, 4, 5, 5, 5, 5, 6, 6, 8]}, "sound")
    scenario = seal(
        {"law": "table", "times": [1, 1, 1, 1, 2, 2, 3]}, whole_years | PERIODIC | {"inspection.interval": 1.99}
    )
    with pytest.raises(InputError, match="sojourns that tie"):
        exact(scenario)


@pytest.mark.parametrize(
    ("sound", "worn"),
    [
        ({"times": [1, 1, 1, 2, 2, 3, 5]}, [0.2, 4]),
        ({"times": [0.2, 1, 1.000001, 4], "probabilities": [0, 0.2, 0.21, 1]}, [0.2, 4]),
        ({"times": [0.2, 1.3, 1.3, 4]}, [0.1, 0.7, 0.7, 3]),
        ({"times": [0, 0, 0.4, 4]}, [0.1, 2, 2, 3]),
    ],
)
def test_ties_that_fall_on_an_inspection_are_named(sound, worn):
    changes = as_changes({"law": "table"} | sound, "sound") | PLAIN_MARKOV
    scenario = seal({"law": "table", "times": worn}, changes | PERIODIC)
    assert "just as an inspection comes" in scenario.warnings[0]
    with pytest.raises(InputError, match="cannot tell which is first"):
        exact(scenario)
    for other in {"inspection.interval": 0.737}, {"assumptions.inspections": "poisson"}:
        assert not load_scenario(scenario, other).warnings


@pytest.mark.parametrize("law", [stats.uniform(1, 2), stats.gamma(0.1, scale=9), stats.gamma(2500, scale=1 / 2500)])
def test_an_edge_or_a_peak_of_a_density_is_no_tie(law):
    assert not case("seal", {"condition.*.law": law} | PERIODIC).ties_with_inspections


def test_a_fit_says_which_moment_it_lacks():
    scenario = seal(REFERRED["log-logistic"])
    for study in fit, solve, validate, optimize:
        with pytest.raises(InputError, match=r"third moment \(skewness\) of condition worn.*surrogate.fit=coxian"):
            study(scenario)
    lighter = seal({"law": stats.fisk(3.5)})
    with pytest.raises(InputError, match=r"anchored fit needs the fourth moment"):
        fit(lighter)
    assert "infinite" in str(fit(load_scenario(lighter, {"surrogate.fit": "three-moments"})))
    assert json.dumps(fit(load_scenario(scenario, PLAIN_MARKOV)).to_dict(), allow_nan=False)


@pytest.mark.slow
def test_the_coxian_fit_needs_no_moment_and_a_claim_needs_no_fit():
    truth = ROWS["log-logistic"]["poisson"]
    assert solve(seal(REFERRED["log-logistic"], {"surrogate.fit": "coxian"}), "worn").cost == pytest.approx(truth, 1e-4)
    result = validate(seal(REFERRED["log-logistic"]), "worn", claimed_cost=truth, precision="0.2%")
    assert "VALIDATED" in str(result)


@pytest.mark.slow
def test_the_verdict_shows_what_a_minimum_life_costs():
    keys = {"law": stats.weibull_min(1.2, loc=0.9, scale=1.1)}
    result = validate(
        seal(keys, PERIODIC | {"surrogate.fit": "coxian", "surrogate.phases": 8}), "worn", precision="0.1%"
    )
    assert (result.verdict, result.diagnosis.cause) == ("refuted", "real sojourn laws")
    assert result.diagnosis.change == pytest.approx(result.exact.cost - result.analytic.cost)
    assert "Phases cannot have a minimum life" in words(result)


@pytest.mark.slow
@pytest.mark.parametrize("start", [{}, {"time_in_condition": 0.45}, {"time_in_condition": 1}])
def test_a_forecast_starts_within_a_sojourn(start):
    """With no inspection, the first failure comes when the rest of the sojourn has passed."""
    scenario = seal(AWKWARD["gap"], {"inspection.interval": "never", "condition.sound.mean": 200} | PLAIN_MARKOV)
    table = scenario.conditions[1].laws[0]
    age = start.get("time_in_condition")
    ending = 1 - (table.survival(age + 2) / table.survival(age) if age else table.mean_excess(2) / table.mean)
    for engine, cycles in ("compiled", 50_000), ("simpy", 4000):
        result = forecast(scenario, "never", years=2, start="worn", engine=engine, cycles=cycles, **start)
        assert sum(year.failures for year in result.by_year) == pytest.approx(ending, abs=2 / cycles**0.5)


@pytest.mark.slow
def test_a_fleet_may_have_several_tables_and_an_asset_that_has_outlived_its_own():
    times = [[1, 1.5], [1, 1.5], [2, 2.5], [1, 1.5]]
    fleet = pd.DataFrame({"condition": "worn", "time_in_condition": [0, 0, 0, 9], "condition.worn.times": times})
    scenario = seal(REFERRED["observed"], {"inspection.interval": "never", "condition.sound.mean": 1e4} | PLAIN_MARKOV)
    result = forecast(scenario, "never", fleet=fleet, years=4, cycles=2000)
    assert [year.failures for year in result.by_year] == pytest.approx([1, 2, 1, 0], abs=1e-3)
    assert "under one in a million" in words(result)


@pytest.mark.slow
def test_a_plan_of_scipys_weibull_is_that_of_ours():
    fleet = pd.DataFrame({"condition": ["good", "fair", "poor"], "count": 10, "time_in_condition": [3, None, None]})
    ours = case("decks", {"surrogate.fit": "anchored"})
    theirs = load_scenario(ours, {"condition.good.law": "scipy.weibull_min", "condition.good.arguments.c": 1.43})
    first, second = (plan(each, fleet=fleet, years=15, budget=200_000, cycles=4000).plans[0] for each in (ours, theirs))
    assert second.analytic.present_value == pytest.approx(first.analytic.present_value, rel=1e-6)
    error = np.hypot(first.simulated.standard_error, second.simulated.standard_error)
    assert abs(first.simulated.present_value - second.simulated.present_value) < 4 * error


@pytest.mark.slow
def test_a_sweep_and_a_baseline_take_objects(cli):
    vary = {"condition.worn.law": [stats.invgauss(0.5, scale=4), EarlyFailures()]}
    truths = [ROWS[name]["poisson"] for name in ("inverse Gaussian", "mixture")]
    result = sweep(case("seal"), "worn", vary=vary, precision="0.5%")
    assert [each.result.exact.cost for each in result.cases] == pytest.approx(truths, rel=1e-7)
    assert result.cases[0].name == "condition.worn.law=scipy.invgauss(mu=0.5, scale=4)"
    assert result.to_frame()["condition.worn.law"][1].startswith("table(mean=1.978, cv=")
    assert len(str(result)) + len(result.repeat) < 5000
    result.save(".")
    again = cli(*shlex.split(result.repeat)[1:], "--json").json
    assert [each["exact"]["cost"] for each in again["cases"]] == pytest.approx(truths, rel=1e-7)

    record_baseline("baseline.json", case("seal"), "worn", vary=vary)
    assert [each.now.real for each in check("baseline.json").cases] == pytest.approx(truths, rel=1e-7)


def test_calibrate_refuses_to_score_them_by_name():
    log = pd.DataFrame({"seal": list("ABC"), "2010": "sound", "2015": ["sound", "worn", "failed"]})
    with pytest.raises(InputError, match=r"does not cover condition.worn.law = 'table'"):
        calibrate(log, asset="seal", wide=True, states="sound,worn,failed", law="given", scenario=seal(AWKWARD["gap"]))
