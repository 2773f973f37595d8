"""What a verdict on the total can hide: errors that cancel, and a failure rate or a time failed that is off."""

from analytic.solution import Solution
from cbm.numerics.confidence import Interval
from validation.render.page import component_name, level, money
from validation.statistics.estimate import Estimate
from validation.statistics.verdict import judge

_FAR = 0.1  # of the failure rate
_NEGLIGIBLE = 1e-9  # failures in a cycle; solvers do not resolve fewer


def caveats(surrogate: Solution, simulated: Estimate, exact: Solution | None, tolerance: float) -> list[str]:
    """Only differences beyond the sampling error count. The exact solver, where it applies, has none."""
    components, failures = simulated.components, simulated.failures_per_year
    assert failures
    if exact:
        components = {name: Interval(cost, cost, cost, 0.0) for name, cost in exact.components.items()}
        failures = Interval(exact.failures_per_year, exact.failures_per_year, exact.failures_per_year, 0.0)
    errors = {name: cost - components[name].value for name, cost in surrogate.components.items()}
    sure = {name: _beyond(cost, components[name]) for name, cost in surrogate.components.items()}
    over, under = (sum(max(sign * error, 0) for error in sure.values()) for sign in (1, -1))
    notes = []
    if min(over, under) > max(tolerance * abs(simulated.cost), abs(over - under)) / 2:
        high, low = max(sure, key=sure.__getitem__), min(sure, key=sure.__getitem__)
        notes.append(
            f"Errors cancel in the total: the surrogate overstates {component_name(high)} by "
            f"{money(errors[high], simulated.cost)} a year, and understates {component_name(low)} by "
            f"{money(-errors[low], simulated.cost)}. With other prices the gap would differ."
        )
    ours, least = (
        surrogate.failures_per_year,
        max(_NEGLIGIBLE, (exact and exact.numerical_error) or 0) / surrogate.cycle_length,
    )
    if abs(_beyond(ours, failures)) > max(max(_FAR, tolerance) * failures.value, least):
        size = ""
        if failures.value > max(least, 2 * failures.half_width):
            ratio = ours / failures.value
            size = f"{abs(ratio - 1):.0%} too {'many' if ratio > 1 else 'few'}" if 0.01 < ratio < 10 else ""
        notes.append(
            f"Do not use the surrogate's failure rate: {ours:.3g} a year is {size or 'far off'}, "
            f"against {failures.value:.3g}."
        )
    return notes + _on_time_failed(surrogate, simulated, exact, tolerance)


def real_time_failed(simulated: Estimate, exact: Solution | None) -> Interval | None:
    """The exact solver's, where that applies. None without hidden failure."""
    if not exact or exact.time_failed is None:
        return simulated.time_failed
    error = exact.error_in_time_failed
    return Interval(exact.time_failed, exact.time_failed - error, exact.time_failed + error, 0.0).within(0.0, 1.0)


def _on_time_failed(surrogate: Solution, simulated: Estimate, exact: Solution | None, tolerance: float) -> list[str]:
    """It is held to the tolerance of the cost. If the run cannot tell whether it meets that, this says so."""
    ours, real = surrogate.time_failed, real_time_failed(simulated, exact)
    if ours is None or real is None:
        return []

    verdict = judge(ours, real, tolerance)
    if verdict == "validated":
        return []
    if verdict == "inconclusive":
        return [
            f"The surrogate's time failed, {ours:.3g}, is not confirmed to ±{level(tolerance)}: "
            f"the real one lies between {real.low:.3g} and {real.high:.3g}."
        ]
    size = "far off"
    if real.value > 2 * real.half_width and 0.01 < ours / real.value < 10:
        size = f"{abs(ours / real.value - 1):.1%} too {'high' if ours > real.value else 'low'}"
    return [f"Do not use the surrogate's time failed: {ours:.3g} is {size}, against {real.value:.3g}."]


def _beyond(value: float, interval: Interval) -> float:
    return value - min(max(value, interval.low), interval.high)
