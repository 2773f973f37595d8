"""Forecasts against outside figures, against the long run, and one side against the other."""

import math

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from scipy import stats
from support import REFERENCE, SMALL, bridge, chains, project_one, small, words

from cbm import InputError, load_scenario
from cbm.scenario.start import Start
from sim.fleet import Fleet, Replications
from validation import EngineDisagreementError, assert_validated, forecast, solve
from validation.statistics import forecasts
from validation.studies.forecast import study
from validation.subject import subject_of

RATE = {"discount_rate": "3.5%"}
WHOLE = {"condition.*.shape": 3, "discount_rate": "5%", "assumptions.durations": "exponential"}
FLEET = pd.DataFrame(
    {
        "name": ["north", "south", "east"],
        "condition": ["new", "B", "A"],
        "level": [None, "rough", None],
        "time_in_condition": [None, "2 years", None],
        "count": [1, 3, 2],
        "policy": ["2,3", "4,4", "2,3"],
        "major.cost": [400, 400, 700],
    }
)


def project(scenario, policy, years, *start):
    subject = subject_of(scenario, policy)
    return project_one(subject, Start(*start), years)


def of_family(law, cv, **assumptions):
    conditions = [{"name": name, "law": law, "cv": cv, "mean": [5, 2]} for name in "AB"]
    return load_scenario(SMALL | {"condition": conditions, "assumptions": assumptions}, RATE)


def apart(result, truth, truth_error=0.0):
    return abs(result.present_value - truth) / math.hypot(result.simulated.standard_error, truth_error)


@pytest.mark.slow
@pytest.mark.parametrize("row", REFERENCE["discounted_at_3.5_percent"]["present_value"])
def test_the_reference_figures(row):
    scenario = bridge(RATE, **{key: row[key] for key in ("inspections", "reading") if key in row})
    start = {key: row[key] for key in ("years", "start", "time_in_condition") if key in row}
    result = forecast(scenario, row["policy"], **start)
    assert apart(result, row["simulated"], row["standard_error"]) < 4
    assert result.simulated.interval().half_width <= 0.002 * result.present_value
    if "surrogate" in row:
        assert result.analytic.present_value == pytest.approx(row["surrogate"], rel=1e-8)


