"""The user's code on workers, and in checkpoints and baselines."""

import linecache
import os
import subprocess
import sys
import threading

import cloudpickle
import numpy as np
import pytest
from support import small
from users_source import SOURCE

import cbmval
from cbm.user_code.fingerprint import fingerprint_of
from cbmval import CbmvalWarning, InputError, Interrupted, Model


def notebook(source=SOURCE):
    """Code with no file, as a notebook has it."""
    exec(source, names := {"__name__": "__main__"})
    return names


def studies(code):
    model, lives = Model(code["unit"]), {"life": [1, 2, 3, 4, 5, -6]}
    return [
        lambda **how: cbmval.validate(model, surrogate=code["rate"], precision="0.5%", **how),
        lambda **how: cbmval.validate(small(), "B", asset_class=code["Mine"], cycles=600, **how),
        lambda **how: cbmval.sweep(model, surrogate=code["rate"], vary=lives, cycles=1000, **how),
        lambda **how: cbmval.sweep(
            small(), surrogate=code["mine"], asset_class=code["Mine"], vary={"minor.cost": range(6)}, cycles=64, **how
        ),
    ]


@pytest.mark.slow
def test_a_notebooks_code_gives_one_result_on_any_workers_and_on_a_cluster(cluster):
    code = notebook()
    hook = code["Mine"].carry_out
    for study in studies(code):
        alone = study(workers=1).to_dict()
        assert alone == study(workers=3).to_dict() == study(scheduler=cluster.scheduler_address).to_dict()
    assert code["Mine"].carry_out is hook  # which unpickling the class here would replace
    assert not cloudpickle.list_registry_pickle_by_value()


@pytest.mark.slow
def test_workers_see_a_module_as_it_now_stands(tmp_path, monkeypatch):
    (tmp_path / "a_module_of_mine.py").write_text(SOURCE)
    monkeypatch.syspath_prepend(tmp_path)
    import a_module_of_mine as module

    model = Model(module.unit)
    for price in 100, 200:
        module.PRICES["renewal"] = price
        found = cbmval.validate(model, claimed_cost=1, cycles=1000, workers=2).simulated
        assert found.cost == pytest.approx(price / 10, rel=0.03)


@pytest.mark.slow
def test_workers_do_not_share_a_copied_generator():
    own, seen = np.random.default_rng(1), []

    def strays(rng, size):
        seen.append(size)
        return own.random(size), np.ones(size)

    with pytest.warns(CbmvalWarning, match="not repeatable"):
        cbmval.validate(Model(strays), claimed_cost=0.5, cycles=5000, workers=2)
    assert sum(seen) > 5000  # so all of them ran here


@pytest.mark.slow
def test_a_workers_traceback_has_the_lines_of_a_notebooks_cell(monkeypatch):
    cell = "def late(rng, size):\n    assert size < 300  # after the pilot\n    return rng.random((2, size)).tolist()\n"
    monkeypatch.setitem(linecache.cache, "<cell 1>", (len(cell), None, cell.splitlines(True), "<cell 1>"))
    model = Model(notebook(compile(cell, "<cell 1>", "exec"))["late"])
    with pytest.raises(InputError, match=r'File "<cell 1>", line 2, in late\n +assert size < '):
        cbmval.validate(model, claimed_cost=1, cycles=5000, workers=2)


@pytest.mark.slow
@pytest.mark.parametrize("cases", [1, 6])
def test_code_that_is_otherwise_on_a_worker_stays_here(cases):
    home = os.getpid()

    def fickle(rng, size, case=0):
        return rng.random(size) + (os.getpid() != home), np.ones(size)

    with pytest.warns(CbmvalWarning, match="other results on a worker"):
        result = cbmval.sweep(
            Model(fickle),
            vary={"case": range(cases)},
            surrogate=lambda case: 0.5,
            cycles=50_000,
            tolerance="5%",
            workers=2,
        )
    assert set(result.to_frame()["verdict"]) == {"validated"}


@pytest.mark.slow
def test_a_surrogate_that_fails_only_on_a_worker_stays_here():
    function = notebook("PRICE = 7\ndef mine(scenario, policy): return globals()['PRICE']")["mine"]
    with pytest.warns(CbmvalWarning, match="other results on a worker"):
        result = cbmval.sweep(small(), "B", vary={"minor.cost": range(6)}, surrogate=function, cycles=64, workers=2)
    assert list(result.to_frame()["analytic"]) == [7] * 6


def test_code_that_cannot_be_pickled_runs_on_one_worker():
    lock = threading.Lock()

    def locked(rng, size):
        with lock:
            return rng.random(size), np.ones(size)

    with pytest.warns(CbmvalWarning, match="locked cannot be sent .* so it runs on one worker"):
        found = cbmval.validate(Model(locked), claimed_cost=0.5, cycles=1000, workers=2)
    assert found.simulated == cbmval.validate(Model(locked), claimed_cost=0.5, cycles=1000, workers=1).simulated
    with pytest.raises(InputError, match="without the scheduler"):
        cbmval.validate(Model(locked), claimed_cost=0.5, scheduler="tcp://127.0.0.1:1")


@pytest.mark.parametrize("number", range(3))
def test_a_resumed_run_ends_as_an_unbroken_one(number, interrupt, tmp_path):
    interrupt()
    with pytest.raises(Interrupted) as stop:
        studies(notebook())[number](checkpoint=tmp_path)
    assert stop.value.result.partial
    again = studies(notebook("# a comment\n" + SOURCE))[number]
    assert again(checkpoint=tmp_path).to_dict() == again().to_dict()


