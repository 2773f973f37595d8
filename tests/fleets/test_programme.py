"""A plan that can be defended: ties, commitments, carry-over, targets with an assurance, and the committee's page."""

import math
import re

import numpy as np
import pandas as pd
import pytest
from plans import PATCHING
from support import DATA, REFERENCE, case, score, small, words, workbook

from cbm import CbmvalWarning, InputError, load_scenario
from validation import forecast, plan
from validation.studies.plan.programme.by_asset import JobCounts
from validation.studies.plan.request import read_request
from validation.studies.plan.target import BudgetTrial, search

FLEET, UNEVEN = DATA / "cases" / "decks-fleet.csv", DATA / "cases" / "decks-uneven.csv"
QUICK = {"engine": "simpy", "cycles": 4, "years": 3, "policy": PATCHING}
BRIDGES = pd.DataFrame(
    [
        ("A", "fair", 6, "900", "Lee", "2020-03-01"),
        ("B", "fair", 5, "12,500", "ayer", "2019-12-31"),
        ("C", "fair", 6, None, "Orange", None),
        ("D", "fair", 6, "4000", "Boston", "2021-01-15"),
        ("007", "good", 8, "n/a", "Lee", "2020-01-01"),
    ],
    columns=["name", "condition", "rating", "traffic", "town", "seen"],
)


def markov(**calibration):
    scenario = case("decks", {"condition.*.law": "gamma", "condition.*.shape": 1})
    return load_scenario(scenario.to_dict() | {"calibration": calibration}) if calibration else scenario


def promises(*rows):
    return pd.DataFrame(rows, columns=["name", "year", "job", "price"][: len(rows[0])])


def request(fleet=BRIDGES, budget=None, target=None, start=None, scenario=None, **more):
    return read_request(scenario or case("decks"), None, fleet, 3, budget, "worst", target, start, {}, **more)


@pytest.mark.parametrize(
    ("ties", "order"),
    [
        ("traffic", "BDAC"),
        ("Traffic:lowest", "ADBC"),
        (["rating:lowest", "traffic:lowest"], "BADC"),
        (["rating", "name"], "DCAB"),
        ("town:lowest", "BDAC"),
        ("seen", "DABC"),
    ],
)
def test_ties_go_by_the_owners_columns_with_blanks_last(ties, order):
    places = request(ties=ties).ties.places
    assert "".join(sorted("ABCD", key=dict(zip("ABCD", places, strict=False)).get)) == order


@pytest.mark.parametrize(
    "rising",
    [
        ["2%", "9%", "10%", "50%", "100%"],
        ["3 t", "5.25 t", "5.5 t", "40 t", "1,000 t"],
        ["Feb 2018", "Nov 2019", "Mar 2020", "Apr 2020", "Jan 2021"],
        ["31/1/2019", "1/2/2019", "2/1/2020", "3/1/2020", "1/1/2021"],
        ["I-5", "I-95", "I-495", "Marsh 1", "US 1"],
        ["-3", "$2", "900", "12,500", 1e6],
    ],
)
def test_ties_read_cells_as_people_do(rising):
    assert request(BRIDGES.assign(own=rising), ties="own:lowest").ties.places == [0, 1, 2, 3, 4]


def test_what_may_be_misread_or_unused_is_told():
    with pytest.warns(CbmvalWarning, match="1.200 is read as 1.2"):
        request(BRIDGES.assign(own=["1.200", "900", "5", "6", "7"]), ties="own")
    with pytest.warns(CbmvalWarning, match="give --ties 'recorded level'"):
        request(BRIDGES.assign(**{"recorded level": range(5)}), ties="level")
    with pytest.warns(CbmvalWarning, match="no column headed `price`, and does not use 'estimate'"):
        request(committed=promises(("A", 1, "repair")).assign(estimate=80))
    with pytest.raises(InputError, match="write them as in 2020-03-31"):
        request(BRIDGES.assign(own=["1/2/2020", "3/4/2019", None, None, None]), ties="own")


def test_an_accent_may_be_written_either_way():
    fleet = BRIDGES.assign(name=["C\u00f4te", *"BCDE"])
    assert request(fleet, committed=promises(("Co\u0302te", 1, "repair"))).promised[0].row == 0


