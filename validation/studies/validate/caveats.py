"""What a verdict on the total can hide: components whose errors cancel, and a failure rate that is far off."""

from analytic.solution import Solution
from validation.render.page import component_name, money
from validation.statistics.estimate import Estimate, Interval

_FAR = 0.1  # of the failure rate
_NEGLIGIBLE = 1e-9  # failures in a cycle; solvers do not resolve fewer


def caveats(surrogate: Solution, simulated: Estimate, exact: Solution | None, tolerance: float) -> list[str]:
    """Only differences beyond the sampling error count. The exact solver, where it applies, has none."""
    components, failures = simulated.components, simulated.failures_per_year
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
    return notes


def _beyond(value: float, interval: Interval) -> float:
    return value - min(max(value, interval.low), interval.high)
