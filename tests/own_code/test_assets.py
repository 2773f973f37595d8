"""A subclass of the SimPy asset. Where a change of scenario does the same, the exact solver gives the answer."""

import re

import numpy as np
import pytest
from changed_assets import Delayed, Imperfect
from support import case, score, small, words

import cbmval
from cbm.scenario.load import load_scenario
from cbmval import Asset, CbmvalWarning, InputError
from sim import model


class Same(Asset):
    pass


def simulated(scenario, policy, kind, cycles=1500):
    return cbmval.validate(scenario, policy, asset_class=kind, cycles=cycles).simulated


def test_an_unchanged_subclass_gives_the_cycles_of_our_own_asset():
    scenario = small({"discount_rate": 0.05})
    ours, theirs = (
        cbmval.validate(scenario, "B", cycles=500, **how) for how in ({"engine": "simpy"}, {"asset_class": Same})
    )
    assert theirs.simulated.cost == ours.simulated.cost
    shares = cbmval.fit(scenario).shares
    assert cbmval.trace(scenario, "B", shares, asset_class=Same).equals(cbmval.trace(scenario, "B", shares))


def test_what_knows_nothing_of_the_change_stays_out():
    result = cbmval.validate(small({"parameters.success": 0}), "B", asset_class=Imperfect, cycles=1000)
    assert (result.verdict, result.simulated.engine) == ("refuted", "simpy")
    assert (result.exact, result.cross_check, result.diagnosis) == (None, None, None)
    assert not any("unused" in warning for warning in result.warnings)
    assert "knows nothing of your change" in words(result)
    assert re.search(r"--asset-class \S*examples/changed_assets.py:Imperfect", result.repeat)
    with pytest.raises(InputError, match="cannot run an asset_class"):
        cbmval.validate(small(), "B", asset_class=Same, engine="compiled")
    with pytest.raises(InputError, match="cannot run an asset_class"):
        cbmval.simulate(small(), "B", [[1], [1]], cycles=1, asset_class=Same, engine="compiled")


def test_an_order_that_the_policy_never_gives_is_counted():
    class Renews(Asset):
        def order(self, reading):
            return "renew" if reading else None

    assert score(simulated(small(), "never", Renews), cbmval.solve(small(), "B", model="exact").cost) < 4


@pytest.mark.slow
@pytest.mark.parametrize("policy", ["never", "practice"])
def test_a_repair_that_the_policy_never_orders_starts_its_own_cycles(policy):
    changes = {
        "repair.cost": 150,
        "repair.duration": 0,
        "condition.B.repair_to": "{A=0.3, B=0.7}",
        "discount_rate": 0.03,
    }
    scenario = small(changes | {"condition.B.practice.renew": 0.1}, reading="condition")

    class Repairs(Asset):
        def order(self, reading):
            return "repair" if reading else None

    assert score(simulated(scenario, policy, Repairs), cbmval.solve(scenario, "never,repair=B", model="exact").cost) < 4


@pytest.mark.slow
def test_a_move_to_another_condition_starts_a_fresh_sojourn():
    class StartsWorn(Asset):
        def __init__(self, *arguments, **keywords):
            super().__init__(*arguments, **keywords)
            self.move(1, 0)

    class Resets(Asset):
        def carry_out(self, order):
            if order:
                self.perform("major")
                self.move(0, 0)
            else:
                super().carry_out(order)

    tables = small().to_dict()
    worn = load_scenario(tables | {"condition": tables["condition"][1:]})
    assert score(simulated(small(), "never", StartsWorn), cbmval.solve(worn, "never", model="exact").cost) < 4
    assert score(simulated(small(), "B", Resets, 600), cbmval.solve(small(), "B", model="exact").cost) < 4
    assert "move" in set(cbmval.trace(small(), "B", [[1], [1]], cycles=9, asset_class=Resets)["event"])


def test_a_move_to_where_it_is_changes_nothing():
    class Stays(Asset):
        def read(self):
            self.move(self.condition, self.level)
            return super().read()

    assert simulated(small(clock="restart"), "B", Stays, 200) == simulated(small(clock="restart"), "B", Same, 200)


@pytest.mark.parametrize("hidden", [False, True])
def test_a_move_to_failure_is_a_sudden_failure(hidden):
    class Struck(Asset):
        def __init__(self, *arguments, **keywords):
            super().__init__(*arguments, **keywords)
            self.env.process(self.lightning())

        def lightning(self):
            yield self.env.timeout(self.random.exponential(3))
            self.move(2, 0)

    failure = {"failure.hidden": True, "failure.cost_per_year": 500} if hidden else {}
    exact = cbmval.solve(small(failure | {"condition.*.sudden_failure_after": 3}), "B", model="exact")
    found = simulated(small(failure), "B", Struck)
    assert max(score(found, exact.cost), score(found.failures_per_year, exact.failures_per_year)) < 4


def test_nothing_happens_after_a_renewal_that_falls_on_an_inspection():
    scenario = small({"parameters.lead": 3, "condition.*.mean": 1000}, inspections="periodic")
    cycles = cbmval.simulate(scenario, "always", [[1], [1]], cycles=20, asset_class=Delayed)
    assert (set(cycles["uptime"]), set(cycles["inspections"]), set(cycles["majors"])) == ({4.5}, {2}, {1})


