"""Every study takes a transition matrix, or says why not."""

import shlex

import numpy as np
import pandas as pd
import pytest
from scipy.linalg import expm
from support import DATA, REFERENCE, bridge, case, words

import cbmval
from cbm import InputError

FILE, DECKS = DATA / "cases" / "decks-matrix.csv", DATA / "cases" / "decks.toml"
ROW = REFERENCE["matrices"]["rows"][3]
POLICY = ROW["policy"]
QUICK = {"surrogate.fit": "anchored"}
TRUTH = expm(np.array([[-0.22, 0.22, 0], [0, -0.16, 0.16], [0, 0, 0]]))


def records(assets=1500, gaps=(1, 2, 1, 3, 1, 2)):
    """Of a fleet that follows `TRUTH`, and is never maintained."""
    random = np.random.default_rng(3)
    states, year = random.integers(0, 2, assets), 2000
    columns = {"id": range(assets), str(year): states}
    for gap in gaps:
        odds = np.linalg.matrix_power(TRUTH, gap).cumsum(axis=1)[states]
        states, year = (odds[:, :-1] < random.random((assets, 1))).sum(axis=1), year + gap
        columns[str(year)] = states
    return pd.DataFrame(columns)


def calibrated(matrix, **options):
    return cbmval.calibrate(
        records(), asset="id", wide=True, states="0,1,2", law="exponential", matrix=matrix, **options
    )


@pytest.mark.slow
def test_a_diagnosis_parts_the_figures_from_the_form():
    result = cbmval.validate(case("decks"), POLICY, matrix=FILE, precision="0.1%")
    assert (result.verdict, result.diagnosis.cause) == ("refuted", "counted matrix")
    assert result.diagnosis.change == pytest.approx(ROW["counted"] - ROW["given"], rel=1e-5)
    assert result.to_dict()["diagnosis"]["counted_gap"] == pytest.approx(
        ROW["counted"] / result.exact.cost - 1, abs=1e-6
    )
    assert "a gap of +10.05% would remain" in words(result)
    assert result.plot("sojourns").axes

    counted = cbmval.validate(case("decks"), POLICY, matrix="counted", precision="0.1%")
    assert counted.diagnosis.cause == "real sojourn laws"
    assert "the gap comes from the form of a matrix" in words(counted)


@pytest.mark.slow
def test_where_the_form_would_pass_the_remedy_is_the_counted_matrix():
    result = cbmval.validate(case("decks"), POLICY, matrix=FILE, precision="0.1%", tolerance="15%")
    assert result.diagnosis.remedy.changes == {"surrogate.matrix": "counted"}


@pytest.mark.slow
def test_explain_goes_from_the_matrix_to_the_real_system():
    scenario = case("decks", {"assumptions.inspections": "poisson"})
    own = cbmval.explain(scenario, POLICY, matrix=FILE, precision="1%").own
    assert [step.name for step in own] == [
        "your surrogate",
        "counted matrix",
        "real sojourn laws",
        "kind of inspection",
    ]
    reals = [cbmval.solve(each, POLICY, model="exact").cost for each in (case("decks"), scenario)]
    assert [step.cost for step in own] == pytest.approx([ROW["given"], ROW["counted"], *reals], rel=1e-5)


@pytest.mark.slow
def test_a_sweep_tries_matrices_and_steps(cli):
    result = cbmval.sweep(case("decks"), POLICY, vary={"surrogate.matrix": [FILE, "counted"]}, precision="1%")
    assert [each.result.analytic.cost for each in result.cases] == pytest.approx([ROW["given"], ROW["counted"]], 1e-5)
    result.save(".")
    again = cli(*shlex.split(result.repeat)[1:], "--json").json
    assert [each["analytic"]["cost"] for each in again["cases"]] == [each.result.analytic.cost for each in result.cases]

    steps = cli(
        "sweep", DECKS, "--matrix", "counted", "--vary", "surrogate.step=2,1,3 months", "--cycles", 5000, "--json"
    )
    solved = [cbmval.solve(case("decks", {"surrogate.step": step}), matrix="counted").cost for step in (2, 1, 0.25)]
    assert [each["analytic"]["cost"] for each in steps.json["cases"]] == pytest.approx(solved)
    assert len(set(solved)) == 3


