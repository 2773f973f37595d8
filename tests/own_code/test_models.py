"""A whole model of the user's: its estimate, its stopping rule, its keys, and its mistakes."""

import json
import math
import random
import sys
from functools import partial, wraps

import numpy as np
import pandas as pd
import pytest
import simpy
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from support import score, small, words

import cbmval
from cbm import limits
from cbmval import CbmvalWarning, InputError, Model
from sim.system import Block
from validation.statistics.estimator import cost_and_length
from validation.statistics.tally import Tally


def unit(env, rng, life=10.0, price=500):
    yield env.timeout(rng.gamma(20, life / 20))
    return price


def units(rng, size, life=10.0, price=500):
    return np.full(size, price), rng.gamma(20, life / 20, size)


def rate(life, price):
    return price / life


def rare(rng, size, probability=1 / 2000, loss=20_000):
    costs = {"upkeep": rng.normal(100, 5, size), "loss": loss * (rng.random(size) < probability)}
    return costs, np.ones(size)


def run(function, claimed_cost=50, **options):
    model = function if isinstance(function, Model) else Model(function)
    return cbmval.validate(model, claimed_cost=claimed_cost, **{"cycles": 1000} | options)


@pytest.mark.parametrize("function", [unit, units])
def test_a_right_surrogate_is_validated_and_a_wrong_one_refuted(function):
    right = cbmval.validate(Model(function, life=5), surrogate=rate, precision="0.5%")
    assert (right.verdict, right.simulated.stopped_by, right.warnings) == ("validated", "precision", ())
    assert right.simulated.interval().half_width <= 0.005 * right.simulated.cost
    assert score(right.simulated.cycle_length, 5) < 4
    assert (right.policy, right.exact, right.cross_check, right.simulated.failures) == (None,) * 4
    wrong = run(function, 55)
    assert (wrong.verdict, wrong.diagnosis) == ("refuted", None)


def test_the_standard_error_is_that_of_theory():
    found = run(units, cycles=100_000).simulated
    assert found.standard_error == pytest.approx(50 / math.sqrt(20 * 100_000), rel=0.02)


def test_a_process_may_have_others_and_may_be_wrapped():
    def with_others(env, rng, life=10.0):
        def for_ever():
            while True:
                yield env.timeout(1)

        env.process(for_ever())
        return (yield env.process(unit(env, rng, life)))

    @wraps(unit)
    def decorated(*arguments, **keywords):
        return unit(*arguments, **keywords)

    class Instance:
        def __call__(self, clock, stream):
            return (yield from unit(clock, stream))

    forms = with_others, decorated, Instance(), partial(unit, life=10), lambda env, rng: unit(env, rng)
    expected = run(unit).simulated.cost
    assert [run(form).simulated.cost for form in forms] == [expected] * len(forms)


@pytest.mark.slow
def test_a_function_may_be_compiled_by_numba():
    import numba

    @numba.njit
    def compiled(rng, size, life=10.0):
        return np.full(size, 500.0), rng.gamma(20, life / 20, size)

    assert run(Model(compiled, life=5.0), workers=2).simulated == run(Model(units, life=5)).simulated


@given(st.lists(st.lists(st.sampled_from("abc"), unique=True, min_size=1), min_size=1, max_size=5), st.integers(0, 99))
def test_blocks_with_other_components_merge_as_one_sample(names_by_block, seed):
    generator, tally, frames = np.random.default_rng(seed), None, []
    for names in names_by_block:
        records = generator.exponential(size=(1 + len(names), 4))
        frames.append(pd.DataFrame(records.T, columns=["length", *names]))
        block = Tally.of(Block(records, None, None, 0, tuple(names)), cost_and_length)
        tally = tally.merge(block) if tally else block
    whole = pd.concat(frames).fillna(0)[["length", *tally.components]]
    assert tally.plain.mean == pytest.approx(whole.mean().to_numpy())
    assert tally.plain.scatter == pytest.approx(whole.cov().to_numpy() * (len(whole) - 1))
    assert tally.tail.shares.sum() <= 1 + 1e-9


