import datetime
import shlex
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from histories import DECK, MISREAD, asset, histories, inspected
from support import DATA, bridge, words

from cbm import CbmvalWarning, InputError, load_scenario
from validation import calibrate, forecast, solve, sweep
from validation.studies.calibrate import uncertainty

OPTIONS = {"asset": "asset", "time": "time", "rating": "condition", "states": "0,1,2,3", "workers": 1}


@cache
def decks():
    return histories(asset(), 1500, seed=7)


@pytest.fixture(autouse=True)
def _few_draws(monkeypatch):
    monkeypatch.setattr(uncertainty, "DRAWS", 32)


@pytest.mark.slow
def test_the_demonstration_writes_a_scenario_that_runs(cli):
    outcome = cli("calibrate", "--out", "out")
    assert (outcome.code, "simulated" in outcome.out) == (0, True)
    document = cli("calibrate", "--json").json
    assert {"assets", "spells", "skipped", "chosen", "fits", "holdout", "cost"} <= document.keys()
    assert cli(*shlex.split(document["repeat"])[1:], "--json").json == document
    assert "SIMULATED records" in Path("out/scenario.toml").read_text().replace("\n# ", " ")
    scenario = load_scenario("out/scenario.toml")
    assert scenario == load_scenario("out/result.json")
    assert (scenario.assumptions.inspections, scenario.assumptions.reading, scenario.surrogate.fit) == (
        "periodic",
        "condition",
        "coxian",
    )
    verdict = cli("validate", "out/scenario.toml", "--precision", "0.3%", "--json").json
    assert (verdict["verdict"], verdict["policy"]) == ("validated", document["cost"]["policy"])
    assert verdict["exact"]["cost"] == pytest.approx(document["cost"]["value"], rel=1e-5)


@pytest.mark.slow
def test_the_costs_interval_holds_the_true_cost_and_dwarfs_the_surrogates_error():
    cost = calibrate(decks(), **OPTIONS, law="gamma", scenario=bridge()).cost
    true_distributions = {"condition": asset().to_dict()["condition"], "environment": {"levels": ["x"]}}
    truth = load_scenario(bridge(inspections="periodic", reading="condition").to_dict() | true_distributions)
    assert cost.low < solve(truth, "C2", model="exact").cost < cost.high
    assert (list(cost.policy), cost.stays_best) == ([1], 1)
    assert abs(cost.surrogate_gap) < 0.001 < 0.03 < cost.high / cost.value - 1


@pytest.mark.slow
def test_a_base_has_its_say_and_placeholders_warn_until_edited(tmp_path):
    base = load_scenario("bridge", {"assumptions.inspections": "poisson", "surrogate.fit": "anchored"})
    written = calibrate(decks(), **OPTIONS, law="gamma", scenario=base)
    assert (written.scenario.assumptions.inspections, written.scenario.surrogate.fit) == ("poisson", "anchored")
    assert solve(written.scenario, written.cost.policy, model="exact").cost == pytest.approx(written.cost.value)
    bare = calibrate(decks(), **OPTIONS, law="exponential")
    bare.save(tmp_path)
    assert (bare.cost, "PLACEHOLDER" in (tmp_path / "scenario.toml").read_text()) == (None, True)
    edits = {"inspection.cost": 1, "major.cost": 2}
    assert "placeholders" in solve(load_scenario(tmp_path / "scenario.toml", edits)).warnings[0]
    edits |= {"replacement.cost": 3}
    assert load_scenario(tmp_path / "scenario.toml", edits).placeholders == ["failure.cost_per_year"]
    assert load_scenario(tmp_path / "scenario.toml", edits | {"failure.cost_per_year": 4}).placeholders == []