def test_the_list_and_the_simulation_break_ties_alike():
    result = plan(markov(), fleet=BRIDGES, budget=120_000, ties="traffic", **QUICK)
    assert result.work()[["name", "funded"]].to_numpy().tolist() == [
        ["B", True],
        ["D", True],
        ["A", False],
        ["C", False],
    ]
    assert result.programme()["job in 1"].tolist() == [0, 1, 0, 1, 0]
    assert not any("that tie" in warning or "'traffic'" in warning for warning in result.warnings)


def test_when_ties_decide_the_list_the_result_says_how_to_break_them():
    with pytest.warns(CbmvalWarning, match="among 4 jobs that tie.*--ties rating:lowest"):
        assert plan(markov(), fleet=BRIDGES, budget=120_000, **QUICK).to_dict()["first_year"]["tied"] == 4
    with pytest.warns(CbmvalWarning, match="among 3 jobs that tie.*add another --ties"):
        plan(markov(), fleet=BRIDGES, budget=120_000, ties="rating:lowest", **QUICK)


@pytest.mark.parametrize(
    ("ties", "message"),
    [
        ("trafic", "no such column; did you mean 'traffic'"),
        ("traffic:least", "expected lowest or highest"),
        ("mixed", "both numbers and words, such as 'I-95'"),
        ("time_in_condition", "that column is empty"),
    ],
)
def test_a_column_that_gives_no_order_is_refused(ties, message):
    with pytest.raises(InputError, match=message):
        request(BRIDGES.assign(mixed=[1, 2, "I-95", 4, 5]), ties=ties)


def test_a_commitment_leads_the_list_and_holds_its_asset_back_until_its_year():
    committed = promises(("007", 2027, "Renewal", "$50,000"), ("b", 2029, "repair", None))
    result = plan(markov(), fleet=BRIDGES, budget=160_000, committed=committed, ties="name", start_year=2027, **QUICK)
    assert result.work()[["name", "job", "price", "funded", "committed"]].to_numpy().tolist() == [
        ["007", "renewal", 50_000, True, True],
        ["D", "repair", 60_000, True, False],
        ["C", "repair", 60_000, False, False],
        ["A", "repair", 60_000, False, False],
    ]
    assert result.plans[0].by_year[0].spent == 110_000
    programme = result.programme().set_index("name")
    assert programme.loc["B", ["town", "first_year", "first_job"]].tolist() == ["ayer", 2029, "repair"]
    assert programme.loc["B", "job in 2027":].tolist() == [0, 0, 1]


@pytest.mark.parametrize("more", [{"ties": "traffic"}, {"committed": promises(("A", 2, "repair"))}])
def test_the_cohort_model_refuses_by_name_and_the_answers_stand(more):
    with pytest.warns(CbmvalWarning, match=f"cohort model does not cover --{next(iter(more))}"):
        result = plan(markov(), fleet=BRIDGES, budget=200_000, **more, **QUICK)
    (document,) = result.to_dict()["plans"]
    assert (result.verdict, result.exit_code, document["gap"], document["analytic"]) == (None, 0, None, None)
    assert "No verdict" in words(result)


@pytest.mark.parametrize(
    ("row", "message"),
    [
        (("Z", 1, "repair", None), "name = 'Z': no asset of the fleet has that name"),
        ((7, 1, "renewal", None), "did you mean '007'"),
        ((" a", 2, "renewal", None), "A has a job in row 0 already"),
        (("B", 4, "repair", None), "outside the plan, whose years are 1 to 3"),
        (("B", 0, "repair", None), "outside the plan"),
        (("B", 2027, "repair", None), "give --start-year"),
        (("B", 1.5, "repair", None), "year = 1.5"),
        (("B", 1, "paint", None), "job = 'paint': unknown"),
        (("007", 1, "repair", None), "007 cannot be repaired, since it is in good"),
        (("B", 1, "repair", -5), "price = -5"),
        (("B", 1, "repair", "£5"), "currency is 'USD'"),
        (("B", None, None, 5), "has no year and no job"),
    ],
)
def test_a_bad_commitment_is_refused_by_row(row, message):
    with pytest.raises(InputError, match=f"row 1: .*{re.escape(message)}"):
        request(committed=promises(("A", 1, "repair", None), row))


