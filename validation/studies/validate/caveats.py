"""What a verdict on the total can hide: errors that cancel, figures of service that are off, and unseen events."""

from analytic.solution import Solution
from cbm.numerics.confidence import Interval
from validation.render.page import amount, component_name, level, money
from validation.sides.protocols import Claim
from validation.statistics.estimate import Estimate
from validation.statistics.rare import UNSEEN
from validation.statistics.verdict import judge

_FAR = 0.1  # of the failure rate
_NEGLIGIBLE = 1e-9  # failures in a cycle; solvers do not resolve fewer


def caveats(
    surrogate: Solution | Claim, simulated: Estimate | None, exact: Solution | None, tolerance: float
) -> list[str]:
    """Only differences beyond the sampling error count. The exact solver, where it applies, has none."""
    notes = _on_components(surrogate.components, simulated, exact, tolerance)
    if isinstance(surrogate, Solution):
        notes += _on_failures(surrogate, simulated, exact, tolerance)
        notes += _on_time_failed(surrogate, simulated, exact, tolerance)
    return notes


def on_unseen_events(cycles: int, cost: float) -> str:
    size = amount(float(f"{abs(cost):.3g}"), cost)
    return (
        f"An event that never came in these {cycles:,} cycles may still come {UNSEEN} times in as many. "
        f"It could change the verdict if it {'cost' if cost >= 0 else 'saved'} about {size} or more."
    )


def _on_components(
    ours: dict[str, float], simulated: Estimate | None, exact: Solution | None, tolerance: float
) -> list[str]:
    """A surrogate that names other components than the real system's cannot be compared part by part."""
    whole = simulated or exact
    assert whole is not None
    real = simulated.components if simulated else {}
    if exact:
        real = {name: Interval(cost, cost, cost, 0.0) for name, cost in exact.components.items()}
    if not ours or not ours.keys() <= real.keys():
        return []
    errors = {name: ours.get(name, 0.0) - interval.value for name, interval in real.items()}
    sure = {name: _beyond(ours.get(name, 0.0), interval) for name, interval in real.items()}
    over, under = (sum(max(sign * error, 0) for error in sure.values()) for sign in (1, -1))
    if min(over, under) <= max(tolerance * abs(whole.cost), abs(over - under)) / 2:
        return []
    high, low = max(sure, key=sure.__getitem__), min(sure, key=sure.__getitem__)
    return [
        f"Errors cancel in the total: the surrogate overstates {shown_name(high, simulated)} by "
        f"{money(errors[high], whole.cost)} a year, and understates {shown_name(low, simulated)} by "
        f"{money(-errors[low], whole.cost)}. With other prices the gap would differ."
    ]


def shown_name(component: str, simulated: Estimate | None) -> str:
    """A model's own names stay as the user wrote them."""
    return component if simulated and simulated.failures is None else component_name(component)


def _on_failures(
    surrogate: Solution, simulated: Estimate | None, exact: Solution | None, tolerance: float
) -> list[str]:
    ours, real = surrogate.failures_per_year, simulated.failures_per_year if simulated else None
    if exact:
        real = Interval(exact.failures_per_year, exact.failures_per_year, exact.failures_per_year, 0.0)
    least = max(_NEGLIGIBLE, (exact and exact.numerical_error) or 0) / surrogate.cycle_length
    if real is None or abs(_beyond(ours, real)) <= max(max(_FAR, tolerance) * real.value, least):
        return []
    size = "far off"
    if real.value > max(least, 2 * real.half_width) and 0.01 < (ratio := ours / real.value) < 10:
        size = f"{abs(ratio - 1):.0%} too {'many' if ratio > 1 else 'few'}"
    return [f"Do not use the surrogate's failure rate: {ours:.3g} a year is {size}, against {real.value:.3g}."]


def real_time_failed(simulated: Estimate | None, exact: Solution | None) -> Interval | None:
    """The exact solver's, where that applies. None without hidden failure."""
    if not exact or exact.time_failed is None:
        return simulated.time_failed if simulated else None
    error = exact.error_in_time_failed
    return Interval(exact.time_failed, exact.time_failed - error, exact.time_failed + error, 0.0).within(0.0, 1.0)


def _on_time_failed(
    surrogate: Solution, simulated: Estimate | None, exact: Solution | None, tolerance: float
) -> list[str]:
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