@pytest.mark.slow
def test_given_distributions_are_tested_against_the_records():
    right = calibrate(decks(), **OPTIONS, law="given", scenario=asset())
    fitted = calibrate(decks(), **OPTIONS, law="gamma").chosen_fit
    assert 0 < right.chosen_fit.deviance - fitted.deviance < 22  # chi-square with 6 degrees of freedom
    assert (right.chosen, "are near those predicted" in words(right)) == ("given", True)
    wrong = calibrate(decks(), **OPTIONS, law="given", scenario=asset([*DECK[:2], ("weibull", 2, 40)]))
    assert "do not match the records" in words(wrong)
    with pytest.raises(InputError, match=r"One record is impossible.*row \d+: asset \d+ at 20"):
        calibrate(decks(), **OPTIONS, law="given", scenario=asset([("weibull", 30, 3), *DECK[1:]]))
    with pytest.raises(InputError, match="needs 5 groups"):
        calibrate(decks(), **OPTIONS, law="given", scenario=bridge())


@pytest.mark.slow
def test_later_records_tell_a_richer_distribution_from_an_idle_one():
    def verdict(distributions):
        result = calibrate(histories(asset(distributions), 1200, seed=8), **OPTIONS, law="weibull", holdout=2008)
        assert f"weibull distributions predict {result.holdout.fits[1].verdict}" in words(result)
        return result.holdout.fits[1].verdict

    assert verdict([("weibull", 3, 6)] * 3) == "better"
    assert verdict([("weibull", 1, 6)] * 3) == "no better"
    with pytest.raises(InputError, match="nothing to test"):
        calibrate(decks(), **OPTIONS, holdout=2100, law="exponential")


@pytest.mark.slow
def test_levels_get_a_mean_each_and_an_order(tmp_path):
    distributions = [("gamma", 2, [12, 4])] * 3
    frame = histories(asset(distributions, decline_after=25), 1500, seed=9, gap=(0.4, 0.6), visits=12)
    result = calibrate(frame[::-1], **OPTIONS, law="gamma", level="level", renewed=None)
    assert result.scenario.levels == ("dry", "wet")
    assert [mean.mean for mean in result.chosen_fit.conditions[1].levels] == pytest.approx([12, 4], rel=0.25)
    assert result.scenario.environment.decline_after[0] == pytest.approx(25, rel=0.25)
    result.save(tmp_path)
    assert load_scenario(tmp_path / "scenario.toml") == result.scenario
    assert set(result.fleet["level"]) == {"dry", "wet"}


@pytest.mark.slow
def test_groups_give_cases_for_a_sweep_and_a_fleet_with_their_distributions(tmp_path):
    quick = histories(asset([("gamma", 2, 5)] * 3), 500, seed=10, visits=4)
    lone = pd.DataFrame({"asset": -1, "time": [2014, 2016], "condition": 0, "kind": "timber"})
    frame = pd.concat([decks().assign(kind="concrete"), quick.assign(asset=quick["asset"] + 5000, kind="steel"), lone])
    result = calibrate(frame, **OPTIONS, law="gamma", group="kind")
    assert [(group["name"], group["chosen"]) for group in result.groups] == [
        ("concrete", "gamma"),
        ("steel", "gamma"),
        ("timber", None),
    ]
    result.save(tmp_path)
    study = sweep(load_scenario(tmp_path / "scenario.toml"), cases=tmp_path / "cases.csv", cycles=100)
    assert [case.result.scenario.conditions[1].laws[0].mean for case in study.cases] == pytest.approx([20, 5], rel=0.2)
    assert result.fleet["condition.rating 1.mean"].isna().sum() == 1


FEW = [("a", 2010, 0), ("a", 2012, 1), ("a", 2016, 1), ("b", 2012, 1), ("b", 2014, 2), ("b", 2015, 1)]
FEW += [("c", 2014, 2), ("c", 2016, 3), ("d", 1996, 0), ("d", 2006, 0), ("e", 2013, 2), ("e", 2015, 0)]


def few(rows=FEW, sizes=None, **options):
    frame = pd.DataFrame(rows, columns=["asset", "time", "condition"]).assign(area=sizes)
    return calibrate(frame, **OPTIONS, law="exponential", size=sizes and "area", **options)


