"""Rules that an inspector can follow, the best interval, and refusals that lead somewhere."""

from functools import partial

import numpy as np
import pytest
from support import REFERENCE, bridge, case, estimate, least_cost, score, small, tables, words

from analytic.long_run.product_form import NotExactError
from cbm import CbmvalWarning, InputError, load_scenario
from validation import explain, fit, optimize, solve, sweep, validate
from validation.studies.optimize import intervals, selection

FIELD = {"inspections": "periodic", "reading": "condition"}


def test_the_surrogate_sees_what_the_inspector_sees():
    result = optimize(bridge(**FIELD))
    assert (str(result.policy), result.cost) == ("8,8,8", pytest.approx(REFERENCE["computed"][2]["surrogate_periodic"]))
    assert (
        result.rule
        == "Inspect every 2 years. Renew at S3. Otherwise do minor maintenance unless the environment is mild."
    )
    assert words(result).index(result.rule) < words(result).index("Cost (")
    assert len({entry.rule for entry in result.runners_up} | {result.rule}) == 6
    assert result.to_frame()["cost"].is_unique
    assert solve(bridge(**FIELD), "9,9,10").cost == pytest.approx(REFERENCE["computed"][3]["surrogate_periodic"])
    assert str(optimize(bridge({"surrogate.reading": "stage"}, **FIELD)).policy) == "9,9,10"


def test_under_age_the_surrogate_points_to_the_model_that_can():
    with pytest.warns(CbmvalWarning, match="cannot represent the `age` reading.*--model exact"):
        optimize(bridge(reading="age"))
    assert "--model simulation" in words(solve(bridge(reading="age", clock="restart")))


@pytest.mark.parametrize(
    ("text", "thresholds"),
    [("S3", [8, 8, 8]), (" s2 ", [4, 4, 4]), ("never", [12] * 3), ("always", [-1] * 3), ("S0", [-1] * 3),
     ("mild=S3, Severe=S2,moderate=never", [4, 12, 8]), ("S2,S3,9", [4, 8, 9]), ("-1,-1,-1", [-1] * 3),
     ({"mild": "S3", "moderate": 7, "severe": "always"}, [-1, 7, 8])],
    ids=str,
)  # fmt: skip
def test_policies_by_name(text, thresholds):
    assert solve(bridge(), text).to_dict()["policy"] == thresholds


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("S4", "no condition is named 'S4'"),
        ("severe=S2", "each level once"),
        ("severe=S2,severe=S1,mild=S3", "each level once"),
        ("nevr", "did you mean 'never'"),
    ],
)
def test_a_bad_name_is_refused(text, message):
    with pytest.raises(InputError, match=message):
        solve(bridge(), text)


def test_a_number_stays_a_threshold_and_says_how_to_name_the_rating():
    def rated(*names):
        conditions = [{"name": name, "law": "exponential", "mean": 5} for name in names]
        return load_scenario(tables(1, 1) | {"condition": conditions})

    scenario, hint = rated("rating 1", "rating 2", "rating 3", "rating 4"), '''--policy "rating 3"'''
    for policy in "3", 3:
        with pytest.warns(CbmvalWarning, match=f"threshold, which means 'never'.*{hint}"):
            result = solve(scenario, policy)
        assert (result.cost, len(result.warnings)) == (solve(scenario, "never").cost, 1)
    assert hint in " ".join(sweep(scenario, vary={"policy": "0,3"}, cycles=10, engine="simpy", workers=1).warnings)
    assert solve(scenario, "rating 3").warnings == solve(scenario, [3]).warnings == solve(scenario, "0").warnings == ()
    assert "--policy 'rating 3'" in solve(scenario, "rating 3").repeat.replace('"', "'")
    assert "--policy L0=1" in solve(rated("1", "2"), "1").warnings[0]
    with pytest.raises(InputError, match=r'out of range.*--policy "rating 7-5"'):
        solve(rated("rating 9|8", "rating 7-5"), "6")


