"""The manual's examples run, and it covers the public surface."""

import re
import shlex
from pathlib import Path

import pytest
import typer
from excerpts import first_mismatch
from support import ROOT

import cbmval
from cbm import limits
from cbm.scenario.overrides.keys import TABLES
from validation.app import app

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
QUICK = ("glossary", "upgrading", "performance", "scenario")
BLOCK = re.compile(r"^```(\w+)(?: (\S+))?\n(.*?)^```", re.DOTALL | re.MULTILINE)


def text(name):
    return (ROOT / "docs" / name).read_text("utf-8")


@pytest.mark.parametrize(
    "page", [pytest.param(page, id=page.name, marks=[pytest.mark.slow] * (page.stem not in QUICK)) for page in PAGES]
)
def test_examples_run_and_print_what_is_shown(page, cli, capsys):
    """A block whose fence names a file is saved as that file. A `text` block is from the output of the one before."""
    content, names, output = page.read_text("utf-8"), {}, ""
    blocks = BLOCK.findall(content)
    assert 2 * len(blocks) == len(re.findall(r"^\s*```", content, re.MULTILINE))  # none is passed over
    for language, file, body in blocks:
        if file:
            Path(file).write_text(body, "utf-8")
        if language == "python":
            exec(body, names)
            for name in [name for name in names if name.startswith("test_")]:
                names.pop(name)()
            output = capsys.readouterr().out
        elif language == "sh":
            output = "".join(run(line, cli) for line in body.replace("\\\n", " ").splitlines())
        elif language == "text":
            assert (lacking := first_mismatch(body, output)) is None, f"{lacking}\n\nis not in\n\n{output}"


def run(line, cli):
    """A command exits 0 unless its comment says otherwise. Only those of cbmval are run."""
    line = line.rpartition("&& .venv/bin/")[2]
    if not line.startswith("cbmval "):
        return ""
    outcome = cli(*shlex.split(line, comments=True)[1:])
    assert outcome.code == int(line.partition("# exit ")[2][:1] or 0), f"{line}\n{outcome.err}"
    return outcome.out


@pytest.mark.parametrize(
    ("excerpt", "holds"),
    [
        ("policy 7,7,8 costs\n3,275.77 a year,", True),
        ("costs 3,275.78 ... in 12 years", True),
        ("costs 3,276 a", True),
        ("or 102,300,000 in", True),
        ("costs 3,276.10", False),
        ("or 102,400,000 in", False),
        ("policy 7,7,9", False),
        ("in 13 years", False),
        ("costs 3,275.77 in 12 years", False),
        ("12 years ... costs", False),
        ("costs -3,275.77", False),
        ("REFUTED.", False),
        ("gap -0.005% at 95%", True),
        ("gap +0.020%", False),
        ("at 96%", False),
    ],
)
def test_an_excerpt_may_round_and_elide_but_no_more(excerpt, holds):
    output = "VALIDATED.\n────\npolicy 7,7,8 costs   3,275.77 a year, or 102,200,000 in 12 years gap -0.004% at 95%"
    assert (first_mismatch(excerpt, output) is None) == holds


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        path = page.parent / target if target else page
        assert path.exists(), target
        headings = re.findall(r"^#+ (.*)", path.read_text("utf-8"), re.MULTILINE) if anchor else []
        assert not anchor or anchor in [re.sub(r"[^\w -]", "", it.lower()).replace(" ", "-") for it in headings], anchor


def test_every_public_name_is_documented():
    assert [name for name in cbmval.__all__ if not re.search(rf"`{name}\b", text("python.md"))] == []


def test_the_examples_use_the_front_door():
    inner = re.compile(r"^(?:from|import) (?:cbm|sim|analytic|estimation|validation)\b.*", re.MULTILINE)
    assert [line for page in PAGES for line in inner.findall(page.read_text("utf-8"))] == []


def test_every_option_and_key_is_documented():
    for command in typer.main.get_command(app).commands.values():
        for flag in (flag for parameter in command.params for flag in parameter.opts if flag.startswith("--")):
            assert re.search(
                rf"`{flag}\b", "".join(map(text, ["commands.md", "calibration.md", "forecast.md", "plan.md"]))
            ), flag
    for model in TABLES.values():
        assert [key for key in model.model_fields if f"`{key}`" not in text("scenario.md")] == []
    sizes = "CONDITIONS LEVELS PHASES STATES CASES POLICIES GENERAL_POLICIES SIMULATED_POLICIES EVENTS_PER_CYCLE"
    for name in [*sizes.split(), "RECORDS", "HORIZON", "BUDGETS", "FLEET_ROWS", "ASSETS", "RANGES", "POINTS"]:
        assert f"| {getattr(limits, name):,} |" in text("scenario.md"), name
