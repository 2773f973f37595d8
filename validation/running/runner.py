"""The one runner. Blocks are folded in order, whoever ran them, so stopping and results do not depend on workers."""

import math
import time
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import replace
from functools import partial
from itertools import repeat
from operator import itemgetter
from typing import Any, TypeVar

from rich.progress import Progress, TaskID

from cbm.errors import InputError, ResourceError
from cbm.reading.files import locked
from cbm.scenario import Scenario
from cbm.threads import one_blas_thread
from cbm.user_code.model import Model
from sim.engine import MODEL_ENGINE, Simulator
from sim.streams import Purpose
from sim.system import Block
from validation.documents import plain
from validation.errors import Interrupted
from validation.running.checkpoint import Checkpoint, fingerprint, job_name
from validation.running.pools import Pool, open_pool
from validation.running.progress import new_progress, showing
from validation.running.settings import Settings
from validation.running.travelling import Probe, for_workers, is_same_on, probe_block
from validation.sides.given import NO_CODE, GivenCode
from validation.sides.protocols import Sampling, SimulatorSide
from validation.statistics.estimate import Estimate, Stop
from validation.statistics.estimating import Estimating, Remembered
from validation.statistics.tally import Tally, Totals

State = TypeVar("State")
Sums = TypeVar("Sums", bound=Remembered)
Case = TypeVar("Case")
Outcome = TypeVar("Outcome")
Failure = InputError | ArithmeticError
Batch = Callable[[Callable[["Runner", Any], Any], Sequence[Any], float], Generator[Any, None, None]]
_FEWEST_CASES = 6  # fewer do not repay the start of processes
_CASE_ITEMS = 70  # blocks, which start small: a few seconds of work
_TASK_SECONDS = 0.5  # of brief cases, that a worker is sent at once
_SAVE_SECONDS = 1.0
_PATIENCE_BLOCKS = 16
# The default cap is on events, so that it takes minutes in any scenario.
_CAP_EVENTS = {"compiled": 2e10, "simpy": 5e8, MODEL_ENGINE: 2e8}


