"""What `cbmval explore` finds: its fields, its JSON and its tables."""

import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from typing import Any, Literal, Self

from cbm.policies.rule import listed
from validation.cases.ranges import Range
from validation.cases.repeating import typed
from validation.cases.table import with_carried
from validation.render.save import as_csv
from validation.result import Result
from validation.running.settings import Settings
from validation.statistics.verdict import EXIT_CODES, Verdict, relative_gap
from validation.studies.optimize.regret import Regret
from validation.studies.validate.caveats import real_time_failed
from validation.studies.validate.result import ComparedCosts, ValidateResult

_WORST_CASES = 10  # in worst.csv


@dataclass(frozen=True)
class JudgedPoint:
    """The inputs' `values`, and the gap there by the "exact" `method` or by "simulation"; or else an `error`.

    An end of the gap's interval is None if it is unbounded. `doubts` are the point's warnings, and `caveats` say what
    its total hides.
    """

    values: tuple[float, ...]
    verdict: Verdict | Literal["failed"]
    gap: float | None = None
    gap_low: float | None = None
    gap_high: float | None = None
    method: str | None = None
    policy: str = ""
    analytic: float | None = None
    real: float | None = None
    cycles: int = 0
    time_failed_gap: float | None = None
    unseen_cost: float | None = None
    regret: Regret | None = None
    error: str | None = None
    doubts: tuple[str, ...] = ()
    caveats: tuple[str, ...] = ()

    @classmethod
    def of(
        cls, values: tuple[float, ...], found: ComparedCosts, regret: Regret | None = None, doubts: Sequence[str] = ()
    ) -> Self:
        ours, real = getattr(found.analytic, "time_failed", None), real_time_failed(found.simulated, found.exact)
        is_known = ours is not None and real is not None and real.value > 2 * real.half_width
        return cls(
            values,
            found.verdict,
            found.gap.relative,
            _bounded(found.gap.low),
            _bounded(found.gap.high),
            "simulation" if found.simulated else "exact",
            found.policy_name,
            found.analytic.cost,
            found.real_cost,
            found.simulated.cycles if found.simulated else 0,
            relative_gap(ours, real.value) if is_known and ours is not None and real else None,
            found.unseen_cost,
            regret,
            doubts=(*found.warnings, *doubts),
            caveats=tuple(found.hidden_errors),
        )

    @property
    def least_size(self) -> float:
        """That the gap's interval allows."""
        return max(self.gap_low or 0.0, -(self.gap_high or 0.0), 0.0)

    @property
    def most_size(self) -> float:
        return math.inf if self.gap_low is None or self.gap_high is None else max(-self.gap_low, self.gap_high)


@dataclass(frozen=True)
class Share:
    """Of the region, within the tolerance."""

    value: float
    low: float
    high: float


@dataclass(frozen=True)
class Sensitivity:
    """Sobol' indices: the share of the gap's variance that an input explains alone, and with all its interactions."""

    key: str
    first: float
    first_low: float
    first_high: float
    total: float
    total_low: float
    total_high: float


@dataclass(frozen=True)
class Confirmation:
    """The real cost from a fresh simulation, and the gap by that."""

    cost: float
    standard_error: float
    cycles: int
    converged: bool
    gap: float | None
    gap_low: float | None
    gap_high: float | None

    @classmethod
    def of(cls, result: ValidateResult) -> Self:
        run, gap = result.simulated, result.gap
        return cls(
            run.cost, run.standard_error, run.cycles, run.converged, *map(_bounded, (gap.relative, gap.low, gap.high))
        )


@dataclass(frozen=True)
class WorstPoint:
    """The largest `gap` that was found, and the inputs `at` it. It is the exact solver's, or else that `simulated`."""

    verdict: str
    gap: float
    gap_low: float | None
    gap_high: float | None
    at: dict[str, float]
    policy: str
    method: str
    simulated: Confirmation | None = None


@dataclass(frozen=True)
class SafeBox:
    """Its `volume` is a share of the region. No `fresh_points` failed, so the `assured` share of it holds."""

    ranges: dict[str, list[float]]
    volume: float
    fresh_points: int
    assured: float


@dataclass(frozen=True)
class GapMap:
    """`gaps` on a grid, by row `up` and column `across`, with the other inputs `fixed`. A failed point has None."""

    keys: tuple[str, str]
    across: list[float]
    up: list[float]
    gaps: list[list[float | None]]
    fixed: dict[str, float]


