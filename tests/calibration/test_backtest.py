"""`calibrate --holdout`: a forecast from the earlier records, beside the later ones."""

import numpy as np
import pytest
from histories import DECK, MISREAD, asset, histories, inspected
from support import words

from cbm import CbmvalWarning
from validation import calibrate
from validation.studies.calibrate import hindcast

OPTIONS = {"asset": "asset", "time": "time", "rating": "condition", "states": "0,1,2,3", "law": "gamma"}


@pytest.fixture(autouse=True)
def _brief(monkeypatch):
    monkeypatch.setattr(hindcast, "DRAWS", 64)
    monkeypatch.setattr(hindcast, "LIVES", 100_000)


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
    assert ("The model does better" in words(result), len(result.plot("backtest").axes)) == (True, 4)


@pytest.mark.slow
def test_a_fleet_that_stops_ageing_defeats_the_forecast_and_every_later_result_says_so():
    frame = inspected(DECK, 800, seed=2, visits=16, before=5)
    frame["condition"] = frame["condition"].where(frame["time"] <= 2016).ffill()
    with pytest.warns(CbmvalWarning, match="outside the forecast's band"):
        result = calibrate(frame, **OPTIONS | {"law": "exponential"}, holdout=2016)
    assert any("did worse than assuming that nothing changes" in caveat for caveat in result.scenario.warnings)
    assert words(result).count("did worse than assuming that nothing changes") == 1


@pytest.mark.slow
def test_the_true_distributions_on_irregular_records_that_end_at_failure():
    result = calibrate(histories(asset(), 1500, seed=3), **OPTIONS | {"law": "given"}, scenario=asset(), holdout=2008)
    test = result.holdout.backtest
    assert (test.assets, max(scores(test.last)) < 3.5) == (1500, True)


@pytest.mark.slow
def test_the_band_covers():
    found = []
    for seed in range(25):
        frame = inspected(DECK, 500, seed, visits=11, gap=(1.5, 2.5), before=30)
        found += scores(calibrate(frame, **OPTIONS, holdout=2012).holdout.backtest.last)
    assert 0.75 < np.sqrt(np.mean(np.square(found))) < 1.25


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