def test_a_component_may_come_late_and_keeps_its_name():
    def seldom(env, rng):
        yield env.timeout(1)
        return {"minor": 1000} if rng.random() < 0.004 else 10

    result = run(seldom, cycles=5000)
    parts = result.simulated.components
    assert list(parts) == ["other", "minor"]
    assert sum(part.value for part in parts.values()) == pytest.approx(result.simulated.cost)
    assert score(parts["minor"], 4) < 4
    assert "minor maintenance" not in words(result)


def test_errors_that_cancel_are_pointed_out():
    def both(rng, size):
        return {"parts": np.full(size, 30), "labour": np.full(size, 20)}, np.ones(size)

    result = cbmval.validate(Model(both), surrogate=lambda: {"parts": 20, "labour": 30}, cycles=1000)
    assert result.verdict == "validated"
    assert "overstates labour by 10.000 a year, and understates parts" in result.caveats[0]


@pytest.mark.slow
def test_a_run_waits_for_a_rare_costly_event():
    """Its other cycles would reach this precision in a few hundred."""
    runs = [cbmval.validate(Model(rare), claimed_cost=110, precision="5%", seed=seed).simulated for seed in range(40)]
    assert not any(found.dominated for found in runs)
    assert sum(found.low <= 110 <= found.high for found in runs) >= 34
    assert min(found.components["loss"].value * found.cycles / 20_000 for found in runs) > 15


def test_a_heavy_tail_ends_at_the_cap_with_no_verdict():
    def pareto(rng, size):
        return rng.pareto(1.2, size), np.ones(size)

    with pytest.warns(CbmvalWarning, match="A few cycles carry most of the variance"):
        result = cbmval.validate(Model(pareto), claimed_cost=5, precision="30%", max_cycles=50_000)
    assert (result.verdict, result.cycles_needed) == ("inconclusive", None)
    assert (result.simulated.stopped_by, result.simulated.dominated) == ("cap", True)
    assert "rests on too few cycles" in words(result)
    assert run(pareto, 500, cycles=50_000).verdict == "refuted"  # which no doubt about the interval could change


def test_a_very_short_run_cannot_validate():
    result = run(units, cycles=999, tolerance="50%")
    assert result.verdict == "inconclusive"
    assert "at least 1,000" in result.warnings[0]
    assert run(units, cycles=1000, tolerance="50%").verdict == "validated"


@pytest.mark.parametrize(("claimed", "verdict"), [(50, "validated"), (60, "refuted"), (40, "refuted")])
def test_an_unseen_event_of_the_stated_cost_just_changes_the_verdict(claimed, verdict):
    result = run(units, claimed, cycles=20_000)
    assert (result.verdict, result.to_dict()["unseen_cost"]) == (verdict, result.unseen_cost)
    assert "never came in these 20,000 cycles may still come 3 times" in result.caveats[-1]
    prices = (500 + share * result.unseen_cost * 3 / 20_000 for share in (0.99, 1.01))
    assert [run(Model(units, price=price), claimed, cycles=20_000).verdict for price in prices] == [
        verdict,
        "inconclusive",
    ]


def test_a_model_may_spawn_streams_and_be_a_partial():
    def spawns(price, rng, size, lives=(1, 3)):
        assert isinstance(lives, tuple)
        return np.full(size, price), rng.spawn(2)[1].uniform(*lives, size)

    result = cbmval.sweep(Model(partial(spawns, 100)), vary={"lives": "[1,3]"}, surrogate=lambda lives: 50, cycles=1000)
    assert not result.warnings
    assert score(result.cases[0].result.simulated, 50) < 4


def test_a_model_need_not_be_random():
    assert run(returning(50)).verdict == "validated"


def test_cycles_that_do_not_vary_end_after_a_wait():
    def steady(rng, size):
        years = rng.exponential(size=size)
        return 0.1 * years, years

    found = cbmval.validate(Model(steady), claimed_cost=0.1).simulated
    assert (found.stopped_by, found.dominated, found.cycles > 100_000) == ("precision", False, True)


def returning(value):
    def process(env, rng):
        yield env.timeout(1)
        return value

    return process


def waits_for_ever(env, rng):
    yield env.timeout(3)
    yield env.event()


def never_returns(env, rng):
    while True:
        yield env.timeout(1)


def seeds_itself(env, rng):
    yield env.timeout(np.random.default_rng(42).random())
    return 1


