"""A study over a region, against regions whose answers are known."""

import json
import shlex

import numpy as np
import pandas as pd
import pytest
from region_cases import (
    ISHIGAMI_FIRST,
    ISHIGAMI_TOTAL,
    SEAL_RANGES,
    TURN,
    explore_gap,
    hundred,
    in_percent,
    ishigami,
    seal,
    seal_gap,
)
from scipy import stats
from support import DATA, REFERENCE, bridge, small, words

import cbmval
from cbmval import InputError, Interrupted, Model, assert_validated, explore, optimize, solve
from validation.studies.explore import points

UNIT = {"a": (0.0, 1.0), "b": (0.0, 1.0)}
SEAL = DATA / "cases" / "seal.toml"


@pytest.mark.slow
def test_the_seal_matches_its_closed_form():
    known = REFERENCE["explore"]
    result = explore(seal(), "worn", ranges=SEAL_RANGES, tolerance="25%", workers=2)
    assert result.share.value == pytest.approx(known["share_within"], abs=0.02)
    assert [each.first for each in result.sensitivity] == pytest.approx(known["first_order"], abs=0.05)
    assert [each.total for each in result.sensitivity] == pytest.approx(known["total"], abs=0.05)
    assert (result.verdict, result.worst.gap) == ("refuted", pytest.approx(known["worst"]["gap"], rel=0.01))
    assert list(result.worst.at.values())[:3] == pytest.approx(known["worst"]["at"][:3], rel=0.05)
    assert result.worst.simulated.gap == pytest.approx(result.worst.gap, rel=2e-3)

    grid = np.meshgrid(*(np.linspace(*ends, 25) for ends in result.safe.ranges.values()))
    assert np.mean(np.abs(seal_gap(*grid)) <= 0.25) > 0.99
    assert result.safe.volume > 0.26  # a search of a grid of the closed form finds 0.30
    assert result.safe.ranges["condition.sound.shape"] == pytest.approx([1, 4], abs=0.05)
    assert "the shape of the sojourn in sound has next to no effect" in words(result)


@pytest.mark.slow
def test_it_finds_the_gap_between_two_points_of_a_grid():
    lognormal = bridge({"condition.*.cv": 0.5} | {f"condition.S{n}.law": "lognormal" for n in (1, 2, 3)})
    result = explore(lognormal, ranges={"condition.*.cv": (0.25, 0.5)}, points=64)
    assert (result.worst.method, result.worst.gap) == ("simulation", pytest.approx(0.0102, abs=0.0003))
    assert 0.495 < result.worst.at["condition.*.cv"] < 0.5
    assert result.verdict != "validated"
    assert result.safe.ranges["condition.*.cv"][1] < 0.497


@pytest.mark.slow
def test_ishigamis_function_as_a_gap():
    result = explore_gap(ishigami, TURN, points=1024, tolerance="5%")
    assert [each.first for each in result.sensitivity] == pytest.approx(ISHIGAMI_FIRST, abs=0.05)
    assert [each.total for each in result.sensitivity] == pytest.approx(ISHIGAMI_TOTAL, abs=0.05)
    assert result.worst.gap == pytest.approx((8 + 0.1 * np.pi**4) / 100, rel=0.01)


@pytest.mark.slow
def test_noise_is_not_taken_for_an_effect():
    """A third of the variance is noise, and the input that sets its size has no effect on the gap."""
    result = explore_gap(lambda a, b, c: 4 * a, {"a": (0.0, 1.0), "noise": (20.0, 30.0)}, points=1024)
    gaps = result.to_frame().eval("gap - 0.04 * a").var(), result.to_frame()["gap"].var()
    assert 0.25 < gaps[0] / gaps[1] < 0.4
    assert [each.total for each in result.sensitivity] == pytest.approx([1, 0], abs=0.12)
    assert result.sensitivity[1].total_low == 0


@pytest.mark.slow
def test_cycles_go_where_the_verdict_is_unclear():
    frame = explore_gap(lambda a, b, c: 4 * a, {"a": (0.0, 1.0)}, noise=60.0, cycles=None, points=64).to_frame()
    near, far = frame[(frame["a"] - 0.25).abs() < 0.1], frame[frame["a"] > 0.9]
    assert near["cycles"].median() > 10 * far["cycles"].median()
    assert not frame.eval("(a < 0.25 and verdict == 'refuted') or (a > 0.25 and verdict == 'validated')").any()


