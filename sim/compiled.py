"""The compiled engine: the same system as `sim.model`, some hundreds of times faster."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import Any, NamedTuple

import numpy as np
from numba.core import event

from cbm.costs import COUNT_OF, INSPECTIONS, Discount, discounting, mean_durations
from cbm.jit import call
from cbm.laws import Array
from sim import kernel, steps
from sim.steps import Tables
from sim.system import Block, EndlessCycleError, System
from sim.tables import count_terms


class Output(NamedTuple):
    """What `kernel.run_cycles` filled."""

    tallies: Array
    terms: Array
    reduced: Array
    visits: Array
    events: int


def as_counts(responses: Array, losses: Array | None = None, cycles: float = 1) -> Array:
    """From the kernel's responses, `cbm.costs.COUNTS`, along the first axis.

    A cycle that does not fail has a major. Its discount factor then is 1 less the `losses` of what came before.
    """
    uptime, inspections, minors, failures = responses
    lost = (
        0.0 if losses is None or not losses.any() else losses[0] * uptime + losses[1] * inspections + losses[2] * minors
    )
    return np.array([uptime, inspections, minors, cycles - failures - lost, failures])


def losses_of(discount: Discount) -> Array:
    """What a discounted year, inspection and minor maintenance each take off the discount factor."""
    return np.array([discount.rate, discount.lost["inspection"], discount.lost["minor"]])


def run_kernel(
    tables: Tables, mode: int, random: np.random.Generator, cycles: int, blend: Array | None = None
) -> Output:
    paths = np.zeros(int(np.log2(tables.stages["copies"].max())) + 1, steps.PATH)
    tallies, reduced = np.zeros((cycles, kernel.TALLY)), np.empty((kernel.RESPONSES, cycles))
    terms, visits = np.empty((cycles if mode == kernel.PILOT else 1, count_terms(tables))), np.zeros(tables.cells.shape)
    blend = np.empty((0, 0)) if blend is None else blend.T.copy()
    events = call(kernel.run_cycles, writable(tables), mode, random, paths, tallies, terms, blend, reduced, visits)
    if events < 0:
        raise EndlessCycleError(tables.limit)
    return Output(tallies, terms, reduced, visits, events)


def writable(tables: Tables) -> Tables:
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
    losses, discounted = losses_of(discounting(system.scenario)), None
    if tables.discount:  # here skipped Poisson inspections, and durations, enter by their means
        discounted = np.einsum(
            "ij,jn->in", mean_durations(system.scenario), as_counts(output.tallies.T[kernel.DISCOUNTED :], losses)
        )
    return Block(records, discounted, None if blend is None else as_counts(output.reduced, losses), output.events)


def _poisson(random: np.random.Generator, means: Array) -> Array:
    """NumPy refuses means past 9e18. Long before that a count's spread is nothing beside its mean's."""
    return random.poisson(means).astype(float) if means.max() < 1e18 else means


def sight_cycles(tables: Tables, random: np.random.Generator, seen: Array) -> None:
    """Fill `seen` as `sim.survey` lays it out."""
    scratch = np.zeros(1, steps.PATH), np.zeros(kernel.TALLY), np.zeros(count_terms(tables))
    if not call(kernel.sight_cycles, tables, random, *scratch, seen):
        raise EndlessCycleError(tables.limit)


def announcing(on_compile: Callable[[], None]) -> AbstractContextManager[Any]:
    """A context that calls `on_compile` if the kernel is not in Numba's cache."""

    class Listener(event.Listener):  # type: ignore[misc]
        def on_start(self, started: Any) -> None:
            if started.data["dispatcher"].py_func.__name__ in ("run_cycles", "run_fleet"):
                on_compile()

        def on_end(self, ended: Any) -> None:
            pass

    return event.install_listener("numba:compile", Listener())
