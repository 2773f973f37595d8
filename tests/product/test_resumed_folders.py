"""A resumed run replaces its own files, and loses none of the user's."""

import json
import shutil
from dataclasses import replace
from pathlib import Path

import pytest
from support import DATA

from validation.result import Result

RUN = ["validate", "--cycles", 50, "--no-variance-reduction", "--engine", "simpy", "--out", "run", "--json"]
RESUME = ["validate", "--resume", "run", "--json"]


@pytest.fixture(autouse=True)
def _quick_figures(monkeypatch):
    monkeypatch.setattr("validation.render.save._as_png", lambda plot: plot.caption.encode())


@pytest.fixture
def stopped(cli, monkeypatch):
    """A folder with a checkpoint, and files that are marked as partial."""
    honest = Result.save
    with monkeypatch.context() as patch:
        patch.setattr(Result, "save", lambda self, *place, **how: honest(replace(self, partial=True), *place, **how))
        cli(*RUN)
    assert is_partial("run")
    return Path("run")


def is_partial(folder):
    return json.loads(Path(folder, "result.json").read_text())["partial"]


def kept(folder):
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in folder.glob("kept-*/*")}


def test_untouched_files_are_replaced_without_a_word(cli, stopped):
    assert "kept" not in cli(*RESUME).err
    assert not is_partial(stopped)
    assert not list(stopped.glob("kept*"))


def test_each_edit_is_kept(cli, stopped):
    (stopped / "result.csv").write_text("first")
    assert f"result.csv may have held changes of yours, so what was there is now in {stopped / 'kept-1'}" in (
        cli(*RESUME).err
    )
    (stopped / "result.csv").write_text("second")
    (stopped / "convergence.png").write_text("drawn on")
    cli(*RESUME)
    assert kept(stopped) == {
        "kept-1/result.csv": b"first",
        "kept-2/result.csv": b"second",
        "kept-2/convergence.png": b"drawn on",
    }
    assert (stopped / "result.csv").read_text().startswith("component")


def test_overwrite_keeps_nothing(cli, stopped):
    (stopped / "result.csv").write_text("edited")
    cli(*RESUME, "--overwrite")
    assert (kept(stopped), is_partial(stopped)) == ({}, False)


def test_a_copy_of_a_figure_is_the_users_own(cli, stopped):
    shutil.copy(stopped / "convergence.png", stopped / "slide.png")
    cli(*RESUME)
    assert (stopped / "slide.png").exists()


def test_a_damaged_record_of_the_files_keeps_those_that_change(cli, stopped):
    (stopped / "checkpoint" / "saved.json").write_text("{")
    cli(*RESUME)
    assert set(kept(stopped)) == {"kept-1/result.json", "kept-1/report.html"}


@pytest.mark.slow
def test_an_edited_scenario_in_a_folder_of_an_earlier_release(cli, tmp_path, monkeypatch):
    monkeypatch.setattr("validation.studies.calibrate.uncertainty.DRAWS", 4)  # nothing below rests on them
    shutil.copytree(DATA / "released" / "1.1", tmp_path, dirs_exist_ok=True)
    edited = b"# With our own costs\n" + Path("fit/scenario.toml").read_bytes()
    Path("fit/scenario.toml").write_bytes(edited)
    assert cli("calibrate", "--resume", "fit", "--json").code == 0
    assert kept(Path("fit"))["kept-1/scenario.toml"] == edited
