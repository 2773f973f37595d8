"""Either engine or the user's model, ready to run numbered blocks of cycles anywhere.

This is the only way into `sim.compiled`.
"""

import math
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any, Generic, Protocol, TypeVar

import numpy as np
from numpy.typing import NDArray

from cbm.errors import InputError
from cbm.limits import EVENTS_PER_CYCLE
from cbm.numerics import Array
from cbm.policies.effects import Visits
from cbm.policies.response import ORDERS
from cbm.user_code.model import Model
from sim import forecasting, paths, planning
from sim.cycles import run_block
from sim.fleet import Fleet, Planned, Plans, Redraw, Replications
from sim.streams import Purpose, stream
from sim.system import Block, Pilot, System
from sim.user_models import CheckedRun, Run, run_of, with_seed

if TYPE_CHECKING:
    from sim.compiled.calendar.horizon import Hindcaster

ENGINES = ("compiled", "simpy")
MODEL_ENGINE = "model"  # what stands for an engine where a whole model of the user's is run
# Blocks are sized by their events, so that each is brief in any scenario and Ctrl-C never waits for long.
_BLOCK_EVENTS = {"compiled": 1_000_000, "simpy": 40_000, MODEL_ENGINE: 100_000}
_REPEATED_EVENTS, _REPEATED_CYCLES = 4000, (2, 256)  # to see whether the user's code repeats itself
_PILOT_EVENTS, _PILOT_CYCLES = 4_000_000, 16_384
_MOST_REPLICATIONS = 30_000_000
_SMALLEST_BLOCK, _LARGEST_BLOCK = 64, 32_768
_SMALLEST_GROUP, _LARGEST_GROUP = 2**10, 2**14

B = TypeVar("B", Block, Replications, Planned)


