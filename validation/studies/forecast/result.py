"""What `cbmval forecast` finds: its fields, its JSON and its table."""

from dataclasses import asdict, dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from cbm.numerics import Array
from cbm.numerics.confidence import Interval
from cbm.policies.policy import Policy
from cbm.scenario import Scenario
from sim.fleet import FAILED, PRESENT_VALUE, RENEWED
from validation.cases.table import with_carried
from validation.fleets.assets import Row
from validation.fleets.solving import Projected, Solved
from validation.fleets.words import discounting_fact, paid_by_owner, unpaid
from validation.judged import Judged
from validation.render.page import Fact
from validation.render.save import as_csv
from validation.running.settings import Settings
from validation.statistics.forecasts import ForecastEstimate
from validation.statistics.verdict import (
    Gap,
    joint_confidence,
    measure_gap,
)
from validation.studies.forecast.band import ForecastBand
from validation.studies.forecast.solving import Projections

if TYPE_CHECKING:
    import pandas as pd

_SMALL_YEAR = 0.01  # of the mean year's spending: a gap against less than this says nothing


@dataclass(frozen=True)
class ForecastYear:
    """Undiscounted spending in one year. `conditions` are the shares, by size, at its end.

    `year` counts from 1, or from the start year if one was given. The `calendar_year` may come from a fleet's date too.
    `laws_low` and `laws_high` are the ends of the band that the uncertainty of the sojourn-time distributions puts
    round the expected spending, and `band_low` and `band_high` those with drift too. `analytic_conditions` are the
    shares by the surrogate, if that is a transition matrix.
    """

    year: int
    calendar_year: int | None
    analytic: float
    simulated: float
    standard_error: float
    p10: float
    p90: float
    over_budget: float | None
    failures: float
    components: dict[str, float]
    conditions: dict[str, float]
    laws_low: float | None = None
    laws_high: float | None = None
    analytic_conditions: dict[str, float] | None = None
    band_low: float | None = None
    band_high: float | None = None

    @property
    def paid(self) -> float:
        """The part of `simulated` that the owner pays: all but the costs of conditions and of downtime."""
        return paid_by_owner(self.components)

    @property
    def number(self) -> int:
        """As a reader would count it."""
        return self.calendar_year or self.year

    @property
    def name(self) -> str:
        return str(self.calendar_year or f"year {self.year}")


