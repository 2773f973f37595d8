"""A fit reaches its maximum, and blames the records only there. All the records here are simulated."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats
from support import DATA, words

from cbm import CbmvalWarning, load_scenario
from estimation.maximum_likelihood.fit import fit_family
from estimation.panels.observation_model import ObservationModel
from estimation.panels.spells import find_spells
from estimation.records.layout import RecordLayout
from estimation.records.reader import read_records
from estimation.records.states import States
from validation import calibrate, sweep

COLUMNS = {"asset": "id", "time": "t", "rating": "r", "renewed": "built"}
RECORDS = DATA / "records"


def conditions(result):
    """Each one's family, shape and mean."""
    return [(item.law, item.shape, item.levels[0].mean) for item in result.chosen_fit.conditions]


@pytest.mark.parametrize(
    ("name", "deviance", "shape", "mean"),
    [("late-entry", 58.023, 3.735, 50.14), ("steep", 116.417, 9.795, 64.94), ("very-steep", 326.327, 42.35, 19.78)],
)
def test_weibulls_that_another_implementation_fitted(name, deviance, shape, mean):
    result = calibrate(RECORDS / f"{name}.csv", **COLUMNS, states="1,2", failure="exact", law="weibull")
    assert result.chosen_fit.deviance == pytest.approx(deviance, abs=0.002)
    assert conditions(result) == [("weibull", pytest.approx(shape, rel=1e-3), pytest.approx(mean, rel=1e-3))]


def late_entries(seed):
    """Weibull lives that are first seen at some age, and watched for a while: entry, exit, and whether they failed."""
    random = np.random.default_rng(seed)
    shape, count = np.exp(random.uniform(0, 3.5)), random.integers(40, 400)
    entries, lives = random.uniform(0, 55, count), 60 * random.weibull(shape, count)
    exits = np.minimum(entries + random.uniform(3, 20, count), lives)
    alive = lives > entries
    return entries[alive], exits[alive], (exits == lives)[alive]


def independent_weibull(entries, exits, failed):
    """The deviance and shape at the maximum, and the standard error of that shape's logarithm.

    Given the shape the best scale has a closed form, which leaves a search in one dimension.
    """

    def deviance(log_shape):
        shape = np.exp(log_shape)
        rate = failed.sum() / np.sum((exits / 60) ** shape - (entries / 60) ** shape)
        log_hazards = np.log(rate * shape / 60) + (shape - 1) * np.log(exits[failed] / 60)
        return -2 * (log_hazards.sum() - failed.sum())

    best = optimize.minimize_scalar(deviance, bounds=(-2, 6), method="bounded", options={"xatol": 1e-8})
    curvature = (deviance(best.x + 0.01) + deviance(best.x - 0.01) - 2 * best.fun) / 0.01**2
    return best.fun, np.exp(best.x), np.sqrt(2 / max(curvature, 1e-9))


@pytest.mark.slow
@pytest.mark.parametrize("seeds", [range(30), range(30, 600)], ids=str)
def test_late_entry_and_few_failures_against_an_independent_fit(seeds):
    determined = 0
    for seed in seeds:
        entries, exits, failed = lives = late_entries(seed)
        if not failed.any():
            continue
        ids = np.arange(len(entries))
        columns = {"id": [*ids, *ids], "t": [*entries, *exits], "r": [*0 * ids, *failed.astype(int)], "built": 0}
        layout = RecordLayout("id", "t", "r", ("built",))
        records = read_records([pd.DataFrame(columns)], layout, States("0,1"), None, None, lambda _: None)
        fit = fit_family(find_spells(records, ObservationModel(exact=True)).informative, "weibull")

        deviance, shape, error = independent_weibull(*lives)
        assert fit.problem is None or fit.at_fault == 0, seed  # the search itself never gives up
        if 0.3 < shape < 120:
            assert fit.deviance == pytest.approx(deviance, abs=0.01), seed
        if fit.problem:
            assert error > 0.95 or not 0.3 < shape < 120 or "mean" in fit.problem, seed
        else:
            assert fit.model[0][0].shape == pytest.approx(shape, rel=0.02), seed
            assert np.sqrt(fit.covariance[1, 1]) == pytest.approx(error, rel=0.02), seed
            determined += 1
    assert determined > 0.7 * len(seeds)


@pytest.mark.slow
def test_a_thin_condition_alone_falls_back(tmp_path):
    frame = pd.read_csv(RECORDS / "thin-condition.csv").assign(kind="all")
    with pytest.warns(CbmvalWarning, match="shape of rating 3, so it alone has an exponential distribution"):
        result = calibrate(frame, **COLUMNS, states="1,2,3,4", law="weibull", group="kind")
    assert [family for family, _, _ in conditions(result)] == ["weibull", "weibull", "exponential"]
    (second,) = result.chosen_fit.conditions[1].levels
    assert 9 < second.low < 10.5 < second.high < 12
    assert result.chosen_fit.aic == pytest.approx(result.chosen_fit.deviance + 2 * 5)
    assert result.chosen_fit.deviance < 504.3  # the true distributions' score

    result.save(tmp_path)
    assert "cannot tell the shape of rating 3" in (tmp_path / "scenario.toml").read_text()
    (case,) = sweep(load_scenario(tmp_path / "scenario.toml"), cases=tmp_path / "cases.csv", cycles=100).cases
    assert case.result.scenario.conditions == result.scenario.conditions