@pytest.mark.parametrize(
    ("number", "old", "new", "role"),
    [
        (0, "yield env.timeout(", "yield env.timeout(1 + ", "model"),
        (0, '"renewal": 500', '"renewal": 501', "model"),
        (0, "[20.0]", "[21.0]", "model"),
        (0, "life / SHAPES", "life * SHAPES", "model"),
        (0, "life=10.0", "life=11.0", "model"),
        (0, "500 / life", "501 / life", "surrogate"),
        (1, "odds = 0.5", "odds = 0.6", "asset_class"),
        (1, "< self.odds", "> self.odds", "asset_class"),
    ],
)
def test_a_checkpoint_is_not_resumed_with_changed_code(number, old, new, role, interrupt, tmp_path):
    interrupt()
    with pytest.raises(Interrupted):
        studies(notebook())[number](checkpoint=tmp_path)
    with pytest.raises(InputError, match=f"your {role} has changed"):
        studies(notebook(SOURCE.replace(old, new)))[number](checkpoint=tmp_path)


def test_a_checkpoint_is_not_resumed_without_its_code(tmp_path):
    cbmval.validate(small(), "B", asset_class=notebook()["Mine"], cycles=64, checkpoint=tmp_path)
    with pytest.raises(InputError, match=r"your own asset_class.* name it again"):
        cbmval.validate(small(), "B", engine="simpy", cycles=64, checkpoint=tmp_path)


@pytest.mark.parametrize("use", ["import a_helper\ndef f(): return a_helper.g()", "def f():\n from a_helper import g"])
def test_the_digest_reaches_another_file_of_the_users(use, tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    digests = []
    for value in 1, 1, 2:
        (tmp_path / "a_helper.py").write_text(f"def g(): return {value}")
        sys.modules.pop("a_helper", None)
        digests.append(fingerprint_of(notebook(use)["f"]).digest)
    assert digests[0] == digests[1] != digests[2]


@pytest.mark.parametrize(
    "source",
    [
        "held = types.MappingProxyType({'a': 1})",
        "held = {'a': 1}.values()",
        "held = types.ModuleType('settings'); held.a = 1; held = [held]",
        "class held(pydantic.BaseModel):\n a: float = 1",
        "def held(): pass\nheld.a = 1",
        "@functools.wraps(textwrap.dedent)\ndef held(): return 1",
        "held = functools.singledispatch(len); held.register(int, lambda _: 1)",
        "class Scaled:\n def __init__(self): functools.update_wrapper(self, len)\nheld = Scaled(); held.a = 1",
    ],
)
def test_the_digest_sees_a_value_wherever_it_is_held(source):
    def digest(text):
        return fingerprint_of(
            notebook(f"import functools, pydantic, textwrap, types\n{text}\nf = lambda: held")["f"]
        ).digest

    assert digest(source) == digest(source) != digest(source.replace("1", "2"))


@pytest.mark.slow
def test_the_digest_is_the_same_in_every_process():
    extra = "import scipy.stats, pandas, enum\nKind = enum.Enum('Kind', 'a b')\n"
    extra += "held = scipy.stats.gamma(2), pandas.DataFrame({'a': [1.5], 'b': ['x']})\n"
    extra += "held += set(Kind), Mine, unit, {'x', 'y', 'z'}\n"
    show = "from cbm.user_code.fingerprint import fingerprint_of\nprint(fingerprint_of(lambda: held).digest)"
    command = [sys.executable, "-c", SOURCE + extra + show]
    assert len({subprocess.check_output(command, env=os.environ | {"PYTHONHASHSEED": seed}) for seed in "1234"}) == 1


def test_a_baseline_guards_the_users_code(tmp_path):
    path, code = tmp_path / "baseline.json", notebook()
    cbmval.record_baseline(path, Model(code["unit"], life=4), surrogate=code["rate"], cycles=2000)
    assert cbmval.assert_no_regression(path, Model(code["unit"]), surrogate=code["rate"]).scenario.parameters == {
        "life": 4
    }
    with pytest.raises(AssertionError, match="got worse"):
        cbmval.assert_no_regression(path, Model(code["unit"]), surrogate=lambda life: 550 / life)
    with pytest.raises(InputError, match="your own model 'unit' and surrogate 'rate'"):
        cbmval.check(path)
    with pytest.raises(AssertionError, match="Refuted"):
        cbmval.assert_validated(Model(code["unit"]), claimed_cost=60, cycles=1000)


def test_a_parameter_that_no_file_holds_must_be_given_again(tmp_path):
    def drawn(rng, size, costs=None):
        return rng.choice(costs, size), np.ones(size)

    path, model = tmp_path / "baseline.json", Model(drawn, costs=np.arange(5))
    recorded = cbmval.record_baseline(path, model, surrogate=lambda costs: costs.mean(), cycles=1000)
    assert "No command can give costs" in recorded.repeat_needs
    assert cbmval.check(path, model, surrogate=lambda costs: costs.mean()).passed
    with pytest.raises(InputError, match="costs: it was a ndarray"):
        cbmval.check(path, Model(drawn), surrogate=len)


@pytest.mark.slow
def test_a_baseline_of_a_changed_asset_is_simulated(tmp_path):
    path, kind = tmp_path / "baseline.json", notebook()["Mine"]
    assert cbmval.record_baseline(path, small(), "B", asset_class=kind, cycles=300).cases[0].now.method == "simulation"
    assert cbmval.check(path, asset_class=kind).passed
    with pytest.raises(InputError, match="name it again: --asset-class"):
        cbmval.assert_no_regression(path)

    cbmval.record_baseline(path, small(), "B", overwrite=True)
    with pytest.warns(CbmvalWarning, match="recorded without your asset_class"):
        assert not cbmval.check(path, asset_class=kind, cycles=2000).passed
