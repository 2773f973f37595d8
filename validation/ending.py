"""How `validate`, `forecast` and `plan` end: a verdict, the checks on it, and its warnings."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, TypeVar

from validation.errors import Interrupted
from validation.result import Result
from validation.running.runner import Runner

R = TypeVar("R", bound=Result)
_UNCHECKED = "The SimPy cross-check was left out: this scenario has too many events for a brief run."


def finish(
    runner: Runner,
    simulate: Callable[[], tuple[Any, Any]],
    conclude: Callable[[Any], R],
    cross_check: Callable[[R, Any], Any] | None,
    elaborate: Callable[[R], R],
) -> R:
    """Run the simulation and give its result. Ctrl-C raises `Interrupted` with as much of that as there is.

    `simulate` returns an estimate and its sums, as the runner does, and `conclude` makes a result of the estimate.
    `cross_check` takes that and the sums, and compares the compiled engine with the SimPy model. It returns what it
    found, or None if no brief run could tell. Only then does `elaborate` add to the result: a band, or a diagnosis.
    """
    try:
        estimate, sums = simulate()
    except Interrupted as stop:
        raise Interrupted(conclude(stop.result).announce()) from None

    result = conclude(estimate)
    try:
        if cross_check and runner.settings.engine == "compiled":
            runner.show("Checking against the SimPy model")
            found = cross_check(result, sums)
            unchecked = (_UNCHECKED,) if found is None else ()
            result = replace(result, cross_check=found, warnings=result.warnings + unchecked)  # type: ignore[call-arg]
        result = elaborate(result)
    except KeyboardInterrupt:
        raise Interrupted(replace(result, partial=True).announce()) from None
    return result.announce()