def test_other_commitments_that_cannot_be_kept():
    with pytest.raises(InputError, match="has 96 assets of that name"):
        request(FLEET, committed=promises(("Poor", 1, "repair")))
    with pytest.raises(InputError, match="has 2 assets of that name"):
        request(pd.concat([BRIDGES, BRIDGES[:1]]), committed=promises(("A", 1, "repair")))
    with pytest.raises(InputError, match=r"no \[repair\]"):
        request(BRIDGES.assign(condition="B"), scenario=small(), committed=promises(("A", 1, "repair")))
    with pytest.raises(InputError, match="may have one headed `price`"):
        request(committed=promises(("A", 1, "repair")).assign(**{"price in thousands": 5}))
    with pytest.raises(InputError, match="runs from 2027 to 2029"):
        request(committed=promises(("A", 2030, "repair")), start=2027)


def test_commitments_above_a_years_budget_are_refused_by_year():
    committed = promises(("A", 2, "repair"), ("B", 2, "repair"), ("C", 1, "repair"), ("D", 3, "renewal"))
    with pytest.raises(InputError, match=r"(?s)year 2028: 120,000 against 100,000.*year 2029: 200,000 against"):
        request(committed=committed, budget=[1e6, 100_000], start=2027)
    with pytest.warns(CbmvalWarning, match="costs more if its asset worsens.*year 2: 300,000 against 200,000"):
        plan(markov(), fleet=BRIDGES, budget=200_000, committed=committed, **QUICK)


def test_commitments_in_a_workbook(tmp_path):
    workbook(
        tmp_path / "c.xlsx", [["Promised"], ["Job", "Name", "Cost (USD)", "Year", "why"], ["replace", "A", 5, 3, "x"]]
    )
    assert [(job.row, *job.commitment) for job in request(committed=tmp_path / "c.xlsx").promised] == [(0, 2, 0, 5)]


@pytest.mark.slow
@pytest.mark.parametrize("row", REFERENCE["carry_over"]["rows"], ids=lambda row: str(row["carry_over"]))
def test_a_separate_implementation_agrees_on_carry_over(row):
    options = {"years": 20, "budget": 400_000, "priority": "worst", "carry_over": row["carry_over"], "cycles": 20_000}
    (found,) = plan(case("decks"), PATCHING, fleet=UNEVEN, **options).plans
    assert score(found.simulated.interval(), row["present_value"], row["standard_error"]) < 4
    assert found.backlog == pytest.approx(row["backlog"], rel=0.05)
    assert abs(found.share.value - row["poor_at_end"]) < 6 * found.share.standard_error
    assert found.too_dear == (() if row["carry_over"] else ("Viaduct", "Flyover"))


@pytest.mark.slow
def test_the_cohort_model_follows_carry_over_in_a_large_fleet():
    fleet = pd.DataFrame({"condition": ["good"], "count": 20_000})
    lapsing, saving = (
        plan(markov(), PATCHING, fleet=fleet, budget=2e7, carry_over=it).plans[0] for it in (False, True)
    )
    assert saving.verdict == "validated"
    gain = lapsing.by_year[-1].analytic_backlog - saving.by_year[-1].analytic_backlog
    assert lapsing.backlog - saving.backlog == pytest.approx(gain, rel=0.1)
    assert gain > 0.05 * saving.backlog


@pytest.mark.slow
def test_the_programme_adds_up_to_the_jobs_that_were_paid_for():
    fleet = pd.DataFrame({"condition": ["A", "B", "B"], "count": [5, 1, 4], "owner": list("xyz")})
    result = plan(small(), "B", fleet=fleet, budget=800, years=6, cycles=3000)
    programme = result.programme()
    jobs = programme["count"] @ programme.filter(like="job in")
    assert 400 * jobs.to_numpy() == pytest.approx([year.spent for year in result.plans[0].by_year], abs=2.1)
    assert programme["job in 1"].tolist() == pytest.approx([0, 0.4, 0.4], abs=0.04)
    assert programme[["owner", "first_year", "first_job"]].iloc[2].tolist() == ["z", 2, "renewal"]
    assert (programme["any_job"] >= programme.filter(like="job in").max(axis=1)).all()


