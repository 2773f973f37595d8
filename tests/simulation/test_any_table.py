"""The solvers and the compiled engine know the rules only as a table. So they must agree on one that no policy makes.

This one misses some renewals, and has work that sets the wear back without ending the cycle, after a failure too.
The shapes are whole, so the surrogate is the real system.
"""

from dataclasses import replace

import numpy as np
import pytest
from support import estimate, score, small

from analytic.chain import build_chain
from analytic.horizon import projector
from cbm import InputError
from cbm.costs import COMPONENTS
from cbm.response import ACTIONS, MAINTAIN, RENEW, REPLACE, Action, respond
from cbm.start import Start
from sim.compiled import horizon
from sim.fleet import Fleet, Member
from sim.streams import Purpose, stream
from validation import solve
from validation.subject import subject_of

MEND, PATCH = Action("minor", fresh_stay=0), Action("minor", fresh_stay=1)
WHOLE = {"condition.A.shape": 2, "condition.B.shape": 3}
SCHEDULES = ["poisson", "periodic"]


def use_table(monkeypatch, instead_of_renewal, at_failure):
    actions = (*ACTIONS, MEND, PATCH)

    def chances(by_action):
        return np.array([by_action.get(action, 0.0) for action in actions])

    def odd(*given):
        usual = respond(*given)
        table = np.pad(usual.at_inspection, ((0, 0), (0, 0), (0, 2)))
        table[usual.chance_of("major") == 1] = chances(instead_of_renewal)
        return replace(usual, actions=actions, at_inspection=table, at_failure=chances(at_failure))

    for module in "analytic.solution", "analytic.fit", "sim.system":
        monkeypatch.setattr(f"{module}.respond", odd)


@pytest.fixture
def _odd_table(monkeypatch):
    use_table(monkeypatch, {RENEW: 0.3, MAINTAIN: 0.2, MEND: 0.2, PATCH: 0.3}, {REPLACE: 0.6, PATCH: 0.4})


def scenario(inspections, discount=0):
    return small(WHOLE | {"discount_rate": discount}, inspections=inspections, durations="exponential")


@pytest.mark.usefixtures("_odd_table")
def test_the_long_run_solve_is_the_full_chains():
    subject = subject_of(scenario("poisson"), "2,3")
    for merged in False, True:
        chain = build_chain(subject.surrogate, subject.policy, merged=merged)
        equations = np.vstack([np.ones(len(chain.states)), chain.generator.T[1:]])
        costs = np.linalg.solve(equations, np.eye(len(equations))[0]) @ chain.costs
        assert costs == pytest.approx(list(subject.analytic().components.values()), rel=1e-10)
    assert sum(state["probability"] for state in subject.analytic().state_probabilities) == pytest.approx(1)


@pytest.mark.usefixtures("_odd_table")
def test_storm_reads_the_chain(tmp_path):
    stormpy = pytest.importorskip("stormpy", reason="stormpy comes with the `storm` extra")
    ours = solve(scenario("poisson"), "2,3", prism=tmp_path / "chain.prism")
    program = stormpy.parse_prism_program(str(tmp_path / "chain.prism"), prism_compatibility=True)
    queries = stormpy.parse_properties('R{"cost"}=? [ S ]', program)
    model = stormpy.build_model[stormpy.Rational](program, queries)
    theirs = stormpy.model_checking(model, queries[0])[model.initial_states[0]]
    assert float(theirs) == pytest.approx(ours.cost, rel=1e-9)


@pytest.mark.usefixtures("_odd_table")
@pytest.mark.parametrize("discount", [0, 0.06])
@pytest.mark.parametrize("inspections", SCHEDULES)
def test_cycles_agree_with_the_solve(inspections, discount):
    solved = solve(scenario(inspections, discount), "2,3")
    for reduced in False, True:
        found = estimate(scenario(inspections, discount), "2,3", cycles=20_000, variance_reduction=reduced)
        assert max(score(found.components[name], cost) for name, cost in solved.components.items()) < 4.5


@pytest.mark.usefixtures("_odd_table")
@pytest.mark.parametrize("inspections", SCHEDULES)
def test_futures_agree_with_the_solvers_in_time(inspections):
    subject, start = subject_of(scenario(inspections, 0.06), "2,3"), Start(1, 1, 0.5, 0.4)
    layout = horizon.lay_out(Fleet((subject.system,), (Member(0, start),), 15))
    values = horizon.run_block(layout, stream(1, Purpose.ESTIMATE), 40_000).values[:, : len(COMPONENTS)]
    solved = projector(subject.surrogate, subject.policy, 15)(start).present_value
    assert (abs(values.mean(axis=0) - solved) < 4.5 * values.std(axis=0) / len(values) ** 0.5).all()


@pytest.mark.parametrize("inspections", SCHEDULES)
def test_the_exact_solver_takes_chances_and_refuses_a_fresh_stay(monkeypatch, inspections):
    use_table(monkeypatch, {RENEW: 0.6, MAINTAIN: 0.4}, {REPLACE: 1})
    exact = solve(scenario(inspections), "2,3", model="exact")
    assert exact.cost == pytest.approx(solve(scenario(inspections), "2,3").cost, rel=1e-5)

    use_table(monkeypatch, {RENEW: 0.6, PATCH: 0.4}, {REPLACE: 1})
    with pytest.raises(InputError, match="sets the wear back"):
        solve(scenario(inspections), "2,3", model="exact")


def test_the_simpy_model_does_not_read_the_table_and_so_notices_a_wrong_one(monkeypatch):
    use_table(monkeypatch, {RENEW: 0.3, MAINTAIN: 0.7}, {REPLACE: 1})
    wrong = estimate(scenario("poisson"), "2,3", cycles=20_000)
    defined = estimate(scenario("poisson"), "2,3", cycles=600, engine="simpy")
    assert score(defined.components["major"], wrong.components["major"].value) > 4.5
