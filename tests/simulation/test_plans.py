"""Both engines under a limited budget: against cases that can be worked by hand, and against each other."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from plans import DECKS, PATCHING, everywhere, planned, simulated
from support import case, general_assets, small

from cbm.policies.waiting import Commitment, fund
from cbm.scenario.start import Start
from sim.fleet import BACKLOG, EMERGENCIES, SIZES, SPENT, VALUES
from validation.statistics.present_value import TOTAL
from validation.studies.plan.checking import disagreements

ENGINES = ["simpy", pytest.param("compiled", marks=pytest.mark.slow)]
AGELESS = {"condition.*.mean": 1e8, "condition.*.law": "gamma", "condition.*.shape": 1}
FAIR, POOR = Start(2, 0, None), Start(3, 0, None)
RENEW, REPAIR = range(2)


def ageless(changes=None):
    """Decks that change only when they are worked on. A poor one is repaired to fair."""
    return case("decks", AGELESS | {"failure.repair_to": "fair"} | (changes or {}))


def replication(engine, scenario, starts, budget, priority="worst", years=4, policy=PATCHING, carry_over=False):
    out = simulated(*planned(scenario, policy, starts, [budget], priority, years, carry_over)[:2], 1, engine)
    return out.yearly[0, 0], dict(zip(VALUES, out.values[0, 0], strict=True))


@pytest.mark.parametrize("engine", ENGINES)
def test_a_job_that_does_not_fit_is_passed_over_and_money_lapses(engine):
    yearly, values = replication(engine, ageless(), [(POOR, 1), (FAIR, 3)], 140_000)
    assert yearly[:, SPENT].tolist() == [120_000, 60_000, 0, 0]
    assert yearly[:, BACKLOG].tolist() == [210_000, 150_000, 150_000, 150_000]
    assert yearly[-1, SIZES:].tolist() == [0, 3, 0, 1]
    assert values["repair"] == pytest.approx(120_000 + 60_000 / 1.035)
    poor, fair = (25_000 * (1 - 1.035**-4), 2000 * (1 - 1.035**-1))
    assert values["condition"] == pytest.approx((poor + fair) / math.log(1.035))


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize(("duration", "spent"), [(0, [0, 120_000, 0]), ("1 day", [0, 0, 120_000])])
def test_an_inspection_at_the_very_turn_of_a_year_comes_first(engine, duration, spent):
    """The deck is fair once repaired, which an inspection finds two years after that repair has ended."""
    yearly, values = replication(engine, ageless({"repair.duration": duration}), [(POOR, 1, 2.0)], math.inf)
    assert yearly[:, SPENT].tolist() == [300_000, *spent]
    assert values["inspection_count"] == 1  # the next is at the horizon or after it


@pytest.mark.parametrize("engine", ENGINES)
def test_a_failure_is_replaced_at_once_out_of_the_next_year(engine):
    starts = [(Start(2), 1), (Start(1, 0, None, due=10), 7)]
    scenario = small(AGELESS | {"inspection.interval": 10}, inspections="periodic")
    yearly, _ = replication(engine, scenario, starts, 1300, policy="B")
    assert yearly[:, EMERGENCIES].tolist() == [900, 0, 0, 0]
    assert yearly[:, SPENT].tolist() == [1200, 400, 1200, 0]


@pytest.mark.parametrize("engine", ENGINES)
def test_a_reading_that_orders_nothing_clears_the_job(engine):
    scenario = ageless({"condition.fair.reads_better": 1})
    yearly, _ = replication(engine, scenario, [(FAIR._replace(due=1.5), 1)], 0)
    assert yearly[:, BACKLOG].tolist() == [60_000, 0, 0, 0]


@pytest.mark.parametrize("engine", ENGINES)
def test_the_true_condition_sets_the_price(engine):
    """A fair deck fails within days, long before any inspection, and its job is still a repair."""
    scenario = ageless({"condition.fair.mean": 0.001, "inspection.interval": 20})
    yearly, _ = replication(engine, scenario, [(FAIR._replace(due=10), 1)], 0)
    assert yearly[:, BACKLOG].tolist() == [150_000] * 4


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize(("reading", "spent"), [("age", 400), ("stage", 0)])
def test_a_known_age_orders_the_first_job_if_the_inspector_goes_by_age(engine, reading, spent):
    starts = [(Start(1, 0, 4.9), 1), (Start(1, 0, 0.1), 1), (Start(1, 0, None), 1)]
    fleet, plans, model = planned(small(reading=reading), "3,3", starts, [math.inf], years=1)
    assert simulated(fleet, plans, 1, engine).yearly[0, 0, 0, SPENT] == spent
    assert model.follow(plans.budgets[0], plans.ranks[0]).spent[0] == pytest.approx(spent)


@pytest.mark.parametrize("engine", ENGINES)
def test_an_asset_that_is_never_inspected_has_no_job(engine):
    yearly, _ = replication(engine, small({"inspection.interval": "never"}), [(Start(1, 0, None), 1)], 1000, policy="B")
    assert not yearly[:, [SPENT, BACKLOG]].any()


@pytest.mark.parametrize("engine", ENGINES)
def test_ties_are_broken_at_random(engine):
    fleet, plans, _ = planned(ageless(), PATCHING, [(FAIR, 1), (FAIR, 1, 1.5)], [100_000], years=1)
    first_is_funded = simulated(fleet, plans, 400, engine).yearly[0, :, 0, SPENT] == 60_000
    assert abs(first_is_funded.mean() - 0.5) < 4 * 0.5 / 20


@pytest.mark.parametrize("engine", ENGINES)
def test_ties_go_in_the_owners_order_within_a_rank(engine):
    starts = [(FAIR, 1, 1.0, 2), (FAIR, 1, 1.1, 0), (POOR, 1, 0.5, 3), (FAIR, 1, 1.2, 1)]
    fleet, plans, _ = planned(
        ageless({"inspection.interval": 20}),
        PATCHING,
        [(start._replace(due=10), *rest) for start, *rest in starts],
        [80_000],
        "worst",
        4,
    )
    out = simulated(fleet, plans, 20, engine)
    assert out.yearly[0, :, :, SPENT] == pytest.approx(np.tile([75_000, 66_000, 72_000, 60_000], (20, 1)))
    assert (out.jobs.argmax(axis=2) == [3, 1, 0, 2]).all()


@pytest.mark.parametrize("engine", ENGINES)
def test_with_carry_over_a_costly_job_is_saved_for_and_none_jumps_the_queue(engine):
    starts = [(POOR._replace(due=10), 1), (FAIR._replace(due=10), 2, 0.5)]
    yearly, _ = replication(engine, ageless({"inspection.interval": 20}), starts, 60_000, carry_over=True)
    assert yearly[:, SPENT].tolist() == [0, 0, 180_000, 30_000]


@pytest.mark.parametrize("engine", ENGINES)
def test_savings_pay_for_failures(engine):
    starts = [(Start(2), 1), (Start(1, 0, None, due=10), 1, 2.0)]
    scenario = small(AGELESS | {"inspection.interval": 10}, inspections="periodic")
    yearly, _ = replication(engine, scenario, starts, 500, policy="B", carry_over=True)
    assert yearly[:, SPENT].tolist() == [0, 0, 0, 800]


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize(("fee", "price"), [(None, 400_000), (75_000, 150_000)])
def test_a_committed_job_starts_in_its_year_and_is_paid_first(engine, fee, price):
    starts = [(Start(), 1, 2.0, 0, Commitment(1, RENEW, fee)), (FAIR, 20)]
    yearly, values = replication(engine, ageless(), starts, 400_000, years=3)
    assert yearly[:, SPENT].tolist() == [360_000, price + (400_000 - price) // 60_000 * 60_000, 360_000]
    assert values["major"] == pytest.approx(price / 1.035)


@pytest.mark.parametrize("engine", ENGINES)
def test_an_asset_gets_no_job_before_its_commitment_and_is_like_any_other_after_it(engine):
    fleet, plans, _ = planned(ageless(), PATCHING, [(POOR, 1, 1.0, 0, Commitment(2, REPAIR))], [math.inf], years=6)
    out = simulated(fleet, plans, 1, engine)
    assert out.yearly[0, 0, :, SPENT].tolist() == [0, 0, 150_000, 0, 60_000, 0]
    assert out.yearly[0, 0, :2, BACKLOG].tolist() == [0, 0]
    assert out.jobs[0, 0].tolist() == [0, 0, 1, 0, 1, 0]


@given(st.lists(st.floats(-5, 100)), st.floats(0, 300))
def test_with_carry_over_funding_stops_at_the_first_job_that_does_not_fit(prices, money):
    funded, totals = fund(prices, money, carry_over=True), np.cumsum(prices)
    count = sum(funded)
    assert funded == [True] * count + [False] * (len(prices) - count)
    assert (totals[:count] <= money + 1e-9).all()
    assert (totals[count : count + 1] > money - 1e-9).all()


@pytest.mark.slow
@settings(max_examples=15)
@given(general_assets(), st.booleans(), st.integers(0, 7), st.sampled_from([None, 123.0]))
def test_the_engines_agree_on_a_programme(asset, carry_over, year, fee):
    scenario, policy = asset
    starts = [(start, 1, 1 + at / 3, at % 3) for at, (start, *_) in enumerate(everywhere(scenario))]
    starts[1] += (Commitment(year, RENEW, fee),)
    starts[-1] += (Commitment(7 - year, REPAIR if scenario.repair else RENEW),)
    fleet, plans, _ = planned(
        scenario, "never" if policy.is_practice else policy, starts, [700], "worst", 8, carry_over
    )
    ours, defined = simulated(fleet, plans, 4000), simulated(fleet, plans, 120, "simpy")
    assert disagreements(ours, defined) == []
    jobs = [(out.jobs > 0).sum(axis=2) for out in (ours, defined)]
    assert (abs(jobs[0].mean(axis=0) - jobs[1].mean(axis=0)) <= 5 * (jobs[0].std(axis=0) + 0.1) / math.sqrt(120)).all()


@given(st.lists(st.floats(-5, 100)), st.floats(0, 300))
def test_funding_keeps_within_the_money_and_leaves_nothing_that_fitted(prices, money):
    funded = np.array(fund(prices, money), bool)
    spent = np.cumsum(prices * funded)
    assert (spent <= money + 1e-9).all()
    assert (np.array(prices)[~funded] > money - spent[~funded] - 1e-9).all()


@pytest.mark.slow
def test_plans_share_their_random_numbers():
    fleet, plans, _ = planned(case("decks"), PATCHING, DECKS, [2e6, 2.1e6, 1e9, math.inf], years=30)
    values = simulated(fleet, plans, 200).values @ TOTAL
    assert (values[2] == values[3]).all()
    assert np.corrcoef(values[:2])[0, 1] > 0.8


@pytest.mark.slow
def test_substreams_are_independent():
    """The variance of a fleet is that of its assets, and one replication says nothing of the next."""
    one, many = (
        simulated(*planned(case("decks"), PATCHING, [(Start(), count)], [math.inf], years=60)[:2], replications).values[
            0
        ]
        @ TOTAL
        for count, replications in ((1, 100_000), (50, 4000))
    )
    assert many.var() / one.var() == pytest.approx(50, rel=0.1)
    assert abs(np.corrcoef(one[1:], one[:-1])[0, 1]) < 4 / math.sqrt(len(one))


@pytest.mark.slow
@settings(max_examples=25)
@given(general_assets(), st.sampled_from(["benefit", "worst"]), st.sampled_from([500, 900]))
def test_the_engines_agree_and_never_overspend(asset, priority, budget):
    scenario, policy = asset
    fleet, plans, _ = planned(
        scenario, "never" if policy.is_practice else policy, everywhere(scenario), [budget], priority
    )
    ours, defined = simulated(fleet, plans, 4000), simulated(fleet, plans, 120, "simpy")
    assert disagreements(ours, defined) == []
    for yearly in ours.yearly[0], defined.yearly[0]:
        charged = np.pad(yearly[:, :-1, EMERGENCIES], ((0, 0), (1, 0)))
        assert (yearly[..., SPENT] <= np.maximum(budget - charged, 0) + 1e-9).all()


@pytest.mark.slow
@pytest.mark.parametrize("reading", ["stage", "age"])
@pytest.mark.parametrize("clock", ["carry", "restart"])
def test_the_engines_agree_under_each_assumption(reading, clock):
    scenario = small({"condition.A.law": "weibull"}, reading=reading, clock=clock, inspections="periodic")
    fleet, plans, _ = planned(scenario, "2,3", everywhere(scenario), [1400])
    assert disagreements(simulated(fleet, plans, 20_000), simulated(fleet, plans, 700, "simpy")) == []


@pytest.mark.slow
def test_that_comparison_would_see_another_order():
    starts = [(FAIR, 3), (POOR, 3)]
    (fleet, benefit, _), (_, worst, _) = (
        planned(case("decks"), PATCHING, starts, [150_000], priority) for priority in ("benefit", "worst")
    )
    assert disagreements(simulated(fleet, benefit, 4000), simulated(fleet, worst, 300, "simpy"))