@pytest.mark.slow
def test_a_resumed_run_has_the_same_programme_and_another_programme_is_refused(tmp_path):
    options = {"fleet": BRIDGES, "budget": 70_000, "years": 5, "cycles": 500, "checkpoint": tmp_path, "ties": "rating"}
    first, again = (plan(markov(), PATCHING, **options).programme() for _ in range(2))
    pd.testing.assert_frame_equal(first, again)
    for key, value in ("ties", "town"), ("carry_over", True), ("committed", promises(("A", 1, "repair"))):
        with pytest.raises(InputError, match=f"differs in: {key}"):
            plan(markov(), PATCHING, **options | {key: value})


@pytest.mark.slow
@pytest.mark.parametrize("tables_counted", range(4))
def test_ctrl_c_while_jobs_are_counted_leaves_the_programme_right(tables_counted, tmp_path, monkeypatch):
    options = {"fleet": BRIDGES, "budget": 70_000, "years": 5, "cycles": 500}
    unbroken, honest = plan(markov(), PATCHING, **options).programme(), JobCounts.add

    def cut_short(cells):
        yield from cells[:tables_counted]
        raise KeyboardInterrupt

    def add(counts, block):
        is_last = block.number == 2
        honest(counts, block._replace(cells=cut_short(block.cells)) if is_last and tables_counted < 3 else block)
        if is_last:
            raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(JobCounts, "add", add)
        plan(markov(), PATCHING, **options, checkpoint=tmp_path)
    pd.testing.assert_frame_equal(plan(markov(), PATCHING, **options, checkpoint=tmp_path).programme(), unbroken)


@pytest.mark.slow
def test_every_target_is_met_and_the_stricter_one_sets_the_budget():
    options = {"policy": PATCHING, "fleet": FLEET, "years": 10, "cycles": 500}
    both = plan(markov(), target=["poor=25%", {"fair": "25%"}], **options)
    alone = [plan(markov(), target=target, **options).target.budget for target in ("poor=25%", "fair=25%")]
    assert both.target.budget == pytest.approx(max(alone), rel=0.011)
    assert [(it.condition, it.share < it.limit + 0.003) for it in both.targets] == [("poor", True), ("fair", True)]
    assert "25% poor and 25% fair or worse" in words(both)
    for panel, target in zip(both.plot("target").axes, both.targets, strict=True):
        drawn = {x: (low / 100, high / 100) for (x, low), (_, high) in panel.collections[0].get_segments()}
        assert drawn[target.budget] == pytest.approx(next(it[2:] for it in target.trials if it.budget == target.budget))


@pytest.mark.slow
def test_an_assurance_is_met_in_that_share_of_replications_and_costs_more_under_drift():
    options = {"policy": PATCHING, "fleet": FLEET, "years": 10, "cycles": 2000}
    on_average = plan(markov(), target="poor=15%", **options).target
    assured = plan(markov(), target="poor=15%", assurance="90%", **options)
    assert assured.target.budget > on_average.budget
    assert (assured.target.chance, assured.plans[0].simulated.chance.value) == pytest.approx((0.9, 0.9), abs=0.035)

    drifting = plan(markov(drift={"wear": 0.1}), target="poor=15%", assurance=0.9, **options)
    assert drifting.target.budget > 1.05 * assured.target.budget
    assert "counting chance, and the estimates' errors and drift" in words(drifting)

    def chance(factor):
        means = {f"condition.{item.name}.mean": item.mean[0] / factor for item in markov().conditions}
        scenario, asked = load_scenario(markov(), means), options | {"cycles": 400}
        return plan(scenario, budget=drifting.target.budget, **asked).plans[0].by_year[-1]

    scores, weights = np.polynomial.hermite_e.hermegauss(15)
    lasts = [chance(math.exp(0.1 * score * math.sqrt(11 * 21 / 60))) for score in scores]
    met = [
        (1 + math.erf((0.15 - it.share) / max(it.share_p90 - it.share_p10, 1e-9) * 2.563 / 2**0.5)) / 2 for it in lasts
    ]
    assert weights @ met / weights.sum() == pytest.approx(0.9, abs=0.05)


