"""The likelihood against direct integration and matrix exponentials, and fits against the true distributions."""

from importlib.util import find_spec
from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from histories import DECK, asset, histories, runs_of
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, linalg, stats

from cbm import InputError
from cbm.numerics.distributions import FAMILIES, Exponential
from estimation.likelihoods.semi_markov import Likelihood
from estimation.maximum_likelihood.fit import fit_family
from estimation.panels.observation_model import ObservationModel
from validation import calibrate

COLUMNS = {"asset": "asset", "time": "time", "rating": "condition"}


def spells_of(frame, levels=None, renewed=(), exact=False):
    return runs_of(frame, ObservationModel(exact), renewed, levels).informative


def probability(records, model, renewed=None, exact=False, levels=None):
    frame = pd.DataFrame(records, columns=["time", "condition", "level"][: len(records[0])]).assign(
        asset=1, new=renewed
    )
    return np.exp(Likelihood(spells_of(frame, levels, ("new",)).paths(), exact=exact, resolution=1).each(model)[0])


@pytest.mark.slow
@given(
    st.lists(
        st.tuples(st.floats(0.05, 6), st.sampled_from([0, 0, 1, 1, 2, 3]), st.sampled_from("ab")),
        min_size=2,
        max_size=6,
    ),
    st.booleans(),
    st.booleans(),
)
def test_exponential_distributions_give_the_markov_likelihood(steps, exact, dated):
    means = np.array([[5, 2], [3, 3.5], [8, 1]])
    records = [
        (10 + time, state, level)
        for time, state, (_, _, level) in zip(
            np.cumsum([step[0] for step in steps]),
            np.cumsum([steps[0][1] % 3] + [step[1] for step in steps[1:]]).clip(0, 3),
            steps,
            strict=True,
        )
    ]
    expected = 1.0
    for (start, before, level), (end, after, _) in pairwise(records):
        rates = 1 / means[:, "ab".index(level)]
        moved = linalg.expm((np.diag(rates, 1) - np.diag(np.append(rates, 0))) * (end - start))
        expected *= moved[before, 2] * rates[2] if exact and before < after == 3 else moved[before, after]
    model = [[Exponential(1, mean) for mean in row] for row in means]
    assert probability(records, model, 3 if dated else None, exact, ["a", "b"]) == pytest.approx(expected, rel=2e-5)


def quad(function, low, high):
    return (
        integrate.quad(lambda u: function(low + (high - low) * (1 - np.cos(u)) / 2) * np.sin(u), 0, np.pi, epsrel=1e-7)[
            0
        ]
        * (high - low)
        / 2
    )


@pytest.mark.parametrize(
    ("family", "shapes"), [("gamma", (3, 0.5, 1.4)), ("weibull", (0.6, 2.5, 0.8)), ("lognormal", (0.4, 1.1, 0.7))]
)
def test_other_distributions_against_direct_integration(family, shapes):
    a, b, c = distributions = [FAMILIES[family](shape, mean) for shape, mean in zip(shapes, (6, 4, 5), strict=True)]
    model = [[distribution] for distribution in distributions]

    def met(x):
        return a.survival(x) / a.mean

    def in_b(age):  # having entered it by the age of 7
        return quad(lambda x: a.density(x) * b.survival(age - x), 0, 7)

    expected = {
        ((1, 0), (4, 0)): a.mean_excess(3) / a.mean,
        ((1, 0), (3, 0), (4, 1), (9, 1)): quad(lambda x: met(x) * b.survival(8 - x), 2, 3),
        ((1, 0), (3, 1), (4, 2)): quad(
            lambda x: met(x) * quad(lambda y: b.density(y - x) * c.survival(3 - y), 2, 3), 0, 2
        ),
        ((1, 0), (4, 2), (6, 2)): quad(
            lambda x: met(x) * quad(lambda y: b.density(y - x) * c.survival(5 - y), x, 3), 0, 3
        ),
        ((1, 1), (4, 3)): quad(lambda x: b.survival(x) / b.mean * (1 - c.survival(3 - x)), 0, 3),
    }
    assert {records: probability(records, model) for records in expected} == pytest.approx(expected, rel=2e-5)
    assert probability([(8, 1), (11, 1)], model, renewed=1) == pytest.approx(in_b(10) / in_b(7), rel=2e-5)
    failing = quad(lambda x: b.survival(x) / b.mean * c.density(3 - x), 0, 3)
    assert probability([(1, 1), (4, 3)], model, exact=True) == pytest.approx(failing, rel=2e-5)


def test_deterioration_is_carried_across_a_change_of_level():
    distributions = [[FAMILIES["weibull"](2, mean) for mean in (8, 2)]] * 3
    found = probability([(1, 0, "a"), (3, 0, "b"), (4, 0, "a")], distributions, renewed=1, levels=["a", "b"])
    assert found == pytest.approx(distributions[0][0].survival(2 + 1 * 4), rel=1e-6)


def scores(fit, distributions):
    truth = np.log([*np.ravel([mean for _, _, mean in distributions]), *(shape for _, shape, _ in distributions)])
    return (fit.vector - truth) / np.sqrt(fit.covariance.diagonal())