def test_names_can_be_varied_and_repeated(cli):
    for text in "S2,never", "severe=S2,moderate=S2,mild=S2;never":
        document = cli("sweep", "--vary", f"policy={text}", "--cycles", 10, "--json").json
        assert [item["policy"] for item in document["cases"]] == [[4, 4, 4], [12, 12, 12]]
    assert "policy=B;1,2;" in sweep(small(), vary={"policy": ["B", [1, 2]]}, cycles=10).repeat


@pytest.mark.parametrize(
    ("policy", "assumptions", "phrases"),
    [
        ("7,7,8", {}, ["at random times, every 2 years on average",
                       "at sub-state 4 of 4 of S2 if the environment is severe or moderate, and at S3 if it is mild"]),
        ("8,8,9", {"reading": "age"}, ["after 9.04 years in S3 if it is mild", "from entering the condition",
                                       "moderate time counts 6 times and severe time counts 12 times"]),
        ("9,9,10", FIELD, ["Do not renew before failure. Do minor maintenance"]),
        ("always", FIELD, ["Inspect every 2 years. Renew at every inspection."]),
    ],
)  # fmt: skip
def test_rules_in_words(policy, assumptions, phrases):
    rule = solve(bridge(**assumptions), policy).rule
    assert [phrase for phrase in phrases if phrase not in rule] == []


@pytest.mark.slow
@pytest.mark.parametrize("inspections", ["poisson", "periodic"])
@pytest.mark.parametrize("engine", ["compiled", "simpy"])
def test_running_to_failure_and_renewing_always_on_every_route(inspections, engine):
    scenario = case("run-to-failure", {"assumptions.inspections": inspections})
    result = validate(scenario, engine=engine, cycles=2000, workers=1)
    assert (result.analytic.cost, result.exact.cost) == pytest.approx((112.84, 112.84), abs=0.005)
    assert score(result.simulated, result.exact.cost, 1e-6) < 4
    assert (result.rule, result.warnings) == ("Do not inspect. Replace on failure.", ())
    always = small(inspections=inspections)
    assert (
        score(estimate(always, "always", engine=engine, cycles=3000), solve(always, "always", model="exact").cost) < 4
    )
    assert optimize(scenario).to_dict()["inspection_interval"] is None


@pytest.mark.parametrize("model", ["surrogate", "exact"])
def test_what_a_rule_saves(model):
    scenario = case("age-replacement", {"condition.life.law": "gamma", "condition.life.shape": 3, "inspection.cost": 5})
    result = optimize(scenario, model=model)
    failing, renewed = result.savings["run_to_failure"], result.savings["age_replacement"]
    assert (failing.cost, failing.saving) == pytest.approx((10_000 / 30, 10_000 / 30 - result.cost))
    for factor in 0.97, 1, 1.03:
        free = load_scenario(scenario, {"inspection.cost": 0, "inspection.interval": renewed.age * factor})
        assert (
            solve(free, "always").cost == pytest.approx(renewed.cost)
            if factor == 1
            else solve(free, "always").cost > renewed.cost
        )
    assert "No fixed age" in words(optimize(small({"condition.*.shape": 1, "major.cost": 5000})))


def test_lives_in_hours_stay_in_hours_and_the_old_interval_is_gone():
    result = optimize(case("bearing"), interval_range="100 hours,2000 hours")
    assert "2000 hours 600 hours" in words(result)
    assert "720" not in words(result)
    assert result.plot().axes[0].get_xlabel() == "Inspection interval (hours)"
    assert fit(case("bearing")).plot().axes[-1].get_xlabel() == "Sojourn (hours)"
    study = sweep(case("bearing"), vary={"inspection.interval": "300 h,600 h"}, cycles=50, variance_reduction=False)
    assert study.plot("costs").axes[0].lines[-1].get_xdata() == pytest.approx([300, 600])


@pytest.mark.slow
@pytest.mark.parametrize("model", ["simulation", "exact"])
def test_the_best_interval_for_age_replacement(model):
    result = optimize(
        case("age-replacement"), model=model, interval_range="0.2,15" if model == "simulation" else "0.9,3", cycles=1000
    )
    assert (list(result.policy), result.inspection_interval) == ([-1], pytest.approx(1.354, abs=0.002))
    assert solve(result.chosen.scenario, result.policy, model="exact").cost == pytest.approx(123.25, abs=0.005)


