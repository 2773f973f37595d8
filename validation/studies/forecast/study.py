"""The computation of `cbmval forecast`."""

import math
from contextlib import nullcontext
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple, Unpack

import numpy as np

from analytic.forecast.horizon import summed
from cbm.errors import named
from cbm.numerics import Array
from cbm.policies.policy import PolicyLike
from cbm.reading.numbers import parse_money
from cbm.reading.table import Source
from cbm.scenario import Scenario, require_real_system
from cbm.scenario.costs import by_component
from cbm.scenario.load import with_matrix
from cbm.scenario.matrix import MatrixSource
from sim.engine import Simulator, prepare_fleet, with_quasi_monte_carlo
from sim.fleet import Fleet, Replications
from sim.streams import Purpose, stream
from validation.aside import aside
from validation.cases.repeating import typed
from validation.cases.suite import suite_flags
from validation.ending import finish
from validation.fleets.assets import (
    COLUMNS,
    Kind,
    Row,
    overridden_keys,
    read_assets,
)
from validation.fleets.calendar import read_start_year, read_years, start_year_of
from validation.fleets.solving import Projected, Solved, fleet_digest, fleet_warnings, solve_kinds
from validation.fleets.words import about_drift
from validation.judged import judgement
from validation.running.checkpoint import resumed_setting
from validation.running.runner import Runner, open_runner
from validation.running.settings import Options, Settings, read_options
from validation.statistics.forecasts import (
    ForecastEstimate,
    ForecastEstimator,
    ForecastSums,
    marks_from,
    pilot_quantiles,
    summarise,
)
from validation.statistics.present_value import LEAST_GROUPS, TOTAL, least_replications
from validation.studies.forecast.band import find_bands
from validation.studies.forecast.checking import brief_runs, cross_check
from validation.studies.forecast.page import page
from validation.studies.forecast.result import ForecastResult, ForecastYear
from validation.studies.forecast.solving import Projections, project

_LIKELY_GAIN = 5  # about how many times fewer replications are needed once they are spread evenly
_PRECISION = 0.002
_PILOTS_IN_A_RUN, _LARGEST_PILOT = 4, 4096  # of the shortest run, and in replications


class _ForecastRequest(NamedTuple):
    """What was asked, once checked. `first_year` numbers the first year, and `start_year` is its calendar year."""

    scenario: Scenario
    kinds: list[Kind]
    rows: list[Row]
    is_fleet: bool
    budget: float | None
    first_year: int
    start_year: int | None
    settings: Settings
    flags: tuple[str, ...]


