"""The likelihood of a hidden semi-Markov model, against matrix exponentials and against that of spells."""

from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from histories import DECK, asset, histories, runs_of
from hypothesis import given
from hypothesis import strategies as st
from scipy import linalg
from support import DATA

from cbm.numerics.distributions import FAMILIES, Gamma
from estimation.likelihoods.hidden_semi_markov import HiddenLikelihood
from estimation.likelihoods.parameters import AuxiliaryParameters
from estimation.likelihoods.semi_markov import Likelihood
from estimation.panels.observation_model import ObservationModel

AUXILIARY = AuxiliaryParameters(
    better=np.array([0, 0.1, 0.05, 0.15]),
    worse=np.array([0.08, 0.12, 0, 0]),
    sudden=np.array([0.02, 0.05, 0]),
    jobs=np.array([[0, 0, 0], [0.03, 0, 0], [0.05, 0.1, 0], [0.2, 0.05, 0.15]]),
    first=np.array([1, 2, 1.5, 0.5]),
)
MEANS, SHAPES = np.array([[5, 2], [3, 3.5], [8, 4]]), [3, 1, 2]


def each(likelihood, model, auxiliary):
    """The log-likelihood of every history."""
    return likelihood.distinct(model, auxiliary)[likelihood.places]


def by_phases(records, age, auxiliary, exact):
    """The probability of the records after the first. With whole shapes, the phases are a Markov chain."""
    states = np.repeat(range(4), [*SHAPES, 1])
    fresh, read = np.eye(len(states))[np.searchsorted(states, range(3))], auxiliary.readings[states]

    def generator(level):
        rates = np.diag(np.repeat(SHAPES / MEANS[:, "ab".index(level)], SHAPES), 1)
        rates[:-1, -1] += auxiliary.sudden[states[:-1]]
        return rates - np.diag(rates.sum(axis=1))

    def job(reading, gap):
        rates = auxiliary.jobs[reading]
        done = rates * -np.expm1(-rates.sum() * gap) / (rates.sum() or 1)
        moved = done[0] * fresh[0] + done[1:].sum() * auxiliary.repair_to[states] @ fresh
        return moved + np.diag(1 - moved.sum(axis=1))

    (_, reading, level), weights = records[0], np.zeros(len(states))
    if age:
        weights = linalg.expm(generator(level) * age)[0]
    else:  # each condition's phases by the time spent in them, if jobs too take assets away
        taken = read @ auxiliary.jobs[:, 0] + read @ auxiliary.jobs[:, 1:].sum(axis=1) * (states > 1)
        for state, phases in enumerate(states[None] == np.arange(3)[:, None]):
            stays = np.linalg.inv((np.diag(taken) - generator(level))[np.ix_(phases, phases)])[0]
            weights[phases] = auxiliary.first[state] * stays / stays.sum()
        weights[-1] = auxiliary.first[-1]
    weights = weights * read[:, reading] / (weights @ read[:, reading] if age else weights.sum())

    for (start, before, level), (end, after, _) in pairwise(records):
        half = linalg.expm(generator(level) * (end - start) / 2)
        weights = weights @ half @ job(before, end - start) @ half
        if exact and after == 3:
            return weights @ generator(level)[:, -1]
        weights = weights * read[:, after]
    return weights.sum()


@pytest.mark.slow
@given(
    st.lists(st.tuples(st.floats(0.3, 6), st.integers(0, 3), st.sampled_from("ab")), min_size=2, max_size=6),
    st.sampled_from([None, 2, 11]),
    st.booleans(),
)
def test_whole_shapes_give_the_likelihood_of_their_phases(steps, age, exact):
    times = 20 + np.cumsum([gap for gap, _, _ in steps])
    records = [(time, reading, level) for time, (_, reading, level) in zip(times, steps, strict=True)]
    auxiliary = AUXILIARY
    if exact:
        records = [(time, reading % 3, level) for time, reading, level in records[:-1]] + records[-1:]
        auxiliary = auxiliary._replace(better=auxiliary.better * [1, 1, 1, 0])

    frame = pd.DataFrame(records, columns=["time", "condition", "level"]).assign(asset=1, new=age and times[0] - age)
    runs = runs_of(frame, ObservationModel(exact, "both", sudden=True), ("new",), ["a", "b"])
    model = [[Gamma(shape, mean) for mean in means] for shape, means in zip(SHAPES, MEANS, strict=True)]
    found = each(HiddenLikelihood(runs, briefest=2, resolution=3), model, auxiliary)
    assert np.exp(found) == pytest.approx([by_phases(records, age, auxiliary, exact)], rel=2e-4)