def waiting(years):
    def process(env, rng):
        yield env.timeout(years)
        return 1

    return process


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (returning(None), "is a `return` missing"),
        (returning(math.nan), "nan as a cost, which is not a finite number"),
        (returning({"a": 1, "b": -math.inf}), "-inf as the cost of 'b'"),
        (returning(10**400), "finite|too large"),
        (returning("5"), "'5' as a cost"),
        (returning(True), "True as a cost"),
        (returning(1j), "1j as a cost"),
        (returning((5, 1)), "expected a number, or a dictionary"),
        (returning({"a": 1, "Total": 1}), "are added up"),
        (returning({1: 1}), "name each by text"),
        (returning(dict.fromkeys(map(str, range(101)), 1)), "limit of 100"),
        (waits_for_ever, "never ends: from the year 3"),
        (never_returns, "did not end within 1,000 events"),
        (waiting(-1), "Negative delay"),
        (waiting(math.inf), "inf as a cycle's length"),
        (waiting(math.nan), "nan as a cycle's length"),
        (waiting(0), "all have the length 0"),
        (lambda env, rng: 5, "no SimPy process"),
        (lambda rng, size: np.ones(size), "a pair of arrays"),
        (lambda rng, size: (1, 1), r"shape \(\)"),
        (lambda rng, size: (np.ones(size), np.ones(size + 1)), "its lengths have the shape"),
        (lambda rng, size: (np.ones(size), -np.ones(size)), "cannot be negative"),
        (lambda rng, size: (["1"] * size, np.ones(size)), "not all real numbers"),
        (lambda rng, size: (np.random.default_rng(1).random(size), np.ones(size)), "as if from a fixed seed"),
        (seeds_itself, "as if from a fixed seed"),
        (lambda rng, size: (np.ones(size), np.full(size, rng.random())), "not independent"),
        (lambda rng, size: (rng.random(size) + rng.random(), np.ones(size)), "not independent"),
        (lambda rng, size: sys.exit(1), "SystemExit: 1"),
    ],
)
def test_a_mistake_in_a_model_is_bad_input(function, message, monkeypatch):
    monkeypatch.setattr(limits, "EVENTS_PER_CYCLE", 1000)
    with pytest.raises(InputError, match=message):
        run(function)


@pytest.mark.parametrize("is_inner", [False, True])
def test_an_error_has_the_users_traceback_and_what_repeats_it(is_inner):
    def breaks(env, rng, odds=0.002):
        yield env.timeout(1)
        return 1 // int(rng.random() > odds)

    def outer(env, rng, odds=0.002):
        env.process(breaks(env, rng, odds))
        yield env.timeout(2)
        return 1

    with pytest.raises(InputError) as caught:
        run(outer if is_inner else breaks, seed=7, cycles=10_000)
    message = str(caught.value)
    assert "with odds=0.002 and seed 7" in message
    assert message.endswith("ZeroDivisionError: integer division or modulo by zero")
    assert (message.count("File "), "1 // int(" in message, simpy.__path__[0] in message) == (1, True, False)
    assert isinstance(caught.value.__cause__, ZeroDivisionError)


OWN = np.random.default_rng(0)


@pytest.mark.parametrize("draw", [np.random.random, random.random, lambda: OWN.random()])
@pytest.mark.parametrize("share", [1, 0.0005])
def test_another_generator_is_found_even_if_it_is_seldom_used(draw, share):
    def strays(rng, size):
        return [draw() if each < share else 0.5 for each in rng.random(size)], np.ones(size)

    with pytest.warns(CbmvalWarning, match="not repeatable.* global generator.* share a stream"):
        result = run(strays, 0.5, cycles=30_000)
    assert result.to_dict()["simulated"]["repeatable"] is False


@pytest.mark.parametrize(
    "function",
    [
        lambda rng, size: (np.random.default_rng(1).random(size), rng.random(size)),
        lambda rng, size: (stats.gamma.rvs(2, size=size, random_state=42), rng.random(size)),
    ],
)
def test_a_fixed_seed_beside_rng_gets_a_warning(function):
    with pytest.warns(CbmvalWarning, match="seeds a generator with a fixed number"):
        run(function)
    assert not run(lambda rng, size: (stats.gamma.rvs(2, size=size, random_state=rng), np.ones(size))).warnings