def test_a_trace_shows_a_subclasss_readings():
    class Blind(Asset):
        def read(self):
            return 0

    events = cbmval.trace(small(), "B", [[1], [1]], cycles=5, asset_class=Blind)
    assert set(events["reading"].dropna()) == {"A"}
    assert "major" not in set(events["event"])


def with_hook(name, hook):
    return type("Mine", (Asset,), {name: hook})


def spins(self, order):
    def process():
        while True:
            yield self.env.timeout(0)

    self.env.process(process())


@pytest.mark.parametrize(
    ("kind", "message"),
    [
        (with_hook("order", lambda self, reading: "replace"), "the order 'replace'"),
        (with_hook("order", lambda self, reading: "repair"), r"no \[repair\] table"),
        (with_hook("read", lambda self: None), "`read` returned None"),
        (with_hook("read", lambda self: -1), "`read` returned -1"),
        (with_hook("carry_out", lambda self, order: self.perform("minr")), "did you mean 'minor'"),
        (with_hook("carry_out", lambda self, order: self.move(0, 2)), "the levels are 0 to 1"),
        (with_hook("carry_out", lambda self, order: setattr(self, "level", 0)), "call move"),
        (with_hook("carry_out", lambda self, order: self.scenario.parameters["lead"]), "has no 'lead'"),
        (with_hook("carry_out", lambda self, order: [Asset.carry_out(self, "renew") for _ in "12"]), "just ended"),
        (with_hook("carry_out", lambda self, order: (Asset.carry_out(self, "renew"), 1 / 0)), "ZeroDivisionError"),
        (with_hook("carry_out", spins), "did not end"),
        (with_hook("__init__", lambda self: None), "TypeError"),
    ],
)
def test_a_mistake_in_a_subclass_is_bad_input_with_its_seed(kind, message, monkeypatch):
    monkeypatch.setattr(model, "EVENTS_PER_CYCLE", 1000)
    for attempt in (
        lambda: cbmval.validate(small(), "B", asset_class=kind, cycles=100, seed=3),
        lambda: cbmval.trace(small(), "B", [[1], [1]], cycles=50, asset_class=kind, seed=3),
    ):
        with pytest.raises(InputError, match=f"(?s)Mine failed with seed 3.*{message}"):
            attempt()


def waits(self, order):
    yield self.env.timeout(1)


def sets_end(self, order):
    self.end = 5


def sets_level(self, order):
    self.level = 0


@pytest.mark.parametrize(
    ("name", "member", "message"),
    [
        ("carry_out", waits, "`carry_out` has a `yield`"),
        ("carryOut", len, "did you mean the hook `carry_out`"),
        ("shocks", waits, "defines `shocks`"),
        ("schedule", None, "defines `schedule`"),
        ("carry_out", sets_end, r"sets `self\.end`"),
        ("carry_out", sets_level, "call move"),
    ],
)
def test_a_subclass_that_would_not_do_what_it_says_is_refused(name, member, message):
    with pytest.raises(InputError, match=message):
        cbmval.validate(small(), "B", asset_class=with_hook(name, member))


def test_all_work_goes_through_perform():
    class Free(Asset):
        def perform(self, activity):
            pass

    assert simulated(small(), "B", Free, 64).cost == 0
    assert len(cbmval.trace(small(), "B", [[1], [1]], cycles=3, asset_class=Free)) >= 3


@pytest.mark.parametrize("given", [len, dict, "mine.py:Mine", 3])
def test_anything_but_a_subclass_is_refused(given):
    with pytest.raises(InputError, match="asset_class = "):
        cbmval.validate(small(), "B", asset_class=given)


def test_a_global_generator_is_found():
    class Careless(Asset):
        def order(self, reading):
            return "renew" if np.random.random() < 0.3 else None  # noqa: NPY002

    with pytest.warns(CbmvalWarning, match="not repeatable"):
        assert not simulated(small(), "B", Careless, 100).repeatable
    with pytest.warns(CbmvalWarning, match="not repeatable"):
        cbmval.trace(small(), "B", [[1], [1]], cycles=30, asset_class=Careless)


def test_a_misspelt_parameter_is_pointed_out():
    scenario = small({"parameters.success": 1, "parameters.sucess": 0.5, "parameters.spare": 2})
    warnings = cbmval.validate(scenario, "B", asset_class=Imperfect, cycles=64).warnings
    assert [note for note in warnings if "parameters" in note] == [
        "Your code never names parameters.sucess. Did you mean parameters.success?"
    ]


@pytest.mark.slow
def test_a_subclass_of_the_most_general_asset_agrees_with_the_compiled_engine():
    scenario, policy = case("everything"), "poor,repair=fair"
    ours = cbmval.validate(scenario, policy, precision="0.1%").simulated
    theirs = simulated(scenario, policy, Same, 5000)
    assert max(score(theirs, ours.cost), score(theirs.time_failed, ours.time_failed.value)) < 4