@pytest.mark.parametrize(
    ("distributions", "exact", "renewed"),
    [
        (DECK, False, ()),
        ([("weibull", 0.6, 6), ("weibull", 3, 4), ("weibull", 0.8, 9)], True, ()),
        ([("lognormal", 0.5, 9), ("lognormal", 1.2, 4), ("lognormal", 0.3, 6)], False, ("renewed",)),
    ],
    ids=["gamma", "weibull, exact failures", "lognormal, from new"],
)
def test_with_nothing_hidden_it_is_the_likelihood_of_spells(distributions, exact, renewed):
    spells = runs_of(
        histories(asset(distributions), 150, seed=3, exact=exact), ObservationModel(exact), renewed
    ).informative
    model = [[FAMILIES[family](shape, mean)] for family, shape, mean in distributions]
    found = each(HiddenLikelihood(spells, briefest=4, resolution=3), model, AuxiliaryParameters.none(3))
    assert found == pytest.approx(Likelihood(spells.paths(), exact=exact, resolution=2).each(model), abs=2e-3)


def test_the_probabilities_of_all_histories_add_up_to_1():
    readings = np.indices([4, 4, 4]).reshape(3, -1).T
    frame = pd.DataFrame(
        [
            (name, time, rating)
            for name, row in enumerate(readings)
            for time, rating in zip([0, 1, 3, 8], [2, *row], strict=True)
        ],
        columns=["asset", "time", "condition"],
    )
    model = [[FAMILIES["weibull"](shape, 5)] for shape in (0.5, 4, 1.3)]
    likelihood = HiddenLikelihood(
        runs_of(frame.assign(new=-9), ObservationModel(rises="both"), ("new",)), briefest=5, resolution=2
    )
    assert np.exp(each(likelihood, model, AUXILIARY)).sum() == pytest.approx(1, abs=1e-4)


@pytest.mark.parametrize(
    ("observation", "firsts", "lasts"),
    [
        (ObservationModel(rises="both"), [0], [8]),
        (ObservationModel(rises="misreadings"), [0, 7], [6, 8]),
        (ObservationModel(True, "both"), [0, 6], [4, 8]),
    ],
)
def test_a_history_ends_where_its_observation_model_cannot_follow(observation, firsts, lasts):
    runs = runs_of(pd.DataFrame({"asset": 1, "time": range(9), "condition": [1, 2, 0, 2, 3, 3, 2, 1, 0]}), observation)
    assert (runs.first.tolist(), runs.last.tolist()) == (firsts, lasts)


def test_exponential_distributions_give_the_likelihood_of_msm_with_an_ematrix():
    """R's msm 1.7 gave this deviance for these simulated records, with `fixedpars`. It includes the first records."""
    frame = pd.read_csv(DATA / "records" / "misread-msm.csv")
    auxiliary = AuxiliaryParameters.none(3)._replace(
        better=np.array([0, 0.04, 0.03, 0.08]), worse=np.array([0.06, 0.05, 0, 0]), first=np.array([6, 10, 3, 1])
    )
    likelihood = HiddenLikelihood(runs_of(frame, ObservationModel(rises="misreadings")), briefest=7, resolution=2)
    firsts = frame.groupby("asset")["condition"].first().value_counts()
    deviance = -2 * each(likelihood, [[Gamma(1, mean)] for mean in (7, 20, 15)], auxiliary).sum()
    assert deviance - 2 * firsts @ np.log(firsts / firsts.sum()) == pytest.approx(486.404763, abs=1e-4)