@pytest.mark.slow
def test_a_narrow_peak_behind_a_jump_and_a_box_beside_it():
    result = explore_gap(lambda a, b, c: 3 * a * (1 - (b - 0.3) ** 2) if a < 0.7 else -0.2, UNIT, points=128)
    assert list(result.worst.at.values()) == pytest.approx([0.7, 0.3], abs=0.1)
    assert result.worst.gap == pytest.approx(0.021, abs=0.0012)
    low, high = result.safe.ranges["a"]
    assert high < 0.36 or low >= 0.69
    assert result.safe.volume > 0.25


@pytest.mark.slow
def test_a_gap_that_is_only_noise_has_no_indices_and_all_is_safe():
    result = explore_gap(lambda a, b, c: 0.0, UNIT, points=64)
    assert (result.verdict, result.exit_code, result.sensitivity, result.share.value) == ("validated", 0, (), 1)
    assert (result.safe.volume, result.safe.ranges) == (1, {"a": [0, 1], "b": [0, 1]})
    assert result.share.low == pytest.approx(0.025 ** (1 / 64))
    assert "hardly varies" in words(result)
    assert "An event that never came" in words(result)
    assert abs(result.worst.gap) < 4 * 0.01 / 1000**0.5


@pytest.mark.slow
def test_where_nothing_is_safe_there_is_no_box():
    result = explore(seal(), "worn", ranges={"condition.sound.shape": (1, 4)}, points=32, precision="1%")
    document = result.to_dict()
    assert (document["verdict"], document["safe"], document["sensitivity"]) == ("refuted", None, [])
    assert ("Nothing is safe" in words(result), "hardly varies" in words(result)) == (True, True)
    assert [plot.file for plot in result.page().plots] == ["gaps.png"]


@pytest.mark.slow
def test_a_point_that_fails_is_reported_and_never_safe():
    result = explore_gap(lambda a, b, c: 0.5 * b if a < 0.75 else 1 / 0, UNIT)
    failed = result.to_dict()["failed"]
    assert (result.verdict, result.exit_code, result.share.value) == ("inconclusive", 3, 0.75)
    assert all(point["at"]["a"] >= 0.75 and "division by zero" in point["error"] for point in failed)
    assert result.to_frame()["verdict"].eq("failed").sum() == 8 <= len(failed)
    assert 0.6 < result.safe.ranges["a"][1] < 0.75
    assert "During handling" not in str(result.to_dict())
    assert (result.sensitivity, "so the region is not validated" in words(result)) == ((), True)


@pytest.mark.slow
def test_a_small_safe_corner_is_found_from_a_small_design():
    result = explore_gap(lambda a, b, c: 0.9 * max(a, b, c) / 0.25, UNIT | {"c": (0.0, 1.0)}, noise=0.1, points=64)
    assert all(0.2 < high < 0.28 for _, high in result.safe.ranges.values())


def test_too_few_cycles_give_no_verdict_and_no_claim():
    result = explore_gap(lambda a, b, c: 0.0, {"a": (0.0, 1.0)}, noise=0.0, points=8, cycles=20)
    assert (result.verdict, result.why_no_box) == ("inconclusive", "No point could be validated")
    assert "cannot bear a verdict" in words(result)


def test_if_every_point_fails_that_is_an_error():
    with pytest.raises(InputError, match=r"(?s)first 16 points failed.*a=0\.\d.*division by zero"):
        explore_gap(lambda a, b, c: 1 / 0, UNIT)


def test_whole_numbers_are_solved_once_each():
    result = explore(seal(), "worn", ranges={"surrogate.phases": "1..4"}, points=64, tolerance="5%", precision="1%")
    assert result.to_frame()["surrogate.phases"].value_counts().to_dict() == dict.fromkeys([1, 2, 3, 4], 16)
    assert (result.evaluations, result.to_dict()["worst"]["at"]) == (4, {"surrogate.phases": 1})
    assert (result.safe.ranges, result.safe.volume, result.share.value) == ({"surrogate.phases": [3, 4]}, 0.5, 0.5)


@pytest.mark.slow
def test_a_distribution_weighs_the_share_and_the_box():
    result = explore_gap(lambda a, b, c: 2 * a, {"a": stats.beta(1, 3)}, noise=0.1, points=256)
    assert (result.share.value, result.safe.volume) == pytest.approx((0.875, 0.875), abs=0.02)
    assert "distribution of a" in result.repeat_needs