class Runner:
    """Runs one study's simulations. `open_runner` makes one."""

    def __init__(
        self,
        settings: Settings,
        pool: Pool,
        checkpoint: Checkpoint | None,
        progress: Progress | None,
        *,
        simulates_user_code: bool = False,
    ) -> None:
        self.settings, self._pool, self._checkpoint, self._progress = settings, pool, checkpoint, progress
        self._bar = progress.add_task("Starting", total=1) if progress else TaskID(0)
        self.states: dict[str, Any] | None = None  # of the jobs of the case in hand, by name
        self._case = "", 0.0, 1.0  # its title, and the fractions of the whole before it and in it
        self.case_workers = 1  # on which `batches` run
        self.budget = math.inf  # how many more items it may fold
        self._simulates_user_code = simulates_user_code

    @property
    def workers(self) -> int:
        return self._pool.slots

    def prepare(
        self, real: SimulatorSide, purpose: Purpose = Purpose.ESTIMATE, sample: int = 0, **changes: Any
    ) -> Simulator[Block]:
        settings = replace(self.settings, **changes)
        reduce = settings.variance_reduction and purpose == Purpose.ESTIMATE

        def length(variance: float) -> float:
            return 4 * variance / settings.precision**2 if settings.precision else settings.cycles or 0

        sampling = Sampling(settings.engine, settings.seed, purpose, sample, reduce, length, self.announce_compiling)
        return real.simulator(sampling)

    def cap(self, simulator: Simulator[Any]) -> int:
        return self.settings.max_cycles or self._default_cap(simulator)

    def _default_cap(self, simulator: Simulator[Any]) -> int:
        return min(int(_CAP_EVENTS[self.settings.engine] / simulator.events_per_cycle), simulator.most_cycles)

    def estimate(self, real: SimulatorSide, label: str, sample: int = 0, **changes: Any) -> tuple[Estimate, Tally]:
        """Run to the precision or for the cycles. Returns the estimate, and the moments that it came from.

        `changes` set another precision or length. Ctrl-C raises `Interrupted`, whose result is the estimate so far.
        """
        settings, simulator = replace(self.settings, **changes), self.prepare(real, sample=sample, **changes)
        job = [fingerprint(real.scenario), list(real.policy or ()), sample]
        job += [] if settings == self.settings else [settings.to_dict()]
        # Each worker's copy of another generator would give the same numbers.
        if self._simulates_user_code and not (
            simulator.is_repeatable and is_same_on(self._pool, partial(probe_block, simulator))
        ):
            self._pool = Pool(None)
        estimator = real.estimator(settings.confidence, simulator, self.cap(simulator))
        summarise = partial(summarise_block, simulator, totals=estimator.totals)
        return self.converge(job, simulator, summarise, estimator, settings, label)

    def converge(
        self,
        job: Any,
        simulator: Simulator[Any],
        summarise: Callable[[int, int], Sums],
        estimator: Estimating[Sums, Outcome],
        settings: Settings,
        label: str,
    ) -> tuple[Outcome, Sums]:
        """Add up a simulator's blocks until the estimate has the precision, or the cycles or the cap are reached."""
        limit = min(settings.cycles, settings.max_cycles or settings.cycles) if settings.cycles else self.cap(simulator)
        patience = _PATIENCE_BLOCKS * simulator.largest_block

        def is_done(state: Sums) -> bool:
            cycles, cost, error = state.history[-1]
            needed = cycles * (2 * error / (settings.precision * cost)) ** 2 if settings.precision and cost else limit
            self.show(f"{label}: {state.size:,} {estimator.unit}", state.size / max(min(needed, limit), 1))
            return settings.precision is not None and estimator.is_precise(state, settings.precision, patience)

        def remaining(folded: int, state: Sums | None) -> Iterator[tuple[int, int]]:
            return simulator.blocks(limit, folded, 0 if state is None else state.size)

        run = settings.engine, settings.seed, max(self.cap(simulator), self._default_cap(simulator))
        try:
            state = self.fold(job, summarise, remaining, add=estimator.add, restore=estimator.restore, is_done=is_done)
        except Interrupted as stop:
            raise Interrupted(estimator.estimate(stop.result, "interrupt", *run)) from None
        stopped_by: Stop = "precision" if is_done(state) else "cycles" if limit == settings.cycles else "cap"
        return estimator.estimate(state, stopped_by, *run), state

    def fold(
        self,
        job: Any,
        function: Callable[..., Any],
        remaining: Callable[[int, State | None], Iterable[tuple[Any, ...]]],
        *,
        add: Callable[[State | None, Any], State],
        restore: Callable[[Any], State],
        is_done: Callable[[State], bool] = lambda state: False,
    ) -> State:
        """Add up `function` over some items until they run out or `is_done`, continuing from the job's checkpoint.

        `remaining` gives the items that are left, from how many have been added up and to what state.
        """
        stored = self._stored(job)
        # One name holds both parts, so that Ctrl-C cannot fall between their updates.
        position: tuple[int, Any] = (stored[0], restore(stored[1])) if stored else (0, None)
        if stored and is_done(position[1]):
            return position[1]
        saved_at = time.monotonic()
        try:
            with closing(self._pool.map(function, remaining(*position))) as results:
                for result in results:
                    position = position[0] + 1, add(position[1], result)
                    if is_done(position[1]):
                        break
                    self.budget -= 1
                    if self.budget < 0:
                        raise _OverBudgetError
                    if time.monotonic() > saved_at + _SAVE_SECONDS:
                        began = time.monotonic()
                        self._save(job, position)
                        saved_at = time.monotonic() + 10 * (
                            time.monotonic() - began
                        )  # a large state is saved less often
        except KeyboardInterrupt:
            if position[0]:
                raise Interrupted(position[1]) from None
            raise
        finally:
            self._save(job, position)
        return position[1]

    def map(self, function: Callable[..., Outcome], items: Iterable[tuple[Any, ...]]) -> Iterator[Outcome]:
        """`function` over some items, on the workers and in order. No checkpoint holds the outcomes."""
        with closing(self._pool.map(function, items)) as outcomes:
            yield from outcomes

    def once(self, job: Any, compute: Callable[[], Any]) -> Any:
        """What `compute` gives, in JSON's types, unless the job's checkpoint has it."""
        if not (position := self._stored(job)):
            position = 1, plain(compute())
            self._save(job, position)
        return position[1]

    def side_by_side(
        self, work: Callable[["Runner", Case], Outcome], cases: Sequence[Case], probe: Probe | None = None
    ) -> Iterator[Outcome | Failure]:
        """`work` for each case, in order, or the error that stopped it. The results are those of one after another.

        Each case runs whole on one worker, its pilot and solvers included. One that turns out to be long comes back
        with the state of its jobs, and is finished here on all workers. If the `probe` of the user's code gives other
        numbers on a worker, all stays here.
        """
        with ExitStack() as stack:
            attempts: Iterator[tuple[Any, dict[str, Any]]] = repeat((None, {}))
            if pool := self._pool_for_cases(len(cases), probe, stack):
                stored = (self.recall(["case", at]) for at in range(len(cases)))
                attempts = stack.enter_context(closing(self._attempts(pool, work, cases, stored)))
            for at, (case, (outcome, states)) in enumerate(zip(cases, attempts, strict=False)):
                self.begin(f"Case {at + 1:,} of {len(cases):,}", at / len(cases), 1 / len(cases))
                if states:
                    self.keep(["case", at], states)
                if outcome is None:
                    self.states = dict(states or self.recall(["case", at]) or {})
                    outcome = _outcome(work, self, case)
                yield outcome

    @contextmanager
    def batches(self, probe: Probe | None) -> Iterator[Batch]:
        """A function that works as `side_by_side` does, for batch after batch on the same workers.

        Their cases are too many for a file each, so the caller keeps the outcomes. It shows the progress too, and says
        about how many `seconds` a case takes. Brief ones go to a worker together with their neighbours, which saves
        messages and lets them share what they have in common.
        """

        def run(
            work: Callable[[Runner, Case], Outcome], cases: Sequence[Case], seconds: float
        ) -> Generator[Any, None, None]:
            together = int(min(_TASK_SECONDS / max(seconds, 1e-6), len(cases) / (2 * pool.slots))) or 1
            with closing(self._attempts(pool, work, cases, repeat(None), together)) as attempts:
                for case, (outcome, self.states) in zip(cases, attempts, strict=True):
                    yield _outcome(work, self, case) if outcome is None else outcome

        with ExitStack() as stack:
            pool = self._pool_for_cases(_FEWEST_CASES, probe, stack) or Pool(None)
            self.case_workers = pool.slots
            yield run

    def _attempts(
        self,
        pool: Pool,
        work: Callable[["Runner", Case], Outcome],
        cases: Sequence[Case],
        states: Iterable[Any],
        together: int = 1,
    ) -> Generator[tuple[Any, dict[str, Any]], None, None]:
        """Each case on one worker, from the stored `states` of its jobs."""
        tasks = zip(repeat(work), cases, states, strict=False)
        return pool._replace(batch=together, ahead=8).map(partial(_attempt, self.settings), tasks)

    def _pool_for_cases(self, count: int, probe: Probe | None, stack: ExitStack) -> Pool | None:
        pool = self._pool
        if count < _FEWEST_CASES or not (pool.slots > 1 or self.settings.scheduler):
            return None
        if not pool.has_processes:  # pilots and solvers hold the GIL
            pool = stack.enter_context(open_pool(min(pool.slots, count), None, releases_gil=False))
        if probe and not is_same_on(pool, probe):
            if self._simulates_user_code:
                self._pool = Pool(None)
            return None
        return pool

    def begin(self, title: str, done: float, share: float) -> None:
        """A part of the study, with the fractions of the whole that come before it and in it."""
        self._case = title, done, share
        self.show("")

    def tell(self, text: str) -> None:
        """A line that stays, above the progress bar."""
        if self._progress:
            self._progress.console.print(text, markup=False, soft_wrap=True)

    def show(self, text: str, fraction: float = 0.0) -> None:
        if not self._progress:
            return
        title, done, share = self._case
        description = ": ".join(filter(None, [title, text]))
        self._progress.update(self._bar, description=description, completed=min(done + share * min(fraction, 1), 0.99))

    def recall(self, job: Any) -> Any:
        """What `keep` has put in the checkpoint, or None."""
        return self._checkpoint and self._checkpoint.load(job)

    def keep(self, job: Any, content: Any) -> None:
        if self._checkpoint:
            self._checkpoint.save(job, content)

    def _stored(self, job: Any) -> Any:
        found: list[Any] = [
            self.recall(job),
            self.states and self.states.get(job_name(job)),
        ]
        return max(filter(None, found), key=itemgetter(0), default=None)

    def _save(self, job: Any, position: tuple[int, Any]) -> None:
        if self.states is not None and position[0]:
            self.states[job_name(job)] = plain(position)
        if position[0]:
            self.keep(job, position)

    def announce_compiling(self) -> None:
        self.tell("Compiling the simulation engine. This happens once and takes a few seconds.")


