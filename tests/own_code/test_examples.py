"""The shipped examples, against figures that were computed independently."""

import re
import shlex
import shutil

import pytest
from changed_assets import Delayed, Imperfect
from erlang_surrogate import erlang
from gamma_wear import formula, wear, wear_arrays
from support import REFERENCE, ROOT, bridge, score, small
from two_components import chain, pair

import cbmval
from cbmval import Model

FIELD = {"assumptions.inspections": "periodic", "assumptions.reading": "condition"}
EXAMPLES = sorted((ROOT / "examples").glob("*.py"))


@pytest.mark.parametrize("row", REFERENCE["gamma_wear"]["rows"], ids=str)
@pytest.mark.parametrize(("function", "cycles"), [(wear, 3000), (wear_arrays, 100_000)])
def test_gamma_wear_matches_its_formula_and_the_reference(function, cycles, row):
    model = Model(function, limit=row["limit"], interval=row["interval"])
    result = cbmval.validate(model, surrogate=formula, cycles=cycles)
    assert result.analytic.cost == pytest.approx(row["cost"], abs=1e-5)
    assert score(result.simulated, row["cost"]) < 4
    assert score(result.simulated.components["renewal"], result.analytic.components["renewal"]) < 4


@pytest.mark.slow
@pytest.mark.parametrize("row", REFERENCE["changed_asset"]["rows"], ids=str)
def test_the_changed_assets_match_the_reference(row):
    scenario = bridge(FIELD | {"parameters.success": row["success"], "parameters.lead": row["lead"]})
    result = cbmval.validate(
        scenario, "S3", asset_class=Delayed if row["lead"] else Imperfect, cycles=30_000, workers=2
    )
    assert score(result.simulated, row["cost"], row["standard_error"]) < 4
    assert score(result.simulated, result.analytic.cost) > 6  # which knows nothing of the change


def test_the_chain_of_two_components_is_right_only_for_exponential_sojourns():
    result = cbmval.sweep(Model(pair), vary={"shape": [1, 4]}, surrogate=chain, cycles=3000, tolerance="5%")
    exponential, ageing = (case.result for case in result.cases)
    assert exponential.analytic.cost == pytest.approx(3200 / 33)  # with 6/11, 4/11 and 1/11 of the time in its states
    assert score(exponential.simulated, exponential.analytic.cost) < 4
    assert (exponential.verdict, ageing.verdict) == ("validated", "refuted")


@pytest.mark.parametrize("policy", ["never", "always", "B", "0,3"])
def test_the_hand_written_surrogate_is_exact_for_erlang_sojourns(policy):
    instant = {f"{activity}.duration": 0 for activity in ("inspection", "minor", "major", "replacement")}
    scenario = small({"condition.A.shape": 2, "condition.B.shape": 3} | instant)
    exact = cbmval.solve(scenario, policy, model="exact")
    assert erlang(scenario, exact.policy) == pytest.approx(exact.cost, rel=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("file", EXAMPLES, ids=lambda file: file.name)
def test_the_commands_at_the_head_of_each_example_run(file, cli):
    shutil.copytree(file.parent, "examples")
    commands = re.findall(r"^ *cbmval (.*)", file.read_text(), re.MULTILINE)
    assert commands
    for command in commands:
        outcome = cli(*shlex.split(command), "--cycles", 2000, "--json")
        assert outcome.code in (0, 1, 3), outcome.err
        assert all(name.startswith(f"examples/{file.name}:") for name in outcome.json["code"].values())