def test_storm_gives_the_same_cumulative_reward(tmp_path):
    stormpy = pytest.importorskip("stormpy", reason="stormpy comes with the `storm` extra")
    solve(small(), "2,3", prism=tmp_path / "chain.prism")
    program = stormpy.parse_prism_program(str(tmp_path / "chain.prism"), prism_compatibility=True)
    spent = project(small(), "2,3", 20).by_year.sum(axis=1).cumsum()
    for years in 1, 7, 20:
        queries = stormpy.parse_properties(f'R{{"cost"}}=? [ C<={years} ]', program)
        model = stormpy.build_model(program, queries)
        found = stormpy.model_checking(model, queries[0])[model.initial_states[0]]
        assert found == pytest.approx(spent[years - 1], rel=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize(("inspections", "error"), [("poisson", 1e-8), ("periodic", 2e-4)])
def test_a_long_horizon_gives_the_endless_cost(inspections, error):
    scenario = small({"discount_rate": "12%"}, inspections=inspections)
    result = forecast(scenario, "2,3", years=200, precision="0.3%")
    assert result.analytic.present_value == pytest.approx(solve(scenario, "2,3").present_value, rel=error)
    assert apart(result, solve(scenario, "2,3", model="exact").present_value) < 4
    assert result.by_year[-1].analytic == pytest.approx(solve(small(inspections=inspections), "2,3").cost, rel=1e-3)


@pytest.mark.slow
@settings(max_examples=25)
@given(chains(exponents=(-0.5, 1.0), inspections=("poisson", "periodic")))
def test_any_chain_reaches_its_endless_cost(chain):
    scenario = load_scenario(chain[0], {"discount_rate": "15%"})
    found = project(scenario, chain[1], 150).present_value.sum()
    assert found == pytest.approx(solve(scenario, chain[1]).present_value, rel=1e-3 if scenario.is_periodic else 1e-7)


STARTS = [
    {},
    {"start": "B"},
    {"start": "B", "start_level": "rough", "time_in_condition": 1.5, "next_inspection": 0.4},
    {"start": "A", "time_in_condition": 0, "next_inspection": 0},
    {"start": "A", "time_in_condition": 3},
]


@pytest.mark.slow
@pytest.mark.parametrize("start", STARTS, ids=str)
@pytest.mark.parametrize("inspections", ["poisson", "periodic"])
def test_whole_shapes_make_the_two_sides_agree_in_every_year(inspections, start):
    result = forecast(small(WHOLE, inspections=inspections), "2,4", years=12, cycles=200_000, **start)
    assert result.verdict == "validated"
    assert apart(result, result.analytic.present_value) < 4
    blur = 0.02 if inspections == "periodic" else 0  # of the lattice, at the turn of a year
    for year in result.by_year:
        assert abs(year.analytic - year.simulated) < 4.5 * year.standard_error + blur * year.simulated, year.year


@pytest.mark.slow
@pytest.mark.parametrize("start", STARTS[1:], ids=str)
@pytest.mark.parametrize(
    ("law", "assumptions"),
    [
        ("gamma", {"clock": "restart", "durations": "fixed"}),
        ("weibull", {"inspections": "periodic", "reading": "age"}),
        ("lognormal", {"inspections": "periodic", "reading": "condition", "durations": "fixed"}),
    ],
)
def test_the_engines_agree(law, assumptions, start):
    scenario, policy = of_family(law, 0.6, **assumptions), "B" if "condition" in assumptions.values() else "2,4"
    ours, theirs = (
        forecast(scenario, policy, years=6, engine=engine, cycles=cycles, workers=1, **start)
        for engine, cycles in (("compiled", 100_000), ("simpy", 3000))
    )
    assert apart(ours, theirs.present_value, theirs.simulated.standard_error) < 4
    for one, other in zip(ours.by_year, theirs.by_year, strict=True):
        assert one.conditions == pytest.approx(other.conditions, abs=0.04)
        assert one.failures == pytest.approx(other.failures, abs=0.04)
    probabilities = ["chance_of_renewal", "chance_of_failure"]
    assert ours.by_asset()[probabilities].to_numpy() == pytest.approx(
        theirs.by_asset()[probabilities].to_numpy(), abs=0.04
    )


@pytest.mark.slow
def test_a_faulty_engine_gives_no_verdict(monkeypatch):
    from sim.compiled.calendar import fleets

    def costlier(fleet):
        layout = honest(fleet)
        layout.fees[:] *= 1.2
        return layout

    honest = fleets.lay_out
    monkeypatch.setattr(fleets, "lay_out", costlier)
    with pytest.raises(EngineDisagreementError):
        forecast(small(), start="B", years=10, cycles=2000)


@pytest.mark.slow
def test_a_fleet_is_the_sum_of_its_assets():
    fleet = forecast(small(RATE), fleet=FLEET, years=10, cycles=40_000)
    starts = [{}, {"start": "B", "start_level": "rough", "time_in_condition": 2}, {"start": "A"}]
    alone = [
        forecast(small(RATE | {"major.cost": cost}), policy, years=10, cycles=40_000, seed=2, **start)
        for start, policy, cost in zip(starts, FLEET["policy"], FLEET["major.cost"], strict=True)
    ]
    counts, assets = FLEET["count"].to_numpy(), fleet.by_asset()
    assert fleet.analytic.present_value == pytest.approx(counts @ [one.analytic.present_value for one in alone])
    error = np.linalg.norm(counts * [one.simulated.standard_error for one in alone])
    assert apart(fleet, counts @ [one.present_value for one in alone], error) < 4
    assert counts @ assets["present_value"] == pytest.approx(fleet.present_value)
    assert list(assets["present_value"]) == pytest.approx([one.present_value for one in alone], rel=0.02)
    assert fleet.policy is None


@pytest.mark.slow
def test_percentiles_and_budgets_of_a_known_distribution():
    """Assets that never age are inspected as a Poisson process, at 1 a time."""
    free = {
        "inspection.duration": 0,
        "inspection.cost": 1,
        "inspection.interval": 1,
        "environment.decline_after": "never",
    }
    free |= {"replacement.cost": 0, "replacement.duration": 0}  # or its probability would widen each year's error
    scenario = small(free | {"condition.*.mean": [1e5, 1e5]})
    fleet = pd.DataFrame({"condition": ["new"], "count": [21]})
    for year in forecast(scenario, "never", fleet=fleet, years=3, budget=25, cycles=50_000).by_year:
        assert (year.p10, year.p90) == tuple(stats.poisson.ppf([0.1, 0.9], 21))
        assert year.over_budget == pytest.approx(stats.poisson.sf(25, 21), abs=0.007)
        assert year.standard_error == pytest.approx((21 / 50_000) ** 0.5, rel=0.2)


@pytest.mark.slow
@pytest.mark.parametrize("engine", ["compiled", "simpy"])
@pytest.mark.parametrize("law", ["gamma", "weibull", "lognormal"])
def test_an_asset_far_older_than_its_mean_life(law, engine):
    scenario = of_family(law, 0.3)
    result = forecast(
        scenario, "never", years=2, start="B", time_in_condition=9000, engine=engine, cycles=300, workers=1
    )
    assert math.isfinite(result.analytic.present_value)
    assert any("one in a million" in warning for warning in result.warnings)
    failed = result.by_asset()["chance_of_failure"][0]
    assert failed < 0.1 if law == "lognormal" else failed > 0.9  # a lognormal hazard falls to nothing


@pytest.mark.slow
def test_intervals_cover(monkeypatch):
    monkeypatch.setattr(study, "brief_runs", lambda *_: [])
    scenario = small(WHOLE)
    truth = project(scenario, "2,4", 8).present_value.sum()
    runs = [forecast(scenario, "2,4", years=8, precision="2%", workers=1, seed=seed) for seed in range(400)]
    covered = sum(run.simulated.low <= truth <= run.simulated.high for run in runs)
    assert stats.binomtest(covered, 400, 0.95).pvalue > 0.002
    found = sum(run.worst_year[1].low * run.worst_year[1].high > 0 for run in runs)
    assert stats.binomtest(found, 400, 0.05, alternative="greater").pvalue > 0.002


@pytest.mark.slow
def test_a_surrogate_that_is_right_in_the_long_run_can_be_wrong_over_a_horizon():
    run = {"years": 10, "start": "S3", "time_in_condition": 0}
    with pytest.raises(AssertionError, match=r"Refuted.*10 years") as failure:
        assert_validated(bridge(RATE), "never", **run)
    assert "gap is largest in year" in str(failure.value)
    assert assert_validated(bridge(RATE), "never", tolerance="2%", **run).verdict == "validated"


@pytest.mark.slow
def test_workers_do_not_change_a_bit():
    one, two = (forecast(small(RATE), fleet=FLEET, years=10, workers=workers) for workers in (1, 2))
    assert one.to_dict() == two.to_dict()
    assert one.by_asset().equals(two.by_asset())


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"years": 201}, "limit of 200"),
        ({"years": 2.5}, "whole"),
        ({"fleet": FLEET[["condition"]], "policy": "practice"}, "every row: policy = 'practice', but"),
        ({"start_year": 27}, "calendar year"),
        ({"start": "Z"}, "unknown"),
        ({"start": "A", "time_in_condition": 2015}, "calendar year"),
        ({"start": "A", "next_inspection": 30}, "intervals away"),
        ({"fleet": pd.DataFrame({"condition": ["A"], "next_inspection": [pd.Timestamp("2027-03-01")]})}, "a date"),
        ({"fleet": pd.DataFrame({"condition": ["A"], "levle": ["rough"]})}, "'level'"),
        ({"time_in_condition": 3}, "go with --start"),
        ({"start": "A", "fleet": FLEET}, "drop --start"),
        ({"fleet": pd.DataFrame({"condition": ["A"], "count": [2_000_000]})}, "limit of 1,000,000"),
        ({"fleet": pd.DataFrame({"name": ["x"], "count": [2]})}, "`condition`"),
    ],
)
def test_refusals(arguments, message):
    with pytest.raises(InputError, match=message):
        forecast(small(inspections="periodic"), **arguments)


