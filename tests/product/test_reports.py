import csv
import json
import os
import re
import shutil
import subprocess
from html.parser import HTMLParser

import pandas as pd
import pytest
from support import SMALL, small, tables, words

from cbm import load_scenario
from validation import check, explain, fit, forecast, optimize, paper, plan, record_baseline, solve, sweep, validate
from validation.cli.folders import new_folder

NASTY = "=1+$x^$ <script>alert(1)</script> [/bold] ../橋"
NAMED = load_scenario(
    SMALL | {"condition": [SMALL["condition"][0] | {"name": NASTY}, SMALL["condition"][1]]},
    {"name": NASTY, "currency": "$^$<i>", "environment.levels": ["@calm$_$", "[red]rough"]},
)
RUN = {"cycles": 2000, "workers": 1}


def checked(folder):
    record_baseline(folder / "b.json", NAMED, vary={"name": [NASTY]})
    return check(folder / "b.json")


STUDIES = {
    "validate": lambda _: validate(NAMED, engine="simpy", cycles=100, workers=1),
    "fit": lambda _: fit(NAMED),
    "solve": lambda _: solve(NAMED),
    "optimize": lambda _: optimize(NAMED, interval_range=(1, 3)),
    "selection": lambda _: optimize(NAMED, model="simulation", indifference="5%", **RUN),
    "explain": lambda _: explain(NAMED, **RUN),
    "line": lambda _: sweep(NAMED, vary={"minor.cost": [-1, 1000]}, **RUN),
    "heat map": lambda _: sweep(NAMED, vary={"name": [NASTY, "b"], "policy": ["1,2", "2,2"]}, **RUN),
    "time failed": lambda _: sweep(NAMED, vary={"failure.hidden": [False, True], "minor.cost": [1, 2]}, **RUN),
    "dots": lambda _: sweep(NAMED, vary={"name": [NASTY, "b"]}, **RUN),
    "forecast": lambda _: forecast(NAMED, years=5, start=NASTY, budget=100, **RUN),
    "fleet": lambda _: forecast(NAMED, years=1, fleet=pd.DataFrame({"name": [NASTY], "condition": ["B"]}), **RUN),
    "plan": lambda _: plan(
        NAMED,
        "always",
        fleet=pd.DataFrame({"name": [NASTY, "b"], "condition": ["B", NASTY]}),
        years=2,
        budget=[0, {1: 500, 2: "unlimited"}],
        priority=["worst", "benefit"],
        target="B=60%",
        **RUN,
    ),
    "check": checked,
    "paper": lambda _: paper(),
}


class Document(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.links, self.text = set(), [], ""
        self.feed(html)

    def handle_starttag(self, tag, attrs):
        self.tags.add(tag)
        self.links += [value for key, value in attrs if key in ("src", "href")]

    def handle_data(self, data):
        self.text += data


@pytest.mark.slow
@pytest.mark.parametrize("name", STUDIES)
def test_every_result_saves_a_whole_report_in_which_names_stay_text(name, tmp_path):
    result = STUDIES[name](tmp_path)
    paths = result.save(tmp_path / "out")
    assert {path.name for path in paths} == {path.name for path in (tmp_path / "out").iterdir()}
    inputs = [word for word in result.repeat.split() if word.startswith("input-")]
    assert {path.name for path in paths} <= {"result.json", "result.csv", "report.html", *result.files, *inputs}
    html = paths[-1].read_text("utf-8")
    report = Document(html)
    assert all(link.startswith("data:") for link in report.links)
    assert not report.tags & {"script", "i"}
    body = html.partition("Technical part")[2] if name == "plan" else html  # a plan opens with the committee's page
    order = [body.index(mark) for mark in ('id="conclusion"', "<figure>", "<table", "Assumptions and", 'id="repeat"')]
    assert order == sorted(order)
    assert result.repeat in report.text
    assert json.loads(paths[0].read_text()) == result.to_dict()
    if name != "paper":
        assert NASTY in report.text
        assert NASTY in str(result)
    with paths[1].open(encoding="utf-8-sig") as file:
        rows = list(csv.reader(file))
    assert len(rows) == len(result.to_frame()) + 1
    assert not [cell for row in rows for cell in row if re.match(r"[=@+]|-[^\d]", cell)]


def test_a_name_cannot_steer_the_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert re.fullmatch(r"cbmval-results/[a-z0-9-]+", new_folder(NASTY, "validate").as_posix())


def test_a_figure_shows_in_a_notebook():
    assert solve(small()).plot()._repr_png_().startswith(b"\x89PNG")


@pytest.mark.slow
def test_the_report_renders_and_prints_in_a_browser(tmp_path):
    browser = shutil.which("chromium") or shutil.which("chromium-browser")
    if not browser:
        pytest.skip("needs Chromium on the PATH")
    report = validate(NAMED, engine="simpy", cycles=100, workers=1).save(tmp_path)[-1]
    # The page forbids scripts, so a frame around it does the measuring.
    (tmp_path / "frame.html").write_text(
        """<iframe src="report.html" width="700" onload="const page = this.contentDocument;
            document.title = JSON.stringify({
            images: [...page.images].map(image => image.naturalWidth > 500),
            fits: page.documentElement.scrollWidth <= page.documentElement.clientWidth,
            conclusion: page.getElementById('conclusion').getBoundingClientRect().top < 200,
            requests: this.contentWindow.performance.getEntriesByType('resource').length})"></iframe>"""
    )
    flags = [
        *("--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking"),
        *("--disable-component-update", "--disable-sync", "--host-resolver-rules=MAP * ~NOTFOUND"),
        *("--allow-file-access-from-files", f"--user-data-dir={tmp_path / 'profile'}"),
        *["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0),
    ]

    def chromium(*arguments):
        return subprocess.run(
            [browser, *flags, *arguments], capture_output=True, text=True, check=True, timeout=120
        ).stdout

    measured = re.search("<title>(.*)</title>", chromium("--dump-dom", (tmp_path / "frame.html").as_uri()))[1]
    assert json.loads(measured) == {"images": [True] * 3, "fits": True, "conclusion": True, "requests": 0}
    chromium(f"--print-to-pdf={tmp_path / 'report.pdf'}", report.as_uri())
    assert 1 <= len(re.findall(rb"/Type\s*/Page\b", (tmp_path / "report.pdf").read_bytes())) <= 4


def test_a_rule_goes_by_its_name_and_an_only_level_by_none():
    result = solve(load_scenario(tables(2, 1), {"assumptions.reading": "condition"}), "C1")
    assert ("--policy C1" in words(result), "L0" in words(result)) == (True, False)
    assert "policy C1" in result.plot().axes[0].get_title(loc="left")
