"""Either engine, ready to run numbered blocks of cycles anywhere."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from cbm.laws import Array
from cbm.limits import EVENTS_PER_CYCLE
from sim import model
from sim.streams import Purpose, stream
from sim.system import Block, System

ENGINES = ("compiled", "simpy")
# Blocks are sized by their events, so that each is brief in any scenario and Ctrl-C never waits for long.
_BLOCK_EVENTS = {"compiled": 1_000_000, "simpy": 40_000}
_PILOT_EVENTS, _PILOT_CYCLES = 4_000_000, 16_384
_SMALLEST_BLOCK, _LARGEST_BLOCK = 64, 32_768

Run = Callable[[np.random.Generator, int], Block]


@dataclass(frozen=True)
class Simulator:
    """Picklable. A block depends on its index and size alone."""

    run: Run
    streams: Callable[[int], np.random.Generator]
    events_per_cycle: float
    largest_block: int
    pilot: tuple[int, Array] | None  # the degrees of freedom and the scatter of its reduced counts

    def blocks(self, cycles: int) -> Iterator[tuple[int, int]]:
        """(index, size) of the blocks that make up `cycles`. They start small, so that convergence shows early."""
        index = done = 0
        while done < cycles:
            size = min(max(done // 3, _SMALLEST_BLOCK), self.largest_block, cycles - done)
            yield index, size
            index, done = index + 1, done + size

    def block(self, index: int, size: int) -> Block:
        return self.run(self.streams(index), size)


def prepare(
    system: System,
    engine: str,
    seed: int,
    *,
    purpose: Purpose = Purpose.ESTIMATE,
    sample: int = 0,
    reduce_variance: bool = False,
    on_compile: Callable[[], None] = lambda: None,
) -> Simulator:
    """Different `sample` numbers give independent runs from one seed. Only the compiled engine reduces variance."""
    random, pilot = stream(seed, Purpose.PILOT, int(purpose), sample), None
    run: Run = partial(model.run_block, system)
    if engine == "simpy":
        events = _events_per_cycle(run, random, _BLOCK_EVENTS[engine] // 10)
    else:
        from sim import compiled, reduction, tables

        table = tables.build_tables(system)
        with compiled.announcing(on_compile):
            wary = partial(compiled.run_block, system, table._replace(limit=EVENTS_PER_CYCLE), None)
            events = _events_per_cycle(wary, random, _BLOCK_EVENTS[engine])
        blend = None
        if reduce_variance:
            table, blend, pilot = reduction.tune(table, random, int(np.clip(_PILOT_EVENTS / events, 1, _PILOT_CYCLES)))
        run = partial(compiled.run_block, system, table, blend)
    largest = int(np.clip(_BLOCK_EVENTS[engine] / events, 2, _LARGEST_BLOCK))
    return Simulator(run, partial(stream, seed, purpose, sample), events, largest, pilot)


def _events_per_cycle(run: Run, random: np.random.Generator, budget: int) -> float:
    cycles = events = 0
    while cycles < 60 and events < budget:
        events += run(random, cycles + 1).events
        cycles += cycles + 1
    return events / cycles
