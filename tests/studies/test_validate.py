from dataclasses import replace

import pytest
from support import bridge, score, small, tables

from cbm import CbmvalWarning, InputError, load_scenario
from sim.compiled.long_run import blocks
from validation import EngineDisagreementError, assert_validated, explain, fit, solve, subject, validate
from validation.studies.validate import study as module


def test_the_bridge_is_validated_three_ways():
    result = validate(bridge())
    assert (result.verdict, str(result.policy), result.warnings) == ("validated", "7,7,8", ())
    assert result.simulated.interval().half_width <= 0.0002 * result.simulated.cost
    assert score(result.simulated, result.exact.cost) < 4
    assert 0 < result.gap.low < result.gap.relative < result.gap.high < 0.001
    assert result.cross_check.cycles > 1000
    frame = result.to_frame().set_index("component")[["analytic", "exact", "simulated"]]
    assert frame.drop("total").sum().tolist() == pytest.approx(frame.loc["total"].tolist())
    assert result.plot_convergence().axes[0].get_xscale() == "log"


@pytest.fixture
def _brief(monkeypatch):
    monkeypatch.setattr(module, "_CHECK_EVENTS", 6000)


@pytest.mark.slow
@pytest.mark.usefixtures("_brief")
@pytest.mark.parametrize("engine", ["compiled", "simpy"])
def test_the_plain_markov_model_is_refuted(engine):
    assert validate(bridge({"surrogate.phases": 1}), precision="2%", engine=engine).verdict == "refuted"


@pytest.mark.usefixtures("_brief")
def test_a_short_run_is_inconclusive_though_it_covers_the_analytic_cost():
    with pytest.warns(CbmvalWarning, match="too few"):
        result = validate(bridge(), cycles=100)
    assert result.simulated.low < result.analytic.cost < result.simulated.high
    assert (result.verdict, result.simulated.cycles) == ("inconclusive", 100)
    assert result.cycles_needed > 100
    assert result.simulated.doubt == result.simulated.standard_error


@pytest.mark.usefixtures("_brief")
def test_the_cap_is_reported():
    with pytest.warns(CbmvalWarning, match="cap of 5,000 cycles"):
        simulated = validate(small(), precision=1e-6, max_cycles=5000).simulated
    assert (simulated.cycles, simulated.converged, simulated.stopped_by) == (5000, False, "cap")


@pytest.mark.usefixtures("_brief")
def test_a_claimed_cost_is_judged_in_the_surrogates_place():
    verdicts = [
        validate(bridge(), "4,6,6", claimed_cost=cost, precision="0.2%").verdict for cost in ("£3,450", 4667.40)
    ]
    assert verdicts == ["validated", "refuted"]
    with pytest.raises(InputError, match="--policy"):
        validate(bridge(), claimed_cost=3000)


@pytest.mark.usefixtures("_brief", "unshared")
def test_one_cross_check_serves_a_basic_asset_at_all_prices():
    def check(changes):
        return validate(small(changes), "2,3", cycles=5000, seed=77).cross_check

    first, runs = check({}), module._brief_run.cache_info().misses
    costlier = check({"major.cost": 1e7})
    assert module._brief_run.cache_info().misses == runs
    assert costlier.cycles == first.cycles and costlier.cost > 2 * first.cost
    check({"inspection.interval": 0.77})
    assert module._brief_run.cache_info().misses == runs + 1


@pytest.mark.slow
def test_a_faulty_engine_is_a_loud_error(monkeypatch):
    honest = blocks.build_tables
    monkeypatch.setattr(blocks, "build_tables", lambda *given: honest(*given)._replace(restart=True))
    with pytest.raises(EngineDisagreementError, match="DISAGREE on uptime"):
        validate(small(), "2,3", cycles=20_000)


@pytest.mark.usefixtures("_brief")
def test_a_faulty_exact_solver_is_noticed(monkeypatch):
    monkeypatch.setattr(
        subject.Subject, "exact", lambda self: replace(self.analytic(), cost=self.analytic().cost * 1.1)
    )
    with pytest.warns(CbmvalWarning, match="Do not trust"):
        validate(small(), cycles=20_000)


def test_a_cross_check_that_would_not_be_brief_is_left_out_aloud():
    with pytest.warns(CbmvalWarning, match="cross-check was left out"):
        assert validate(bridge({"inspection.interval": "1 hour"}), "7,7,8", cycles=2000).cross_check is None


