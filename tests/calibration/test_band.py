"""The band that the distributions' uncertainty gives a forecast."""

import numpy as np
import pandas as pd
import pytest
from support import case, project_one, small, words

from cbm import CbmvalWarning, load_scenario
from cbm.scenario.plausible import standard_normals, varied
from cbm.scenario.start import Start
from validation import forecast
from validation.studies.forecast import band, study
from validation.subject import subject_of

RUN = {"years": 12, "cycles": 300}
FLEET = pd.DataFrame({"condition": ["good", "fair", "poor"], "count": [30, 10, 2], "size": [1, 2, 25]})


@pytest.fixture(autouse=True)
def _brief(monkeypatch):
    monkeypatch.setattr(band, "_EVENTS", 6_000_000)
    monkeypatch.setattr(study, "cross_check", lambda *_: {})


def fit(*estimates, correlation=0.0):
    """From (condition, key, value, error)."""
    listed = [dict(zip(("condition", "key", "value", "error"), estimate, strict=True)) for estimate in estimates]
    return {"estimates": listed, "correlations": [[correlation] * at for at in range(len(listed))]}


def decks(*fits, caveats=(), **changes):
    """With exponential distributions, under which the surrogate is exact."""
    tables = case("decks", {"condition.*.law": "exponential", "assumptions.inspections": "poisson"}).to_dict()
    return load_scenario(tables | {"calibration": {"caveats": caveats, "fit": fits}}, changes)


MEANS = fit((1, "mean", 9.3, 0.15), (2, "mean", 19.8, 0.1), (3, "mean", 16.7, 0.2), correlation=0.3)


@pytest.mark.slow
def test_it_holds_the_middle_95_percent_of_the_exact_figures_under_drawn_distributions():
    scenario, starts = decks(MEANS), [Start(at, 0, None) for at in (0, 2, 3)]
    (fitted,), exact = scenario.calibration.fit, []
    for factors in fitted.factors(standard_normals(256, 3, np.random.default_rng(1))):
        subject = subject_of(varied(scenario, fitted, factors), "never,repair=fair")
        parts = [project_one(subject, start, 12) for start in starts]
        figures = [[part.present_value.sum(), part.by_year[-1].sum()] for part in parts]
        exact.append((FLEET["count"] * FLEET["size"]).to_numpy() @ figures)
    (low, last_low), (high, last_high) = np.quantile(exact, [0.025, 0.975], axis=0)

    result = forecast(scenario, "never,repair=fair", fleet=FLEET, years=12, cycles=20_000)
    assert (result.laws.low, result.laws.high) == pytest.approx((low, high), abs=0.12 * (high - low))
    last = result.by_year[-1]
    assert (last.laws_low, last.laws_high) == pytest.approx((last_low, last_high), abs=0.2 * (last_high - last_low))


@pytest.mark.slow
def test_the_page_and_the_json_show_it_and_repeat_the_caveats(tmp_path):
    with pytest.warns(CbmvalWarning, match="From the calibration: Mind."):
        result = forecast(decks(MEANS, caveats=["Mind."]), "fair", fleet=FLEET, **RUN)
    document = result.to_dict()
    assert document["laws"]["low"] < result.present_value < document["laws"]["high"]
    assert document["band"] == {key: document["laws"][key] for key in ("low", "high")}
    assert document["by_year"][5]["laws_low"] == result.to_frame()["laws_low"][5] < document["by_year"][5]["laws_high"]
    for phrase in (
        "given the estimates' errors (95%)",
        "The band leaves out drift",
        "says nothing of whether",
        "From the calibration: Mind.",
    ):
        assert phrase in words(result)
    assert any("the estimates' errors" in text.get_text() for text in result.plot("spending").legends[0].get_texts())
    result.save(tmp_path)
    assert (tmp_path / "report.html").read_text("utf-8").count(">From the calibration: Mind.</li>") == 1

    plain = forecast(small(), **RUN).to_dict()
    assert ("laws" in plain, "laws_low" in plain["by_year"][0]) == (False, False)


@pytest.mark.slow
def test_the_errors_of_groups_are_independent_and_an_edited_distribution_is_known():
    def width(first, second):
        fleet = pd.DataFrame({"condition": "fair", "count": 50, "condition.fair.mean": [first, second]})
        fits = [fit((3, "mean", mean, 0.2)) for mean in (10, 10.01)]
        band = forecast(decks(*fits), "never", fleet=fleet, **RUN).laws
        return band and band.high - band.low

    together = width(10, 10)
    assert (width(10, 10.01), width(10, 10.02)) == pytest.approx((together / 2**0.5, together / 2), rel=0.08)
    assert width(11, 11) is None
    edited = forecast(decks(MEANS, **{"condition.good.mean": 12}), "fair", fleet=FLEET, **RUN)
    assert "100% of the fleet has distributions that are not the calibration's" in words(edited)


