"""Files as a release wrote them. They must open whole in every later release, so never regenerate them."""

import json
import shutil

from support import DATA, bridge

from cbm import load_scenario
from validation import check

RELEASED = DATA / "released"


def test_a_scenario_and_a_result():
    assert load_scenario(RELEASED / "scenario.toml").substates == (1, 3, 3)
    assert load_scenario(RELEASED / "run" / "result.json") == bridge()


def test_a_baseline():
    result = check(RELEASED / "baseline.json")
    assert (result.passed, len(result.cases)) == (True, 2)


def test_a_checkpoint(cli, tmp_path):
    shutil.copytree(RELEASED / "run", tmp_path / "run")
    partial = json.loads((RELEASED / "run" / "result.json").read_text())
    resumed = cli("validate", "--resume", "run", "--json").json
    assert (partial["partial"], resumed["partial"], resumed["verdict"]) == (True, False, "validated")
    assert resumed["convergence"][:5] == partial["convergence"][:5]
    assert resumed["simulated"]["cycles"] == 100_000 > partial["simulated"]["cycles"]
