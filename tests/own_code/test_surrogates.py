"""A surrogate of the user's, as a function or as a column of figures."""

import math
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support import small, words, workbook

import cbmval
from cbmval import CbmvalWarning, InputError, Model

QUICK = {"cycles": 4000, "tolerance": "5%"}
CLAIMS = pd.DataFrame({"name": ["right", "twice"], "claimed_cost": [110.0, 220.0]})


def ours(scenario, policy):
    return cbmval.solve(scenario, policy).components


def loves_renewal(scenario, policy):
    return 100 + abs(policy.thresholds[0]) + abs(policy.thresholds[1]) + abs(scenario.inspection.interval - 2)


@pytest.fixture(scope="module")
def cost():
    return cbmval.solve(small(), "B", model="exact").cost


@pytest.mark.slow
def test_the_real_system_is_the_same_whoever_is_on_trial():
    scenario = small(reading="age")
    own, function, claim = (
        cbmval.validate(scenario, "0,3", **QUICK, **side) for side in ({}, {"surrogate": ours}, {"claimed_cost": 1})
    )
    assert own.simulated == function.simulated == claim.simulated
    assert own.rule == function.rule == claim.rule
    assert function.analytic.components == own.analytic.components
    assert function.gap.relative == pytest.approx(own.gap.relative)
    assert (function.exact, function.cross_check) == (own.exact, own.cross_check)
    assert [each.to_dict()["analytic"]["source"] for each in (own, function, claim)] == [
        "surrogate",
        "function",
        "claimed",
    ]


@pytest.mark.slow
def test_without_a_policy_its_own_cheapest_is_used():
    result = cbmval.validate(small(), surrogate=loves_renewal, **QUICK)
    assert (result.policy.thresholds, result.verdict, result.diagnosis) == ((0, 0), "refuted", None)
    assert "densities" not in [plot.function.__name__ for plot in result.page().plots]
    assert "Put loves_renewal in a file" not in result.repeat_needs


@pytest.mark.parametrize(
    "form", [np.float32, np.array, lambda cost: np.array([cost]), lambda cost: pd.Series({"all": cost})]
)
def test_a_cost_may_be_numpys_or_pandas(form):
    assert cbmval.validate(small(), "B", surrogate=lambda *_: form(64.0), cycles=64).analytic.cost == 64


def test_components_of_other_names_are_shown_but_not_compared():
    result = cbmval.validate(small(), "B", surrogate=lambda *_: {"upkeep": 60, "major": 50}, **QUICK)
    table = result.to_frame().set_index("component")
    assert (table.index[-1], table["analytic"]["total"], math.isnan(table["simulated"]["upkeep"])) == (
        "total",
        110,
        True,
    )
    assert "The simulation has no component 'upkeep'" in words(result)
    assert not result.caveats
    assert "Put lambda in a file" in result.repeat_needs


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda scenario, policy: math.nan, "for the policy 1,1: it returned nan"),
        (lambda scenario, policy: {}, "no components"),
        (lambda scenario, policy: np.ones(2), "expected a number"),
        (lambda scenario, policy: scenario.minr, "(?s)Traceback.*scenario.minr.*AttributeError"),
        (lambda scenario: 1, r"called with \(scenario, policy\)"),
        ("model.py:mine", "import it"),
        (3, "expected a function"),
    ],
)
def test_a_mistake_in_a_surrogate_is_bad_input(function, message):
    with pytest.raises(InputError, match=message):
        cbmval.validate(small(), "B", surrogate=function)


def test_a_claim_and_a_function_cannot_both_be_judged():
    with pytest.raises(InputError, match="one of the two"):
        cbmval.validate(small(), "B", surrogate=ours, claimed_cost=1)


@pytest.mark.slow
@pytest.mark.parametrize("model", ["surrogate", "exact", "simulation"])
def test_optimize_gives_the_regret_of_its_choice(model):
    best, choice = cbmval.optimize(small(), model="exact"), cbmval.solve(small(), "0,0", model="exact")
    result = cbmval.optimize(small(), model=model, surrogate=loves_renewal, indifference="3%", precision="1%")
    selection = result.selection
    assert (selection.surrogate_choice.policy, selection.surrogate_choice.cost) == (choice.policy, 100.5)
    assert (
        abs(selection.regret.value - (choice.cost - best.cost)) < 4 * selection.regret.standard_error + 0.03 * best.cost
    )
    assert (result.policy == choice.policy) == (model == "surrogate")
    assert "a regret of" in words(result)
    real = choice.cost if model == "surrogate" else best.cost  # a saving is never the surrogate's own word
    failing = result.savings["run_to_failure"]
    assert failing.cost - failing.saving == pytest.approx(real, rel=0.04)