def test_the_search_finds_a_narrow_dip_and_the_foot_of_a_jump():
    def price(foot, points):
        x = np.log(points)[:, None]
        return np.hstack([100 + x**2, 99.9 + 400 * (x - 1.37) ** 2, 99 + 5 * (x + 0.83) + 20 * (x < -0.83) + foot])

    for foot, best in (5, 1.37), (0, -0.83):
        known = intervals.search(small(), partial(price, foot), intervals.grid(small(), (0.2, 15), 9), 1e-6)
        assert np.log(intervals.cheapest(known)) == pytest.approx(best, abs=2e-3)


@pytest.mark.slow
def test_simulation_alone_refines_the_interval(monkeypatch):
    honest = selection.solve_for_best

    def without_exact(surrogate, model, ends):
        if model == "exact":
            raise NotExactError("not in this test")
        return honest(surrogate, model, ends)

    monkeypatch.setattr(selection, "solve_for_best", without_exact)
    scenario = small({"replacement.cost": 5000}, inspections="periodic")
    result = optimize(scenario, model="simulation", interval_range=(0.05, 5), indifference="0.5%", precision="0.5%")
    least = min(least_cost(load_scenario(scenario, {"inspection.interval": x})) for x in np.geomspace(0.2, 2, 30))
    assert solve(result.chosen.scenario, result.policy, model="exact").cost <= least * 1.005
    assert result.selection.interval_tolerance == pytest.approx(0.005)
    truth = optimize(scenario, model="exact").savings
    for name in "run_to_failure", "age_replacement":
        assert result.savings[name].cost == pytest.approx(truth[name].cost, rel=0.01)


@pytest.mark.slow
def test_explain_starts_from_the_users_own_gap():
    for scenario, real in (
        (case("transformer"), "exact"),
        (
            small({"surrogate.inspections": "poisson"}, inspections="periodic", reading="age", clock="restart"),
            "simulated",
        ),
    ):
        own, verdict = explain(scenario, cycles=20_000).own, validate(scenario, cycles=20_000)
        assert (own[0].cost, own[-1].cost) == (verdict.analytic.cost, getattr(verdict, real).cost)
    assert [step.name for step in own[1:]] == [
        "kind of inspection",
        "real sojourn laws",
        "sub-state read from age",
        "restart clock",
    ]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("scenario", "cause", "changes"),
    [
        (case("transformer"), "real sojourn laws", {"surrogate.fit": "coxian"}),
        (
            bridge({"surrogate.inspections": "poisson"}, inspections="periodic"),
            "kind of inspection",
            {"surrogate.inspections": "periodic"},
        ),
        (bridge({"surrogate.reading": "stage"}, **FIELD), "inspector's reading", {"surrogate.reading": "condition"}),
        (bridge({"surrogate.phases": 1}), "real sojourn laws", {"surrogate.phases": "auto"}),
        (bridge(clock="restart"), "restart clock", None),
    ],
    ids=range(5),
)
def test_a_refusal_names_its_cause_and_a_change_that_does_pass(scenario, cause, changes):
    result = validate(scenario, precision="0.3%")
    remedy = result.diagnosis.remedy
    assert (result.verdict, result.diagnosis.cause, remedy and remedy.changes) == ("refuted", cause, changes)
    assert cause.replace("sojourn laws", "sojourn-time distributions") in words(result)
    if remedy:
        assert validate(load_scenario(scenario, changes), remedy.policy, precision="0.3%").verdict == "validated"


@pytest.mark.slow
def test_a_rule_may_renew_at_every_inspection_of_one_level_alone():
    scenario = case("bearing", {"minor.cost": 3000})
    best = optimize(scenario, model="exact")
    assert best.policy.thresholds[0] == -1 < best.policy.thresholds[1]
    assert score(estimate(scenario, best.policy, precision="0.2%"), best.cost) < 4
    assert best.cost < min(solve(scenario, rule, model="exact").cost for rule in ("always", "vibration alert"))


def test_a_bare_time_among_hours_is_questioned():
    with pytest.warns(CbmvalWarning, match="A bare time is years"):
        solve(case("bearing", {"environment.decline_after": 4000}))
