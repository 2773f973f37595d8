import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from support import bridge, case, estimate, score, small, tables

from cbm import load_scenario
from cbm.numerics.confidence import Interval
from sim.engine import prepare
from validation import solve
from validation.statistics.agreement import disagreements
from validation.statistics.moments import Sample
from validation.statistics.selection import select_cheapest
from validation.statistics.verdict import cycles_to_decide, judge, measure_gap
from validation.subject import subject_of


@given(st.integers(1, 99), st.sampled_from([0, 1e9]))
def test_merged_moments_are_those_of_the_whole(cut, offset):
    columns = np.random.default_rng(cut).normal(offset, 1, (3, 100))
    merged = Sample.of(columns[:, :cut]).merge(Sample.of(columns[:, cut:]))
    assert merged.mean == pytest.approx(columns.mean(axis=1))
    assert merged.scatter / 99 == pytest.approx(np.cov(columns), abs=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize(
    "options",
    [
        {"precision": "2%", "variance_reduction": False},
        {"cycles": 1500, "variance_reduction": False},
        {"precision": "0.7%"},
    ],
    ids=["sequential", "fixed", "reduced"],
)
def test_intervals_cover_the_truth_as_often_as_they_claim(options):
    truth = solve(small(), "2,3", model="exact").cost
    runs = [estimate(small(), "2,3", seed=seed, **options) for seed in range(400)]
    assert stats.binomtest(sum(run.low <= truth <= run.high for run in runs), 400, 0.95).pvalue > 0.002
    assert np.std([(run.cost - truth) / run.standard_error for run in runs]) == pytest.approx(1, abs=0.12)


@pytest.mark.slow
def test_a_run_does_not_stop_before_it_has_seen_the_failures_that_matter():
    scenario = bridge({"replacement.cost": 2e8})
    short = estimate(scenario, "2,3,3", cycles=2000)
    assert set(short.too_few) == {"failures"}
    assert "too few" in short.warnings[0]
    assert estimate(scenario, "2,3,3", precision="5%").failures >= 100


def rare_decline(years, minor_cost):
    """All else is constant or cancelled by the control variates, so the decline holds all the variance."""
    changes = {f"{name}.duration": 0 for name in ("inspection", "minor", "major", "replacement")}
    changes |= {"condition.C0.shape": 4, "condition.C0.mean": 10, "inspection.cost": 0, "major.cost": 900}
    return load_scenario(tables(1, 2), changes | {"environment.decline_after": years, "minor.cost": minor_cost})


@pytest.mark.slow
def test_a_run_does_not_stop_before_it_has_seen_a_rare_and_costly_minor_maintenance():
    scenario = rare_decline(50_000, 1e5)
    truth = solve(scenario, "3,3").cost
    assert all(score(estimate(scenario, "3,3", precision="0.5%", seed=seed), truth) < 4 for seed in range(8))
    assert "minor maintenance" in estimate(scenario, "3,3", cycles=1000).warnings[0]


@pytest.mark.slow
def test_a_short_run_covers_the_truth_where_controls_leave_only_rare_events():
    scenario = rare_decline(2000, 100)
    truth = solve(scenario, "3,3").cost
    runs = [estimate(scenario, "3,3", cycles=1000, seed=seed) for seed in range(150)]
    covered = sum(run.low <= truth <= run.high for run in runs)
    assert stats.binomtest(covered, 150, 0.95, alternative="less").pvalue > 0.002  # widened intervals may cover more


@pytest.mark.slow
def test_a_short_run_covers_the_truth_where_two_controls_seldom_part():
    """A decline's race and its count part only if the transformer fails first, which a short pilot may never see."""
    scenario = case("transformer")
    truth = subject_of(scenario, "gassing").exact().cost
    runs = [estimate(scenario, "gassing", precision="0.02%", seed=seed) for seed in range(200)]
    scores = np.array([(run.cost - truth) / run.standard_error for run in runs])
    assert np.abs(scores).max() < 4
    assert scores.std() < 1.15


@pytest.mark.slow
def test_failures_that_cannot_matter_are_not_waited_for():
    scenario = bridge({"inspection.interval": "1 week", "replacement.cost": 1e7}, inspections="periodic")
    found = estimate(scenario, "0,0,0", precision="1%")
    assert (found.failures, found.converged, found.too_few) == (0, True, {"failures": 0})
    assert found.cycles < 1_000_000


@pytest.mark.parametrize(
    ("analytic", "low", "high", "verdict"),
    [(100, 99.5, 100.5, "validated"), (100, 90, 110, "inconclusive"), (100, 100.9, 101.2, "inconclusive"),
     (100, 101.1, 120, "refuted"), (100, 90, 99, "refuted"), (-100, -100.5, -99.5, "validated"),
     (0, 0, 0, "validated"), (5, 0, 0, "refuted"), (5, -1, 1, "refuted"), (0.5, -1, 1, "inconclusive")],
)  # fmt: skip
def test_verdicts(analytic, low, high, verdict):
    assert judge(analytic, Interval((low + high) / 2, low, high, 1), 0.01) == verdict


@given(st.floats(50, 150), st.floats(0.01, 20), st.floats(0.001, 0.5), st.sampled_from([1, -1]))
def test_the_verdict_follows_the_gaps_interval(real, half, tolerance, sign):
    interval = Interval(sign * real, sign * real - half, sign * real + half, 1)
    gap, verdict = measure_gap(sign * 100.3, interval, 0.95), judge(sign * 100.3, interval, tolerance)
    assert gap.low < gap.relative < gap.high
    assert gap.relative == pytest.approx(100.3 / real - 1)
    assert (verdict == "validated") == (-tolerance <= gap.low and gap.high <= tolerance)
    assert (verdict == "refuted") == (gap.high < -tolerance or gap.low > tolerance)


def test_the_cycles_that_would_decide():
    needed = cycles_to_decide(100, Interval(100.5, 98.5, 102.5, 1), 0.01, 1000)
    for factor, verdict in (1.01, "validated"), (0.99, "inconclusive"):
        half = 2 * math.sqrt(1000 / (needed * factor))
        assert judge(100, Interval(100.5, 100.5 - half, 100.5 + half, 1), 0.01) == verdict


@pytest.mark.parametrize("size", [3, 30, 1000])
def test_the_engine_check_does_not_cry_wolf_at_rare_events(size):
    scenario = bridge({"replacement.cost": 1e9, "environment.decline_after": [5000, 2]})
    system = subject_of(scenario, "8,8,8").system
    simulator = prepare(system, "compiled", 1)
    large = Sample.of(simulator.block(0, 50_000).records)
    assert not any(
        disagreements(large, Sample.of(simulator.block(index, size).records), system) for index in range(1, 500)
    )


def select(costs, systems, indifference, most):
    """Selection among observations of length 1."""

    def observe(alive, numbers):
        found = costs(alive, len(numbers))
        return np.stack([found, np.ones_like(found)], axis=1)

    return select_cheapest(observe, systems, 0.95, indifference, most)


@pytest.mark.slow
def test_selection_keeps_its_promise_in_the_hardest_case():
    """Every rival is exactly one indifference zone behind, with unequal spread and shared noise."""
    means, spreads, random = np.array([100.0] + [101.0] * 9), np.linspace(3, 1, 10), np.random.default_rng(1)

    def costs(alive, rows):
        return random.normal(means[alive], spreads[alive], (rows, len(alive))) + random.normal(size=(rows, 1))

    assert sum(select(costs, 10, 0.01, 10**6).best == 0 for _ in range(400)) >= 0.95 * 400


def test_selection_is_not_misled_by_the_bias_of_a_short_batchs_ratio():
    """The first system costs 1 in the long run, but the mean of its batches' ratios is 1.33."""
    random = np.random.default_rng(1)

    def observe(alive, numbers):
        lengths = np.column_stack([random.gamma(4, 1 / 4, len(numbers)), np.full(len(numbers), 1 / 1.1)])[:, alive]
        return np.stack([np.ones_like(lengths), lengths], axis=1)

    assert select_cheapest(observe, 2, 0.95, 0.02, 10**6).best == 0


def test_selection_drops_the_hopeless_ends_on_ties_and_owns_up_to_its_cap():
    random = np.random.default_rng(1)
    hopeless = select(lambda alive, rows: random.normal(1, 0.1, (rows, len(alive))) * 1e6**alive, 2, 0.001, 99)
    assert (hopeless.best, hopeless.converged) == (0, True)
    tied = select(lambda alive, rows: random.normal(9, 1, (rows, 1)) + 0 * alive, 3, 0.01, 99)
    assert (tied.best, tied.converged, tied.observations) == (2, True, 20)
    assert not select(lambda alive, rows: random.normal(9, 1, (rows, len(alive))), 3, 1e-4, 30).converged
