"""The statistics and the geometry of a study over a region, apart from any simulation."""

from itertools import combinations_with_replacement, product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from region_cases import ISHIGAMI_FIRST, ISHIGAMI_TOTAL, ishigami

from validation.studies.explore import sensitivity
from validation.studies.explore.boxes import largest_empty_box
from validation.studies.explore.result import JudgedPoint
from validation.studies.explore.safe import ASSURED, fresh_points


def gaps_at(places):
    return ishigami(*(np.pi * (2 * places - 1)).T)


@pytest.mark.slow
@pytest.mark.parametrize(("size", "noise"), [(64, 0), (256, 0), (256, 2.5)])
def test_the_indices_intervals_cover_over_many_seeds(size, noise):
    covers = []
    for random in map(np.random.default_rng, range(80)):
        first, second = sensitivity.two_samples(3, size, random)
        gaps = np.array([gaps_at(each) for each in (first, first, second, *sensitivity.crossed(first, second))])
        found = sensitivity.indices("abc", gaps + noise * random.standard_normal(gaps.shape), 0.95, random)
        ends = [(it.first_low, it.first_high) for it in found] + [(it.total_low, it.total_high) for it in found]
        covers.append(
            [low <= true <= high for (low, high), true in zip(ends, ISHIGAMI_FIRST + ISHIGAMI_TOTAL, strict=True)]
        )
    assert np.mean(covers, axis=0).min() >= 0.95 - 3 * (0.95 * 0.05 / 80) ** 0.5


@pytest.mark.slow
@pytest.mark.parametrize("size", [8, 128])
def test_the_shares_interval_covers_over_many_seeds(size):
    true, covers = np.mean(np.abs(gaps_at(np.random.default_rng(0).random((2_000_000, 3)))) <= 5), []
    for random in map(np.random.default_rng, range(200)):
        gaps = gaps_at(sensitivity.two_samples(3, size, random)[0])
        design = [JudgedPoint((), "validated" if abs(gap) <= 5 else "refuted", gap) for gap in gaps]
        share = sensitivity.share_within(design, 5, 0.95)
        covers.append(share.low <= true <= share.high)
    assert np.mean(covers) >= 0.95


def test_inconclusive_points_widen_the_share_and_failed_ones_count_against_it():
    def share(verdict, gap):
        design = [JudgedPoint((), "validated", 0.0)] * 60 + [JudgedPoint((), verdict, gap)] * 40
        return sensitivity.share_within(design, 0.01, 0.95)

    refuted, unsure = share("refuted", 0.02), share("inconclusive", 0.009)
    assert (refuted.value, unsure.value, unsure.low, unsure.high) == (0.6, 1, refuted.low, 1)
    assert share("failed", None) == refuted


def test_the_trials_of_a_box_share_one_risk():
    assert sum(ASSURED ** fresh_points(0.95, trial) for trial in range(1, 40)) <= 0.05
    assert fresh_points(0.95, 0) == 299


@given(st.integers(1, 4), st.integers(1, 60), st.floats(0, 1), st.integers(0, 2**32))
def test_a_box_holds_no_failing_point(inputs, count, failing, seed):
    random = np.random.default_rng(seed)
    places = np.vstack([np.zeros(inputs), np.ones(inputs), random.random((count, inputs)).round(1)])
    fails = np.append([False, False], random.random(count) < failing)
    box = largest_empty_box(places, (places, places), fails, random)
    safe = set(map(tuple, places[2:][~fails[2:]])) - set(map(tuple, places[fails]))
    assert (box is None) == (not safe)
    assert box is None or not box.holds(places[fails]).any()


@pytest.mark.parametrize("seed", range(4))
def test_it_is_nearly_the_largest(seed):
    random, line = np.random.default_rng(seed), np.linspace(0, 1, 12)
    places = np.vstack([[0, 0], [1, 1], list(product(line, line))])
    fails = np.append([False, False], random.random(144) < 0.06)
    spans = list(combinations_with_replacement(line, 2))
    largest = max(
        (right - left) * (top - bottom)
        for (left, right), (bottom, top) in product(spans, spans)
        if not any(left <= x <= right and bottom <= y <= top for x, y in places[fails].tolist())
    )
    box = largest_empty_box(places, (places, places), fails, random)
    assert np.prod(box.high - box.low) >= 0.9 * largest
