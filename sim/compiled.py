"""The compiled engine: the same system as `sim.model`, some hundreds of times faster."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import Any, NamedTuple

import numpy as np
from numba.core import event

from cbm.costs import COUNTS, RECORD
from cbm.laws import Array
from sim import kernel
from sim.system import Block, EndlessCycleError, System
from sim.tables import Tables


class Output(NamedTuple):
    """What `kernel.run_cycles` filled."""

    tallies: Array
    terms: Array
    reduced: Array
    reached: Array
    events: int


def run_kernel(
    tables: Tables,
    random: np.random.Generator,
    cycles: int,
    *,
    blend: Array | None = None,
    keep_terms: bool = False,
    seen: Array | None = None,
) -> Output:
    paths = np.zeros(int(np.log2(tables.stages["copies"].max())) + 1, kernel.PATH)
    tallies, reduced = np.zeros((cycles, kernel.SKIPPED + 1)), np.empty((len(COUNTS), cycles))
    terms, reached = np.empty((cycles if keep_terms else 1, tables.terms)), np.zeros(len(tables.stages))
    blend = np.empty((0, kernel.RESPONSES)) if blend is None else blend
    seen = np.empty((1, 0, 0, 0)) if seen is None else seen
    # Arrays that come from a cluster's buffers may be read-only, which would be another type to compile for.
    stages, cells, warps, blend = (np.require(array, requirements="W") for array in (*tables[:3], blend))
    events = kernel.run_cycles(
        (stages, cells, warps, *tables[3:]), random, paths, tallies, terms, blend, reduced, reached, seen
    )
    if events < 0:
        raise EndlessCycleError(tables.limit)
    return Output(tallies, terms, reduced, reached, events)


def run_block(system: System, tables: Tables, blend: Array | None, random: np.random.Generator, cycles: int) -> Block:
    output = run_kernel(tables, random, cycles, blend=blend)
    uptime, inspections, minors, failures, skipped = output.tallies.T
    records = np.empty((len(RECORD), cycles))
    counts, times = records[1 : len(COUNTS)], records[len(COUNTS) :]
    records[0], counts[1], counts[2], counts[3] = uptime, minors, 1 - failures, failures
    counts[0] = inspections + (skipped if tables.interval else _poisson(random, skipped))
    # A sum of n exponential durations is one Gamma draw of shape n.
    spans = random.standard_gamma(counts) if system.scenario.assumptions.durations == "exponential" else counts
    np.multiply(spans, [[activity.duration] for activity in system.scenario.activities], out=times)
    return Block(records, None if blend is None else output.reduced, output.events)


def _poisson(random: np.random.Generator, means: Array) -> Array:
    """NumPy refuses means past 9e18. Long before that a count's spread is nothing beside its mean's."""
    return random.poisson(means).astype(float) if means.max() < 1e18 else means


def sight_cycles(tables: Tables, random: np.random.Generator, seen: Array) -> None:
    """Fill `seen` as `sim.survey` lays it out."""
    output = run_kernel(tables, random, len(seen), keep_terms=True, seen=seen)
    failed = output.terms[:, kernel.FAILURES] > 0
    seen[failed, -1] = output.terms[failed, None, :3]


def announcing(on_compile: Callable[[], None]) -> AbstractContextManager[Any]:
    """A context that calls `on_compile` if the kernel is not in Numba's cache."""

    class Listener(event.Listener):  # type: ignore[misc]
        def on_start(self, started: Any) -> None:
            if started.data["dispatcher"] is kernel.run_cycles:
                on_compile()

        def on_end(self, ended: Any) -> None:
            pass

    return event.install_listener("numba:compile", Listener())
