"""The one runner. Blocks are folded in order, whoever ran them, so stopping and results do not depend on workers."""

import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import replace
from functools import partial
from itertools import islice
from typing import Any, TypeVar

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

from cbm.reading.files import locked
from cbm.scenario import Scenario
from cbm.threads import one_blas_thread
from sim.engine import Simulator, prepare
from sim.streams import Purpose
from sim.system import System
from validation.errors import Interrupted
from validation.running.checkpoint import Checkpoint, fingerprint
from validation.running.pools import Pool, open_pool
from validation.running.settings import Settings
from validation.statistics.estimate import Estimate, Stop
from validation.statistics.estimator import Estimator, Tally
from validation.statistics.moments import Sample

State = TypeVar("State")
_SAVE_SECONDS = 1.0
_PATIENCE_BLOCKS = 16
_CAP_EVENTS = {"compiled": 2e10, "simpy": 5e8}  # the default cap is on work, so it takes minutes in any scenario


class Runner:
    """Runs one study's simulations. `open_runner` makes one."""

    def __init__(self, settings: Settings, pool: Pool, checkpoint: Checkpoint | None, progress: Progress) -> None:
        self.settings, self._pool, self._checkpoint, self._progress = settings, pool, checkpoint, progress
        self._bar = progress.add_task("Starting", total=1)

    def prepare(self, system: System, purpose: Purpose = Purpose.ESTIMATE, sample: int = 0) -> Simulator:
        reduce = self.settings.variance_reduction and purpose == Purpose.ESTIMATE
        engine, seed = self.settings.engine, self.settings.seed
        return prepare(
            system, engine, seed, purpose=purpose, sample=sample, reduce_variance=reduce, on_compile=self._tell
        )

    def cap(self, simulator: Simulator) -> int:
        return self.settings.max_cycles or self._default_cap(simulator)

    def _default_cap(self, simulator: Simulator) -> int:
        return min(int(_CAP_EVENTS[self.settings.engine] / simulator.events_per_cycle), 10**9)

    def estimate(self, system: System, label: str, sample: int = 0, **changes: Any) -> tuple[Estimate, Sample]:
        """Run to the precision or for the cycles. Returns the estimate, and the plain records' moments.

        `changes` set another precision or length. Ctrl-C raises `Interrupted`, whose result is the estimate so far.
        """
        settings, simulator = replace(self.settings, **changes), self.prepare(system, sample=sample)
        estimator = Estimator(system, settings.confidence, simulator.pilot)
        limit = min(settings.cycles, settings.max_cycles or settings.cycles) if settings.cycles else self.cap(simulator)
        patience = _PATIENCE_BLOCKS * simulator.largest_block

        def is_done(tally: Tally) -> bool:
            cycles, cost, error = tally.history[-1]
            needed = cycles * (2 * error / (settings.precision * cost)) ** 2 if settings.precision and cost else limit
            self.show(f"{label}: {tally.plain.size:,} cycles", tally.plain.size / max(min(needed, limit), 1))
            return settings.precision is not None and estimator.is_precise(tally, settings.precision, patience)

        job = [
            fingerprint(system.scenario),
            system.policy.thresholds,
            sample,
            *([] if settings == self.settings else [settings.to_dict()]),
        ]
        work = partial(summarise_block, simulator), simulator.blocks(limit)
        run = settings.engine, settings.seed, max(self.cap(simulator), self._default_cap(simulator))
        try:
            tally = self.fold(job, *work, add=estimator.add, restore=Tally.from_json, is_done=is_done)
        except Interrupted as stop:
            raise Interrupted(estimator.estimate(stop.result, "interrupt", *run)) from None
        stopped_by: Stop = "precision" if is_done(tally) else "cycles" if limit == settings.cycles else "cap"
        return estimator.estimate(tally, stopped_by, *run), tally.plain

    def fold(
        self,
        job: Any,
        function: Callable[..., Any],
        items: Iterable[tuple[Any, ...]],
        *,
        add: Callable[[State | None, Any], State],
        restore: Callable[[Any], State],
        is_done: Callable[[State], bool] = lambda state: False,
    ) -> State:
        """Add up `function` over `items` until they run out or `is_done`, continuing from the job's checkpoint."""
        stored = self._checkpoint.load(job) if self._checkpoint else None
        # One name holds both parts, so that Ctrl-C cannot fall between their updates.
        position: tuple[int, Any] = (stored[0], restore(stored[1])) if stored else (0, None)
        if stored and is_done(position[1]):
            return position[1]
        saved_at = time.monotonic()
        try:
            with closing(self._pool.map(function, islice(items, position[0], None))) as results:
                for result in results:
                    position = position[0] + 1, add(position[1], result)
                    if is_done(position[1]):
                        break
                    if time.monotonic() > saved_at + _SAVE_SECONDS:
                        self._save(job, position)
                        saved_at = time.monotonic()
        except KeyboardInterrupt:
            if position[0]:
                raise Interrupted(position[1]) from None
            raise
        finally:
            self._save(job, position)
        return position[1]

    def show(self, text: str, fraction: float = 0.0) -> None:
        self._progress.update(self._bar, description=text, completed=min(fraction, 0.99))

    def _save(self, job: Any, position: tuple[int, Any]) -> None:
        if self._checkpoint and position[0]:
            self._checkpoint.save(job, position)

    def _tell(self) -> None:
        self._progress.console.print("Compiling the simulation engine. This happens once and takes a few seconds.")


def summarise_block(simulator: Simulator, index: int, size: int) -> Tally:
    block = simulator.block(index, size)
    return Tally(Sample.of(block.records), None if block.reduced is None else Sample.of(block.reduced))


@contextmanager
def open_runner(settings: Settings, scenario: Scenario | None = None, **request: Any) -> Iterator[Runner]:
    """`scenario` and `request` are all else that decide the study's result: a checkpoint serves them only."""
    console = Console(stderr=True, quiet=not settings.progress, highlight=False)
    columns = TextColumn("{task.description}", markup=False), BarColumn(), TaskProgressColumn(), TimeElapsedColumn()
    progress = Progress(*columns, console=console, transient=True, redirect_stdout=False)
    with ExitStack() as stack:
        checkpoint = None
        if settings.checkpoint:
            stack.enter_context(locked(settings.checkpoint))
            request["scenario"] = scenario and fingerprint(scenario)
            checkpoint = Checkpoint(settings.checkpoint, request | settings.to_dict())
        stack.enter_context(one_blas_thread())
        compiled = settings.engine == "compiled"
        pool = stack.enter_context(open_pool(settings.workers, settings.scheduler, releases_gil=compiled))
        if settings.progress and (console.is_terminal or console.is_jupyter):
            stack.enter_context(progress)
        yield Runner(settings, pool, checkpoint, progress)