def test_a_baseline_holds_its_matrix_and_a_check_may_try_another(cli):
    assert cli("check", "b.json", DECKS, "--record", "--matrix", "counted", "--policy", POLICY).code == 0
    assert cli("check", "b.json").code == 0
    with pytest.raises(InputError, match="recorded with a transition matrix, and this scenario has none"):
        cbmval.check("b.json", case("decks"))
    markov = case("decks", QUICK | {"surrogate.phases": 1})
    assert cbmval.check("b.json", markov, overrides=QUICK).cases[0].now.analytic == cbmval.solve(markov, POLICY).cost
    assert cbmval.assert_no_regression("b.json", DECKS, matrix="counted").passed
    worse = cli("check", "b.json", "--matrix", FILE, "--json")
    assert (worse.code, worse.json["cases"][0]["analytic"]) == (1, pytest.approx(ROW["given"]))
    assert cli(*shlex.split(worse.json["repeat"])[1:]).code == 1


@pytest.mark.slow
def test_a_forecast_sets_the_matrixs_shares_beside_the_real_ones():
    scenario = case("decks", {"inspection.interval": 20})
    result = cbmval.forecast(scenario, "never", years=10, matrix=[0.88, 0.93, 0.92], cycles=5000)
    assert result.to_dict()["by_year"][-1]["analytic_conditions"]["poor"] == pytest.approx(0.050, abs=5e-4)
    assert "poor 5.0%" in words(result)

    fleet = pd.DataFrame({"condition": ["good", "poor"], "size": [1, 3], "repair.cost": [1, 2]})
    first = cbmval.forecast(case("decks"), POLICY, years=1, fleet=fleet, matrix=FILE, cycles=2000).by_year[0]
    assert first.analytic_conditions["good"] == pytest.approx(0.88 / 4)


@pytest.mark.slow
def test_the_real_system_may_be_inspected_between_the_steps():
    ends, scenario = (0.3, 2.5), case("decks", QUICK | {"surrogate.phases": 1})
    ours = cbmval.optimize(scenario, model="exact", interval_range=ends)
    theirs = cbmval.optimize(scenario, model="exact", interval_range=ends, matrix=FILE)
    assert (theirs.cost, theirs.savings) == (ours.cost, ours.savings)
    selected = cbmval.optimize(scenario, model="simulation", interval_range=ends, matrix=FILE, precision="1%").selection
    assert selected.winner.inspection_interval == ours.inspection_interval
    assert selected.surrogate_choice.inspection_interval in (1, 2)


@pytest.mark.parametrize(
    "study",
    [
        cbmval.validate,
        cbmval.explain,
        cbmval.forecast,
        cbmval.fit,
        lambda scenario: cbmval.solve(scenario, model="exact"),
        lambda scenario: cbmval.optimize(scenario, model="simulation"),
        lambda scenario: cbmval.sweep(scenario, vary={"major.cost": [1, 2]}),
        lambda scenario: cbmval.simulate(scenario, "four", [[1]] * 4, cycles=1),
    ],
)
def test_whatever_needs_the_real_system_says_what_is_missing(study):
    with pytest.raises(InputError, match=r"condition.one.law is missing, and the real system needs it"):
        study(case("tijms"))


def test_a_file_without_laws_may_get_its_matrix_from_the_command_line(cli, tmp_path):
    (tmp_path / "bare.toml").write_text((DATA / "cases" / "machine.toml").read_text().partition("[surrogate]")[0])
    (tmp_path / "m.csv").write_text("0,.875,.0625,.0625\n0,.75,.125,.125\n0,0,.5,.5\n")
    document = cli("solve", "bare.toml", "--matrix", "m.csv", "--json").json
    assert document["cost"] == pytest.approx(5000 / 3)
    assert "--matrix m.csv" in document["repeat"]
    assert cbmval.load_scenario(document["scenario"]) == case("machine")