@pytest.mark.slow
def test_the_command_writes_its_tables_and_repeats(cli, tmp_path):
    outcome = cli("forecast", "--start", "S2", "--time-in-condition", "12 years", "--budget", "50000", "--out", "run")
    assert (outcome.code, "budget of 50,000" in outcome.words) == (0, True)
    stored = cli("forecast", "--resume", "run", "--json").json
    assert {"year", "analytic", "simulated", "p10", "p90", "failures", "conditions"} <= stored["by_year"][0].keys()
    by_year, by_asset = (pd.read_csv(tmp_path / "run" / name) for name in ("result.csv", "assets.csv"))
    assert by_year["simulated"].sum() == pytest.approx(stored["simulated"]["present_value"])
    assert by_year.filter(like="_cost").sum(axis=1).to_numpy() == pytest.approx(by_year["simulated"])
    assert by_year.filter(like="share in").sum(axis=1).to_numpy() == pytest.approx(1)
    assert list(by_asset["time_in_condition"]) == [12]


@pytest.mark.slow
def test_a_gap_within_sampling_error_is_not_called_a_finding():
    assert "within sampling error" in words(forecast(small(WHOLE), "2,4", years=30, cycles=20_000))


def test_percentiles_do_not_rest_on_a_small_pilot():
    totals = np.random.default_rng(1).normal(100, 10, (100_128, 40))
    pilot, run = (Replications.empty(len(part), 40, 1, 1)._replace(totals=part) for part in np.split(totals, [128]))
    marks = forecasts.marks_from(forecasts.pilot_quantiles(pilot), None)
    estimator = forecasts.ForecastEstimator(Fleet((), (), 40), marks, 0.95, 1000)
    sums = forecasts.summarise(run._replace(moves=np.ones((40, 1))), marks)
    years = estimator.estimate(sums, "cycles", "compiled", 1, 0).years
    assert np.array([years["p10"], years["p90"]]) == pytest.approx(
        np.quantile(run.totals, [0.1, 0.9], axis=0), abs=0.25
    )


