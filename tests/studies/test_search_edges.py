"""Where a search ends is never given as an optimum."""

import math
from dataclasses import replace

import pandas as pd
import pytest
from scipy import integrate, stats
from scipy import optimize as numerical
from support import case, small, words

from analytic.long_run.product_form import NotExactError
from validation import optimize, plan
from validation.studies.optimize import savings, study
from validation.studies.plan.target import BudgetTrial, search

FREE = {"failure.cost_per_year": 0, "condition.fair.cost_per_year": 0}
MODELS = ["surrogate", pytest.param("exact", marks=pytest.mark.slow)]


def one_stage(changes):
    """A life that is Erlang, and so the same to the surrogate."""
    return case("age-replacement", {"condition.life.law": "gamma", "condition.life.shape": 2} | changes)


def hidden(changes):
    return one_stage({"failure.hidden": True, "inspection.cost": 50, "assumptions.reading": "condition"} | changes)


@pytest.mark.parametrize("model", MODELS)
def test_no_age_is_best_where_staying_failed_is_free(model):
    result = optimize(case("decks", FREE), model=model)
    found = result.to_dict()["savings"]["age_replacement"]
    assert found == {"cost": 0, "saving": -result.cost, "standard_error": 0, "age": None, "edge": "never"}
    text = words(result)
    assert "There is no best fixed age" in text
    assert "more than leaving the asset to fail and stay failed" in text
    assert "at the best fixed age" not in text


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("discount_rate", [0, 0.05])
def test_the_cost_of_staying_failed(model, discount_rate):
    """It is the yearly cost times the life's Laplace transform."""
    scenario = hidden({"failure.cost_per_year": 3, "discount_rate": discount_rate})
    found = optimize(scenario, model=model).savings["age_replacement"]
    assert (found.edge, found.age) == ("never", math.inf)
    assert found.cost == pytest.approx(3 / (1 + 10 * math.log1p(discount_rate)) ** 2, rel=1e-5)


def test_a_best_age_beyond_the_first_range():
    life, fee = stats.gamma(2, scale=10), 4200

    def cost(age):
        return (fee * life.sf(age) + 10_000 * life.cdf(age)) / integrate.quad(life.sf, 0, age)[0]

    best = numerical.minimize_scalar(cost, bounds=(20, 150))
    found = optimize(one_stage({"major.cost": fee})).savings["age_replacement"]
    assert best.x > 2.5 * life.mean()
    assert (found.edge, found.cost) == (None, pytest.approx(best.fun, rel=1e-5))
    assert found.age == pytest.approx(best.x, rel=0.1)  # the dip is very flat


def test_the_oldest_age_tried_is_called_that(monkeypatch):
    monkeypatch.setattr(savings, "_FURTHER", 0)
    result = optimize(one_stage({"major.cost": 4100}))
    assert result.savings["age_replacement"].edge == "oldest"
    assert "replacement at the oldest age tried, 50 years" in words(result)


@pytest.mark.parametrize("model", MODELS)
def test_a_free_renewal_has_no_best_age(model):
    result = optimize(one_stage({"major.cost": 0}), model=model)
    assert result.savings["age_replacement"].edge == "youngest"
    assert "No best fixed age was found" in words(result)


@pytest.mark.slow
@pytest.mark.parametrize("discount_rate", [0, 0.05])
def test_by_simulation_alone(monkeypatch, discount_rate):
    def declined(*_):
        raise NotExactError("not in this test")

    monkeypatch.setattr(study, "solved_savings", declined)
    scenario = hidden({"failure.cost_per_year": 3, "discount_rate": discount_rate})
    found = optimize(scenario, model="simulation", precision="1%").savings["age_replacement"]
    assert (found.edge, found.age) == ("never", math.inf)
    assert found.cost == pytest.approx(3 / (1 + 10 * math.log1p(discount_rate)) ** 2, rel=0.03)

    memoryless = one_stage({"condition.life.shape": 1, "discount_rate": discount_rate})
    found = optimize(memoryless, model="simulation", precision="1%").savings
    assert found["age_replacement"] == found["run_to_failure"]


@pytest.mark.parametrize(("ends", "edge"), [((0.1, 0.5), 0.5), ((8, 12), 8), ((0.5, 8), None)])
def test_an_interval_at_an_end_of_its_range(ends, edge):
    result = optimize(one_stage({"inspection.cost": 50, "assumptions.reading": "condition"}), interval_range=ends)
    assert result.to_dict()["interval_edge"] == edge
    assert words(result).count("an end of the range") == (edge is not None)


@pytest.mark.slow
def test_an_end_that_is_as_cheap_as_the_best_and_its_figure():
    result = optimize(small(), interval_range=(0.05, 50))
    last = result.by_interval[-1]
    level = replace(result, by_interval=(*result.by_interval[:-1], replace(last, cost=result.cost)))
    level = replace(level, inspection_interval=result.by_interval[5].inspection_interval)
    assert "The cost is about as low at 50 years, an end of the range" in words(level)
    assert level.plot("interval").axes[0].lines[-1].get_label().startswith("best in this range only")


@pytest.mark.parametrize("least", [1e-3, 40, 1e9])
def test_a_least_budget_far_outside_those_tried_first(least):
    def simulate(budget):
        return BudgetTrial(budget, *[0.05 if budget >= least else 0.5] * 3)

    assert least <= search(simulate, 0.1, 1000).budget <= 1.02 * least


def test_no_budget_is_given_where_none_will_do():
    assert search(lambda budget: BudgetTrial(budget, *[0.2 + 1 / (1 + budget)] * 3), 0.1, 1000).budget is None


@pytest.mark.slow
def test_a_budget_of_nothing_that_is_in_doubt_says_so():
    fleet = pd.DataFrame({"condition": ["good"]})
    result = plan(case("decks"), fleet=fleet, years=1, target="poor=50%", cycles=10, engine="simpy", workers=1)
    assert (result.target.budget, result.target.high) == (0, 0)
    assert "too near the target" not in words(result)
    assert "too near the target" in words(replace(result, targets=(replace(result.target, high=None),)))
