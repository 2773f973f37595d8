"""A value that the command line gives is used, or a warning says that it is not."""

import pytest
import typer

from validation.app import app
from validation.studies import STUDIES


@pytest.fixture
def warned(cli, monkeypatch):
    """The warnings of a command line, whose study is not run."""
    monkeypatch.setattr("validation.cli.call.Call.run", lambda *_, **__: 0)
    return lambda *words: [line for line in cli(*words).err.splitlines() if line.startswith("Warning")]


def test_a_second_horizon_is_said_to_replace_the_first(warned):
    assert warned("plan", "deck", "--years", "10", "--years=20") == [
        "Warning: --years is given more than once. Only the last, '20', is used, and not '10'."
    ]


@pytest.mark.parametrize("command", STUDIES)
def test_every_option_of_every_command_warns(warned, command):
    parameters = typer.main.get_command(app).commands[command].params
    names = [item.opts[0] for item in parameters if item.opts[0][0] == "-" and not (item.is_flag or item.multiple)]
    words = [word for name in names for word in (name, "1", name, "2")]
    found = warned(command, *["base.json"] * (command == "check"), *words)
    assert [line.split()[1] for line in found] == names != []


@pytest.mark.parametrize(
    "words",
    [
        "--seed 2 --seed=2 --json --json",
        "--set minor.cost=1 --set Minor.Cost=1",
        "--set condition.*.shape=2 --set condition.good.shape=3",
        "--budget 1 --budget 2 --priority worst --priority benefit",
        "--target poor=10% --target fair=30% --ties size --ties name",
        "--fleet --seed --seed 2",
    ],
)
def test_no_warning_where_nothing_is_lost(warned, words):
    assert warned("plan", "deck", *words.split()) == []


def test_the_last_value_of_a_key_wins_however_it_is_spelt(cli):
    outcome = cli("fit", "--json", "--set", "minor.cost=1", "--set", "Minor.Cost=2", "--set", "minor.cost=3")
    assert outcome.json["scenario"]["minor"]["cost"] == 3
    assert "--set minor.cost is given more than once. Only the last, '3', is used, and not '1' or '2'." in outcome.err


def test_a_key_may_be_both_set_and_varied(warned):
    """The scenario must be valid before it is varied, which can take a value for that very key."""
    assert not warned("sweep", "--set", "minor.cost=5", "--vary", "minor.cost=1,2")