def test_what_needs_phases_refuses_a_matrix_by_name(cli, tmp_path):
    assert "its cohort model needs phases" in " ".join(cli("plan", DECKS, "--matrix", FILE).err.split())
    scenario = case("decks", {"surrogate.fit": "matrix"})
    with pytest.raises(InputError, match=r'plan does not cover surrogate.fit = "matrix"'):
        cbmval.plan(scenario, fleet=pd.DataFrame({"condition": ["good"]}))
    with pytest.raises(InputError, match=r'does not cover surrogate.fit = "matrix"'):
        cbmval.solve(scenario, prism=tmp_path / "chain.prism")


@pytest.mark.slow
def test_fit_writes_a_file_that_is_read_back(tmp_path):
    result = cbmval.fit(case("decks", QUICK))
    assert np.array(result.to_dict()["matrix"]) == pytest.approx(
        np.array(REFERENCE["matrices"]["counted_matrix"]), abs=1e-7
    )
    assert result.median_years["fair"] == [pytest.approx(16.7 / 1.0234 * np.log(2) ** (1 / 0.95), rel=1e-4)]
    result.save(tmp_path)
    assert pd.read_csv(tmp_path / "matrix.csv")["median years"][2] == pytest.approx(
        result.median_years["fair"][0], 1e-5
    )
    assert cbmval.solve(case("decks"), POLICY, matrix=tmp_path / "matrix.csv").cost == pytest.approx(
        ROW["counted"], 1e-6
    )


def test_the_file_of_a_counted_matrix_holds_its_step(tmp_path):
    monthly = case("decks", QUICK | {"surrogate.step": "1 month"})
    (result := cbmval.fit(monthly, matrix="counted")).save(tmp_path)
    assert cbmval.solve(monthly, matrix=tmp_path / "matrix.csv").scenario.surrogate.matrix[0] == pytest.approx(
        result.matrix[0]
    )
    with pytest.raises(InputError, match="its step is 1 month"):
        cbmval.solve(case("decks"), matrix=tmp_path / "matrix.csv")


def test_fit_sets_a_given_matrix_beside_the_counted_one_and_several_levels_have_none():
    result = cbmval.fit(case("decks"), matrix=FILE)
    assert "of staying in fair, by -0.0222" in words(result)
    assert result.to_frame()["to poor"].tolist() == [row[-1] for row in result.matrix]
    assert cbmval.fit(bridge()).to_dict()["matrix"] is None


@pytest.mark.parametrize("rounding", [-1e-14, 1e-14])
def test_rounding_does_not_choose_which_difference_is_named(rounding, tmp_path):
    (tmp_path / "matrix.csv").write_text(FILE.read_text().replace("0.92,0.08", f"0.92,{0.08 + rounding}"))
    assert "of staying in fair, by -0.0222" in words(cbmval.fit(case("decks"), matrix=tmp_path / "matrix.csv"))


@pytest.mark.slow
def test_calibrate_passes_the_true_matrix(tmp_path):
    result = calibrated(TRUTH, holdout=2004)
    assert not any(cell.differs for cell in result.cells)
    assert np.diag(result.matrix) == pytest.approx(np.diag(TRUTH)[:2], abs=0.015)
    assert (
        result.holdout.backtest.last.misplaced_by_matrix < 0.025 < result.holdout.backtest.last.misplaced_if_unchanged
    )
    assert {"matrix.csv", "input-matrix.csv"} <= {path.name for path in result.save(tmp_path)}
    assert calibrated(tmp_path / "input-matrix.csv").cells == result.cells


@pytest.mark.slow
def test_calibrate_finds_the_row_that_is_wrong():
    result = calibrated([TRUTH[0], [0, 0.95, 0.05]], holdout=2004)
    assert [cell.differs for cell in result.cells if cell.source == "rating 1"] == [True, True]
    assert result.holdout.backtest.last.misplaced_by_matrix > 0.1
    assert "Your matrix differs from the records" in words(result)
    assert "your matrix" in [line.get_label() for line in result.plot("backtest").axes[0].lines]
