"""A transition matrix's costs, in the long run and by the calendar, and the counted matrix."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from laws import AWKWARD, as_changes
from scipy.linalg import expm
from support import DATA, REFERENCE, case, general_assets, project_one

from analytic.forecast.horizon import project_conditions
from analytic.surrogate.counting import counted_matrix
from analytic.surrogate.fit import fit_surrogate
from cbm import load_scenario
from cbm.scenario.start import Start
from validation import optimize, solve
from validation.subject import subject_of

EXPECTED = REFERENCE["matrices"]
GIVEN = {"surrogate.matrix": DATA / "cases" / "decks-matrix.csv"}
NOTICED = {"failure.hidden": False, "discount_rate": 0}
one_level_assets = general_assets().filter(lambda pair: len(pair[0].levels) == 1)


def by_conditions(pair, changes):
    """A drawn asset with the counted matrix, no downtime, and a rule by whole conditions."""
    scenario, policy = pair
    instant = {f"{name}.duration": 0 for name in ("inspection", "major", "replacement", "repair")}
    field = {"assumptions.inspections": "periodic", "assumptions.reading": "condition", "surrogate.fit": "matrix"}
    ends = np.cumsum(scenario.substates)
    rule = policy.renumbered(lambda at: at if at < 0 else int(np.searchsorted(ends, at, side="right")))
    return load_scenario(scenario, instant | field | changes), rule


@pytest.mark.parametrize("name", ["tijms", "machine"])
def test_the_textbooks_optima(name):
    best, expected = optimize(case(name)), EXPECTED[f"{name}.toml"]
    assert best.policy == solve(case(name), expected["best"]).policy
    assert best.cost == pytest.approx(expected["cost"], rel=1e-8)
    assert best.savings["run_to_failure"].cost == pytest.approx(expected["never"], rel=1e-8)


@pytest.mark.parametrize("row", EXPECTED["rows"], ids=lambda row: f"{row['policy']} at {row['discount_rate']}")
def test_the_decks_match_the_reference(row):
    scenario = case("decks", {"discount_rate": row["discount_rate"]})
    assert solve(scenario, row["policy"], matrix=GIVEN["surrogate.matrix"]).cost == pytest.approx(
        row["given"], rel=1e-8
    )
    assert solve(scenario, row["policy"], matrix="counted").cost == pytest.approx(row["counted"], rel=2e-6)


def test_the_counted_matrix_matches_the_reference():
    assert counted_matrix(case("decks"))[:-1] == pytest.approx(np.array(EXPECTED["counted_matrix"]), abs=1e-7)


@settings(max_examples=20)
@given(st.lists(st.tuples(st.floats(0.2, 50), st.floats(1, 100)), min_size=3, max_size=3), st.sampled_from([0.25, 2]))
def test_exponential_sojourns_count_to_a_matrix_exponential(times, step):
    changes, generator = {"condition.*.law": "exponential", "surrogate.step": step}, np.zeros((4, 4))
    for index, (name, (mean, sudden)) in enumerate(zip(("good", "satisfactory", "fair"), times, strict=True)):
        changes |= as_changes({"mean": mean, "sudden_failure_after": sudden}, name)
        generator[index, [index, -1]] = -1 / mean - 1 / sudden, 1 / sudden
        generator[index, index + 1] += 1 / mean
    assert counted_matrix(case("decks", changes)) == pytest.approx(expm(generator * step), abs=2e-5)


def test_the_counted_matrix_is_what_a_fleet_shows():
    scenario = case("decks", as_changes(AWKWARD["gap"]) | {"condition.good.sudden_failure_after": 4})
    random, table, lives = np.random.default_rng(1), scenario.conditions[0].laws[0], 400_000
    ends = np.cumsum(table.mean * table.knots.quantile(random.random((3, lives))), axis=0)
    shocks = random.exponential(4, lives)
    ends = np.where(shocks < ends[0], shocks, ends)
    looks = random.uniform(0, 12, lives)  # one pair of ratings from each life, at a random moment

    pairs = np.zeros((4, 4))
    np.add.at(pairs, ((ends <= looks).sum(axis=0), (ends <= looks + 1).sum(axis=0)), 1)
    totals = pairs.sum(axis=1, keepdims=True)
    assert (np.abs(pairs / totals - counted_matrix(scenario)) < 4 * 0.5 / np.sqrt(totals)).all()


def test_a_sojourn_is_a_whole_number_of_steps():
    scenario = case("decks", NOTICED | {"surrogate.matrix": [0.8, 0.5, 0.75], "condition.fair.cost_per_year": 0})
    never = load_scenario(scenario.without("practice"), {"inspection.interval": "never"})
    assert solve(never).cycle_length == pytest.approx(5 + 2 + 4)
    assert solve(load_scenario(never, {"surrogate.step": "6 months"})).cost == pytest.approx(400_000 / 5.5)


def test_a_failure_that_is_noticed_is_replaced_without_an_inspection():
    """Each life is three steps, with one inspection after the second."""
    scenario = case("decks", NOTICED | {"surrogate.matrix": [0, 0, 0], "replacement.duration": "6 months"})
    assert solve(scenario, "never").cost == pytest.approx((500 + 2000 + 400_000) / 3.5)
    spending = project_one(subject_of(scenario, "never"), Start(), 7).by_year.sum(axis=1)
    assert spending == pytest.approx([0, 0, 402_500, 0, 500, 402_000, 0])


def test_in_a_forecast_downtime_is_paid_with_the_fee_and_takes_no_time():
    changes = {"surrogate.matrix": [0, 0, 0], "major.duration": "2 years", "major.downtime_cost_per_day": 1}
    spending = project_one(subject_of(case("decks", changes), "always"), Start(), 5).by_year.sum(axis=1)
    assert spending == pytest.approx([0, 0, 500 + 200_730, 0, 500 + 200_730])


@pytest.mark.parametrize(
    ("due", "by_year"),
    [(0, [1, 0, 1]), (0.7, [1, 0, 1]), (1, [0, 1, 0]), (1.2, [0, 1, 0]), (9, [0, 0, 0]), (None, [0.5, 0.5, 0.5])],
)
def test_an_inspection_counts_in_the_year_that_it_is_due(due, by_year):
    projection = project_one(subject_of(case("decks", GIVEN), "never"), Start(1, age=None, due=due), 3)
    assert projection.by_year[:, 0] / 500 == pytest.approx(by_year)


def test_a_twentieth_have_failed_after_ten_years():
    subject = subject_of(case("decks", {"surrogate.matrix": [0.88, 0.93, 0.92], "inspection.interval": 20}), "never")
    shares = project_conditions(subject.surrogate, subject.policy, 10, {Start(): 1})
    assert shares[-1] == pytest.approx(np.linalg.matrix_power(subject.surrogate.matrix, 10)[0])
    assert f"{shares[-1, -1]:.1%}" == "5.0%"


@settings(max_examples=15)
@given(one_level_assets, st.sampled_from([0.5, 0.75, 1.5]))
def test_the_calendar_and_the_long_run_give_one_present_value(pair, step):
    scenario, policy = by_conditions(pair, {"discount_rate": "20%", "surrogate.step": step})
    value = project_one(subject_of(scenario, policy), Start(), 120).present_value.sum()
    assert value == pytest.approx(solve(scenario, policy).present_value, rel=1e-7, abs=1e-5)


@settings(max_examples=15)
@given(one_level_assets)
def test_short_steps_of_exponential_sojourns_are_the_markov_chain(pair):
    scenario, policy = by_conditions(pair, {"condition.*.law": "exponential", "surrogate.step": 1e-5})
    by_phases = solve(load_scenario(scenario, {"surrogate.fit": "anchored"}), policy)
    assert solve(scenario, policy).components == pytest.approx(by_phases.components, rel=1e-4, abs=1e-2)
    assert fit_surrogate(scenario).counts == [1] * len(scenario.conditions)


def test_intervals_and_ages_are_searched_in_whole_steps():
    scenario = case("decks", GIVEN | NOTICED | {"replacement.cost": 2e6, "inspection.cost": 5000})
    best, bare = optimize(scenario, interval_range=(0.3, 8.5)), scenario.without("practice")
    costs = {years: optimize(load_scenario(bare, {"inspection.interval": years})).cost for years in (1, 2, 3)}
    assert [item.inspection_interval for item in best.by_interval] == list(range(1, 9))
    assert (best.cost, best.inspection_interval) == (min(costs.values()), min(costs, key=costs.get))

    def by_age(age):
        return solve(load_scenario(bare, {"inspection.interval": age, "inspection.cost": 0}), "always").cost

    assert best.savings["age_replacement"].age == min(range(8, 25), key=by_age)