@pytest.mark.slow
def test_it_chooses_the_interval_too():
    result = cbmval.optimize(small(), surrogate=loves_renewal, interval_range=(1, 4), indifference="3%", precision="1%")
    assert result.inspection_interval == pytest.approx(2, rel=0.01)


def test_a_column_of_claims_is_judged(cost):
    table = pd.DataFrame({"name": list("abc"), "Claimed cost": [cost, 2 * cost, None]})
    result = cbmval.sweep(small(), "B", cases=table, **QUICK)
    frame = result.to_frame()
    assert list(frame["verdict"]) == ["validated", "refuted", "validated"]
    assert list(frame["source"]) == ["claimed", "claimed", "surrogate"]
    assert frame["Claimed cost"][1] == frame["analytic"][1] == 2 * cost  # it is still carried, as it was
    assert result.page().conclusion.startswith("In 2 case(s) the claimed_cost was judged")
    assert "In 1 case(s) the claimed_cost is empty" in result.page().conclusion


def test_without_a_policy_the_conclusion_says_that_it_was_not_judged():
    table = pd.DataFrame({"policy": ["B", None, None], "claimed_cost": [1, 1, "unknown"]})
    with pytest.warns(CbmvalWarning, match="without one is not judged"):
        result = cbmval.sweep(small(), cases=table, **QUICK)
    assert list(result.to_frame()["verdict"]) == ["refuted", "validated", "validated"]
    assert "In 2 case(s) the claimed_cost was not judged" in result.page().conclusion
    misspelt = cbmval.sweep(small(), "B", cases=CLAIMS.rename(columns={"claimed_cost": "claimed_costs"}), **QUICK)
    assert "'claimed_costs' was not judged" in misspelt.page().conclusion


@pytest.mark.parametrize(
    ("text", "claimed"),
    [
        ('claimed_cost\n"4,667.40"\n', 4667.4),
        ("name,claimed_cost (£ per year)\na,£90\n", 90),
        ("name,claimed_cost\na,12.800\n", 12.8),
        ("name;minor.cost;claimed_cost\na;1,5;4,667\n", 4.667),
        ("name;claimed_cost\na;4.667\nb;1,5\n", 4667),
        ("name;claimed_cost\na;4.667\n", "ambiguous"),
        ("name,claimed_cost\na,soon\n", "row 2: claimed_cost = 'soon'"),
        ("name,claimed_cost\na,€5\n", "currency"),
        ("name,claimed_cost (per month)\na,5\n", "cannot be in"),
        ("name,claimed_cost,Claimed cost\na,5,6\n", "two columns"),
    ],
)
def test_a_claim_is_read_as_its_table_writes_numbers(text, claimed, tmp_path):
    (path := tmp_path / "cases.csv").write_text(text, "utf-8")
    scenario = small({"currency": "GBP"})
    if isinstance(claimed, str):
        with pytest.raises(InputError, match=claimed):
            cbmval.sweep(scenario, "B", cases=path)
    else:
        assert cbmval.sweep(scenario, "B", cases=path, cycles=64).cases[0].result.analytic.cost == claimed


def test_a_formula_with_no_saved_value_is_no_empty_claim(tmp_path):
    workbook(path := tmp_path / "cases.xlsx", [["name", "claimed_cost"], ["a", "=1+1"]])
    with pytest.raises(InputError, match="formula"):
        cbmval.sweep(small(), "B", cases=path)


def test_a_model_needs_a_claim_in_every_row_or_a_surrogate():
    model = Model(lambda rng, size, price=110: (rng.normal(price, 1, size), np.ones(size)))
    assert list(cbmval.sweep(model, cases=CLAIMS, **QUICK).to_frame()["verdict"]) == ["validated", "refuted"]
    with pytest.raises(InputError, match=r"row 1: .* nothing to be compared with"):
        cbmval.sweep(model, cases=pd.DataFrame({"price": [1, 2], "claimed_cost": [1, None]}))


def test_a_baseline_keeps_its_claims(tmp_path, cost):
    path = Path(tmp_path, "baseline.json")
    recorded = cbmval.record_baseline(path, small(), "B", cases=CLAIMS)
    assert recorded.cases[1].now.gap == pytest.approx(220 / cost - 1)
    checked = cbmval.check(path)
    assert (checked.passed, checked.cases[1].now.analytic) == (True, 220)
    assert "no surrogate was checked" in words(checked)
    assert "twice" in cbmval.check(path, overrides={"minor.cost": 1000}).worse