@dataclass(frozen=True)
class Simulator(Generic[B]):
    """Picklable. A block depends on its index and size alone."""

    run: Callable[[np.random.Generator, int], B]
    streams: Callable[[int], np.random.Generator]
    events_per_cycle: float
    largest_block: int
    pilots: tuple[Pilot, ...]  # by start, under variance reduction
    most_cycles: int = 10**9  # unless more are asked for
    is_quasi_random: bool = False  # whether each block is a quasi-Monte Carlo group, of the largest size
    is_repeatable: bool = True  # unless the user's code draws from another generator

    def blocks(self, cycles: int, index: int = 0, done: int = 0) -> Iterator[tuple[int, int]]:
        """(index, size) of the blocks that make up `cycles`. They start small, so that convergence shows early.

        A resumed run goes on from the blocks and cycles that it has `done`, which another release may have sized.
        """
        while done < cycles:
            size = (
                self.largest_block if self.is_quasi_random else min(max(done // 3, _SMALLEST_BLOCK), self.largest_block)
            )
            size = min(size, cycles - done)
            yield index, size
            index, done = index + 1, done + size

    def block(self, index: int, size: int) -> B:
        return self.run(self.streams(index), size)


def prepare(
    system: System,
    engine: str,
    seed: int,
    *,
    purpose: Purpose = Purpose.ESTIMATE,
    sample: int = 0,
    reduce_variance: bool = False,
    length: Callable[[float], float] = lambda variance: math.inf,
    on_compile: Callable[[], None] = lambda: None,
) -> Simulator[Block]:
    """Different `sample` numbers give independent runs from one seed. Only the compiled engine reduces variance.

    `length` is as for `sim.compiled.long_run.reduction.tune`.
    """
    random, pilots = stream(seed, Purpose.PILOT, int(purpose), sample), list[Pilot]()
    run: Run = partial(run_block, system)
    streams = partial(stream, seed, purpose, sample)
    if system.asset_class:
        require_simpy(engine, "an asset_class")
        return _of_user_code(CheckedRun(run, system.asset_class, with_seed(seed)), engine, random, streams)
    if engine == "simpy":
        events = _events_per_cycle(engine, run, random, on_compile)
    else:
        from sim.compiled.long_run import blocks, reduction

        designs = blocks.build_designs(system, reduce_variance=reduce_variance)
        wary = partial(blocks.run_block, system, [design._replace(limit=EVENTS_PER_CYCLE) for design in designs])
        events = _events_per_cycle(engine, wary, random, on_compile)
        if reduce_variance:
            cycles = int(np.clip(_PILOT_EVENTS / events, 1, _PILOT_CYCLES))
            designs, pilots, repeats = reduction.tune(system, designs, random, cycles, length)
            events *= repeats
        run = partial(blocks.run_block, system, designs)
    return Simulator(run, streams, events, _largest_block(engine, events), tuple(pilots))


def require_simpy(engine: str, code: str) -> None:
    if engine != "simpy":
        raise InputError(f'engine = "{engine}" cannot run {code}, since it knows only our own asset; leave it out')


def prepare_model(users: Model, seed: int, sample: int = 0) -> Simulator[Block]:
    """As `prepare`, for a whole model of the user's."""
    random = stream(seed, Purpose.PILOT, int(Purpose.ESTIMATE), sample)
    run = run_of(users, seed)
    simulator = _of_user_code(run, MODEL_ENGINE, random, partial(stream, seed, Purpose.ESTIMATE, sample))
    if not users.is_process:
        run.require_independent(random)
    return simulator


def _of_user_code(
    run: CheckedRun, engine: str, random: np.random.Generator, streams: Callable[[int], np.random.Generator]
) -> Simulator[Block]:
    events = _events_per_cycle(engine, run.unwatched, random, lambda: None)
    is_repeatable = run.is_repeatable(random, int(np.clip(_REPEATED_EVENTS / events, *_REPEATED_CYCLES)))
    largest = _largest_block(engine, events)
    return Simulator(run if is_repeatable else run.unwatched, streams, events, largest, (), is_repeatable=is_repeatable)


def _largest_block(engine: str, events: float) -> int:
    return int(np.clip(_BLOCK_EVENTS[engine] / events, 2, _LARGEST_BLOCK))


def replications_by(engine: str, fleet: Fleet) -> Callable[[np.random.Generator, int], Replications]:
    """The engine's function that simulates so many replications of the fleet."""
    if engine == "simpy":
        return partial(forecasting.run_block, fleet)
    from sim.compiled.calendar import fleets, horizon

    return partial(horizon.run_block, fleets.lay_out(fleet))


def tables_by(engine: str, system: System) -> Any:
    """What the engine can work out of one system before its fleet is put together, for `Fleet.tables`. May be None."""
    if engine == "simpy":
        return None
    from sim.compiled.calendar import fleets

    return fleets.forecast_tables(system)


def hindcaster(fleet: Fleet, dates: Array) -> "Hindcaster":
    """For backtests, which only the compiled engine runs."""
    from sim.compiled.calendar import fleets, horizon

    return horizon.Hindcaster(fleets.lay_out(fleet), dates)


class RunPlans(Protocol):
    def __call__(
        self, plans: Plans, random: np.random.Generator, replications: int, redraw: Redraw | None = None
    ) -> Planned: ...


def plans_by(engine: str, fleet: Fleet) -> RunPlans:
    """As `replications_by`, under each of some plans."""
    if engine == "simpy":
        return partial(planning.run_block, fleet)
    from sim.compiled.calendar import planning as compiled

    return partial(compiled.run_block, compiled.lay_out(fleet), fleet.firsts)


def prepare_fleet(
    fleet: Fleet,
    engine: str,
    seed: int,
    purpose: Purpose = Purpose.ESTIMATE,
    *,
    sample: int = 0,
    on_compile: Callable[[], None] = lambda: None,
) -> Simulator[Replications]:
    """Its "cycles" are replications of the whole fleet."""
    random, run = stream(seed, Purpose.PILOT, int(purpose), sample), replications_by(engine, fleet)
    events = _events_per_cycle(engine, run, random, on_compile)
    # A block carries the fleet's tables to a cluster and its tallies back, which a few replications would not repay.
    largest = int(np.clip(_BLOCK_EVENTS[engine] / events, 2 if engine == "simpy" else 16, _LARGEST_BLOCK))
    return Simulator(run, partial(stream, seed, purpose, sample), events, largest, (), _MOST_REPLICATIONS)


def with_quasi_monte_carlo(
    simulator: Simulator[Replications], most: float, wanted: float
) -> Simulator[Replications] | None:
    """The compiled engine's, in groups of about the `wanted` size. None if at `most` they are too small to gain."""
    room = min(simulator.largest_block / 2, most, _LARGEST_GROUP)
    if room < _SMALLEST_GROUP:
        return None
    group = 2 ** int(math.log2(np.clip(wanted, _SMALLEST_GROUP, room)))
    return replace(simulator, run=partial(simulator.run, group=group), largest_block=group, is_quasi_random=True)  # type: ignore[call-arg]


@dataclass(frozen=True)
class Planner:
    """A fleet that is ready to run under any plans. `events` are those of one replication under one plan."""

    run: RunPlans
    engine: str
    seed: int
    events: float

    def simulator(self, plans: Plans, purpose: Purpose = Purpose.ESTIMATE, sample: int = 0) -> Simulator[Planned]:
        """Its "cycles" are replications of the whole fleet, each under every plan."""
        events = self.events * len(plans.budgets)
        largest = int(np.clip(_BLOCK_EVENTS[self.engine] / events, 1, _LARGEST_BLOCK))
        streams = partial(stream, self.seed, purpose, sample)
        return Simulator(partial(self.run, plans), streams, events, largest, (), _MOST_REPLICATIONS)


def prepare_planner(fleet: Fleet, engine: str, seed: int, on_compile: Callable[[], None] = lambda: None) -> Planner:
    scenario, random = fleet.systems[0].scenario, stream(seed, Purpose.PILOT)
    jobs = len(scenario.conditions) + 1, len(scenario.levels), len(ORDERS)
    unlimited = Plans(np.full((1, fleet.years), math.inf), np.zeros((1, len(fleet.systems), *jobs), np.int64))
    run = plans_by(engine, fleet)
    return Planner(run, engine, seed, _events_per_cycle(engine, partial(run, unlimited), random, on_compile))


def threshold_counts(
    engine: str, system: System, thresholds: NDArray[np.int64], random: np.random.Generator, cycles: int
) -> tuple[Array, Array]:
    """For `sim.common_paths.evaluate_basic`. The engine records the paths, and one kernel scores those of either."""
    from sim.compiled.common_paths import basic

    record = partial(paths.record_first_readings, system) if engine == "simpy" else basic.recorder(system)
    return basic.score(system, record, thresholds, random, cycles)


def visits_by(
    engine: str, system: System, watched: NDArray[np.bool_]
) -> Callable[[int, Array, np.random.Generator, int, Visits], None]:
    """For `sim.common_paths.evaluate_general`. Inspections that are not `watched` change no policy's weight."""
    if engine == "simpy":
        return partial(paths.add_visits, system)
    from sim.compiled.common_paths import general

    return general.visit_counter(system, watched)


def _events_per_cycle(
    engine: str,
    run: Callable[[np.random.Generator, int], Any],
    random: np.random.Generator,
    on_compile: Callable[[], None],
) -> float:
    """From a few cycles. They are the engine's first, so this is where its kernel is compiled."""
    compiling: AbstractContextManager[Any]
    if engine != "compiled":
        budget, compiling = _BLOCK_EVENTS[engine] // 10, nullcontext()
    else:
        from cbm.numerics.jit import announcing

        budget, compiling = _BLOCK_EVENTS[engine], announcing(on_compile)

    cycles = events = 0
    with compiling:
        while cycles < 60 and events < budget:
            events += run(random, cycles + 1).events
            cycles += cycles + 1
    return events / cycles
