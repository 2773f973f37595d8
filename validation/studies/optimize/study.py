"""The computation of `cbmval optimize`."""

import re
from collections.abc import Sequence
from typing import Any, Unpack, cast

from analytic.exact.solver import LIMIT
from analytic.long_run.product_form import NotExactError
from analytic.solution import Model
from analytic.surrogate.fit import Surrogate, fit_surrogate
from cbm import limits
from cbm.errors import InputError, choose, named
from cbm.policies.candidates import count_policies
from cbm.reading.fields import check_units, positive_time
from cbm.reading.units import format_time
from cbm.reading.values import is_list
from cbm.scenario import Scenario, require_real_system, require_scenario
from cbm.scenario.load import load_scenario, with_matrix
from cbm.scenario.matrix import MatrixSource
from validation.errors import Interrupted
from validation.running.runner import open_runner
from validation.running.settings import Options, Settings, as_percent, read_options, small_fraction
from validation.sides.given import GivenCode, SurrogateFunction, read_code
from validation.statistics.estimate import Estimate
from validation.studies.optimize import intervals
from validation.studies.optimize.page import page
from validation.studies.optimize.result import OptimizeResult
from validation.studies.optimize.savings import Savings, simulated_savings, solved_savings
from validation.studies.optimize.selection import SelectedPolicy, select_policy
from validation.studies.optimize.solved import Ends, Optimum, every, solve_for_best
from validation.subject import Subject, blind_spots

MODELS = ("surrogate", "exact", "simulation")
_ROUGHLY = 0.05


def optimize(
    scenario: Scenario,
    *,
    model: str = "surrogate",
    interval_range: str | Sequence[float | str] | None = None,
    indifference: float | str = 0.001,
    surrogate: SurrogateFunction | None = None,
    matrix: "MatrixSource | None" = None,
    **options: Unpack[Options],
) -> OptimizeResult:
    """Find the cheapest of all ordered policies and, if asked, the best inspection interval.

    Parameters
    ----------
    scenario : Scenario
        The asset, its costs and the assumptions, from `cbmval.load_scenario`.
    model : {"surrogate", "exact", "simulation"}, default "surrogate"
        What prices the policies. Simulation is by ranking and selection, and also gives the regret of following the
        surrogate. Only it uses `indifference` and `options`, unless there is a `surrogate` of your own.
    interval_range : str or pair of times, optional
        The shortest and the longest inspection interval to choose between, as in "6 months,5 years". A bare number is
        years. By default, the scenario's interval is kept.
    indifference : float or str, default 0.001
        The indifference zone, as a fraction of the cost. Simulation picks the best policy with probability `confidence`
        if it leads by this much.
    surrogate : callable, optional
        Your own, in the place of ours, as `cbmval.validate` describes it. Whatever the `model`, the real system's best
        policy is then selected by simulation too, to give the regret of your surrogate's choice.
    matrix : path, DataFrame or array, optional
        A transition matrix to be the surrogate, as `cbmval.validate` describes it.
    **options
        The options of a run, as `cbmval.validate` describes them.

    Returns
    -------
    OptimizeResult
        The best policy and interval, the runners-up, and what the rule saves.

    Raises
    ------
    InputError
        If an argument is invalid, there are too many policies to search, or the exact solver was asked for and does not
        apply.
    ResourceError
        If there is trouble with the disk or the cluster.
    KeyboardInterrupt
        On Ctrl-C. An unfinished selection has no partial result.

    Examples
    --------
    >>> import cbmval
    >>> bridge = cbmval.load_scenario("bridge")
    >>> best = cbmval.optimize(bridge)
    >>> print(best.policy, round(best.cost))
    7,7,8 3276
    >>> round(best.savings["run_to_failure"].saving)
    12191
    """
    require_scenario(scenario := with_matrix(scenario, matrix))
    code = read_code(scenario, surrogate, None)[1]
    model, settings, flags = choose(model, MODELS, "model"), read_options(options), []
    indifference, ends = named("indifference", indifference, small_fraction), None
    if interval_range is not None:
        ends = named("interval range", interval_range, _read_range)
        flags += ["--interval-range", ",".join(format_time(end, exact=True) for end in ends)]
    selects = model == "simulation" or code.surrogate is not None
    if selects or model == "exact":
        require_real_system(scenario)
    first = {"inspection.interval": intervals.allowed(scenario, ends[0])} if ends else {}
    inspected = load_scenario(scenario.without("practice"), first) if ends else scenario
    if selects:
        count_policies(inspected, scenario.assumptions.reading, limits.SIMULATED_POLICIES, "a search by simulation")
    reading = scenario.assumptions.reading if model == "exact" else scenario.surrogate_reading
    count_policies(inspected, reading, limits.POLICIES, "a search")

    fitted, selected, estimate, notes = fit_surrogate(scenario), None, None, []
    if selects:
        found, selected, estimate, savings = _with_selection(fitted, model, ends, indifference, code, settings)
        flags += ["--indifference", as_percent(indifference), *code.flags, *settings.flags(tolerance=False)]
        notes += selected.warnings
    else:
        solved = fitted.for_real_system() if model == "exact" else fitted
        found = solve_for_best(solved, cast(Model, model), ends)
        savings = solved_savings(solved, cast(Model, model), found.best.cost)
        if unused := [name for name, value in options.items() if value is not None]:
            notes.append(f"Only --model simulation uses {', '.join(unused)}.")

    chosen = every(fitted if model == "surrogate" else fitted.for_real_system(), found.best.inspection_interval)
    if is_ours := model == "surrogate" and not code.surrogate:
        notes += blind_spots(chosen.scenario)
    if scenario.hidden_failure and not scenario.hidden_failure.cost_per_year:
        notes.append(
            "failure.cost_per_year is 0, so time spent failed is free, and the cheapest rule does not mind it."
        )
    if scenario.has_practice and "practice" not in savings:
        notes.append("Practice would leave a failed asset failed for ever, so no saving against it is given.")
    if found.ranking.error > LIMIT:
        notes.append(f"The costs of policies far costlier than the best are good to {found.ranking.error:.2%} only.")
    if ends and found.best.inspection_interval in (*ends, *_ends_tried(found)):
        notes.append("The best interval is at an end of the range; a wider range may hold a better one.")
    of_inputs = (chosen.scenario if model == "exact" or code.surrogate else chosen).warnings
    if scenario.has_matrix and model == "simulation":
        of_inputs = fitted.warnings
    return OptimizeResult(
        page_of=page,
        scenario=scenario,
        code=code.names,
        model=model,
        **vars(found.best),
        by_interval=found.by_interval,
        savings=savings,
        time_failed=_time_failed(Subject(chosen, found.best.policy), estimate, by_surrogate=is_ours),
        selection=selected,
        warnings=(*code.scenario_warnings(scenario, of_inputs), *notes),
        ranking=found.ranking,
        chosen=chosen,
        flags=("--model", model, *flags),
    ).announce()


