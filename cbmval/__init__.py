"""A Monte Carlo validator of hypo-exponential Markov surrogates for semi-Markov condition-based maintenance.

Describe an asset with `load_scenario`, and hand it to a study. Each study is also a command of the `cbmval` program.

validate                                Does the surrogate's cost agree with the real system's?
explore                                 Does it over a whole region of inputs, and what drives its error?
sweep, explain                          Does it in these cases, and which assumption causes the gap?
record_baseline, check                  Has its accuracy got worse?
assert_validated, assert_no_regression  The same as tests
fit, solve, optimize                    The surrogate's phases, a policy's cost, and the cheapest policy
calibrate, forecast, plan               From inspection records to a plan under a budget
load_result                             A saved study, to tabulate and draw again
simulate, trace                         Cycles and events as DataFrames
Model, Asset, markov_cost               To put a model of your own on trial
paper                                   The source paper, recomputed

Examples
--------
>>> import cbmval
>>> cbmval.validate(cbmval.load_scenario("bridge"), precision="0.2%").verdict
'validated'
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from cbmval.shadowing import require_own_packages

if TYPE_CHECKING:  # for editors and type checkers alone
    from analytic import Hypoexponential, markov_cost, minimum_phases, satisfies_kurtosis_bound
    from cbm import CbmvalWarning, InputError, Model, Policy, ResourceError, Scenario, load_scenario, write_template
    from sim import Asset, simulate, trace
    from validation import (
        EngineDisagreementError,
        Interrupted,
        Result,
        assert_no_regression,
        assert_validated,
        calibrate,
        check,
        explain,
        explore,
        fit,
        forecast,
        load_result,
        optimize,
        paper,
        plan,
        record_baseline,
        solve,
        sweep,
        validate,
    )

    __version__: str

__all__ = [
    "Asset",
    "CbmvalWarning",
    "EngineDisagreementError",
    "Hypoexponential",
    "InputError",
    "Interrupted",
    "Model",
    "Policy",
    "ResourceError",
    "Result",
    "Scenario",
    "assert_no_regression",
    "assert_validated",
    "calibrate",
    "check",
    "explain",
    "explore",
    "fit",
    "forecast",
    "load_result",
    "load_scenario",
    "markov_cost",
    "minimum_phases",
    "optimize",
    "paper",
    "plan",
    "record_baseline",
    "satisfies_kurtosis_bound",
    "simulate",
    "solve",
    "sweep",
    "trace",
    "validate",
    "write_template",
]


def __getattr__(name: str) -> Any:
    """Each name loads on first use, so that `import cbmval` is instant."""
    if name == "__version__":
        from importlib.metadata import version

        return version("cbmval")
    if name not in __all__:
        raise AttributeError(f"module 'cbmval' has no attribute {name!r}")
    require_own_packages()
    packages = map(import_module, ("validation", "cbm", "analytic", "sim"))  # the lightest first
    value = globals()[name] = next(getattr(package, name) for package in packages if name in package.__all__)
    return value


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