@pytest.mark.slow
def test_a_targets_budget_is_never_below_a_years_commitments():
    committed = promises(("Viaduct", 2, "renewal", 1_234_567))
    result = plan(markov(), PATCHING, fleet=UNEVEN, years=4, target="poor=90%", committed=committed, cycles=100)
    assert result.target.budget == 1_240_000
    assert "The committed jobs allow no less" in words(result)


def test_the_search_tries_nothing_below_its_floor():
    found = search(lambda budget: BudgetTrial(budget, *[0.5 * (budget < 5050)] * 3), 0.1, ample=1e5, floor=5000)
    assert (found.trials[0].budget, found.budget) == (5000, pytest.approx(5050, rel=0.01))


@pytest.mark.parametrize(
    ("more", "message"),
    [
        ({"assurance": "90%"}, "give one with --target"),
        ({"assurance": "99.9%", "target": "poor=5%"}, "from 50% to 99%"),
        ({"target": ["poor=5%", "Poor=6%"]}, "Two targets are for poor"),
        ({"target": "good>=40%"}, "the greatest share in it or worse"),
        ({"target": "poor=5%,fair=40%"}, "expected one condition"),
        ({"carry_over": "no"}, "True or False"),
    ],
)
def test_a_bad_request_names_its_cause(more, message):
    with pytest.raises(InputError, match=message):
        request(**more)


@pytest.mark.slow
def test_the_committee_has_a_page_of_its_own_and_the_cohort_model_comes_later(tmp_path):
    backtest = {"start": "2008", "end": "2016", "verdict": "better", "coverage": 0.97, "skill": 0.3, "misplaced": 0.04}
    scenario = markov(drift={"wear": 0.1}, backtest=backtest)
    result = plan(scenario, PATCHING, fleet=BRIDGES, budget=[120_000, 0], years=5, cycles=100)
    result.save(tmp_path)
    front, rest = (tmp_path / "report.html").read_text("utf-8").split('<section id="front">')[1].split("</section>")
    for said in "95% band", "The backtest supports the model", "held 97%", "in real terms", ">Boston<", "shares.png":
        assert said in front
    assert ("cohort" in front, "cohort" in rest.partition("Technical part")[2]) == (False, True)
    assert result.page().front.tables[0].header[2:] == [
        "poor at the end",
        "its band",
        "backlog at the end",
        "the owner pays",
    ]
    assert "holds no backtest" in words(plan(markov(), fleet=BRIDGES, **QUICK))


@pytest.mark.slow
def test_what_the_owner_pays_stands_apart_from_the_cost_of_conditions():
    (idle,) = plan(markov(), fleet=BRIDGES, budget=0, **QUICK).plans
    assert idle.paid == pytest.approx(idle.simulated.components["inspection"].value)
    assert idle.simulated.present_value - idle.paid == pytest.approx(idle.simulated.components["condition"].value)

    result = forecast(markov(), "practice", fleet=BRIDGES, years=3, cycles=200)
    year = result.to_dict()["by_year"][1]
    assert 0 < year["paid"] == pytest.approx(year["simulated"] - year["components"]["condition"])
    assert "year the owner pays cost of conditions total" in words(result)
    assert "of which the owner pays" in [text.get_text() for text in result.plot("spending").legends[0].get_texts()]
    assert "in real terms" in words(result)


@pytest.mark.slow
def test_the_command_takes_it_all_and_repeats_itself(cli, tmp_path):
    BRIDGES.to_csv("fleet.csv", index=False)
    promises(("007", 2, "renewal", 90_000)).to_csv("promised.csv", index=False)
    asked = (
        "--target poor=40% --target fair=90% --assurance 80% --ties rating:lowest --committed promised.csv --carry-over"
    )
    flags = ["--fleet", "fleet.csv", "--years", 3, "--cycles", 50, *asked.split(), "--out", "out", "--json"]
    outcome = cli("plan", DATA / "cases" / "decks.toml", *flags)
    assert (outcome.code, asked in outcome.json["repeat"]) == (0, True)
    assert (tmp_path / "out/programme.csv").read_text("utf-8").splitlines()[-1].startswith("007,8,n/a,Lee")