def forecast(
    scenario: Scenario,
    policy: PolicyLike | None = None,
    *,
    years: int | str = 30,
    start: str | None = None,
    start_level: str | None = None,
    time_in_condition: Any = None,
    next_inspection: Any = None,
    fleet: "Source | None" = None,
    budget: float | str | None = None,
    start_year: int | str | None = None,
    matrix: "MatrixSource | None" = None,
    **options: Unpack[Options],
) -> ForecastResult:
    """Simulate the spending on an asset or a fleet, year by year, and judge the surrogate's present value.

    Parameters
    ----------
    scenario : Scenario
        The asset. If it comes from `calibrate`, the forecast has a band for its estimates' errors and drift.
    policy : Policy, str, list or dict, optional
        As for `validate`, or "practice". The default is each kind of asset's long-run optimum by the surrogate.
    years : int, default 30
        The horizon.
    start : str, optional
        The asset's condition today, or "failed". The default is a new asset.
    start_level : str, optional
        The level of its environment today. The default is the mildest.
    time_in_condition : float or str, optional
        How long it has been in that condition, in years or with a unit. The default is an unknown time.
    next_inspection : float or str, optional
        The wait for its next periodic inspection. The default is a full interval if it is new, and otherwise any time
        within one.
    fleet : str, path or DataFrame, optional
        A table with a row for each asset, in place of those four.
    budget : float or str, optional
        An amount a year. Each year gets its probability of exceeding it.
    start_year : int, optional
        The calendar year of the first year. The default follows from the fleet's column `as_of`, if it has one.
    matrix : path, DataFrame or array, optional
        A transition matrix to be the surrogate, as `cbmval.validate` describes it.
    **options
        The options of a run, as `validate` describes them. Here `cycles` and `max_cycles` count replications of the
        whole fleet, and the compiled engine's default `precision` is 0.2%.

    Returns
    -------
    ForecastResult
        A `Result` with the `present_value`, the spending `by_year`, and the `verdict` on the surrogate.

    Raises
    ------
    InputError, EngineDisagreementError, Interrupted
        As `validate` does.

    Examples
    --------
    >>> import cbmval
    >>> result = cbmval.forecast(cbmval.load_scenario("pump"), years=5, precision="2%")
    >>> [year.year for year in result.by_year]
    [1, 2, 3, 4, 5]
    """
    require_real_system(scenario := with_matrix(scenario, matrix))
    settings = read_options(options, _PRECISION)
    if resumed_setting(settings.checkpoint, "variance_reduction") is False:  # as in every run of release 1.1
        settings = replace(settings, variance_reduction=False)
    years = named("years", years, read_years)
    budget = None if budget is None else named("budget", budget, parse_money, scenario.currency)
    start_year = None if start_year is None else named("start year", start_year, read_start_year)
    given = zip(COLUMNS, (start, start_level, time_in_condition, next_inspection), strict=False)
    bare = scenario.model_copy(update={"calibration": None})  # which every kind would repeat
    kinds, rows, where = read_assets(bare, policy, fleet, {key: item for key, item in given if item is not None})

    flags = [*suite_flags(scenario, policy, None, None), "--years", str(years), *where]
    flags += [] if budget is None else ["--budget", typed(budget)]
    flags += [] if start_year is None else ["--start-year", str(start_year)]
    flags += settings.flags()
    request = _ForecastRequest(
        scenario=scenario,
        kinds=kinds,
        rows=rows,
        is_fleet=fleet is not None,
        budget=budget,
        first_year=start_year or 1,
        start_year=start_year or start_year_of(rows),
        settings=settings,
        flags=tuple(flags),
    )

    identity: dict[str, Any] = {"assets": fleet_digest(kinds, rows), "years": years, "budget": budget}
    brief = partial(brief_runs, kinds, rows, years, settings.seed)
    with (
        aside(brief) if settings.engine == "compiled" else nullcontext(brief) as briefs,
        open_runner(settings, scenario, command="forecast", **identity) as runner,
    ):
        solved, simulated = solve_kinds(kinds, rows, years, runner, partial(project, years))
        simulator = prepare_fleet(simulated, settings.engine, settings.seed, on_compile=runner.announce_compiling)
        least = least_replications(simulated)
        size = int(np.clip(simulator.largest_block, least // _PILOTS_IN_A_RUN, _LARGEST_PILOT))
        pilot = simulator.run(stream(settings.seed, Purpose.PILOT), min(size, settings.cycles or size))
        marks = marks_from(np.array(runner.once("quantiles", lambda: pilot_quantiles(pilot).tolist())), budget)

        if settings.variance_reduction and settings.engine == "compiled":
            simulator = _in_groups(simulator, pilot, settings)
        estimator = ForecastEstimator(simulated, marks, settings.confidence, least)
        summarised = partial(_summarise, simulator, marks)
        return finish(
            runner,
            partial(runner.converge, "forecast", simulator, summarised, estimator, settings, "Simulating"),
            partial(_conclude, request, solved),
            lambda result, _: cross_check(simulated, result.assets, briefs(), settings.seed),
            partial(_with_band, simulated, simulator.events_per_cycle, runner),
        )


def _in_groups(simulator: Simulator[Replications], pilot: Replications, settings: Settings) -> Simulator[Replications]:
    """Larger groups gain more, but a run needs `LEAST_GROUPS` of them. So a short run has small ones."""
    longest = min(settings.cycles or math.inf, settings.max_cycles or math.inf)
    values, likely = pilot.values @ TOTAL, math.inf
    if settings.precision and values.mean():
        likely = (2 * values.std() / (settings.precision * values.mean())) ** 2 / _LIKELY_GAIN
    return with_quasi_monte_carlo(simulator, longest / LEAST_GROUPS, likely / LEAST_GROUPS) or simulator


def _with_band(fleet: Fleet, events: float, runner: Runner, result: ForecastResult) -> ForecastResult:
    """`events` are those of one replication."""
    calibration, events_a_life = result.scenario.calibration, max(events / sum(row.assets for row in result.assets), 1)
    if not calibration:
        return result
    laws, band = find_bands(calibration, fleet, result.simulated, events_a_life, runner)
    by_year = list(result.by_year)
    for at, (low, high) in enumerate(laws.by_year if laws else ()):
        by_year[at] = replace(by_year[at], laws_low=low, laws_high=high)
    for at, (low, high) in enumerate(band.by_year if band else ()):
        by_year[at] = replace(by_year[at], band_low=low, band_high=high)
    warnings = result.warnings + (about_drift(calibration, result.years) if band else ())
    return replace(result, laws=laws, band=band, by_year=tuple(by_year), warnings=warnings)


def _summarise(simulator: Simulator[Replications], marks: Array, index: int, size: int) -> ForecastSums:
    return summarise(simulator.block(index, size), marks, is_group=simulator.is_quasi_random)


def _shares_by_matrix(solved: list[Solved[Projections]]) -> list[list[float]] | None:
    """By year and state. None unless every kind's surrogate is a transition matrix."""
    parts = [item.solution.conditions for item in solved if item.solution.total]
    known = [part for part in parts if part is not None]
    if len(known) < len(parts):
        return None
    sizes = np.sum(known, axis=0)
    return (sizes / sizes.sum(axis=1, keepdims=True)).tolist()


def _conclude(
    request: _ForecastRequest, solved: list[Solved[Projections]], estimate: ForecastEstimate
) -> ForecastResult:
    scenario, kinds, rows = request.scenario, request.kinds, request.rows
    budget, settings = request.budget, request.settings
    values, spending, error, yearly_errors = summed(item.solution.total for item in solved if item.solution.total)
    value, real, years = float(values.sum()), estimate.interval(), estimate.years
    names = [state.name for state in scenario.states]
    shares = _shares_by_matrix(solved)
    by_year = (
        ForecastYear(
            year=request.first_year + at,
            calendar_year=request.start_year and request.start_year + at,
            analytic=max(float(spending[at].sum()), estimate.floor),  # which the solver's rounding may pass
            simulated=float(years["spending"][at].sum()),
            **{key: float(years[key][at]) for key in ("standard_error", "p10", "p90", "failures")},
            over_budget=None if budget is None else float(years["over_budget"][at]),
            components=by_component(years["spending"][at], estimate.components),
            conditions=dict(zip(names, years["conditions"][at].tolist(), strict=True)),
            analytic_conditions=dict(zip(names, shares[at], strict=False)) if shares else None,
        )
        for at in range(len(spending))
    )
    warnings = fleet_warnings(scenario, kinds, rows, solved)
    if not years["spending"].any():
        late = " An inspection at the horizon's very end is in the next year." if scenario.is_periodic else ""
        warnings.append(f"Nothing was spent in any replication.{late}")
    policies, rules = {item.policy for item in solved}, {item.rule for item in solved}
    return ForecastResult(
        page_of=page,
        scenario=scenario,
        rule=rules.pop() if len(rules) == 1 else None,
        **judgement(value, real, settings.confidence, estimate, settings.tolerance, float(error)),
        policy=policies.pop() if len(policies) == 1 else None,
        years=len(spending),
        budget=budget,
        analytic=Projected.of(values, float(error), estimate.components),
        simulated=estimate,
        by_year=tuple(by_year),
        assets=rows,
        solved=solved,
        is_fleet=request.is_fleet,
        overridden=overridden_keys(kinds),
        approximate=any(kind.scenario.surrogate_is_periodic and not kind.scenario.has_matrix for kind in kinds),
        yearly_errors=tuple(yearly_errors.tolist()),
        settings=settings,
        warnings=(*warnings, *estimate.warnings),
        flags=request.flags,
    )
