"""Each solver and each SimPy cross-check, without the memory of `sharing`, which could hide a fault in them."""

import sys

import pytest
from support import small

import cbmval

pytestmark = pytest.mark.usefixtures("unshared")


def test_nothing_of_the_product_is_replaced():
    product = "cbm", "sim", "analytic", "estimation", "validation"
    modules = [module for name, module in sys.modules.items() if name.partition(".")[0] in product]
    functions = [item for module in modules for item in vars(module).values() if callable(item)]
    assert [item for item in functions if getattr(item, "__module__", None) == "sharing"] == []


@pytest.mark.slow
@pytest.mark.parametrize("inspections", ["poisson", "periodic"])
def test_both_solvers_and_both_engines_agree_where_the_surrogate_is_exact(inspections):
    """Gamma distributions of a whole shape are phase-type, so all four stand for the same system."""
    scenario = small({"condition.*.shape": 2}, inspections=inspections)
    result = cbmval.validate(scenario, "1,2", precision="0.2%", seed=3)
    check = result.cross_check

    assert result.exact.cost == pytest.approx(result.analytic.cost, rel=1e-5)
    assert result.simulated.cost == pytest.approx(result.exact.cost, abs=4 * result.simulated.standard_error)
    assert check.cost == pytest.approx(result.exact.cost, abs=check.high - check.low)  # about four standard errors


@pytest.mark.slow
def test_a_forecast_is_solved_and_cross_checked():
    result = cbmval.forecast(small({"condition.*.shape": 2}), "1,2", years=5, cycles=20_000)
    error = result.simulated.standard_error
    assert result.analytic.present_value == pytest.approx(result.simulated.present_value, abs=4 * error)
    assert result.cross_check["cycles"] > 100
