"""The engines against each other, and the variance reduction against the plain cycles that it came from."""

import os
import shutil
import subprocess
import sys
from itertools import product

import numpy as np
import pytest
from scipy import stats
from support import ENDLESS, ROOT, bridge, case, estimate, score, small, tables

from cbm import InputError, load_scenario
from cbm.numerics.distributions import FAMILIES
from cbm.scenario.costs import COUNTS
from sim import books, simulate
from sim.common_paths import evaluate_basic
from sim.compiled.dynamics import stages, steps
from sim.compiled.dynamics.tables import build_tables
from sim.engine import prepare
from sim.streams import Purpose, stream
from validation import fit
from validation.subject import subject_of

VALUES = {
    "inspections": ("poisson", "periodic"),
    "reading": ("stage", "age", "condition"),
    "clock": ("carry", "restart"),
    "durations": ("fixed", "exponential"),
}
COMBINATIONS = [dict(zip(VALUES, values, strict=True)) for values in product(*VALUES.values())]


def with_family(family, assumptions, cvs=(0.8, 0.6)):
    """Sub-states 0-2 and 3-5 for every distribution, so that policy 1,4 cuts both conditions."""
    changes = {"condition.*.law": family, "surrogate.fit": "given"}
    changes |= {"condition.A.phase_means": [[2, 1, 1]] * 2, "condition.B.phase_means": [[1, 2, 2]] * 2}
    if family != "exponential":
        changes |= {"condition.A.cv": cvs[0], "condition.B.cv": cvs[1]}
    return small(changes, **assumptions)


def assert_engines_agree(scenario, cycles):
    """The compiled engine's plain sample gives the spread, which is the same if the engines are."""
    compiled = estimate(scenario, "1,4", cycles=60_000, variance_reduction=False)
    defined = estimate(scenario, "1,4", cycles=cycles, engine="simpy")
    for name, ours in {"total": compiled.interval(), **compiled.components}.items():
        theirs = defined.components[name].value if name != "total" else defined.cost
        assert score(ours, theirs, ours.standard_error * (60_000 / cycles) ** 0.5) < 4.5, name


def assert_reduction_is_unbiased(scenario):
    block = prepare(subject_of(scenario, "1,4").system, "compiled", 1, reduce_variance=True).block(0, 100_000)
    for name, plain, reduced in zip(COUNTS, block.records, block.reduced, strict=False):
        assert abs(np.mean(reduced - plain)) < 4.5 * stats.sem(reduced - plain), name
        assert reduced.var() < plain.var(), name


@pytest.mark.slow
@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("assumptions", COMBINATIONS, ids=lambda values: "-".join(values.values()))
def test_every_distribution_under_every_assumption(family, assumptions):
    assert_engines_agree(with_family(family, assumptions), 2000)
    assert_reduction_is_unbiased(with_family(family, assumptions))


@pytest.mark.slow
@pytest.mark.parametrize("family", list(FAMILIES)[1:])
@pytest.mark.parametrize(("reading", "clock"), [("stage", "carry"), ("age", "carry"), ("stage", "restart")])
def test_shapes_that_differ_by_level(family, reading, clock):
    scenario = with_family(family, {"reading": reading, "clock": clock}, cvs=([0.2, 1.2], [1.0, 0.15]))
    assert_engines_agree(scenario, 4000)
    assert_reduction_is_unbiased(scenario)


@pytest.mark.parametrize("change", [{"inspections": "periodic"}, {"reading": "condition"}, {"clock": "restart"}])
def test_that_comparison_would_notice_a_wrong_assumption(change):
    right, wrong = (
        estimate(with_family("gamma", each), "1,4", cycles=2000, variance_reduction=False) for each in ({}, change)
    )
    assert max(score(right.components[name], found.value) for name, found in wrong.components.items()) > 4.5


@pytest.mark.parametrize("engine", ["compiled", "simpy"])
@pytest.mark.parametrize(("mean", "interval"), [(3, 0.1), (0.9, 0.3), (60, 2)])
def test_an_inspection_exactly_on_an_age_bound_reads_the_later_sub_state(engine, mean, interval):
    changes = {"condition.C0.mean": mean, "inspection.interval": interval}
    scenario = load_scenario(tables(1, 1) | {"assumptions": {"inspections": "periodic", "reading": "age"}}, changes)
    cycles = simulate(scenario, "1", [[1 / 3] * 3], cycles=50, engine=engine).query("majors == 1")
    assert set(cycles["inspections"]) == {round(2 / 3 * mean / interval)}


