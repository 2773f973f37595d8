"""The harness: studies that compare the surrogate with the real system. Each folder stands on those below it.

app, assertions, loading         The `cbmval` program, one-line tests, and saved results read back
studies                          A folder for each command
cli                              What the commands share
ending, fleets                   What studies share: the end of a run that gives a verdict, and a fleet
result, judged                   What every result can do, and what those with a verdict add
render                           A result's page, and how it is shown
cases, running                   Tables of cases, and the one runner
sides                            The simulator and the surrogate of a trial, ours or the user's
subject, statistics              Our own surrogate and asset under a policy; estimators and the verdict
aside, documents, errors, shell  Work for a second core, JSON, early endings, and quoting
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from cbmval.shadowing import require_own_packages
from validation.studies import STUDIES

if TYPE_CHECKING:  # for editors and type checkers alone
    from validation.assertions import assert_no_regression as assert_no_regression
    from validation.assertions import assert_validated as assert_validated
    from validation.errors import EngineDisagreementError as EngineDisagreementError
    from validation.errors import Interrupted as Interrupted
    from validation.loading import load_result as load_result
    from validation.result import Result as Result
    from validation.studies.calibrate.study import calibrate as calibrate
    from validation.studies.check.study import check as check
    from validation.studies.check.study import record_baseline as record_baseline
    from validation.studies.explain.study import explain as explain
    from validation.studies.explore.study import explore as explore
    from validation.studies.fit.study import fit as fit
    from validation.studies.forecast.study import forecast as forecast
    from validation.studies.optimize.study import optimize as optimize
    from validation.studies.paper.study import paper as paper
    from validation.studies.plan.study import plan as plan
    from validation.studies.solve.study import solve as solve
    from validation.studies.sweep.study import sweep as sweep
    from validation.studies.validate.study import validate as validate

_HOMES = {name: f"studies.{study}.study" for study, names in STUDIES.items() for name in names}
_HOMES |= {"assert_no_regression": "assertions", "assert_validated": "assertions", "Result": "result"}
_HOMES |= {"EngineDisagreementError": "errors", "Interrupted": "errors", "load_result": "loading"}
__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    """Each name loads on first use, so that `cbmval --help` imports nothing heavy."""
    if name not in _HOMES:
        raise AttributeError(f"module 'validation' has no attribute {name!r}")
    require_own_packages()
    return getattr(import_module(f"validation.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
