"""The user's code on the command line. No file that we read ever runs it."""

import json
import math
import shlex
import sys
from pathlib import Path

import pytest
from users_source import SOURCE

import cbmval
from cbm.user_code.loading import CodeLoader
from cbmval import InputError, Model

MARKS = 'open("ran", "a").write("x")\nprint("loading")\n'
RUN = ["--cycles", 4000, "--tolerance", "5%"]


@pytest.fixture
def marked(cli):
    """A file of code that leaves a mark when it is run. Calling this says whether it was, since the last call."""
    Path("mine.py").write_text(MARKS + SOURCE)

    def has_run():
        found = Path("ran").exists()
        Path("ran").unlink(missing_ok=True)
        return found

    return has_run


@pytest.mark.slow
@pytest.mark.parametrize(
    "arguments",
    [
        ["validate", "mine.py:unit", "--set", "life=5", "--surrogate", "mine.py:rate"],
        ["sweep", "mine.py:unit", "--vary", "life=5,6", "--surrogate", "mine.py:rate"],
        ["validate", "pump", "--asset-class", "mine.py:Mine", "--surrogate", "mine.py:mine"],
    ],
)
def test_a_command_saves_a_report_and_repeats(arguments, cli, marked):
    first = cli(*arguments, *RUN, "--json", "--out", "out")
    assert Path("ran").read_text() == "x"  # a file is run once, however often it is named
    assert "mine.py:" in Path("out/report.html").read_text()
    assert cli(*shlex.split(first.json["repeat"])[1:], "--json").json | {"repeat": 0} == first.json | {"repeat": 0}


def test_a_repeat_gives_the_same_parameters_or_is_refused(cli):
    Path("mine.py").write_text("def any_of(rng, size, **given):\n    return rng.random(size), rng.random(size)")
    function = CodeLoader().load("mine.py:any_of")
    given = {
        "a": "12",
        "b": "true",
        "c": [1, "2", [2.125]],
        "d": None,
        "e": False,
        "f": "x, y",
        "g": 1e-7,
        "h": -math.inf,
    }

    def repeated(**parameters):
        command = cbmval.validate(Model(function, **parameters), claimed_cost=1, cycles=2).repeat
        return cli(*shlex.split(command)[1:], "--json")

    assert repr(repeated(**given).json["scenario"]["parameters"]) == repr(given | {"h": "-inf"})
    assert "it was a dict" in repeated(a={"x": 1}).err


@pytest.mark.slow
def test_no_result_runs_code(cli, marked):
    Path("result.json").write_text(cli("validate", "mine.py:unit", "--claimed-cost", 50, *RUN, "--json").out)
    assert marked()
    refused = cli("validate", "result.json")
    assert (refused.code, "name it again" in refused.err, marked()) == (2, True, False)

    Path("result.json").write_text(cli("validate", "--policy", "S3", "--surrogate", "mine.py:mine", *RUN, "--json").out)
    assert marked()
    without = cli("validate", "result.json", *RUN, "--json")
    assert (without.code, "name it again: --surrogate mine.py:mine" in without.err) == (2, True)
    with pytest.raises(InputError, match="name it again"):
        cbmval.assert_validated("result.json")
    assert cli("solve", "result.json").code == 0
    for command in ["solve", "mine.py:unit"], ["optimize", "mine.py:unit"], ["explain", "--surrogate", "mine.py:mine"]:
        assert cli(*command).code == 2
    assert not marked()


def test_no_baseline_runs_code(cli, marked):
    named = ["mine.py:unit", "--surrogate", "mine.py:rate"]
    assert cli("check", "base.json", *named, "--record", "--set", "life=5", "--cycles", 1000).code == 0
    assert marked()
    refused = cli("check", "base.json")
    assert (refused.code, "name it again" in refused.err, marked()) == (2, True, False)
    assert cli("check", "base.json", *named, "--json").json["scenario"]["parameters"] == {"life": 5}
    Path("mine.py").write_text(SOURCE.replace("500 / life", "600 / life"))
    assert cli("check", "base.json", *named).code == 1


@pytest.mark.slow
def test_no_checkpoint_runs_code(cli, marked, interrupt):
    arguments = ["validate", "mine.py:unit", "--set", "life=5", "--surrogate", "mine.py:rate", *RUN, "--json"]
    interrupt()
    advice = cli(*arguments, "--out", "out").err.rpartition("To continue: cbmval ")[2]
    assert marked()
    for partly in [], ["--set", "life=5"]:
        refused = cli("validate", "--resume", "out", *partly)
        assert (refused.code, "mine.py:unit --surrogate mine.py:rate" in refused.err, marked()) == (2, True, False)

    Path("mine.py").write_text(SOURCE.replace("20.0", "30.0"))
    assert "your model has changed" in cli(*shlex.split(advice)).err
    Path("mine.py").write_text(SOURCE)
    assert cli(*shlex.split(advice)).code == 0
    assert json.loads(Path("out/result.json").read_text()) == cli(*arguments).json


@pytest.mark.parametrize(
    ("source", "word", "message"),
    [
        (SOURCE, "mine.py", "as in FILE.py:NAME"),
        (SOURCE, "mine.py:unti", "did you mean 'unit'"),
        (SOURCE, "other.py:unit", "cannot be read"),
        (SOURCE, "mine.py:PRICES", "needs a function"),
        ("def unit(:", "mine.py:unit", "SyntaxError"),
        ("import sys\nsys.exit(1)", "mine.py:unit", "SystemExit"),
        ("import no_such_library", "mine.py:unit", "line 1, in <module>"),
        ("def unit(env, rng):\n    yield env.timeout(1 / 0)", "mine.py:unit", "line 2, in unit"),
    ],
)
def test_trouble_with_a_file_of_code_exits_with_2(source, word, message, cli):
    Path("mine.py").write_text(source)
    outcome = cli("validate", word, "--claimed-cost", 1)
    assert (outcome.code, message in outcome.err) == (2, True), outcome.err


def test_a_file_may_have_the_name_of_another_module_and_import_its_neighbours(cli):
    Path("models").mkdir()
    Path("models/a_neighbour.py").write_text(SOURCE)
    Path("models/json.py").write_text("from a_neighbour import unit")
    assert cli("validate", "models/json.py:unit", "--claimed-cost", 50, *RUN, "--json").json["verdict"] == "validated"
    assert sys.modules["json"] is json
