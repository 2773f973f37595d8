"""Blocks of cycles from the compiled engine: what its kernel is handed, and what is made of its tallies."""

import numpy as np

from cbm.costs import COUNT_OF, COUNTS, INSPECTIONS, mean_durations
from cbm.jit import call
from cbm.laws import Array
from cbm.limits import EVENTS_ONCE_UNDER_WAY
from sim.compiled import stages
from sim.compiled.control_tables import build_controls, count_terms, no_controls
from sim.compiled.controls import BRANCH
from sim.compiled.cycles import DISCOUNTED, PILOT, PLAIN, REDUCE, SKIPPED, TALLY, Design, Output, run_cycles
from sim.compiled.discounts import build_discounts, with_majors
from sim.compiled.layout import PATH
from sim.compiled.tables import build_tables
from sim.system import Block, EndlessCycleError, System

_LARGEST_POISSON_MEAN = 1e18  # NumPy refuses much more. Long before, a count's spread is nothing beside its mean's.


def build_design(system: System, *, reduce_variance: bool) -> Design:
    """As yet it splits no path and blends nothing: `sim.compiled.reduction` tunes those."""
    tables = build_tables(system, stages.for_splitting(system) if reduce_variance else stages.fewest(system))
    return Design(
        tables=tables,
        discounts=build_discounts(system.scenario),
        controls=build_controls(system, tables) if reduce_variance else no_controls(),
        copies=np.ones(len(tables.stages)),
        blend=np.empty((0, 0)),
        limit=EVENTS_ONCE_UNDER_WAY,
    )


def run_block(system: System, design: Design, random: np.random.Generator, cycles: int) -> Block:
    scenario, reduces = system.scenario, design.blend.size > 0
    output, events = run_kernel(design, REDUCE if reduces else PLAIN, random, cycles)

    counts, skipped = output.tallies.T[: len(COUNTS)].copy(), output.tallies[:, SKIPPED]
    counts[INSPECTIONS] += skipped if scenario.is_periodic else _poisson(random, skipped)
    spans = counts[list(COUNT_OF.values())]
    if scenario.assumptions.durations == "exponential":
        spans = random.standard_gamma(spans)  # a sum of n exponential durations is one Gamma draw of shape n
    records = np.vstack([counts, spans * [[activity.duration] for activity in scenario.activities]])

    discounted = None
    if scenario.discount_rate:  # here skipped Poisson inspections, and durations, enter by their means
        discounted = np.einsum("ij,jn->in", mean_durations(scenario), output.tallies.T[DISCOUNTED:].copy())
    reduced = with_majors(output.reduced, design.discounts.losses) if reduces else None
    return Block(records, discounted, reduced, events)


def run_kernel(design: Design, mode: int, random: np.random.Generator, cycles: int) -> tuple[Output, int]:
    """What the kernel filled, and how many events that took."""
    stage_count, levels = design.tables.cells.shape
    output = Output(
        tallies=np.zeros((cycles, TALLY)),
        terms=np.empty((cycles if mode == PILOT else 1, count_terms(design.controls))),
        reduced=np.empty((len(COUNTS), cycles)),
        visits=np.zeros((stage_count, levels + 1)),
    )
    depth = int(np.log2(design.copies.max())) + 1
    events = call(run_cycles, design, mode, random, np.zeros(depth, PATH), np.zeros(depth, BRANCH), output)
    if events < 0:
        raise EndlessCycleError(design.limit)
    return output, events


def _poisson(random: np.random.Generator, means: Array) -> Array:
    return random.poisson(means).astype(float) if means.max() < _LARGEST_POISSON_MEAN else means
