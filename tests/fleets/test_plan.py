"""`plan`: its four answers, its verdict, and its files."""

import math
from functools import cache

import pandas as pd
import pytest
from plans import PATCHING
from support import DATA, REFERENCE, case, score, small, words

from cbm import CbmvalWarning, load_scenario
from validation import EngineDisagreementError, plan
from validation.studies.plan.target import BudgetTrial, search

FLEET = DATA / "cases" / "decks-fleet.csv"
BOTH = ["benefit", "worst"]
QUICK = {"engine": "simpy", "cycles": 3, "years": 3, "policy": PATCHING}
FEW = pd.DataFrame(
    {"id": ["007", "1E5", "12", "4.50"], "condition": ["poor", "fair", "fair", "good"], "size": [1, 2, 0.5, 9]}
)


def markov(changes=None):
    return case("decks", {"condition.*.law": "gamma", "condition.*.shape": 1} | (changes or {}))


@cache
def reference_plans():
    return plan(case("decks"), fleet=FLEET, budget=[1e6, 2e6, 3e6, "unlimited"], priority=BOTH, cycles=1500)


@pytest.mark.slow
@pytest.mark.parametrize("row", REFERENCE["plans"]["rows"], ids=lambda row: f"{row['budget']} {row['order']}")
def test_a_separate_implementation_agrees(row):
    priority = "worst" if row["order"] == "worst" else "benefit"
    found = next(it for it in reference_plans().plans if (it.budget, it.priority) == (row["budget"], priority))
    assert score(found.simulated.interval(), row["present_value"], row["standard_error"]) < 4
    assert found.backlog == pytest.approx(row["backlog"], rel=0.04)
    assert abs(found.by_year[-1].conditions["poor"] - row["poor_at_end"]) < 6 * found.share.standard_error


@pytest.mark.slow
def test_priorities_are_compared_on_common_random_numbers():
    result = reference_plans()
    benefit, worst = result.plans[2:4]
    difference = result.comparisons[1].total
    assert difference.value == pytest.approx(worst.total.value - benefit.total.value)
    assert difference.standard_error < 0.8 * math.hypot(worst.total.standard_error, benefit.total.standard_error)
    assert worst.total.value == pytest.approx(worst.simulated.present_value + worst.backlog / 1.035**30)
    assert "With 2 million USD a year, `benefit` is cheaper than `worst`" in words(result)
    assert "With no limit, the order made no difference" in words(result)


@pytest.mark.slow
def test_the_cohort_model_fails_a_small_fleet_and_passes_a_large_one():
    assert (reference_plans().plans[2].verdict, reference_plans().exit_code) == ("refuted", 1)
    large = pd.read_csv(FLEET).eval("count = 100 * count")
    result = plan(case("decks"), fleet=large, budget=2e8, priority=BOTH)
    assert (result.verdict, result.exit_code) == ("validated", 0)
    assert max(abs(each.gap.relative) for each in result.plans) < 0.003


@pytest.mark.slow
def test_a_wrong_share_is_told_even_where_the_cost_passes():
    fleet = pd.DataFrame({"condition": ["good", "fair", "poor"], "count": [10, 10, 5]})
    result = plan(markov(), fleet=fleet, budget=140_000, tolerance="50%", cycles=300)
    assert result.verdict == "validated"
    assert "The verdict is on cost alone" in words(result)


@pytest.mark.slow
def test_the_least_budget_meets_the_target_and_one_percent_less_does_not():
    result = plan(case("decks"), fleet=FLEET, target="poor=10%")
    target, found = result.target, result.plans[result.target.plan]
    assert target.low < target.budget == found.budget <= target.high <= 1.02 * target.budget
    assert found.share.high < 0.1 < plan(case("decks"), fleet=FLEET, budget=target.budget / 1.011).plans[0].share.high
    assert 0.5 < target.chance < 0.9
    assert result.to_dict()["target"]["chance"] == target.chance


@pytest.mark.slow
def test_a_target_that_no_budget_meets_and_one_that_needs_none():
    beyond = plan(markov(), PATCHING, fleet=FLEET, target={"fair": "1%"}, years=10, cycles=100)
    assert (beyond.target.budget, beyond.target.chance, beyond.plans[0].budget) == (None, None, None)
    assert "No budget will do under this rule" in words(beyond)
    assert beyond.watched == ["fair", "poor"]
    assert plan(markov(), PATCHING, fleet=FLEET, target="poor=90%", years=10, cycles=100).target.budget == 0