@pytest.mark.slow
def test_practice_is_uncertain_only_for_an_owner_who_follows_it():
    scenario = decks(fit((4, "practice.renew", 0.024, 0.3)))
    assert forecast(scenario, "fair", fleet=FLEET, **RUN).laws is None
    assert forecast(scenario, "practice", fleet=FLEET, **RUN).laws is not None


@pytest.mark.slow
def test_many_kinds_of_asset_are_stood_in_for_by_some_on_any_number_of_workers():
    fleet = pd.DataFrame({"condition": ["good", "fair"] * 100, "inspection.cost": 500 + np.arange(200) / 1000})
    one, two = (forecast(decks(MEANS), "fair", fleet=fleet, workers=workers, **RUN).laws for workers in (1, 2))
    alike = forecast(decks(MEANS), "fair", fleet=fleet[["condition"]], **RUN).laws
    assert one == two
    assert one.high - one.low == pytest.approx(alike.high - alike.low, rel=0.08)


@pytest.mark.slow
def test_a_drawn_shape_leaves_the_rules_sub_states_alone():
    scenario = load_scenario(small().to_dict() | {"calibration": {"fit": [fit((2, "shape", 2.6, 0.5))]}})
    result = forecast(scenario, "2,3", start="B", **RUN)
    assert result.laws.low < result.present_value < result.laws.high


@pytest.mark.slow
def test_distributions_that_are_hardly_known_give_a_band_above_zero_that_is_called_rough():
    result = forecast(decks(fit((3, "mean", 16.7, 2.0))), "never", start="fair", **RUN)
    assert min(result.laws.low, *(year.laws_low for year in result.by_year)) >= 0
    assert "only rough" in words(result)


@pytest.mark.slow
def test_an_edit_that_every_row_overrides_is_pointed_out():
    fleet = pd.DataFrame({"condition": "fair", "condition.fair.mean": [10, 20]})
    with pytest.warns(CbmvalWarning, match="condition.fair.mean was changed in the scenario, but every row"):
        result = forecast(decks(MEANS, **{"condition.fair.mean": 3}), "fair", fleet=fleet, **RUN)
    assert "every row has its own condition.fair.mean" in words(result)


def drifting(*fits, **keys):
    return load_scenario(decks().to_dict() | {"calibration": {"fit": fits, **keys}})


@pytest.mark.slow
def test_drift_alone_gives_the_exact_figures_under_the_ends_of_each_years_own_factor():
    def spending(year, score):
        held = min(year, 8)
        factor = np.exp(0.1 * score * np.sqrt((held + 1) * (2 * held + 1) / (6 * held)))
        means = {f"condition.{name}.mean": mean / factor for name, mean in (("satisfactory", 19.8), ("fair", 16.7))}
        subject = subject_of(decks(**means, **{"condition.good.mean": 9.3 / factor}), "never")
        return project_one(subject, Start(2, 0, None), 12).by_year[year - 1].sum()

    scenario = drifting(drift={"wear": 0.1}, record_years=8)
    with pytest.warns(CbmvalWarning, match="grow for 8 years and no further.* past 10 years"):
        result = forecast(scenario, "never", start="fair", years=12, cycles=400_000)
    assert result.laws is None
    for year in 2, 8, 12:
        found, (low, high) = result.by_year[year - 1], sorted(spending(year, score) for score in (-1.96, 1.96))
        assert (found.band_low, found.band_high) == pytest.approx((low, high), abs=0.2 * (high - low))


@pytest.mark.slow
def test_drift_widens_the_band_and_leaves_that_of_the_laws_alone():
    plain = forecast(decks(MEANS), "fair", fleet=FLEET, **RUN)
    result = forecast(
        drifting(MEANS, drift={"wear": 0.2, "work": 0.2}, drift_noise={"wear": 0.18}), "fair", fleet=FLEET, **RUN
    )
    assert result.laws == plain.laws
    assert result.band.low < plain.laws.low < plain.laws.high < result.band.high
    year = result.to_dict()["by_year"][-1]
    assert year["band_low"] < year["laws_low"] < year["laws_high"] < year["band_high"]
    assert "given the estimates' errors and drift" in words(result)
    assert any("may be chance in the yearly counts" in warning for warning in result.warnings)


@pytest.mark.slow
def test_the_band_leans_toward_recent_rates_and_work_drifts_only_under_practice():
    recent = forecast(drifting(drift={}, recent={"wear": [0.4] * 3}), "never", fleet=FLEET, **RUN)
    assert recent.band.high - recent.present_value > 2 * (recent.present_value - recent.band.low) > 0

    def width(policy):
        band = forecast(drifting(drift={"work": 0.3}), policy, fleet=FLEET, **RUN).band
        return band.high / band.low - 1

    assert width("fair") < 0.02 < 0.1 < width("practice")