@pytest.mark.usefixtures("_brief")
def test_the_assertion_explains_its_failure():
    assert assert_validated("bridge", precision="0.3%").verdict == "validated"
    with pytest.raises(AssertionError, match=r"(?s)^Refuted: The surrogate's cost differs.*preventive renewal"):
        assert_validated(bridge({"surrogate.phases": 1}), precision="1%")


ACTIVITIES = ("inspection", "minor", "major", "replacement")
UNUSUAL = {
    "1 level": load_scenario(tables(2, 1)),
    "5 levels": load_scenario(tables(2, 5)),
    "1 condition": load_scenario(tables(1, 2)),
    "1 state": load_scenario(tables(1, 1), {"condition.*.law": "exponential"}),
    "9 conditions": load_scenario(tables(9, 2)),
    "shape by level": small({"condition.B.shape": [2, 5]}),
    "never": small({"environment.decline_after": "never", "condition.B.decline_after": "never"}),
    "never at first": small({"environment.decline_after": "never"}),
    "shape 0.5": small({"condition.*.shape": 0.5}),
    "shape 40": small({"condition.B.shape": 40}),
    "weibull": small({"condition.*.law": "weibull", "condition.*.shape": 3}),
    "lognormal": small({"condition.*.law": "lognormal", "condition.*.cv": 0.5}),
    "spare phases": small({"condition.B.law": "weibull", "condition.B.shape": 1.2, "surrogate.phases": 5}),
    "zero durations": small({f"{name}.duration": 0 for name in ACTIVITIES}),
    "salvage": small({"major.cost": -4000}),
    "billions": small({f"{name}.cost": 7e9 for name in ACTIVITIES}),
    "hours": small(
        {"condition.*.mean": ["9 h", "4 h"], "condition.*.decline_after": "6 h", "inspection.interval": "2 h"}
        | {f"{name}.duration": "10 min" for name in ACTIVITIES}
    ),
}
BEYOND_THE_EXACT_SOLVER = {"shape by level", "weibull", "lognormal"}


@pytest.mark.slow
@pytest.mark.usefixtures("_brief")
@pytest.mark.parametrize("name", UNUSUAL)
def test_unusual_assets_work_in_every_study_on_both_engines(name):
    scenario = UNUSUAL[name]
    for condition, fits in zip(scenario.conditions, fit(scenario).fits, strict=True):
        assert [item.phases.moments.mean for item in fits] == pytest.approx([each.mean for each in condition.laws])
    fast = validate(scenario, cycles=20_000, workers=1)
    slow = validate(scenario, cycles=800, engine="simpy", workers=1)
    assert fast.analytic.cost == solve(scenario).cost
    assert score(slow.simulated, fast.simulated.cost, fast.simulated.standard_error) < 4.5
    if name in BEYOND_THE_EXACT_SOLVER:
        assert fast.exact is None
    else:
        assert score(fast.simulated, fast.exact.cost, 1e-9 * fast.exact.cost) < 4.5
    quick = explain(scenario, cycles=5000, workers=1)
    defined = explain(scenario, cycles=200, engine="simpy", workers=1)
    assert len(quick.steps) == 4
    for ours, theirs in zip(quick.steps + quick.beside, defined.steps + defined.beside, strict=True):
        assert abs(ours.cost - theirs.cost) <= 5 * (ours.standard_error + theirs.standard_error), ours.name
    assert all(scenario.name in str(result) for result in (fast, quick))


@pytest.mark.slow
@pytest.mark.parametrize("engine", ["compiled", "simpy"])
@pytest.mark.usefixtures("_brief")
def test_a_free_asset_is_validated_at_once(engine, tmp_path):
    free = small({f"{name}.{key}": 0 for name in ACTIVITIES for key in ("cost", "downtime_cost_per_day")})
    result = validate(free, engine=engine, workers=1)
    assert (result.verdict, result.gap.relative, result.simulated.cost) == ("validated", 0, 0)
    assert result.simulated.cycles < (5000 if result.simulated.variance_reduction else 2000)  # about the shortest run
    budget = explain(free, engine=engine, workers=1)
    assert {step.cost for step in budget.steps} == {0}
    assert result.save(tmp_path / "a")[-1].name == budget.save(tmp_path / "b")[-1].name == "report.html"
