"""One-line regression tests on accuracy, for pytest or any other runner."""

from typing import Unpack

from cbm.load import load_scenario
from cbm.policy import PolicyLike
from cbm.reading.files import PathLike
from cbm.scenario import Scenario
from validation.running.settings import Options
from validation.studies.check.study import CheckResult, check
from validation.studies.validate.study import ValidateResult, validate


def assert_validated(
    scenario: Scenario | PathLike,
    policy: PolicyLike | None = None,
    *,
    claimed_cost: float | str | None = None,
    **options: Unpack[Options],
) -> ValidateResult:
    """Fail, showing the comparison by component, unless the verdict is `validated`."""
    __tracebackhide__ = True
    result = validate(load_scenario(scenario), policy, claimed_cost=claimed_cost, **options)
    if result.verdict != "validated":
        raise AssertionError(_message(result))
    return result


def assert_no_regression(
    baseline: PathLike,
    scenario: Scenario | PathLike | None = None,
    *,
    slack: float | str = 0.0001,
    **options: Unpack[Options],
) -> CheckResult:
    """Fail, naming the cases, if any of a baseline's got worse."""
    __tracebackhide__ = True
    result = check(baseline, None if scenario is None else load_scenario(scenario), slack=slack, **options)
    if not result.passed:
        raise AssertionError(_message(result))
    return result


def _message(result: ValidateResult | CheckResult) -> str:
    """The conclusion comes first, since runners show only the first line in their summaries."""
    page = result.page()
    return f"{page.outcome}: {page.conclusion}\n\n{result}"
