"""Studies that compare the surrogate with the real system. Each command of `cbmval` is one of these functions."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from validation.assertions import assert_no_regression, assert_validated
    from validation.errors import EngineDisagreementError, Interrupted
    from validation.studies.check import check, record_baseline
    from validation.studies.explain import explain
    from validation.studies.fit import fit
    from validation.studies.optimize import optimize
    from validation.studies.paper import paper
    from validation.studies.result import Result
    from validation.studies.solve import solve
    from validation.studies.sweep import sweep
    from validation.studies.validate import validate

__all__ = [
    "EngineDisagreementError",
    "Interrupted",
    "Result",
    "assert_no_regression",
    "assert_validated",
    "check",
    "explain",
    "fit",
    "optimize",
    "paper",
    "record_baseline",
    "solve",
    "sweep",
    "validate",
]
_HOMES = {
    "EngineDisagreementError": "errors",
    "Interrupted": "errors",
    "assert_no_regression": "assertions",
    "assert_validated": "assertions",
    "record_baseline": "studies.check",
}


def __getattr__(name: str) -> Any:
    """Each name loads on first use, so that `cbmval --help` imports nothing heavy."""
    if name not in __all__:
        raise AttributeError(f"module 'validation' has no attribute {name!r}")
    return getattr(import_module(f"validation.{_HOMES.get(name, 'studies.' + name.lower())}"), name)


def __dir__() -> list[str]:
    return __all__
