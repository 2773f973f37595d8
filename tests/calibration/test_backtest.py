"""`calibrate --holdout`: a forecast from the earlier records, beside the later ones."""

import numpy as np
import pytest
from histories import DECK, MISREAD, asset, histories, inspected
from support import words

from cbm import CbmvalWarning
from estimation.diagnostics.skill import Skill, ranked_probability_scores, skill_of
from validation import calibrate
from validation.studies.calibrate import hindcast

OPTIONS = {"asset": "asset", "time": "time", "rating": "condition", "states": "0,1,2,3", "law": "gamma"}


@pytest.fixture(autouse=True)
def _brief(monkeypatch):
    monkeypatch.setattr(hindcast, "DRAWS", 64)
    monkeypatch.setattr(hindcast, "LIVES", 100_000)


def without_drift(*_):
    return np.zeros((1, 1, 1, 1))


def scores(last):
    """How many of the band's standard deviations each recorded share lies from the forecast."""
    return [
        3.92 * abs(last.observed[name] - share) / (last.high[name] - last.low[name])
        for name, share in last.predicted.items()
    ]


@pytest.mark.slow
def test_a_young_fleet_is_forecast_far_better_than_by_nothing_changing():
    frame = inspected(DECK, 800, seed=1, visits=16, before=5).assign(area=lambda frame: 1 + frame["asset"] % 3)
    result = calibrate(frame, **OPTIONS, size="area", holdout=2020)
    document, test = result.to_dict()["holdout"]["backtest"], result.holdout.backtest

    then, end = (
        np.bincount(*frame.query(f"time == {year}")[["condition", "area"]].to_numpy().T) / 1599 for year in (2020, 2030)
    )
    assert list(document["observed"].values()) == pytest.approx(end)
    assert document["misplaced_if_unchanged"] == pytest.approx(np.abs(end - then).sum() / 2)
    assert (document["verdict"], max(scores(test.last)) < 3.5) == ("better", True)
    assert test.by_year[0].predicted == pytest.approx(test.unchanged)  # nothing was recorded in 2021
    assert ("So the backtest supports this model" in words(result), len(result.plot("backtest").axes)) == (True, 4)


@pytest.mark.slow
def test_a_fleet_that_stops_ageing_defeats_the_forecast_and_every_later_result_says_so():
    """Its shares had all but settled, so only single assets give it away."""
    frame = inspected(DECK, 800, seed=2, visits=16, before=5)
    frame["condition"] = frame["condition"].where(frame["time"] <= 2016).ffill()
    with pytest.warns(CbmvalWarning, match="did worse than assuming that nothing changes"):
        result = calibrate(frame, **OPTIONS | {"law": "exponential"}, holdout=2016)
    assert (result.holdout.backtest.verdict, "supports" in words(result)) == ("worse", False)
    assert any("did worse than assuming that nothing changes" in caveat for caveat in result.scenario.warnings)
    assert words(result).count("did worse than assuming that nothing changes") == 1


@pytest.mark.slow
def test_the_true_distributions_on_irregular_records_that_end_at_failure():
    result = calibrate(histories(asset(), 1500, seed=3), **OPTIONS | {"law": "given"}, scenario=asset(), holdout=2008)
    test = result.holdout.backtest
    assert (test.assets, max(scores(test.last)) < 3.5) == (1500, True)


@pytest.mark.slow
def test_the_band_covers(monkeypatch):
    monkeypatch.setattr(hindcast.Hindcast, "drift_effects", without_drift)
    found = []
    for seed in range(25):
        frame = inspected(DECK, 500, seed, visits=11, gap=(1.5, 2.5), before=30)
        found += scores(calibrate(frame, **OPTIONS, holdout=2012).holdout.backtest.last)
    assert 0.75 < np.sqrt(np.mean(np.square(found))) < 1.25


@pytest.mark.slow
def test_drift_widens_the_band_enough_to_cover_a_fleet_that_drifts(monkeypatch):
    def coverage():
        options = OPTIONS | {"law": "exponential", "holdout": 2008}
        return np.mean([calibrate(frame, **options).holdout.backtest.coverage for frame in frames])

    markov = [("gamma", 1, mean) for *_, mean in DECK]
    frames = [inspected(markov, 2000, seed, visits=15, gap=(1, 1), drift=0.2) for seed in range(10)]
    with_drift = coverage()
    monkeypatch.setattr(hindcast.Hindcast, "drift_effects", without_drift)
    assert coverage() < 0.75 < 0.85 < with_drift


@pytest.mark.slow
def test_a_settled_fleet_is_not_blamed_and_its_band_is_not_much_wider(monkeypatch):
    frame = inspected(DECK, 2000, seed=1, visits=17, gap=(1, 1), before=100)
    result = calibrate(frame, **OPTIONS, holdout=2008)
    test, document = result.holdout.backtest, result.to_dict()["holdout"]["backtest"]
    assert not any("backtest" in warning for warning in result.warnings)
    assert (document["verdict"], document["coverage"] > 0.9, 0.2 < document["skill"] < 0.5) == ("better", True, True)
    assert abs(document["skill_over_markov"]) < 0.05
    stored = result.scenario.calibration.backtest
    assert (stored.start, stored.end, stored.skill) == ("2008", "2016", round(document["skill"], 3))

    monkeypatch.setattr(hindcast.Hindcast, "drift_effects", without_drift)
    assert 1 < test.width / calibrate(frame, **OPTIONS, holdout=2008).holdout.backtest.width < 2