def test_a_horizon_in_which_nothing_happens():
    result = forecast(bridge(inspections="periodic"), years=1, max_cycles=2000)
    assert (result.verdict, result.worst_year) == ("inconclusive", None)
    assert any("Nothing was spent" in warning for warning in result.warnings)
    assert "No run within the cap" not in words(result)


@pytest.mark.slow
@pytest.mark.parametrize("duration", [0, "200 days"])
@pytest.mark.parametrize("inspections", ["poisson", "periodic"])
def test_a_failed_asset_is_replaced_at_time_0(inspections, duration):
    scenario = small(WHOLE | {"replacement.duration": duration}, inspections=inspections)
    result = forecast(scenario, "2,4", years=4, start="failed", cycles=40_000)  # which checks it against SimPy
    assert apart(result, result.analytic.present_value) < 4
    assert result.by_year[0].components["replacement"] >= 900
    assert sum(result.by_year[0].conditions.values()) == pytest.approx(1)
    if not duration:
        assert result.analytic.present_value == pytest.approx(
            900 + project(scenario, "2,4", 4).present_value.sum(), rel=1e-4
        )


@pytest.mark.slow
@pytest.mark.parametrize("seen_for", [6, 60])
def test_an_asset_that_was_seen_for_long_is_older_than_one_met_today(seen_for):
    """Its probability of lasting 2 more years is E(seen + 2) / E(seen), with E the mean excess."""
    scenario = small(WHOLE | {"environment.decline_after": "never", "condition.B.decline_after": "never"})
    scenario = load_scenario(scenario, {"inspection.interval": "never"})
    fleet = pd.DataFrame({"condition": ["B"], "seen_for": [seen_for]})
    result = forecast(scenario, fleet=fleet, years=2, cycles=20_000 if seen_for < 10 else 2000)
    excess = scenario.conditions[1].laws[0].mean_excess
    asset = result.by_asset().iloc[0]
    assert asset["chance_of_failure"] == pytest.approx(
        1 - excess(seen_for + 2) / excess(seen_for), abs=4 * asset["failure_standard_error"]
    )
    assert apart(result, result.analytic.present_value) < 4
