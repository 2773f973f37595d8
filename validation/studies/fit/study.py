"""The computation of `cbmval fit`."""

from analytic.surrogate.counting import counted_rows, median_years
from analytic.surrogate.fit import Unfitted, fit_surrogate
from cbm.errors import InputError
from cbm.scenario import Scenario, require_real_system
from cbm.scenario.load import with_matrix
from cbm.scenario.matrix import MatrixSource
from validation.studies.fit.page import page
from validation.studies.fit.result import FitResult


def fit(scenario: Scenario, *, matrix: "MatrixSource | None" = None) -> FitResult:
    """Fit phases to every sojourn-time distribution, by the scenario's `surrogate.fit`.

    The phases of a sojourn make a phase-type distribution, which stands for the real one in the surrogate. With
    one level, the result also has the transition matrix that counting pairs of ratings would give.

    Parameters
    ----------
    scenario : Scenario
        The asset, its costs and the assumptions, from `cbmval.load_scenario`.
    matrix : path, DataFrame or array, optional
        A transition matrix to be the surrogate, as `cbmval.validate` describes it.

    Returns
    -------
    FitResult
        The phases for each condition and level, and how well they fit.

    Raises
    ------
    InputError
        If `scenario` is not a scenario, or its distributions cannot be fitted as it asks.

    Examples
    --------
    >>> import cbmval
    >>> bridge = cbmval.load_scenario("bridge")
    >>> result = cbmval.fit(bridge)
    >>> [len(levels[0].phases.phase_means) for levels in result.fits]
    [1, 4, 4, 4]
    >>> result.fits[1][0].cdf_error < 0.01
    True
    """
    require_real_system(scenario := with_matrix(scenario, matrix))
    surrogate = fit_surrogate(scenario)
    if isinstance(surrogate, Unfitted):
        raise InputError(surrogate.reason)
    warnings = tuple(surrogate.warnings)
    return FitResult(
        page_of=page,
        scenario=scenario,
        fits=surrogate.fits,
        shares=surrogate.shares,
        matrix=counted_rows(scenario),
        median_years=median_years(scenario),
        warnings=warnings,
    ).announce()