class _OverBudgetError(Exception):
    pass


def _outcome(work: Callable[[Runner, Case], Outcome], runner: Runner, case: Case) -> Outcome | Failure:
    try:
        return work(runner, case)
    except ResourceError:  # no fault of this case, and the next would meet it too
        raise
    except (InputError, ArithmeticError) as error:
        return error


def _attempt(
    settings: Settings, work: Callable[[Runner, Case], Outcome], case: Case, states: Any
) -> tuple[Any, dict[str, Any]]:
    """On a worker: the outcome, or None if the case is long, and the state of its jobs."""
    runner = Runner(settings, Pool(None), None, None)
    runner.states, runner.budget = states or {}, _CASE_ITEMS
    with suppress(_OverBudgetError):
        return _outcome(work, runner, case), runner.states
    return None, runner.states


def summarise_block(simulator: Simulator[Block], index: int, size: int, totals: Totals | None = None) -> Tally:
    tally = Tally.of(simulator.block(index, size), totals)
    return tally._replace(is_repeatable=tally.is_repeatable and simulator.is_repeatable)


@contextmanager
def open_runner(
    settings: Settings, scenario: Scenario | Model | None = None, code: GivenCode = NO_CODE, **request: Any
) -> Iterator[Runner]:
    """`scenario`, `code` and `request` are all else that decide the study's result: a checkpoint serves them only."""
    # A surrogate goes to a worker only as part of a whole case.
    has_cases = request.get("points", len(request.get("cases", ()))) >= _FEWEST_CASES
    settings = for_workers(settings, (each for role, each in code.by_role.items() if role != "surrogate" or has_cases))
    progress = new_progress(is_shown=settings.progress)
    with ExitStack() as stack:
        checkpoint = None
        if settings.checkpoint:
            stack.enter_context(locked(settings.checkpoint))
            request["scenario"] = scenario and fingerprint(scenario)
            if code.by_role:
                request["code"] = {role: each.fingerprint.digest for role, each in code.by_role.items()}
            checkpoint = Checkpoint(settings.checkpoint, request | settings.to_dict())
        stack.enter_context(one_blas_thread())
        compiled = settings.engine == "compiled"
        pool = stack.enter_context(open_pool(settings.workers, settings.scheduler, releases_gil=compiled))
        if settings.progress:
            stack.enter_context(showing(progress))
        yield Runner(settings, pool, checkpoint, progress, simulates_user_code=code.engine is not None)