def test_a_global_generator_that_is_seeded_from_rng_is_repeatable():
    own = random.Random()

    def reseeds(rng, size):
        own.seed(int(rng.integers(2**60)))
        return [own.random() for _ in range(size)], np.ones(size)

    assert run(reseeds, 0.5).simulated.repeatable


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: Model(unit, lief=3), "unknown key 'lief', which is no parameter of unit; did you mean 'life'"),
        (lambda: Model(3), "needs a function"),
        (lambda: Model(lambda: 1), "cannot be a model"),
        (lambda: Model(lambda size, rng: 1), "wrong place"),
        (lambda: run(lambda rng, size, age: 1), "no default for age"),
        (lambda: cbmval.validate(unit, claimed_cost=1), r"cbmval\.Model"),
        (lambda: cbmval.validate(Model(unit)), "nothing to be compared with"),
        (lambda: cbmval.validate(Model(unit), "S3", claimed_cost=1), "takes no policy"),
        (
            lambda: cbmval.validate(Model(unit), surrogate=lambda life: 1),
            r"all the model's parameters, \(life, price\)",
        ),
        (lambda: run(unit, engine="compiled"), "cannot run a Model"),
        (lambda: run(unit, asset_class=cbmval.Asset), "a Model has none"),
        (lambda: cbmval.sweep(Model(unit), vary={"major.cost": [1]}, surrogate=rate), "unknown key"),
        (lambda: cbmval.sweep(Model(unit), vary={"life": ["long"]}, surrogate=rate), "life = 'long'"),
        (lambda: cbmval.sweep(Model(unit), vary={"life": [len]}, surrogate=rate), "to the Model itself"),
        (lambda: cbmval.sweep(Model(unit), cases=pd.DataFrame({"lifes": [1]}), surrogate=rate), "did you mean 'life'"),
        (lambda: cbmval.forecast(small(), surrogate=rate), "cannot take surrogate"),
        (lambda: cbmval.optimize(small(), asset_class=cbmval.Asset), "cannot take asset_class"),
        (lambda: cbmval.assert_validated(small(), years=5, surrogate=rate), "cannot take surrogate"),
    ],
)
def test_what_cannot_be_done_is_refused_by_name(attempt, message):
    with pytest.raises(InputError, match=message):
        attempt()


@pytest.mark.parametrize("study", ["solve", "fit", "optimize", "explain", "forecast", "load_scenario"])
def test_a_study_that_needs_a_scenario_says_so(study):
    with pytest.raises(InputError, match=r"Model\(unit, life=3\): this needs a scenario"):
        getattr(cbmval, study)(Model(unit, life=3))


def test_text_is_read_by_the_kind_of_the_default():
    def kinds(rng, size, L=1.0, l=1, policy="age", spare=False, other=None):  # noqa: E741
        return np.ones(size), np.ones(size)

    vary = {"L": "18 months", "l": "2", "Policy": "7", "spare": "yes", "other": "inf,[1,2.5],word"}
    result = cbmval.sweep(Model(kinds), vary=vary, surrogate=lambda **_: 1, cycles=2)
    first, *others = (case.result.scenario.parameters for case in result.cases)
    assert repr(first) == repr({"L": 1.5, "l": 2, "policy": "7", "spare": True, "other": math.inf})
    assert [each["other"] for each in others] == [[1, 2.5], "word"]
    assert json.loads(json.dumps(result.to_dict(), allow_nan=False))["cases"][0]["changes"]["other"] == "inf"
    assert list(result.to_frame()["policy"]) == ["7"] * 3
    assert "policy" in words(result)


def test_a_sweep_goes_on_past_a_case_that_fails():
    result = cbmval.sweep(Model(units), vary={"life": [5, -1, 20, -2]}, surrogate=rate, cycles=20_000)
    assert list(result.to_frame()["verdict"]) == ["validated", "failed"] * 2
    assert [note[:20] for note in result.warnings] == ["life=-1 and 1 more: "]
    assert "units failed with life=-1.0, price=500 and seed 1" in result.cases[1].error
    assert result.exit_code == 2
    assert result.cases[0].result.simulated == run(Model(units, life=5), cycles=20_000).simulated
    assert ": An event that never came" in words(result)
