"""The stages of a study over a region, in order. What each finds is kept at once, so Ctrl-C loses none of it."""

import math
from typing import Any

import numpy as np

from cbm.numerics import Array
from validation.studies.explore import sensitivity, worst
from validation.studies.explore.points import Points, gaps, require_some
from validation.studies.explore.region import in_keys
from validation.studies.explore.result import GapMap, JudgedPoint, SafeBox, Sensitivity, WorstPoint
from validation.studies.explore.safe import NoBoxError, SafeSearch, fresh_points

_PILOT = 16  # points, from which the cost of the run is told
_GRID, _SMALL_GRID, _SMALL_DESIGN = 17, 9, 256  # the side of the map, and that for a smaller design than this
_MAY_TAKE_LONGER = "Points near the tolerance take longer, and the safe box may need thousands more of them."
_NOT_REACHED = "The run did not get that far"


class Exploration:
    def __init__(self, points: Points, size: int, *, with_regret: bool) -> None:
        self.points, self._region, self._settings = points, points.region, points.settings
        self._size, self._with_regret = size, with_regret
        self._side = _GRID if size >= _SMALL_DESIGN else _SMALL_GRID
        self.design: list[JudgedPoint] = []
        self.warnings: list[str] = []
        self._indices: tuple[Sensitivity, ...] | str = _NOT_REACHED  # or why there are none
        self._safe: SafeBox | str = _NOT_REACHED
        self._map: GapMap | None = None
        self._worst: WorstPoint | None = None

    def run(self) -> None:
        """The map and the box may meet a worse point than the search did, and a second search a flaw in the box."""
        points, box = self.points, SafeSearch(self.points, self._size)
        first, second = sensitivity.two_samples(self._region.inputs, self._size, points.new_random())
        self._judge_design(first)
        self._find_indices(first, second)

        place, point = worst.search(points, self._size)
        searched = points.evaluations
        self._draw_map(place)
        self._find_box(box)
        if worst.is_outdone(points, point, searched):
            place, point = worst.search(points, self._size)
        self._worst, self.warnings = worst.confirm(points, place, point)
        if isinstance(self._safe, SafeBox):
            self._find_box(box)

    def fields(self) -> dict[str, Any]:
        """Those of an `ExploreResult`, from what has been found so far."""
        judged, indices, safe = self.points.judged, self._indices, self._safe
        found = self._worst or worst.unconfirmed(self.points, worst.leader(self.points)[1])
        is_in_doubt = found.verdict == "validated" and any(point.verdict in ("failed", "refuted") for point in judged)
        return {
            "verdict": "inconclusive" if is_in_doubt else found.verdict,
            "share": sensitivity.share_within(self.design, self._settings.tolerance, self._settings.confidence),
            "sensitivity": () if isinstance(indices, str) else indices,
            "why_no_indices": indices if isinstance(indices, str) else None,
            "worst": found,
            "safe": None if isinstance(safe, str) else safe,
            "why_no_box": safe if isinstance(safe, str) else None,
            "evaluations": len(judged),
            "simulations": sum(point.method == "simulation" for point in judged),
            "design": tuple(self.design),
            "failed": tuple({point.values: point for point in judged if point.error}.values()),
            "gap_map": self._map,
        }

    def _judge_design(self, places: Array) -> None:
        self.points.expected = self._expected(simulated=0.0)
        self.points.runner.tell(f"The study takes about {self.points.expected:,} evaluations. Timing the first few.")
        for part in places[:_PILOT], places[_PILOT:]:
            for point in self.points.judge_each("The design", part, with_regret=self._with_regret):
                self.design.append(point)
            if len(self.design) == len(part):
                require_some(self.design, in_keys(self._region.ranges, self.design[0].values))
                self._tell_cost()

    def _expected(self, simulated: float) -> int:
        """About how many evaluations there will be, if this share of them is simulated."""
        inputs = self._region.inputs
        samples = 1 + simulated + (inputs + 1) * (inputs > 1)
        searches = worst.population(inputs) * worst.generations(self._size)
        others = searches + self._side**2 * (inputs > 1) + fresh_points(self._settings.confidence, 1)
        return int(float(f"{samples * self._size + others:.2g}"))

    def _tell_cost(self) -> None:
        points, workers = self.points, self.points.runner.case_workers
        simulated = [point.cycles for point in self.design if point.method == "simulation"]
        points.expected = self._expected(len(simulated) / len(self.design))
        how = "The exact solver judged them"
        if simulated:
            how = f"{len(simulated)} of {len(self.design)} were simulated, for about {np.mean(simulated):,.0f} cycles"
        if math.isfinite(points.seconds_each):
            duration = _duration(points.seconds_each * points.expected / workers)
            how += f". {points.expected:,} evaluations at that rate take {duration} on {workers} worker(s)"
        points.runner.tell(f"{how}.{f' {_MAY_TAKE_LONGER}' * bool(simulated)}")

    def _find_indices(self, first: Array, second: Array) -> None:
        """A single input explains all the variance, and needs no more points for that."""
        keys, settings, title = [each.key for each in self._region.ranges], self._settings, "The indices"
        design, solved = gaps(self.design), [point for point in self.design if point.method == "exact"]
        error = max((point.most_size - point.least_size for point in solved), default=0.0) / 2
        try:
            sensitivity.require_variation(design, design, settings.tolerance, error)
            again, simulated = design.copy(), np.array([point.method == "simulation" for point in self.design])
            again[simulated] = gaps(self.points.judge(title, first[simulated]))
            sensitivity.require_variation(design, again, settings.tolerance, error)
            if len(keys) == 1:
                self._indices = (Sensitivity(keys[0], *[1.0] * 6),)
                return
            # The points that stem from one of the design's share most of their inputs, and so are judged in a row.
            others = np.stack([second, *sensitivity.crossed(first, second)], axis=1)
            found = gaps(self.points.judge(title, others.reshape(-1, len(keys)))).reshape(len(first), -1)
            rows = np.array([design, again, *found.T])
            self._indices = sensitivity.indices(keys, rows, settings.confidence, self.points.new_random())
        except sensitivity.NoIndicesError as reason:
            self._indices = str(reason)

    def _draw_map(self, through: Array) -> None:
        """Over the two inputs of the largest total indices, with the others as they are at this place."""
        region = self._region
        if region.inputs < 2 or isinstance(self._indices, str):
            return
        across, up = np.argsort([-each.total for each in self._indices], kind="stable")[:2]
        line = region.centred(np.linspace(0, 1, self._side)[:, None].repeat(region.inputs, axis=1))
        columns, rows = np.unique(line[:, across]), np.unique(line[:, up])
        places = np.tile(through, (len(rows), len(columns), 1))
        places[..., across], places[..., up] = columns, rows[:, None]

        judged = self.points.judge("The map", places.reshape(-1, region.inputs), self.points.new_sample())
        grid = [judged[start : start + len(columns)] for start in range(0, len(judged), len(columns))]
        keys = region.ranges[across].key, region.ranges[up].key
        self._map = GapMap(
            keys,
            [point.values[across] for point in grid[0]],
            [row[0].values[up] for row in grid],
            [[point.gap for point in row] for row in grid],
            {
                each.key: value
                for each, value in zip(region.ranges, judged[0].values, strict=True)
                if each.key not in keys
            },
        )

    def _find_box(self, search: SafeSearch) -> None:
        self._safe = _NOT_REACHED
        try:
            self._safe = search.find()
        except NoBoxError as reason:
            self._safe = str(reason)


def _duration(seconds: float) -> str:
    unit, each = ("second", 1) if seconds < 100 else ("minute", 60) if seconds < 6000 else ("hour", 3600)
    return f"about {max(float(f'{seconds / each:.2g}'), 1):,.0f} {unit}(s)"