@pytest.mark.slow
def test_the_fleet_is_each_asset_as_last_seen():
    result = few()
    fleet = result.fleet.fillna(-1).set_index("name")[["condition", "time_in_condition"]]
    assert fleet.T.to_dict("list") == {
        "a": ["rating 1", 5],
        "b": ["rating 1", -1],
        "c": ["rating 3", -1],
        "e": ["rating 0", 1],
    }
    assert (result.left_out, result.as_of) == ({"failed": 0, "no longer recorded": 1}, "2016")
    for scenario in result.scenario, few(failure="exact").scenario:
        estimate = forecast(scenario, "never", fleet=result.fleet, years=1, cycles=30, engine="simpy")
        assert (len(estimate.assets), estimate.by_year[0].calendar_year) == (4, 2017)


def test_the_fleet_at_another_date():
    assert few(as_of=2008).fleet[["name", "seen_for"]].to_numpy().tolist() == [["d", 12]]
    fleet = few(as_of=2013).fleet.drop(columns=["seen_for", "rating"]).fillna(-1)
    assert fleet.to_numpy().tolist() == [
        ["a", "rating 1", 2, "2013"],
        ["b", "rating 1", -1, "2013"],
        ["e", "rating 2", -1, "2013"],
    ]
    with pytest.warns(CbmvalWarning, match="dated 2026, but most records end by 2016"):
        assert few(as_of=2026).fleet["time_in_condition"][0] == 15
    with pytest.raises(InputError, match="before the first record"):
        few(as_of=1990)


def test_a_failed_asset_is_gone_only_if_others_are_followed_after_failure():
    gone = [("f", 2001, 2), ("f", 2003, 3)]
    with pytest.warns(CbmvalWarning, match="1 of the fleet's 5 assets failed well before its date"):
        assert "f" in set(few(FEW + gone).fleet["name"])
    followed = [("c", 2002, 3), ("c", 2004, 3)]
    assert "f" not in set(few(FEW + gone + followed).fleet["name"])


def test_an_assets_size_is_its_latest_and_a_missing_one_the_median():
    sizes = [10, "1,200.5", None, 20, 20, 30, 0, "n/a", 99, 99, 40, 40]
    with pytest.warns(CbmvalWarning, match="such as c, have no size.*the median, 40"):
        assert list(few(sizes=sizes).fleet["size"]) == [1200.5, 30, 40, 40]


@pytest.mark.parametrize(
    ("mistyped", "flag"),
    [
        ("2101", r"skipped: date in the future \(row 3: asset Bridge A at 2101-06-20"),
        ("1911", r"far from all others \(row 3: asset Bridge A at 1911-06-20"),
    ],
)
def test_a_mistyped_year_is_flagged_and_costs_no_asset(tmp_path, mistyped, flag):
    def run(year):
        text = (DATA / "records" / "mistyped-year.csv").read_text().replace("2101", year)
        (path := tmp_path / "records.csv").write_text(text)
        return calibrate(path, asset="asset", time="date", rating="rating", states="9-8,7,6,5-0", law="exponential")

    with pytest.warns(CbmvalWarning, match=flag):
        fleet = run(mistyped).fleet
    right = run("2011")
    assert fleet[["name", "condition"]].equals(right.fleet[["name", "condition"]])
    assert len(fleet) == pd.read_csv(DATA / "records" / "mistyped-year.csv")["asset"].nunique()
    assert [note for note in right.warnings if "row(s)" in note or "have a date" in note] == []


@pytest.mark.slow
def test_records_that_run_on_into_the_future_are_flagged_and_used():
    later = decks().assign(time=decks()["time"] + datetime.date.today().year - 2008)
    with pytest.warns(CbmvalWarning, match="have a date in the future"):
        assert "date in the future" not in calibrate(later, **OPTIONS, law="exponential").skipped