def test_a_single_move_is_enough_to_fall_back():
    frame = pd.read_csv(RECORDS / "thin-condition.csv")
    result = calibrate(frame.drop(frame.query("r == 4").index[0]), **COLUMNS, states="1,2,3,4", law="weibull")
    assert [family for family, _, _ in conditions(result)] == ["weibull", "weibull", "exponential"]


def test_a_large_fit_finds_the_moves_that_its_sample_missed(monkeypatch):
    layout = RecordLayout("id", "t", "r", ("built",))
    records = read_records([RECORDS / "thin-condition.csv"], layout, States("1,2,3,4"), None, None, lambda _: None)
    spells = find_spells(records, ObservationModel()).informative
    plain = fit_family(spells, "exponential")
    monkeypatch.setattr("estimation.maximum_likelihood.fit._SAMPLE", 12)
    sampled = fit_family(spells, "exponential")
    assert (sampled.problem, sampled.deviance) == (None, pytest.approx(plain.deviance, abs=0.05))


def test_a_much_worse_fit_does_not_stand_in_quietly():
    """These lives are narrower than any distribution that a scenario takes."""
    lives = stats.norm(20, 0.02).ppf(np.linspace(0.01, 0.99, 50))
    rows = [(name, time, int(time > 0), 0) for name, life in enumerate(lives) for time in (0, life)]
    with pytest.warns(CbmvalWarning, match="Do not trust the exponential distributions: .* fit far better"):
        result = calibrate(pd.DataFrame(rows, columns=list(COLUMNS.values())), **COLUMNS, states="0,1", failure="exact")
    assert "Do not trust" in words(result)


@pytest.mark.slow
def test_a_shape_that_far_apart_records_only_bound_is_held():
    with pytest.warns(CbmvalWarning, match="rule out an exponential distribution for rating 1"):
        result = calibrate(RECORDS / "far-apart.csv", **COLUMNS, states="1,2,3,4,5", law="weibull")
    assert [shape for _, shape, _ in conditions(result)] == pytest.approx([8, 8, 2.5, 2.5], rel=0.25)


def test_one_look_and_a_date_laid():
    with pytest.warns(CbmvalWarning, match="seen only once, 300 asset.*no unrecorded work"):
        result = calibrate(RECORDS / "seen-once.csv", **COLUMNS, states="1,2", law="weibull")
    assert result.chosen_fit.deviance == pytest.approx(224.805, abs=0.002)
    assert conditions(result) == [("weibull", pytest.approx(1.964, rel=1e-3), pytest.approx(12.785, rel=1e-3))]
    assert (result.used, result.assets) == (300, 300)


@pytest.mark.slow
def test_one_look_at_several_conditions():
    random = np.random.default_rng(4)
    ages = random.integers(1, 60, 4000)
    ratings = (np.cumsum(random.gamma(3, [4, 6, 5], (4000, 3)), axis=1) < ages[:, None]).sum(axis=1)
    frame = pd.DataFrame({"id": range(4000), "t": 2020, "r": ratings, "built": 2020 - ages})
    for item, mean in zip(
        calibrate(frame, **COLUMNS, states="0,1,2,3", law="gamma").chosen_fit.conditions, [12, 18, 15], strict=True
    ):
        (found,) = item.levels
        assert abs(found.mean - mean) < found.high - found.low < 0.3 * mean


def test_lives_that_ended_or_go_on_need_one_row_each():
    lives = 30 * np.random.default_rng(5).weibull(2.5, 200)
    frame = pd.DataFrame({"id": range(200), "t": lives.clip(0, 35), "r": (lives < 35).astype(int), "built": 1e-9})
    result = calibrate(frame, **COLUMNS, states="0,1", law="weibull", failure="exact")
    deviance, shape, _ = independent_weibull(np.zeros(200), lives.clip(0, 35), lives < 35)
    assert (result.chosen_fit.deviance, conditions(result)[0][1]) == pytest.approx((deviance, shape), rel=1e-4)


@pytest.mark.parametrize(("revisited", "ends_at_failure"), [(1, True), (0.4, True), (0.8, False)])
def test_whether_a_first_record_counts_does_not_depend_on_what_it_says(revisited, ends_at_failure):
    random, rows = np.random.default_rng(6), []
    for name, (age, life) in enumerate(zip(random.integers(1, 50, 1500), random.gamma(3, 10, 1500), strict=True)):
        for later in range(0, 12, 2) if random.random() < revisited else [0]:
            rows.append((name, 2000 + later, int(age + later > life), 2000 - age))
            if ends_at_failure and age + later > life:
                break
    result = calibrate(pd.DataFrame(rows, columns=list(COLUMNS.values())), **COLUMNS, states="0,1", law="gamma")
    (mean,) = result.chosen_fit.conditions[0].levels
    assert abs(mean.mean - 30) < mean.high - mean.low < 6
    assert any("seen only once" in warning for warning in result.warnings) == (revisited < 1)


@pytest.mark.slow
@pytest.mark.parametrize(("stays", "is_wrong"), [([15, 15], False), ([0.5, 200], True)])
def test_one_look_checks_the_later_conditions_too(stays, is_wrong):
    random = np.random.default_rng(7)
    ages, means = random.integers(1, 60, 2000), np.column_stack([[10] * 2000, stays * 1000, [20] * 2000])
    ratings = (np.cumsum(random.exponential(means), axis=1) < ages[:, None]).sum(axis=1)
    frame = pd.DataFrame({"id": range(2000), "t": 2020, "r": ratings, "built": 2020 - ages})
    result = calibrate(frame, **COLUMNS, states="0,1,2,3", law="exponential")
    assert ({item.condition for item in result.moves}, bool(result.misfits)) == ({0, 1, 2}, is_wrong)