@pytest.mark.slow
@pytest.mark.parametrize(
    ("distributions", "options"),
    [
        (DECK, {}),
        ([("weibull", 0.7, 6), ("weibull", 3, 2), ("weibull", 1.5, 9)], {"exact": True}),
        ([("lognormal", 0.5, 9), ("lognormal", 1, 4), ("lognormal", 0.3, 6)], {"renewed": ("renewed",)}),
    ],
    ids=["gamma", "weibull, exact failures", "lognormal, from new"],
)
def test_our_simulators_histories_give_back_their_distributions(distributions, options):
    exact = options.get("exact", False)
    spells = spells_of(
        histories(asset(distributions), 1500, seed=2, exact=exact), renewed=options.get("renewed", ()), exact=exact
    )
    fit = fit_family(spells, distributions[0][0])
    assert (fit.problem, np.abs(scores(fit, distributions)).max() < 3.5) == (None, True)
    assert fit.aic < fit_family(spells, "exponential").aic - 10


@pytest.mark.slow
def test_intervals_cover():
    found = np.array(
        [scores(fit_family(spells_of(histories(asset(), 800, seed)), "gamma"), DECK) for seed in range(40)]
    )
    assert stats.binomtest(int((np.abs(found) < 1.96).sum()), found.size, 0.95).pvalue > 0.002


@pytest.mark.slow
def test_a_large_fit_from_a_sample_is_the_same_fit_on_any_threads(monkeypatch):
    spells = spells_of(histories(asset(), 6000, seed=3, cycles=4000))
    plain = fit_family(spells, "gamma")
    monkeypatch.setattr("estimation.maximum_likelihood.fit._SAMPLE", 1000)
    one, two = (fit_family(spells, "gamma", threads=threads) for threads in (1, 2))
    assert (one.deviance, one.problem) == (two.deviance, None)
    assert one.deviance == pytest.approx(plain.deviance, abs=0.02)


def test_the_unit_of_time_does_not_matter():
    frame = histories(asset(), 400, seed=4)
    in_years = fit_family(spells_of(frame), "weibull")
    shrunk = fit_family(spells_of(frame.assign(time=(frame["time"] - 2000) / 1000)), "weibull")
    assert shrunk.deviance == pytest.approx(in_years.deviance, abs=1e-3)
    assert np.exp(shrunk.vector - in_years.vector) == pytest.approx([1e-3] * 3 + [1] * 3, rel=1e-3)


@pytest.mark.skipif(not find_spec("relife"), reason="ReLife comes with the `relife` extra")
@pytest.mark.parametrize(
    ("name", "expected"), [("power_transformer", (3.46597, 73.2405)), ("circuit_breaker", (3.72675, 73.2607))]
)
def test_relifes_lives_give_its_weibull(name, expected):
    lives = pd.read_csv(Path(find_spec("relife").origin).parent / f"datasets/csv/{name}.csv").reset_index()
    frame = pd.concat([lives.assign(time=lives["entry"], event=0), lives]).assign(new=0)
    options = {"states": "0,1", "renewed": "new", "failure": "exact", "law": "weibull"}
    (life,) = calibrate(frame, asset="index", time="time", rating="event", **options).chosen_fit.conditions
    assert (life.shape, life.levels[0].mean) == pytest.approx(expected, rel=1e-4)


@pytest.mark.slow
def test_what_the_records_cannot_tell_is_named():
    frame, options = histories(asset(), 300, seed=5), COLUMNS | {"states": "0,1,2,3"}
    with pytest.raises(InputError, match=r"no asset was seen to leave rating 2.*Merge"):
        calibrate(frame.query("condition < 3"), **options)
    with pytest.raises(InputError, match="no spell has a record in rating 1"):
        calibrate(frame.query("condition != 1"), **options)
    with pytest.raises(InputError, match="No asset has two usable records"):
        calibrate(frame.drop_duplicates("asset"), **options)
    with pytest.raises(InputError, match="Every record is in rating 3, which counts as failed"):
        calibrate(frame.assign(condition=3), **options)
    # Every asset lasts just as long, so the likelihood rises without end as the distribution narrows.
    alike = pd.DataFrame(
        [(name, time, int(time > 5), 0) for name in range(40) for time in range(7)], columns=[*COLUMNS.values(), "new"]
    )
    with pytest.raises(InputError, match=r"do not determine gamma distributions.*shape of rating 0"):
        calibrate(alike, **COLUMNS, states="0,1", renewed="new", law="gamma")
    result = calibrate(alike, **COLUMNS, states="0,1", renewed="new")
    assert [fit["aic"] for fit in result.to_dict()["fits"] if not fit["converged"]] == [None] * 3
    assert "do not match the records" in " ".join(str(result).split())


@pytest.mark.parametrize("cv", [0.01, 0.04, 0.2])
@pytest.mark.parametrize("family", ["gamma", "weibull", "lognormal"])
def test_narrow_distributions_are_as_accurate_as_wide_ones(family, cv):
    distribution = FAMILIES[family](FAMILIES[family].shape_for(cv), 20)
    model, late = [[distribution]] * 3, 20 * (1 + cv)
    assert probability([(1, 0), (1 + late, 0)], model, renewed=1) == pytest.approx(
        distribution.survival(late), rel=2e-5
    )
    assert probability([(1, 0), (4, 0)], model) == pytest.approx(distribution.mean_excess(3) / 20, rel=2e-5)
    assert probability([(1, 2), (1 + late, 3)], model, exact=True) == pytest.approx(
        distribution.survival(late) / 20, rel=2e-5
    )