def test_a_stage_of_no_length_does_not_shift_the_schedule():
    scenario = small({"condition.A.shape": 0.01}, inspections="periodic")
    cycles = simulate(scenario, "3,3", fit(scenario).shares, cycles=2000)
    assert (cycles["inspections"] == (cycles["uptime"] + 1e-9) // 1.5).all()


@pytest.mark.slow
@pytest.mark.parametrize("inspections", VALUES["inspections"])
def test_whole_distributions_agree_not_just_means(inspections):
    scenario = small(inspections=inspections, durations="exponential")
    frames = [
        simulate(scenario, "2,3", fit(scenario).shares, cycles=cycles, engine=engine)
        for engine, cycles in (("compiled", 50_000), ("simpy", 4000))
    ]
    for column in frames[0]:
        assert stats.ks_2samp(*(frame[column].round(9) for frame in frames)).pvalue > 1e-4, column


@pytest.mark.parametrize(
    ("family", "shapes"), [("gamma", [0.5, 40]), ("gamma", [200, 150]), ("weibull", [3, 1]), ("lognormal", [1, 0.2])]
)
def test_the_kernels_table_of_quantiles_is_good_to_a_millionth(family, shapes):
    scenario = small({"condition.A.law": family, "condition.A.shape": shapes})
    system = subject_of(scenario, "0,0").system
    warps = build_tables(system, stages.fewest(system)).warps
    calm, rough = (FAMILIES[family](shape) for shape in shapes)
    for age in np.exp([calm.log_quantile(value) for value in np.linspace(-4, 5, 50)]):
        assert steps.carry(warps, 0, 0, 1, age) == pytest.approx(calm.age_under(rough, age), rel=1e-6, abs=1e-8)


@pytest.mark.slow
@pytest.mark.parametrize("engine", ["compiled", "simpy"])
@pytest.mark.parametrize(
    "assumptions", [{}, {"inspections": "periodic", "reading": "age"}, {"clock": "restart", "reading": "condition"}]
)
def test_common_paths_score_each_policy_as_a_run_of_its_own_would(engine, assumptions):
    scenario, thresholds = small(**assumptions), np.array([[0, 0], [0, 3], [2, 2], [3, 1], [4, 4]])
    cycles = 40_000 if engine == "compiled" else 1500
    totals = evaluate_basic(
        subject_of(scenario, "4,4").system, thresholds, engine, stream(1, Purpose.SELECTION), cycles
    )[0]
    for policy, row in zip(thresholds, totals, strict=True):
        own = simulate(scenario, policy, fit(scenario).shares, cycles=40_000)[list(COUNTS)]
        assert (abs(row / cycles - own.mean()) <= 4.5 * own.std() * (1 / cycles + 1 / 40_000) ** 0.5).all()


@pytest.mark.slow
def test_variance_reduction_is_worth_having_and_can_be_turned_off():
    reduced, plain = (estimate(bridge(), "7,7,8", cycles=100_000, variance_reduction=on) for on in (True, False))
    assert (reduced.plain.standard_error / reduced.standard_error) ** 2 > 100
    assert reduced.plain.standard_error == pytest.approx(plain.standard_error, rel=0.05)
    assert plain.cost == plain.plain.value


@pytest.mark.parametrize("engine", ["compiled", "simpy"])
def test_a_cycle_that_never_ends_is_an_error(engine, monkeypatch):
    monkeypatch.setattr(books, "EVENTS_PER_CYCLE", 20_000)
    with pytest.raises(InputError, match="practically never renewed"):
        estimate(bridge(ENDLESS), "7,7,8", engine=engine)


@pytest.mark.slow
def test_the_kernel_runs_where_no_cache_can_be_written(tmp_path):
    """Files stand where Numba would make its folders, which stops even a user whom permissions do not."""
    shutil.copytree(ROOT / "sim", tmp_path / "sim", ignore=shutil.ignore_patterns("__pycache__"))
    (blocked := tmp_path / "sim" / "compiled" / "long_run" / "__pycache__").touch()
    homes = dict.fromkeys(["HOME", "XDG_CACHE_HOME", "LOCALAPPDATA"], str(blocked))
    code = (
        "import sim, cbm; from sim.compiled.long_run.cycles import run_cycles\n"
        "cycles = sim.simulate(cbm.load_scenario(), '0,0,0', [[1]] * 4, cycles=5)\n"
        "print(len(cycles), run_cycles.stats.cache_path)"
    )
    environment = {key: value for key, value in os.environ.items() if key != "NUMBA_CACHE_DIR"} | homes
    done = subprocess.run([sys.executable, "-c", code], cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert done.stdout.split() == ["5", "None"], done.stderr


@pytest.mark.slow
@pytest.mark.parametrize("discount_rate", [0, 0.05])
@pytest.mark.parametrize("name", ["transformer", "bearing", "pump", "everything", "standby"])
def test_every_control_has_mean_zero(name, discount_rate):
    from sim.compiled.long_run import blocks, cycles

    changes = {"discount_rate": discount_rate}
    system = subject_of(load_scenario(name, changes) if name == "pump" else case(name, changes), None).system
    design = blocks.build_designs(system, reduce_variance=True)[0]
    terms = blocks.run_kernel(system, design, cycles.PILOT, np.random.default_rng(1), 150_000)[0].terms
    controls = terms[:, system.outcomes :]
    seen = np.minimum((controls > 1e-9).sum(axis=0), (controls < -1e-9).sum(axis=0)) > 500
    assert seen[design.controls.places["waits"].max() - system.outcomes :].sum() >= 5
    assert np.abs(stats.ttest_1samp(controls[:, seen], 0).statistic).max() < 4.5


@pytest.mark.slow
@pytest.mark.parametrize("inspections", ["poisson", "periodic"])
@pytest.mark.parametrize("changes", [{}, {"discount_rate": 0.01, "condition.S2.mean": [30, 40, 2]}])
def test_so_has_every_control_of_a_sojourn_that_is_cut_at_random(inspections, changes):
    from sim.compiled.long_run import blocks, controls, cycles

    weibull = {"condition.S2.law": "weibull", "condition.S2.cv": 0.5, "assumptions.inspections": inspections}
    system = subject_of(bridge(weibull | changes), "7,7,8").system
    design = blocks.build_designs(system, reduce_variance=True)[0]
    terms = blocks.run_kernel(system, design, cycles.PILOT, np.random.default_rng(1), 150_000)[0].terms
    seen = np.minimum((terms > 1e-9).sum(axis=0), (terms < -1e-9).sum(axis=0)) > 500
    of_s2 = design.controls.places["terms"][design.tables.stages["condition"] == 2]
    assert seen[of_s2[-1, 0] + controls.CROSSING]
    assert np.abs(stats.ttest_1samp(terms[:, seen], 0).statistic).max() < 4.5


@pytest.mark.slow
@pytest.mark.parametrize(("name", "policy", "least_cut"), [("transformer", "gassing", 1000), ("bearing", None, 200)])
def test_the_wait_for_an_inspection_is_controlled(name, policy, least_cut):
    found = estimate(case(name), policy, cycles=200_000)
    assert score(found, subject_of(case(name), policy).exact().cost) < 4
    assert (found.plain.standard_error / found.standard_error) ** 2 > least_cut


@pytest.mark.slow
@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"discount_rate": 0.1},
        {"assumptions.reading": "age", "condition.faulty.shape": 3, "failure.reads_better": 0},
        {"condition.faulty.law": "lognormal", "condition.faulty.cv": 2},
    ],
)
def test_the_moment_of_a_hidden_failure_is_controlled(changes):
    scenario, policy = case("standby", changes), "never,repair=faulty,failed=repair"
    found = estimate(scenario, policy, cycles=200_000)
    assert score(found, subject_of(scenario, policy).exact().cost) < 4
    assert (found.plain.standard_error / found.standard_error) ** 2 > 1500  # without those controls, about 300
