"""A sweep along ranges, by the exact solver, with regret; and its table and figures."""

import shlex

import pandas as pd
import pytest
from region_cases import seal, seal_gap
from support import DATA, small, words

from cbmval import InputError, optimize, solve, sweep
from validation.running import runner


def solved(**arguments):
    return sweep(seal(), arguments.pop("policy", "worn"), method="exact", **arguments)


def test_the_exact_method_simulates_nothing(monkeypatch):
    monkeypatch.setattr(runner.Runner, "estimate", lambda *_, **__: pytest.fail("it simulated"))
    result = solved(vary={"inspection.interval": "6 months..2 years:4", "replacement.cost": "1e4..1e6:3:log"})
    frame = result.to_frame()
    assert frame["inspection.interval"].unique().tolist() == [0.5, 1, 1.5, 2]
    assert frame["gap"].tolist() == pytest.approx(
        list(seal_gap(3, frame["inspection.interval"], frame["replacement.cost"]))
    )
    assert (set(frame["method"]), frame["simulated"].isna().all(), set(frame["verdict"])) == (
        {"exact"},
        True,
        {"refuted"},
    )
    assert result.to_dict()["cases"][0]["simulated"] is None
    assert "failure rate" in frame["caveats"][0]


def test_and_simulates_where_it_does_not_apply():
    vary = {"assumptions.clock": ["carry", "restart"]}
    mixed, plain = (sweep(small(), vary=vary, cycles=500, method=method) for method in ("exact", "simulation"))
    assert mixed.to_frame()["method"].tolist() == ["exact", "simulation"]
    assert mixed.cases[1].result.gap == plain.cases[1].result.gap
    with pytest.raises(InputError, match="did you mean 'exact'"):
        sweep(small(), vary=vary, method="exactly")


def test_regret_by_the_exact_solver():
    result = solved(vary={"policy": "worn,never"}, regret=True, policy=None)
    never, best = solve(seal(), "never", model="exact"), optimize(seal(), model="exact")
    assert result.to_frame()["regret"].tolist() == pytest.approx([0, never.cost / best.cost - 1])
    assert (result.cases[1].regret.best_policy, "The largest regret is" in words(result)) == ("worn", True)


@pytest.mark.slow
def test_regret_by_selection_keeps_its_cases_apart_in_a_checkpoint(tmp_path):
    scenario, prices = small(clock="restart", reading="condition"), [300, 3000]
    result = sweep(scenario, "B", vary={"replacement.cost": prices}, regret=True, precision="0.2%", checkpoint=tmp_path)
    for case, price in zip(result.cases, prices, strict=True):
        alone = sweep(scenario, "B", vary={"replacement.cost": [price]}, regret=True, precision="0.2%")
        best = optimize(case.result.scenario, model="simulation", precision="0.2%")
        assert (case.regret, case.regret.method) == (alone.cases[0].regret, "simulation")
        assert case.regret.value == pytest.approx(case.result.simulated.cost / best.cost - 1, abs=0.006)
    assert result.cases[0].regret.best_policy != result.cases[1].regret.best_policy
    assert "selected by simulation" in words(result)


def test_its_table_groups_by_whatever_was_varied():
    vary = {
        "condition.B.mean": [[5, 1.5], [6, 2]],
        "condition.A.shape": [1, 3],
        "discount_rate": "0%,3%",
        "policy": ["B", "never"],
    }
    frame = sweep(small(), vary=vary, method="exact").to_frame()
    for column in "condition.B.mean", "condition.A.shape", "discount_rate", "policy (input)":
        assert frame.groupby(column).size().tolist() == [8, 8]
    assert sorted(set(frame["discount_rate"])) == [0, 0.03]


def test_four_factors_are_panels_and_lines():
    vary = {
        "condition.worn.shape": [2, 4],
        "inspection.interval": "1..3:3",
        "major.cost": [1000, 2000],
        "replacement.cost": [1e4, 1e5],
    }
    figure = solved(vary=vary).plot()
    assert len({axes.get_title("left") for axes in figure.axes}) == len(figure.axes) == 4
    assert figure.axes[-1].get_xlabel() == "Inspection interval (years)"
    assert "shape of the sojourn in worn: 4" in [text.get_text() for text in figure.legends[0].texts]


def test_a_table_of_numbers_is_drawn_against_its_columns():
    table = pd.DataFrame({"inspection.interval (months)": [6, 12, 30], "major.cost": [1000, 3000, 2000]})
    first, second = solved(cases=table).plot().axes
    assert (first.get_xlabel(), second.get_xlabel()) == ("Inspection interval (years)", "Cost of preventive renewal")
    assert [0.5, 1, 2.5] in [list(line.get_xdata()) for line in first.lines]


def test_the_command_repeats(cli):
    arguments = "--vary", "condition.worn.shape=1..3:3", "--method", "exact", "--regret", "--json"
    document = cli("sweep", DATA / "cases" / "seal.toml", *arguments).json
    assert [case["changes"]["condition.worn.shape"] for case in document["cases"]] == [1, 2, 3]
    assert cli(*shlex.split(document["repeat"])[1:], "--json").json["cases"] == document["cases"]