@pytest.mark.slow
def test_regret_is_that_of_the_exact_search():
    result = explore(small(), ranges={"replacement.cost": "500..9000"}, points=8, regret=True, precision="1%")
    for row in result.to_frame().to_dict("records"):
        scenario = small({"replacement.cost": row["replacement.cost"]})
        own, best = solve(scenario, row["policy"], model="exact"), optimize(scenario, model="exact")
        assert row["regret"] == pytest.approx(own.cost / best.cost - 1, abs=1e-6)
    assert result.to_dict()["regret"]["largest"] == result.to_frame()["regret"].max()


@pytest.mark.slow
def test_a_subclass_of_our_asset_is_simulated():
    class Same(cbmval.Asset):
        pass

    options = {"ranges": {"major.cost": (4000, 5000)}, "points": 8, "cycles": 300}
    result = explore(seal(), "worn", asset_class=Same, **options)
    assert (result.settings.engine, result.simulations) == ("simpy", result.evaluations)
    assert result.to_frame()["gap"].mean() == pytest.approx(seal_gap(3, 1, 40_000), abs=0.15)


@pytest.mark.slow
def test_it_guards_a_region_in_one_line():
    options = {"surrogate": in_percent(lambda a, b, c: a), "points": 16, "cycles": 1000}
    assert assert_validated(Model(hundred), ranges={"a": (0, 0.5)}, **options).safe.volume == 1
    with pytest.raises(AssertionError, match="Refuted"):
        assert_validated(Model(hundred), ranges={"a": (0, 1.5)}, **options)


@pytest.mark.slow
@pytest.mark.parametrize("after", [20, 150, 420])
def test_ctrl_c_gives_a_partial_result_and_the_run_resumes(after, tmp_path, monkeypatch):
    def run(**options):
        return explore_gap(lambda a, b, c: 2 * a * b, UNIT, **options)

    honest, calls, whole = points.judge_point, [], run()

    def judge(*arguments):
        calls.append(None)
        if len(calls) == after + 1:
            raise KeyboardInterrupt
        return honest(*arguments)

    monkeypatch.setattr(points, "judge_point", judge)
    with pytest.raises(Interrupted) as stop:
        run(checkpoint=tmp_path / "run")
    partial = stop.value.result
    assert (partial.partial, partial.verdict, partial.safe, partial.evaluations) == (True, "inconclusive", None, after)
    assert "no fresh simulation has confirmed" in words(partial)
    partial.save(tmp_path / "partial")

    assert run(checkpoint=tmp_path / "run").to_dict() == whole.to_dict()
    assert len(calls) == whole.evaluations  # one was cut short, and the confirmation is no call
    with pytest.raises(InputError, match="differs in: points"):
        run(checkpoint=tmp_path / "run", points=64)


@pytest.mark.slow
def test_workers_and_a_cluster_change_nothing(cluster):
    def run(**where):
        return explore_gap(lambda a, b, c: 2 * a, {"a": (0.0, 1.0)}, points=16, **where).to_dict()

    assert run(workers=1) == run(workers=2) == run(scheduler=cluster.scheduler_address)


@pytest.mark.slow
def test_the_command_its_files_and_its_repeat(cli, tmp_path):
    ranges = "--range", "inspection.interval=3 months..3 years", "--range", "replacement.cost=1e4..2e5:log"
    same = SEAL, "--set", "surrogate.phases=1"
    outcome = cli("explore", *same, *ranges, "--points", 60, "--tolerance", "25%", "--out", "run", "--figures", "svg")
    document = json.loads((tmp_path / "run" / "result.json").read_text())
    assert (outcome.code, document["points"], len(pd.read_csv("run/result.csv"))) == (1, 64, 64)
    assert ("evaluations at that rate take about" in outcome.err, "64, not 60" in outcome.words) == (True, True)
    assert {path.stem for path in tmp_path.glob("run/*.svg")} == {"gaps", "indices", "gap_map", "safe_box"}

    again = cli(*shlex.split(document["repeat"])[1:], "--json").json
    assert [again[key] == document[key] for key in ("share", "sensitivity", "worst", "safe")] == [True] * 4
    recorded = cli("check", "baseline.json", *same, "--record", "--cases", "run/worst.csv", "--json").json
    assert recorded["cases"][0]["gap"] == pytest.approx(document["worst"]["gap"], rel=1e-9)
    assert len(recorded["cases"]) == 10
    assert cli("explore", *ranges, *ranges[:2]).err == "Error: --range names a key twice; keep one.\n"
