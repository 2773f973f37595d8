"""The compiled engine: the same system as `sim.model`, some hundreds of times faster."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import Any, NamedTuple

import numpy as np
from numba.core import event

from cbm.costs import COUNT_OF, INSPECTIONS
from cbm.jit import call
from cbm.laws import Array
from sim import kernel
from sim.kernel import Tables
from sim.system import Block, EndlessCycleError, System


class Output(NamedTuple):
    """What `kernel.run_cycles` filled."""

    tallies: Array
    terms: Array
    reduced: Array
    reached: Array
    events: int


def as_counts(responses: Array, cycles: float = 1) -> Array:
    """From the kernel's responses, `cbm.costs.COUNTS`, along the first axis. A cycle that does not fail has a major."""
    uptime, inspections, minors, failures = responses
    return np.array([uptime, inspections, minors, cycles - failures, failures])


def run_kernel(
    tables: Tables, mode: int, random: np.random.Generator, cycles: int, blend: Array | None = None
) -> Output:
    paths = np.zeros(int(np.log2(tables.stages["copies"].max())) + 1, kernel.PATH)
    tallies, reduced = np.zeros((cycles, kernel.SKIPPED + 1)), np.empty((kernel.RESPONSES, cycles))
    terms, reached = np.empty((cycles if mode == kernel.PILOT else 1, tables.terms)), np.zeros(len(tables.stages))
    blend = np.empty((0, 0)) if blend is None else blend.copy()
    events = call(kernel.run_cycles, _writable(tables), mode, random, paths, tallies, terms, blend, reduced, reached)
    if events < 0:
        raise EndlessCycleError(tables.limit)
    return Output(tallies, terms, reduced, reached, events)


def _writable(tables: Tables) -> Tables:
    """Arrays that come from a cluster's buffers may be read-only, which would be another type to compile for."""
    return Tables._make(np.require(part, requirements="W") if isinstance(part, np.ndarray) else part for part in tables)


def run_block(system: System, tables: Tables, blend: Array | None, random: np.random.Generator, cycles: int) -> Block:
    output = run_kernel(tables, kernel.PLAIN if blend is None else kernel.REDUCE, random, cycles, blend)
    counts, skipped = as_counts(output.tallies.T[: kernel.RESPONSES]), output.tallies[:, kernel.SKIPPED]
    counts[INSPECTIONS] += skipped if tables.periodic else _poisson(random, skipped)
    spans = counts[list(COUNT_OF.values())]
    if system.scenario.assumptions.durations == "exponential":
        spans = random.standard_gamma(spans)  # a sum of n exponential durations is one Gamma draw of shape n
    records = np.vstack([counts, spans * [[activity.duration] for activity in system.scenario.activities]])
    return Block(records, None if blend is None else as_counts(output.reduced), output.events)


def _poisson(random: np.random.Generator, means: Array) -> Array:
    """NumPy refuses means past 9e18. Long before that a count's spread is nothing beside its mean's."""
    return random.poisson(means).astype(float) if means.max() < 1e18 else means


def sight_cycles(tables: Tables, random: np.random.Generator, seen: Array) -> None:
    """Fill `seen` as `sim.survey` lays it out."""
    scratch = np.zeros(1, kernel.PATH), np.zeros(kernel.SKIPPED + 1), np.zeros(tables.terms)
    if not call(kernel.sight_cycles, tables, random, *scratch, seen):
        raise EndlessCycleError(tables.limit)


def announcing(on_compile: Callable[[], None]) -> AbstractContextManager[Any]:
    """A context that calls `on_compile` if the kernel is not in Numba's cache."""

    class Listener(event.Listener):  # type: ignore[misc]
        def on_start(self, started: Any) -> None:
            if started.data["dispatcher"] is kernel.run_cycles:
                on_compile()

        def on_end(self, ended: Any) -> None:
            pass

    return event.install_listener("numba:compile", Listener())