@dataclass(frozen=True, kw_only=True)
class ExploreResult(Result):
    """A surrogate on trial over a whole region of inputs.

    It also has the members of every `cbmval.Result`, such as `to_dict`, `to_frame`, `plot` and `save`.

    Attributes
    ----------
    verdict : {"validated", "refuted", "inconclusive"}
        That of the worst point, once confirmed. It is not "validated" while any point failed or stands refuted.
    share : Share
        The share of the region within the tolerance, as `value`, `low` and `high`.
    sensitivity : tuple of Sensitivity
        For each `key`, the gap's `first`-order and `total` Sobol' indices, each with its `_low` and `_high`. It is
        empty if `why_no_indices` gives a reason.
    worst : WorstPoint
        The largest `gap` that was found, the inputs `at` it by key, and the fresh run that confirms it, `simulated`.
    safe : SafeBox or None
        The `ranges` of a box in which no point failed, and its `volume` as a share of the region.
    why_no_indices, why_no_box : str or None
        The reason, where either is missing.
    points : int
        The size of the design. `to_frame` has a row for each.
    evaluations : int
        How many gaps were solved or simulated, the indices' and the searches' included.
    failed : tuple of JudgedPoint
        Every point that could not be judged, with its inputs as `values` and its `error`.
    tolerance : float
        The largest acceptable gap, as a fraction.
    """

    command = "explore"
    files = ("gaps.png", "indices.png", "gap_map.png", "safe_box.png", "regret.png", "worst.csv")
    verdict: Verdict
    share: Share
    sensitivity: tuple[Sensitivity, ...]
    worst: WorstPoint
    safe: SafeBox | None
    why_no_indices: str | None
    why_no_box: str | None
    evaluations: int
    simulations: int  # how many of those were simulated
    ranges: tuple[Range, ...]
    design: tuple[JudgedPoint, ...] = field(repr=False)
    failed: tuple[JudgedPoint, ...] = field(repr=False)
    gap_map: GapMap | None = field(repr=False)
    settings: Settings = field(repr=False)

    @property
    def points(self) -> int:
        return len(self.design)

    @property
    def tolerance(self) -> float:
        return self.settings.tolerance

    @property
    def exit_code(self) -> int:
        return EXIT_CODES[self.verdict]

    @property
    def with_regret(self) -> list[JudgedPoint]:
        return [point for point in self.design if point.regret]

    def at(self, point: JudgedPoint) -> dict[str, float]:
        return {each.key: value for each, value in zip(self.ranges, point.values, strict=True)}

    def _needs(self) -> list[str]:
        drawn = [each.key for each in self.ranges if each.distribution is not None]
        if not drawn:
            return super()._needs()
        lacking = f"No command can give the distribution of {listed(drawn, ' and ')}, so it spreads the points evenly."
        return [*super()._needs(), lacking]

    def _body(self) -> dict[str, Any]:
        ranges = [{name: getattr(each, name) for name in ("key", "low", "high", "log", "step")} for each in self.ranges]
        return {
            "verdict": self.verdict,
            "tolerance": self.tolerance,
            "points": self.points,
            "evaluations": self.evaluations,
            "simulations": self.simulations,
            "ranges": ranges,
            "share": asdict(self.share),
            "sensitivity": list(map(asdict, self.sensitivity)),
            "why_no_indices": self.why_no_indices,
            "worst": asdict(self.worst) | {"at": self._whole(self.worst.at)},
            "safe": self.safe and asdict(self.safe),
            "why_no_box": self.why_no_box,
            **({"regret": self.regret_summary()} if self.with_regret else {}),
            "failed": [{"at": self._whole(self.at(point)), "error": point.error} for point in self.failed],
            "settings": self.settings.to_dict(),
            "map": self.gap_map and asdict(self.gap_map),
            "design": [
                {name: value for name, value in asdict(point).items() if value or value == 0} for point in self.design
            ],
        }

    def regret_summary(self) -> dict[str, Any]:
        """Over the points `with_regret`, of which there must be some."""
        regrets = [(point.regret.value, self.at(point)) for point in self.design if point.regret]
        largest, at = max(regrets, key=lambda item: item[0])
        return {"mean": sum(value for value, _ in regrets) / len(regrets), "largest": largest, "at": at}

    def _whole(self, at: dict[str, float]) -> dict[str, float]:
        """With whole numbers as such."""
        return {each.key: int(at[each.key]) if each.step == 1 else at[each.key] for each in self.ranges}

    def rows(self) -> list[dict[str, Any]]:
        names = ["verdict", "gap", "gap_low", "gap_high", "method", "analytic", "real", "cycles"]
        names += [name for name in ("policy", "time_failed_gap", "unseen_cost") if self._has(name)]
        rows = []
        for number, point in enumerate(self.design, 1):
            row = {"point": number} | {name: getattr(point, name) for name in names}
            row |= point.regret.columns() if point.regret else {}
            row |= {"error": point.error, "caveats": " ".join(point.caveats)}
            rows.append(with_carried(row, self._whole(self.at(point))))
        return rows

    def _has(self, name: str) -> bool:
        return any(getattr(point, name) not in (None, "") for point in self.design)

    def _other_files(self) -> dict[str, str | bytes]:
        """The worst point and the design's worst, as a table of cases."""
        import pandas as pd

        judged = sorted((point for point in self.design if not point.error), key=lambda point: -abs(point.gap or 0))
        policies = {tuple(self.worst.at[each.key] for each in self.ranges): self.worst.policy}
        for point in judged:
            policies.setdefault(point.values, point.policy)
        rows = [
            {"name": f"worst {number}"}
            | {each.key: typed(each.change(value)) for each, value in zip(self.ranges, values, strict=True)}
            | ({"policy": policy} if policy else {})
            for number, (values, policy) in enumerate(list(policies.items())[:_WORST_CASES], 1)
        ]
        return {"worst.csv": as_csv(pd.DataFrame(rows))}


def _bounded(value: float) -> float | None:
    return value if math.isfinite(value) else None