def test_surveys_that_ended_in_different_years():
    """The northern survey ends eight years before the southern, and the latest record of all is a failure."""
    frame = decks().assign(survey=np.where(decks()["asset"] % 3, "south", "north"))
    frame = frame.query("survey == 'south' or time < 2007")
    late = pd.DataFrame({"asset": -1, "time": [2015, 2024], "condition": [2, 3], "survey": "south"})
    frame, options = pd.concat([frame, late]), OPTIONS | {"law": "exponential"}
    last = frame.groupby("asset").last()

    with pytest.warns(CbmvalWarning, match="assets are left out of the fleet.*--group"):
        assert len(calibrate(frame, **options).fleet) == len(last.query("survey == 'south' or condition == 3"))
    with pytest.warns(CbmvalWarning, match="will have aged since"):
        assert len(calibrate(frame, **options, group="survey").fleet) == len(last)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [(["--asset", "id"], "name their file"), (["x.csv"], "--asset, --time, --rating, --states is missing"),
     (["x.csv", "--preset", "nbi"], "cannot be read"), (["--law", "gama"], "did you mean 'gamma'"),
     (["--rises", "misreading"], "did you mean 'misreadings'"), (["--law", "given", "--sudden"], "fits nothing"),
     (["--set", "major.cost=1"], "--scenario"), (["--states", "9-8,7,6-0,3"], "overlap")],
)  # fmt: skip
def test_bad_input_gets_a_message_and_leaves_nothing(cli, tmp_path, arguments, message):
    outcome = cli("calibrate", *arguments)
    assert (outcome.code, message in outcome.err, list(tmp_path.iterdir())) == (2, True, [])


@pytest.mark.parametrize("misread", [0, 0.02])
def test_changes_that_the_next_record_undoes_point_to_misreading(misread):
    result = calibrate(inspected(MISREAD, 500, seed=6, misread=misread, before=20), **OPTIONS, law="exponential")
    assert ("Calibrate with --rises both" in words(result)) == bool(misread)


@pytest.mark.slow
def test_a_distribution_that_suits_only_the_spells_met_at_random():
    """Every fourth asset is followed from new, and lasts half as long."""
    met, new = decks(), histories(asset([("gamma", 3, 5), *DECK[1:]]), 500, seed=11)
    frame = pd.concat([met.assign(renewed=None), new.assign(asset=new["asset"] + 5000)])
    result = calibrate(frame, **OPTIONS, renewed="renewed", law="given", scenario=asset())
    assert "in spells that start new" in result.misfits[0]
    assert max(abs(item.score("given")) for item in result.moves if not item.from_new) < 3.3


@pytest.mark.slow
def test_a_distribution_too_brief_for_the_gaps_between_records_is_flagged():
    frame = histories(asset([DECK[0], ("gamma", 1, 0.5), DECK[2]]), 1500, seed=12)
    with pytest.warns(
        CbmvalWarning, match="cannot support the distribution of rating 1. Its median is .* go unseen for at least 1.7"
    ):
        assert len(calibrate(frame, **OPTIONS, law="exponential").doubts) == 1


def test_spells_of_one_step_are_checked_by_its_length():
    columns = {"asset": "id", "time": "t", "rating": "r", "renewed": "built", "states": "1,2", "law": "weibull"}
    result = calibrate(DATA / "records" / "seen-once.csv", **columns)
    shares = [item.observed / item.steps for item in result.moves]
    assert (len(shares) > 4, shares[0] < 0.2, shares[-1] > 0.9) == (True, True, True)
    assert result.plot("moves").axes[0].get_xlabel() == "Years until the next record"


def test_the_first_lines_give_each_mean_as_the_table_does():
    """The scenario stores these as 23.735 and 17.245, which round the other way."""
    means = {"condition.C1.mean": 23.735004, "condition.C2.mean": 17.244996}
    given = load_scenario(asset().to_dict(), means)
    page = calibrate(histories(asset(), 100, seed=7), **OPTIONS, law="given", scenario=given).page()
    (table,) = (table for table in page.tables if table.title == "The given distributions")
    assert {"23.74 years", "17.24 years"} < {mean for _, mean, *_ in table.rows}
    assert [name for name, mean, *_ in table.rows if f"{mean} in {name}" not in page.conclusion] == []
