"""The safe box: the largest that holds no failing point so far, put on trial and shrunk until it passes.

Here a point *fails* unless it is validated. A box must first survive a search for its own largest gap. It is then tried
on fresh points, drawn independently and evenly. If more than 1% of it failed, n such points would all pass with a
probability below 0.99^n. A box that is shrunk gets a new trial, so the k-th trial takes 1 / 2^k of the risk, and the
claim holds whichever passes.
"""

import math
from itertools import product

import numpy as np
from numpy.typing import NDArray

from cbm.numerics import Array
from validation.studies.explore.boxes import Box, largest_empty_box
from validation.studies.explore.points import Points, sizes
from validation.studies.explore.result import JudgedPoint, SafeBox
from validation.studies.explore.worst import evolve, generations

ASSURED = 0.99  # of a box that passes
_MOST_SEARCHES, _MOST_TRIALS = 30, 6
# From a failing point, as shares of the way to where it is heading: finest near both ends.
_STEPS_BACK = np.union1d(2.0 ** -np.arange(1, 8.5, 0.5), 1 - 2.0 ** -np.arange(1.5, 8.5))
_LATE_STEP = 0.125  # the least, once small steps have long been in vain, as at an edge that noise blurs
_BATCH, _FRESH_BATCH = 8, 64
_TITLE = "The safe box"


class NoBoxError(Exception):
    """Its message says why there is none."""


class _FailureFoundError(Exception):
    def __init__(self, place: Array) -> None:
        self.place = place


def fresh_points(confidence: float, trial: int) -> int:
    return math.ceil(math.log((1 - confidence) / 2**trial) / math.log(ASSURED))


class SafeSearch:
    """`find` may be called again once more points are known. It keeps a box that they leave standing."""

    def __init__(self, points: Points, design: int) -> None:
        self._points, self._region, self._design = points, points.region, design
        self._box: Box | None = None
        self._trials = self._searches = 0

    def find(self) -> SafeBox:
        if self._box is None or self._has_failure(self._box):
            self._box = self._tried(self._box or Box.whole(self._region.inputs))
        low, high = self._region.values(np.array(self._box))
        ranges = {each.key: ends for each, *ends in zip(self._region.ranges, low, high, strict=True)}
        fresh = fresh_points(self._points.settings.confidence, self._trials)
        return SafeBox(ranges, self._volume(self._box), fresh, ASSURED)

    def _tried(self, limits: Box) -> Box:
        """A face that retreats becomes a limit. At first the others may move out again; later, boxes only shrink."""
        while self._searches < _MOST_SEARCHES and self._trials < _MOST_TRIALS:
            if (failure := self._failure_in(box := self._largest(limits))) is None:
                return box
            faces = np.array(self._retreat(box, failure))
            limits = Box(*(np.where(faces == np.array(box), limits, faces) if self._is_early else faces))
        raise NoBoxError("Failing points kept turning up in each box that was tried")

    @property
    def _is_early(self) -> bool:
        return self._searches < _MOST_SEARCHES // 2 and self._trials < _MOST_TRIALS // 2

    def _failure_in(self, box: Box) -> Array | None:
        try:
            self._search(box)
            self._try_afresh(box)
        except _FailureFoundError as failure:
            return failure.place
        return None

    def _search(self, box: Box) -> None:
        self._searches += 1
        sample = self._points.new_sample()
        evolve(self._points, box, lambda places: self._judge(places, sample), generations(self._design) // 2)

    def _try_afresh(self, box: Box) -> None:
        self._trials += 1
        count = fresh_points(self._points.settings.confidence, self._trials)
        places = np.clip(self._extent(box).sample(count, self._points.new_random()), box.low, box.high)
        for start in range(0, count, _FRESH_BATCH):
            self._judge(places[start : start + _FRESH_BATCH], None)

    def _judge(self, places: Array, sample: int | None) -> list[JudgedPoint]:
        """Ends the trial at the worst of any that fail."""
        judged = self._points.judge(_TITLE, places, sample)
        if failing := [at for at, point in enumerate(judged) if point.verdict != "validated"]:
            raise _FailureFoundError(self._region.centred(places)[max(failing, key=sizes(judged).__getitem__)])
        return judged

    def _retreat(self, box: Box, place: Array) -> Box:
        """Step back from the failing place to a safe one, and move the faces behind it there. The least loss wins.

        A step is along one input, or toward the box's safest point. Merely to leave that place out would put the next
        corner just beside it, where it would fail again.
        """
        known, inputs = np.array(self._points.places), np.arange(self._region.inputs)
        goals = [np.where(inputs == at, face, place) for at in inputs for face in box]
        if len(safe := np.flatnonzero(box.holds(known) & ~self._fails())):
            goals.append(known[safe[sizes(self._points.judged)[safe].argmin()]])
        moves = []
        for goal, share in product(goals, _STEPS_BACK if self._is_early else _STEPS_BACK[_STEPS_BACK >= _LATE_STEP]):
            moved = self._region.centred((place + share * (goal - place))[None])[0]
            if (moved != place).any():
                moves.append(
                    (Box(np.where(moved > place, moved, box.low), np.where(moved < place, moved, box.high)), moved)
                )
        moves.sort(key=lambda move: -self._volume(move[0]))

        for start in range(0, len(moves), _BATCH):
            boxes, places = zip(*moves[start : start + _BATCH], strict=True)
            for smaller, point in zip(boxes, self._points.judge(_TITLE, np.array(places)), strict=True):
                if point.verdict == "validated":
                    return smaller
        return box

    def _largest(self, within: Box) -> Box:
        corners, known = self._region.centred(np.array(within)), np.array(self._points.places)
        inside = Box(*corners).holds(known)
        places = np.vstack([corners, known[inside]])
        fails = np.concatenate([np.zeros(2, bool), self._fails()[inside]])
        box = largest_empty_box(places, self._region.cells(places), fails, self._points.new_random())
        if box is None or not self._volume(box):
            raise NoBoxError(self._why_none())
        return box

    def _why_none(self) -> str:
        verdicts = {point.verdict for point in self._points.judged}
        if "validated" in verdicts:
            return "The validated points have no room between the failing ones"
        return "Nothing is safe: no point was validated" if "refuted" in verdicts else "No point could be validated"

    def _fails(self) -> NDArray[np.bool_]:
        return np.array([point.verdict != "validated" for point in self._points.judged])

    def _has_failure(self, box: Box) -> bool:
        return bool((box.holds(np.array(self._points.places)) & self._fails()).any())

    def _extent(self, box: Box) -> Box:
        """With the whole cell of each whole number on a face."""
        lows, highs = self._region.cells(np.array(box))
        return Box(lows[0], highs[1])

    def _volume(self, box: Box) -> float:
        low, high = self._extent(box)
        return float(np.prod(high - low))