@pytest.mark.slow
@pytest.mark.parametrize("assurance", [None, "90%"])
def test_the_figure_of_a_target_that_no_budget_meets_ends_soon_after_more_money_stops_helping(assurance):
    result = plan(markov(), PATCHING, fleet=FLEET, target="poor=0.1%", assurance=assurance, years=10, cycles=100)
    *limited, unlimited = result.target.trials
    enough = next(trial.budget for trial in limited if trial.share < unlimited.share + 0.01)
    assert result.target.budget is None
    assert enough < result.plot("target").axes[0].get_xlim()[1] < 5 * enough < limited[-1].budget


@pytest.mark.parametrize("least", [3.0, 777.0, 41_000.0, 9e6])
def test_the_search_finds_the_first_budget_that_will_do(least):
    def exact(budget):
        share = 0.05 if budget >= least else 0.5
        return BudgetTrial(budget, share, share, share)

    found = search(exact, 0.1, ample=1e5)
    assert found.low < least <= found.budget == found.high <= 1.01 * least


def test_the_search_finds_a_budget_that_will_do_where_more_money_will_not():
    def exact(budget):
        share = 0.05 if 5000 <= budget <= 20_000 else 0.5
        return BudgetTrial(budget, share, share, share)

    assert search(exact, 0.1, ample=1e5).budget == pytest.approx(5000, rel=0.01)


def test_a_noisy_search_says_how_little_it_knows():
    found = search(
        lambda budget: BudgetTrial(budget, *(0.2 - budget / 1e5 + off for off in (0, -0.01, 0.01))), 0.1, 1e5
    )
    assert found.low < 9000 < found.budget < 11_000 <= found.high


def test_the_first_year_under_the_owners_ids():
    result = plan(markov(), fleet=FEW, budget=190_000, priority=["worst", "benefit"], **QUICK)
    worst, benefit = (result.work(at)[["name", "rank", "price", "funded"]].to_numpy().tolist() for at in (0, 1))
    assert worst == [["007", 1, 150_000, True], ["1E5", 2, 120_000, False], ["12", 3, 30_000, True]]
    assert benefit == [["1E5", 1, 120_000, True], ["12", 2, 30_000, True], ["007", 3, 150_000, False]]
    assert [each.by_year[0].spent for each in result.plans] == [180_000, 150_000]
    assert "2 of the 3 waiting job(s) are funded, for 180,000 USD" in words(result)


def test_a_price_has_no_stray_digits():
    fleet = pd.DataFrame({"condition": ["fair"], "size": [80.08]})
    result = plan(markov({"condition.fair.repair_cost": 140}), fleet=fleet, **QUICK)
    assert result.work()["price"].tolist() == [11211.2]


@pytest.mark.slow
def test_ids_stay_text_in_every_file(cli, tmp_path):
    FEW.to_csv("fleet.csv", index=False)
    cli("plan", DATA / "cases" / "decks.toml", "--fleet", "fleet.csv", "--cycles", 20, "--out", "out")
    assert [line.split(",")[:2] for line in (tmp_path / "out/work.csv").read_text().split()][1::2] == [
        ["1E5", "1E5"],
        ["007", "007"],
    ]
    assert ">007<" in (tmp_path / "out/report.html").read_text("utf-8")


def test_the_list_says_what_it_cannot_know():
    fleet = pd.DataFrame({"condition": "B", "level": ["calm", "rough"], "count": [2, 3], "next_inspection": [0, 1]})
    result = plan(small(inspections="periodic"), "1,3", fleet=fleet, budget=500, years=1, engine="simpy", cycles=2)
    for said in "among 3 jobs that tie", "2 asset(s) may be past the rule's threshold", "2 asset(s) are inspected on":
        assert said in words(result)


@pytest.mark.slow
def test_a_target_that_failures_meet_is_not_called_free():
    result = plan(small(), "B", fleet=pd.DataFrame({"condition": ["B"], "count": 50}), target="B=90%", cycles=50)
    assert (result.target.budget, result.target.overruns) == (0, True)
    assert "But the owner would spend more than that" in words(result)


def test_a_job_that_no_year_can_pay_for_is_named():
    with pytest.warns(CbmvalWarning, match=r"2 asset\(s\) have or may come to have a job .* for ever: 4.50, 1E5\."):
        result = plan(markov(), fleet=FEW, budget={1: 100_000, 2: 150_000, 3: 0}, **QUICK)
    assert result.to_dict()["plans"][0]["too_dear"] == ["4.50", "1E5"]
    assert result.plans[0].by_year[-1].p90 == 0


