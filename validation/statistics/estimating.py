"""The steps that every estimator shares: adding up blocks, keeping a history, and sequential stopping.

A run to a precision stops after the first block at which it has its `least` size, the half-width is within the
precision, and no rare event is worth waiting for. One is while it has an error floor (`validation.statistics.rare`),
unless the run has used up its patience and that floor is small beside the half-width that was asked for.

The half-width is measured before the interval is cut at its quantity's bounds. A cost has no bound if one of its prices
is negative.
"""

from abc import ABC, abstractmethod
from typing import Any, Generic, Protocol, Self, TypeVar

from validation.statistics.estimate import LEAST_CYCLES, Point, Stop
from validation.statistics.rare import WidenedEstimate

_HISTORY_STEP = 1.05  # a run gets a point in its history each time that it has grown by this factor
_MATTERS = 0.1  # of the precision asked: a smaller error floor is not waited for


class Remembered(Protocol):
    """All that a run must remember. A block has one too."""

    @property
    def size(self) -> int: ...
    @property
    def history(self) -> tuple[Point, ...]: ...
    def merge(self, block: Self) -> Self: ...
    def _replace(self, *, history: tuple[Point, ...]) -> Self: ...


State = TypeVar("State", bound=Remembered)
Found = TypeVar("Found")


class Estimating(ABC, Generic[State, Found]):
    """What the runner needs of an estimator."""

    unit: str  # what it counts
    least = LEAST_CYCLES  # of those, in a run to a precision

    def __init__(self, confidence: float) -> None:
        self.confidence = confidence

    @abstractmethod
    def restore(self, stored: Any) -> State:
        """From a checkpoint's JSON."""

    @abstractmethod
    def headline(self, state: State, /) -> WidenedEstimate:
        """The figure whose precision ends the run."""

    @abstractmethod
    def estimate(self, state: State, /, stopped_by: Stop, engine: str, seed: int, most_cycles: int) -> Found:
        """All that the run has found."""

    def add(self, state: State | None, block: State) -> State:
        total = block if state is None else state.merge(block)
        if total.history and total.size < _HISTORY_STEP * total.history[-1][0]:
            return total
        return total._replace(history=(*total.history, _point(total, self.headline(total))))

    def is_precise(self, state: State, precision: float, patience: int) -> bool:
        """After `patience` cycles, an event that is still rare is waited for only if it matters at this precision."""
        return self._is_precise(self.headline(state), state.size, precision, patience)

    def _is_precise(self, figure: WidenedEstimate, size: int, precision: float, patience: int) -> bool:
        wanted = precision * abs(figure.interval.value)
        if size < self.least or figure.interval.half_width > wanted:
            return False
        return all(
            size >= patience and error_floor <= _MATTERS * wanted for error_floor in figure.error_floors.values()
        )

    def _run_fields(
        self,
        state: State,
        stopped_by: Stop,
        engine: str,
        seed: int,
        most_cycles: int,
        figure: WidenedEstimate | None = None,
    ) -> dict[str, Any]:
        """Those of a `Run`, but for its components. The `figure` is by default the headline."""
        figure = figure or self.headline(state)
        earlier = (point for point in state.history if point[0] < state.size)
        return {
            "low": figure.interval.low,
            "high": figure.interval.high,
            "standard_error": figure.interval.standard_error,
            "confidence": self.confidence,
            "cycles": state.size,
            "engine": engine,
            "seed": seed,
            "stopped_by": stopped_by,
            "converged": stopped_by in ("precision", "cycles"),
            "too_few": figure.too_few,
            "doubt": max(figure.error_floors.values(), default=0.0),
            "history": (*earlier, _point(state, figure)),
            "most_cycles": most_cycles,
            "floor": figure.floor,
        }


def _point(state: Remembered, figure: WidenedEstimate) -> Point:
    return state.size, figure.interval.value, figure.interval.standard_error