def _ends_tried(found: Optimum) -> list[float]:
    """A matrix's lie within the range, at whole steps."""
    return [item.inspection_interval for item in found.by_interval[:1] + found.by_interval[-1:]]


def _with_selection(
    fitted: Surrogate, model: str, ends: Ends | None, indifference: float, code: GivenCode, settings: Settings
) -> tuple[Optimum, SelectedPolicy, Estimate, Savings]:
    """The `model`'s optimum, the selection, and what that optimum costs and saves in the real system."""
    scenario, advised = fitted.scenario, solve_for_best(fitted, "surrogate", ends, code.surrogate)
    fitted = fitted.for_real_system()
    solved = solve_for_best(fitted, "exact", ends) if model == "exact" else None
    request = {"intervals": list(ends or [scenario.inspection.interval]), "indifference": indifference}
    try:
        with open_runner(settings, scenario, code, command="optimize", **request) as runner:
            selected, found = select_policy(fitted, advised.best, ends, indifference, runner)
            if solved:
                return solved, selected, selected.estimate, solved_savings(fitted, "exact", solved.best.cost)
            real = selected.estimate
            if model == "surrogate":
                found, real = advised, selected.surrogate_choice_estimate
            try:
                return found, selected, real, solved_savings(fitted, "exact", real.cost, real.standard_error)
            except NotExactError:
                return found, selected, real, simulated_savings(fitted, runner, real)
    except Interrupted:
        raise KeyboardInterrupt from None  # an unfinished selection has no winner to show


def _time_failed(best: Subject, estimate: Estimate | None, *, by_surrogate: bool) -> float | None:
    """By our surrogate, or else in the real system. None without hidden failure, or where it is not known reliably."""
    if not best.scenario.hidden_failure:
        return None
    if solution := best.analytic() if by_surrogate else best.exact():
        return solution.time_failed
    simulated = estimate.time_failed if estimate else None
    return simulated.value if simulated and simulated.half_width <= _ROUGHLY * simulated.value else None


def _read_range(value: Any) -> tuple[float, float]:
    parts = re.split(r"\.\.|[,;:]|\bto\b|(?<![eE])-", value) if isinstance(value, str) else value
    if not is_list(parts) or len(parts) != 2:
        raise InputError('expected the shortest and the longest interval, as in "6 months,5 years"')
    check_units(parts)
    shortest, longest = map(positive_time, parts)
    if shortest >= longest:
        raise InputError(f"{format_time(shortest)} is not shorter than {format_time(longest)}")
    return shortest, longest
