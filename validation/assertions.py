"""One-line regression tests on accuracy, for pytest or any other runner."""

from typing import Any, Unpack, cast

from cbm.errors import InputError
from cbm.policies.policy import PolicyLike
from cbm.reading.files import PathLike
from cbm.scenario import Scenario, require_scenario
from cbm.scenario.load import load_scenario
from cbm.scenario.matrix import MatrixSource
from cbm.user_code.model import Model
from sim.model import Asset
from validation.result import Result
from validation.running.settings import Options
from validation.sides.given import SurrogateFunction
from validation.sides.recorded import require_as_recorded
from validation.studies.check.result import CheckResult
from validation.studies.check.study import check
from validation.studies.explore.region import Ranges
from validation.studies.explore.result import ExploreResult
from validation.studies.explore.study import explore
from validation.studies.forecast.result import ForecastResult
from validation.studies.forecast.study import forecast
from validation.studies.validate.result import ValidateResult
from validation.studies.validate.study import validate


def assert_validated(
    scenario: Scenario | Model | PathLike,
    policy: PolicyLike | None = None,
    *,
    claimed_cost: float | str | None = None,
    years: int | str | None = None,
    ranges: Ranges | None = None,
    surrogate: SurrogateFunction | None = None,
    asset_class: type[Asset] | None = None,
    matrix: "MatrixSource | None" = None,
    **options: Any,
) -> Any:
    """Fail a test unless the surrogate is validated.

    Parameters
    ----------
    scenario : Scenario, Model, str or path
        Or anything that `load_scenario` takes.
    policy, claimed_cost, surrogate, asset_class, matrix : optional
        As for `validate`.
    years : int, optional
        Judge a `forecast` over this horizon, instead of the long-run cost. Its other arguments may then be given too.
    ranges : dict, optional
        Judge the surrogate over this whole region, as `explore` does, which also describes `points`.
    **options
        The options of a run, as `validate` describes them.

    Returns
    -------
    ValidateResult, ForecastResult or ExploreResult

    Raises
    ------
    AssertionError
        If the verdict is "refuted" or "inconclusive". Its message is the result's page.
    InputError, EngineDisagreementError, Interrupted
        As `validate` does.

    Examples
    --------
    >>> import cbmval
    >>> cbmval.assert_validated("bridge", tolerance="0.5%", precision="0.1%").verdict
    'validated'
    """
    __tracebackhide__ = True
    result: ValidateResult | ForecastResult | ExploreResult
    loaded = _loaded(scenario, own := _own_code(surrogate, asset_class))
    if ranges is not None:
        if claimed_cost is not None or years is not None:
            raise InputError("`ranges` judge a surrogate's long-run cost at many points; drop claimed_cost and years.")
        result = explore(loaded, policy, ranges=ranges, matrix=matrix, **own, **options)
    elif years is None:
        result = validate(loaded, policy, claimed_cost=claimed_cost, matrix=matrix, **own, **options)
    elif claimed_cost is None:
        require_scenario(loaded)
        # A forecast takes no code of the user's, and refuses it by name.
        result = forecast(cast(Scenario, loaded), policy, years=years, matrix=matrix, **own, **options)
    else:
        raise InputError("A claimed cost is a long-run cost; drop it, or `years`.")
    if result.verdict != "validated":
        raise AssertionError(_message(result))
    return result


def assert_no_regression(
    baseline: PathLike,
    scenario: Scenario | Model | PathLike | None = None,
    *,
    slack: float | str = 0.0001,
    surrogate: SurrogateFunction | None = None,
    asset_class: type[Asset] | None = None,
    matrix: "MatrixSource | None" = None,
    **options: Unpack[Options],
) -> CheckResult:
    """Fail a test if the surrogate's accuracy has got worse in any case of a baseline.

    Parameters
    ----------
    baseline : str or path
        A file from `record_baseline`.
    scenario : Scenario, Model, str or path, optional
        It stands in for the recorded one. A model must be given again.
    slack : float or str, default 0.0001
        How much a gap may grow, as a fraction of the cost.
    surrogate, asset_class, matrix : optional
        Your own, as for `check`.
    **options
        The options of a run, as `validate` describes them. The defaults are those recorded.

    Returns
    -------
    CheckResult

    Raises
    ------
    AssertionError
        If any case got worse. Its message names them.
    InputError
        If the baseline cannot be read, or an argument is wrong.

    Examples
    --------
    >>> import cbmval
    >>> _ = cbmval.record_baseline("accuracy.json", cbmval.load_scenario("bridge"))
    >>> cbmval.assert_no_regression("accuracy.json").passed
    True
    """
    __tracebackhide__ = True
    given = None if scenario is None else _loaded(scenario, _own_code(surrogate, asset_class))
    result = check(baseline, given, slack=slack, surrogate=surrogate, asset_class=asset_class, matrix=matrix, **options)
    if not result.passed:
        raise AssertionError(_message(result))
    return result


def _loaded(scenario: Scenario | Model | PathLike, own: dict[str, Any]) -> Scenario | Model:
    """`own` is the code that was given. A bare function is left for the study to refuse, which has advice for it."""
    if isinstance(scenario, Model) or callable(scenario):
        return scenario
    loaded = load_scenario(scenario)
    require_as_recorded(scenario, own)
    return loaded


def _own_code(surrogate: SurrogateFunction | None, asset_class: type[Asset] | None) -> dict[str, Any]:
    return {role: code for role, code in (("surrogate", surrogate), ("asset_class", asset_class)) if code is not None}


def _message(result: Result) -> str:
    """The conclusion comes first, since runners show only the first line in their summaries."""
    page = result.page()
    return f"{page.outcome}: {page.conclusion}\n\n{result}"
