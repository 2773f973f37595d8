"""All the points of a study: judged on the workers, kept in the checkpoint, and known by their places.

What a study asks for next follows from its seed and the points so far. So a resumed study simply starts again, and
finds each point that it had judged in its checkpoint.
"""

import math
import time
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import asdict
from functools import partial
from itertools import count

import numpy as np

from cbm.errors import InputError
from cbm.numerics import Array
from sim.streams import Purpose, stream
from validation.documents import from_plain
from validation.running.runner import Batch, Runner
from validation.running.travelling import probe_of
from validation.sides.given import GivenCode
from validation.studies.explore.judging import COARSE, PointTask, judge_point
from validation.studies.explore.region import Region, Values
from validation.studies.explore.result import JudgedPoint

_SAVE_SECONDS, _SAVE_SHARE = 1.0, 0.02  # the checkpoint may lag by so long, or by that share of the run so far
_TIMED = 256  # points
_SAMPLES_APART = 2  # a point may use the sample after its own too
_Key = tuple[Values, int]  # a point's values, and its sample


class Points:
    """`places` and `judged` have every point so far, in order. `open_points` makes one."""

    def __init__(self, region: Region, code: GivenCode, runner: Runner, batch: Batch) -> None:
        self.region, self.code, self.runner, self._batch = region, code, runner, batch
        self.settings = runner.settings
        self.places: list[Array] = []
        self.judged: list[JudgedPoint] = []
        self._seconds: list[float] = []  # that each took, of those judged in this process's run
        self.expected = 1  # evaluations in all, for the progress bar
        self._solved: dict[Values, JudgedPoint] = {}
        self._seen: dict[_Key, JudgedPoint] = {}
        self._samples, self._streams = count(2 * _SAMPLES_APART, _SAMPLES_APART), count()
        self._journal = _Journal(runner)

    @property
    def evaluations(self) -> int:
        return len(self.judged)

    @property
    def seconds_each(self) -> float:
        """Of late, or infinite if that is unknown. The first on each worker is left out, since it loads libraries."""
        recent = self._seconds[max(self.runner.case_workers, len(self._seconds) - _TIMED) :] or self._seconds[-1:]
        return sum(recent) / len(recent) if recent else math.inf

    def new_sample(self) -> int:
        return next(self._samples)

    def new_random(self) -> np.random.Generator:
        return stream(self.settings.seed, Purpose.DESIGN, next(self._streams))

    def judge(
        self, title: str, places: Array, sample: int | None = None, precision: float = COARSE
    ) -> list[JudgedPoint]:
        """Each has random numbers of its own, unless all share one `sample`."""
        return list(self.judge_each(title, places, sample, precision))

    def judge_each(
        self,
        title: str,
        places: Array,
        sample: int | None = None,
        precision: float = COARSE,
        *,
        with_regret: bool = False,
    ) -> Iterator[JudgedPoint]:
        """As they come. A point that was solved exactly is never solved again."""
        places = self.region.centred(places)
        tasks = [
            PointTask(values, self.region.changes(values), sample or self.new_sample(), precision, with_regret)
            for values in self.region.values(places)
        ]
        if len({task.values for task in tasks}) < len(tasks):  # as with whole numbers. One of each may be enough.
            firsts = {task.values: at for at, task in reversed(list(enumerate(tasks)))}
            chosen = sorted(firsts.values())
            list(self._run(title, places[chosen], [tasks[at] for at in chosen]))
        yield from self._run(title, places, tasks)

    def _run(self, title: str, places: Array, tasks: Sequence[PointTask]) -> Iterator[JudgedPoint]:
        known = [self._known(task) for task in tasks]
        stored = [point or self._journal.get(task) for point, task in zip(known, tasks, strict=True)]
        wanted = [task for task, point in zip(tasks, stored, strict=True) if not point]
        work = partial(judge_point, Region(self.region.base, (), self.region.policy), self.code)
        with closing(self._batch(work, wanted, self.seconds_each)) as outcomes:
            for place, task, old, point in zip(places, tasks, known, stored, strict=True):
                if not old:
                    self._show(title)
                point = point or self._take(task, next(outcomes))
                if not old:
                    self._remember(place, task, point)
                yield point

    def _known(self, task: PointTask) -> JudgedPoint | None:
        return self._solved.get(task.values) or self._seen.get((task.values, task.sample))

    def _take(self, task: PointTask, outcome: tuple[JudgedPoint, float] | Exception) -> JudgedPoint:
        if isinstance(outcome, Exception):
            point = JudgedPoint(task.values, "failed", error=str(outcome))
        else:
            point = outcome[0]
            self._seconds.append(outcome[1])
        self._journal.add(task, point)
        return point

    def _remember(self, place: Array, task: PointTask, point: JudgedPoint) -> None:
        self.places.append(place)
        self.judged.append(point)
        self._seen[task.values, task.sample] = point
        if point.method == "exact":
            self._solved[task.values] = point

    def _show(self, title: str) -> None:
        whole = max(self.expected, 1.02 * self.evaluations)
        self.runner.begin(f"{title}: evaluation {self.evaluations + 1:,}", self.evaluations / whole, 1 / whole)

    def overrule(self, place: Array, point: JudgedPoint) -> None:
        """Add a verdict that was reached in another way."""
        self.places.append(place)
        self.judged.append(point)

    def save(self) -> None:
        self._journal.save()


class _Journal:
    """The checkpoint's points, in numbered pages. Each page is written once."""

    def __init__(self, runner: Runner) -> None:
        self._runner, self._pages = runner, 0
        self._stored: dict[_Key, JudgedPoint] = {}
        self._unsaved: list[tuple[int, JudgedPoint]] = []
        self._began = self._saved_at = time.monotonic()
        while page := runner.recall(["points", self._pages]):
            for sample, fields in page:
                point = from_plain(JudgedPoint, fields)
                self._stored[point.values, sample] = point
            self._pages += 1

    def get(self, task: PointTask) -> JudgedPoint | None:
        return self._stored.get((task.values, task.sample))

    def add(self, task: PointTask, point: JudgedPoint) -> None:
        self._unsaved.append((task.sample, point))
        now = time.monotonic()
        if now - self._saved_at > max(_SAVE_SECONDS, _SAVE_SHARE * (now - self._began)):
            self.save()

    def save(self) -> None:
        if self._unsaved and self._runner.settings.checkpoint:
            self._runner.keep(["points", self._pages], [[sample, asdict(point)] for sample, point in self._unsaved])
            self._pages += 1
        self._unsaved, self._saved_at = [], time.monotonic()


@contextmanager
def open_points(region: Region, code: GivenCode, runner: Runner) -> Iterator[Points]:
    (middle,) = region.values(np.full((1, region.inputs), 0.5))
    with runner.batches(probe_of(code, *region.case(region.changes(middle)), None)) as batch:
        points = Points(region, code, runner, batch)
        try:
            yield points
        finally:
            points.save()


def sizes(points: Sequence[JudgedPoint]) -> Array:
    """Of their gaps. One that failed has none, and comes last in any search for the largest."""
    return np.array([-1.0 if point.gap is None else abs(point.gap) for point in points])


def gaps(points: Sequence[JudgedPoint]) -> Array:
    return np.array([math.nan if point.gap is None else point.gap for point in points])


def require_some(points: Sequence[JudgedPoint], where: str) -> None:
    if all(point.error for point in points):
        raise InputError(f"All of the first {len(points):,} points failed. The first, at {where}: {points[0].error}")