def test_failures_that_cost_more_than_the_budget_are_told():
    fleet = pd.DataFrame({"condition": ["failed", "B"]})
    with pytest.warns(CbmvalWarning, match="that of year 2 in every replication"):
        result = plan(small(), "B", fleet=fleet, budget=500, years=2, engine="simpy", cycles=3)
    assert result.plans[0].by_year[0].emergencies >= 900
    assert "1 failed asset(s) are replaced at once" in words(result)


@pytest.mark.slow
def test_rows_may_differ_in_size_costs_distributions_and_rules():
    fleet = pd.DataFrame(
        {
            "condition": ["fair", "fair", "poor", "failed"],
            "level": ["leaking", "sound", "sound", None],
            "count": 3000,
            "size": [1, 2, 0.5, 1],
            "condition.fair.repair_cost": [None, 400_000, None, None],
            "condition.poor.mean": [None, None, "[20,9]", None],
            "inspection.interval": [None, None, None, 1],
            "policy": [None, None, "poor", None],
        }
    )
    result = plan(case("everything"), PATCHING, fleet=fleet, budget=6e7, priority=BOTH, years=15)
    assert (result.verdict, result.policy) == ("validated", None)
    assert result.work()["name"].iloc[[0, -1]].tolist() == ["row 0", "row 1"]  # the same job, cheap and costly


@pytest.mark.slow
def test_a_faulty_engine_gives_no_verdict(monkeypatch):
    from sim.compiled.calendar import planning

    honest = planning.lay_out
    monkeypatch.setattr(planning, "lay_out", lambda fleet: (it := honest(fleet))._replace(prices=it.prices / 2))
    with pytest.raises(EngineDisagreementError):
        plan(markov(), fleet=FLEET, budget=2e6, cycles=20)


@pytest.mark.slow
def test_the_band_holds_the_plans_under_distributions_at_its_ends():
    """One uncertain mean, so the band's ends are the plans at the ends of its own interval."""
    estimate = {"condition": 2, "key": "mean", "value": 19.8, "error": 0.1}
    calibration = {"caveats": ["Some doubt."], "fit": [{"estimates": [estimate], "correlations": [[]]}]}
    request = {"policy": PATCHING, "fleet": FLEET, "budget": 1.5e6, "cycles": 1000}
    result = plan(load_scenario(markov().to_dict() | {"calibration": calibration}), **request)
    band = result.plans[0].laws
    better, worse = (
        plan(markov({"condition.satisfactory.mean": 19.8 * math.exp(0.1 * z)}), **request).plans[0]
        for z in (1.96, -1.96)
    )
    assert (band.low, band.high) == pytest.approx([it.simulated.present_value for it in (better, worse)], rel=0.015)
    assert band.shares[-1] == pytest.approx((better.share.value, worse.share.value), abs=0.015)
    assert band.known == 1
    assert result.plans[0].band == band
    assert "given the estimates' errors;" in words(result)
    assert any("leaves out drift" in warning for warning in result.warnings)
    assert "calibration's 1 caveat(s)" in words(result)
    assert "The band is itself simulated, so its ends vary" in words(result)


@pytest.mark.slow
def test_the_band_holds_the_plans_under_the_ends_of_each_years_own_drift():
    def share(year, score):
        factor = math.exp(0.1 * score * math.sqrt((year + 1) * (2 * year + 1) / (6 * year)))
        means = {f"condition.{item.name}.mean": item.mean[0] / factor for item in markov().conditions}
        return plan(markov(means), **request).plans[0].by_year[year - 1].share

    request = {"policy": PATCHING, "fleet": FLEET, "budget": 1e6, "years": 10, "cycles": 1000}
    result = plan(load_scenario(markov().to_dict() | {"calibration": {"drift": {"wear": 0.1}}}), **request)
    (document,) = result.to_dict()["plans"]
    assert "laws" not in document
    assert document["band"]["low"] < result.present_value < document["band"]["high"]
    for year in 2, 10:
        found, (low, high) = document["by_year"][year - 1], (share(year, score) for score in (-1.96, 1.96))
        assert (found["band_low"], found["band_high"]) == pytest.approx((low, high), abs=0.15 * (high - low))