@pytest.mark.slow
def test_a_forecast_that_misplaces_much_of_the_fleet_is_not_praised_for_beating_nothing_changes():
    """After 2008 the decks age four times as fast."""
    frame = inspected(DECK, 800, seed=1, visits=41, gap=(1, 1), jobs=np.zeros((4, 3)), before=0)
    frame["time"] = frame["time"].where(frame["time"] <= 2008, 2008 + (frame["time"] - 2008) / 4)
    result = calibrate(frame[frame["time"] % 1 == 0], **OPTIONS | {"law": "exponential"}, holdout=2008)
    test = result.holdout.backtest
    assert 0.3 < test.last.misplaced < test.last.misplaced_if_unchanged
    assert (test.skill.verdict, test.verdict) == ("better", "no better")
    assert "supports" not in words(result)
    for doubt in ("the forecast misplaced", "outside the forecast's band"):
        assert any(doubt in caveat for caveat in result.scenario.warnings)


@pytest.mark.slow
def test_the_band_of_a_backtest_from_short_records_says_that_it_leaves_out_drift():
    frame = inspected(DECK, 400, seed=1, visits=10, gap=(1, 1))
    with pytest.warns(CbmvalWarning, match="The backtest's band leaves out drift, since up to 2003"):
        result = calibrate(frame, **OPTIONS | {"law": "exponential"}, holdout=2003)
    assert result.scenario.calibration.drift


@pytest.mark.slow
def test_a_date_without_new_records_is_no_hit_for_the_band():
    frame = inspected(DECK, 800, seed=1, visits=11, gap=(1, 1))
    frame.loc[(frame["time"] == 2010) & (frame["condition"] == 2), "condition"] = 3
    test = calibrate(frame, **OPTIONS | {"law": "exponential"}, holdout=2009).holdout.backtest
    assert [point.records for point in test.by_year] == [0, 0, 0, 800]
    assert (test.coverage <= 0.5, test.band_holds) == (True, False)


def test_the_ranked_probability_score_and_its_correction_for_few_replications():
    assert ranked_probability_scores(np.array([[0.2, 0.5, 0.3]]), 10**12, np.array([1])) == pytest.approx(0.04 + 0.09)
    found = np.random.default_rng(1).multinomial(8, [0.2, 0.5, 0.3], 100_000) / 8
    assert ranked_probability_scores(found, 8, np.ones(100_000, int)).mean() == pytest.approx(0.13, abs=0.002)


def test_skill_is_the_share_of_the_rivals_score_that_is_saved():
    rivals = np.tile([0.0, 1.0], 500)
    assert (skill_of(0.8 * rivals, rivals).value, skill_of(0.8 * rivals, rivals).verdict) == (
        pytest.approx(0.2),
        "better",
    )
    few = skill_of(0.6 * rivals[:6], rivals[:6])
    assert (few.value > 2 * few.standard_error) == (few.verdict == "better")
    assert skill_of(rivals[::-1], rivals).verdict == "no better"
    assert skill_of(rivals, 0 * rivals) == Skill(None, None, "worse")


def test_no_backtest_without_an_asset_that_was_followed_further():
    frame = inspected(DECK, 300, seed=4, visits=8, before=10)
    frame["asset"] += 1000 * (frame["time"] > 2007)
    assert "There is no backtest" in words(calibrate(frame, **OPTIONS | {"law": "exponential"}, holdout=2007))


@pytest.mark.slow
def test_the_markov_model_stands_in_where_the_early_records_do_not_determine_the_family():
    frame = inspected([("gamma", 1, 10)], 60, seed=5, visits=12, jobs=[[0], [0.2]], before=0)
    result = calibrate(frame, **OPTIONS | {"states": "0,1"}, holdout=2002)
    assert (result.chosen, result.holdout.backtest.law) == ("gamma", "exponential")


@pytest.mark.slow
def test_a_later_job_of_a_new_kind_does_not_swamp_the_deviance():
    frame = inspected(DECK, 200, seed=6, visits=10, jobs=np.zeros((4, 3)), misread=0.05, before=8)
    frame.loc[(frame["time"] == 2018) & (frame["condition"] == 3), "condition"] = 0
    holdout = calibrate(frame, **OPTIONS | {"law": "exponential"}, rises="both", holdout=2010).holdout
    assert holdout.fits[0].deviance < 2 * holdout.records


@pytest.mark.slow
def test_misread_ratings_are_forecast_as_they_will_be_read():
    frame = inspected(MISREAD, 6000, seed=7, visits=11, jobs=np.zeros((4, 3)), misread=0.1, before=0)
    result = calibrate(frame.assign(new=2000), **OPTIONS, renewed="new", rises="misreadings", holdout=2014)
    assert max(scores(result.holdout.backtest.last)) < 3