@dataclass(frozen=True, kw_only=True)
class ForecastResult(Judged):
    """What an asset or a fleet will cost year by year, and the verdict on the surrogate's present value.

    It also has the members of every `cbmval.Result`, such as `to_dict`, `to_frame`, `plot` and `save`.

    Attributes
    ----------
    verdict : {"validated", "refuted", "inconclusive"}
        Whether the gap's whole interval lies inside the tolerance, outside it, or neither.
    gap : Gap
        (analytic - real) / real in the present value as `relative`, with its interval from `low` to `high`.
    policy : Policy or None
        The assets' policy, or None where their policies differ.
    analytic : Projected
        The surrogate's `present_value`, its `components`, and the solver's relative `numerical_error`.
    simulated : ForecastEstimate
        The real system's `present_value`, with `low`, `high`, `standard_error` and `components`. Its `cycles` counts
        replications of the whole fleet.
    laws : ForecastBand or None
        The band, from `low` to `high`, that the uncertainty of the sojourn-time distributions gives the present value.
        `known` is the share of the fleet whose distributions it takes as known. None where the scenario does not hold a
        calibration's errors that bear on these assets.
    band : ForecastBand or None
        The same with the drift of the fleet's rates too, where the scenario holds that. It is the one to quote.
    by_year : tuple of ForecastYear
        Each year's undiscounted spending (`analytic`, `simulated`, `p10`, `p90`), the part that is `paid` by the owner,
        its `failures`, and the shares of the `conditions` at its end.
        A transition matrix gives those too, as `analytic_conditions`.
    worst_year : tuple of int and Gap, or None
        The year whose gap is largest beyond its errors, and that gap. None if no year's spending is clearly measured.
    present_value : float
        Over the horizon, as simulated.

    Methods
    -------
    by_asset()
        Give the DataFrame that assets.csv holds: the present value of one asset of each row, and its probabilities of
        renewal and of failure.
    plot_convergence()
        Draw the running estimate with its interval, against the analytic figure and the tolerance.
    """

    command, files = "forecast", ("spending.png", "conditions.png", "convergence.png", "assets.csv")
    scenario: Scenario = field(repr=False)
    policy: Policy | None
    years: int
    budget: float | None
    analytic: Projected
    simulated: ForecastEstimate
    by_year: tuple[ForecastYear, ...] = field(repr=False)
    laws: ForecastBand | None = None
    band: ForecastBand | None = None
    cross_check: dict[str, int] | None = None
    assets: list[Row] = field(repr=False)
    solved: list[Solved[Projections]] = field(repr=False, compare=False)
    is_fleet: bool
    overridden: list[str]  # the keys that every row sets
    approximate: bool  # whether some surrogate was solved on a lattice
    yearly_errors: tuple[float, ...] = field(repr=False)  # the solver's, in each year's `analytic`
    settings: Settings = field(repr=False)

    @property
    def present_value(self) -> float:
        """Over the horizon, as simulated."""
        return self.simulated.present_value

    @property
    def borne(self) -> dict[str, list[float]]:
        """By year, the costs that the owner does not pay: those of conditions and of downtime, if any."""
        years = [unpaid(year.components) for year in self.by_year]
        return {name: [year[name] for year in years] for name in years[0] if any(year[name] for year in years)}

    @cached_property
    def has_sizes(self) -> bool:
        return any(row.size != 1 for row in self.assets)

    @property
    def worst_year(self) -> tuple[int, Gap] | None:
        """The year whose gap is largest beyond its errors, of those with spending that is clearly measured.

        All years' intervals hold together, since the worst of many is picked.
        """
        least = _SMALL_YEAR * np.mean([abs(year.simulated) for year in self.by_year])
        confidence, gaps = joint_confidence(self.gap.confidence, self.years), []
        for year, error in zip(self.by_year, self.yearly_errors, strict=True):
            real = Interval.around(year.simulated, year.standard_error, confidence, self.simulated.cycles)
            if abs(year.simulated) > max(least, 2 * real.half_width):
                gaps.append((year.year, measure_gap(year.analytic, real, confidence, error)))
        return max(gaps, key=lambda item: (max(item[1].low, -item[1].high, 0), abs(item[1].relative)), default=None)

    def by_asset(self) -> "pd.DataFrame":
        """The table that assets.csv holds. Its figures are for one asset of each row; like rows are pooled."""
        import pandas as pd

        rows, pooled = [], dict[Any, Array]()
        for row, sums in zip(self.assets, self.simulated.members, strict=True):
            at_size_1 = np.append(sums, row.assets)
            at_size_1[PRESENT_VALUE] /= row.size
            pooled[row.kind, row.start] = pooled.get((row.kind, row.start), 0) + at_size_1

        for row in self.assets:
            solved, start, sums = self.solved[row.kind], row.start, pooled[row.kind, row.start]
            means, lives = sums / sums[-1], round(sums[-1]) * self.simulated.cycles
            errors = np.sqrt((means * (1 - means)).clip(1 / lives) / lives)
            found = {
                "name": row.name,
                "count": row.assets,
                **({"size": row.size} if self.has_sizes else {}),
                "condition": self.scenario.state_names[start.condition],
                "level": self.scenario.levels[start.level],
                "time_in_condition": start.age,
                "policy": solved.label,
                "present_value": row.size * means[PRESENT_VALUE],
                "analytic": row.size * solved.solution.values[start],
                "chance_of_renewal": means[RENEWED],
                "chance_of_failure": means[FAILED],
                "renewal_standard_error": errors[RENEWED],
                "failure_standard_error": errors[FAILED],
                "rule": solved.rule,
            }
            rows.append(with_carried(found, row.carried))
        return pd.DataFrame(rows)

    def _discounting(self) -> list[Fact]:
        return [discounting_fact(self.scenario)]

    def _other_files(self) -> dict[str, str | bytes]:
        return {"assets.csv": as_csv(self.by_asset())}

    def _body(self) -> dict[str, Any]:
        worst, absent = self.worst_year, [] if self.laws else ["laws_low", "laws_high"]
        absent += [] if self.band else ["band_low", "band_high"]
        absent += [] if self.by_year[0].analytic_conditions else ["analytic_conditions"]
        return {
            "verdict": self.verdict,
            "policy": self.policy and list(self.policy),
            "rule": self.rule,
            "years": self.years,
            "assets": sum(row.assets for row in self.assets),
            "budget": self.budget,
            "analytic": asdict(self.analytic),
            "simulated": self.simulated.to_dict(),
            **({"laws": {key: getattr(self.laws, key) for key in ("low", "high", "known")}} if self.laws else {}),
            **({"band": {"low": self.band.low, "high": self.band.high}} if self.band else {}),
            "gap": asdict(self.gap),
            "tolerance": self.tolerance,
            "cycles_needed": self.cycles_needed,
            "worst_year": worst and {"year": worst[0], "gap": asdict(worst[1])},
            "by_year": [
                {key: value for key, value in vars(year).items() if key not in absent} | {"paid": year.paid}
                for year in self.by_year
            ],
            "cross_check": self.cross_check,
            "settings": self.settings.to_dict(),
            "convergence": [
                dict(zip(("cycles", "present_value", "standard_error"), row, strict=True))
                for row in self.simulated.history
            ],
        }

    def rows(self) -> list[dict[str, Any]]:
        return [
            {key: value for key, value in vars(year).items() if not isinstance(value, dict | None)}
            | {f"{name}_cost": amount for name, amount in year.components.items()}
            | {f"share in {name}": share for name, share in year.conditions.items()}
            | {f"analytic share in {name}": share for name, share in (year.analytic_conditions or {}).items()}
            | {"paid": year.paid}
            for year in self.by_year
        ]
