"""The computation and the result of `cbmval forecast`."""

from dataclasses import asdict, dataclass, field, replace
from functools import partial
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np

from cbm import limits
from cbm.costs import COMPONENTS
from cbm.errors import InputError, named
from cbm.laws import Array
from cbm.policy import Policy, PolicyLike
from cbm.reading.numbers import parse_count, parse_money
from cbm.reading.table import Source
from cbm.reading.units import parse_time
from cbm.scenario import Scenario, require_scenario
from sim.engine import Simulator, prepare_fleet
from sim.fleet import FAILED, PRESENT_VALUE, RENEWED, Futures
from sim.streams import Purpose, stream
from validation.cases.suite import gather_warnings, suite_flags
from validation.cases.table import with_carried
from validation.errors import Interrupted
from validation.render.page import Fact, Page, level
from validation.render.save import as_csv
from validation.render.style import Figure
from validation.result import Result
from validation.running.checkpoint import digest
from validation.running.runner import open_runner
from validation.running.settings import Options, Settings, read_options
from validation.statistics.estimate import Interval
from validation.statistics.outlook import Outlook, OutlookEstimator, Sums, marks_from, pilot_quantiles, summarise
from validation.statistics.verdict import (
    EXIT_CODES,
    Gap,
    Verdict,
    cycles_to_decide,
    joint_confidence,
    judge,
    measure_gap,
)
from validation.studies.forecast.assets import COLUMNS, Kind, Row, read_assets, repeated_names, unlikely_starts
from validation.studies.forecast.solving import Solved, cross_check, solve_kinds

if TYPE_CHECKING:
    import pandas as pd

_PRECISION = 0.002
_PILOT = 128, 4096  # futures
_SMALL_YEAR = 0.01  # of the mean year's spending: a gap against less than this says nothing


@dataclass(frozen=True)
class Projected:
    """The surrogate's present value."""

    present_value: float
    components: dict[str, float]


@dataclass(frozen=True)
class Year:
    """Undiscounted spending in calendar time [year - 1, year). `conditions` are the shares of assets at its end."""

    year: int
    analytic: float
    simulated: float
    standard_error: float
    p10: float
    p90: float
    over_budget: float | None
    failures: float
    components: dict[str, float]
    conditions: dict[str, float]


@dataclass(frozen=True, kw_only=True)
class ForecastResult(Result):
    """`policy` is None where the assets' policies differ."""

    command, files = "forecast", ("spending.png", "conditions.png", "convergence.png", "assets.csv")
    verdict: Verdict
    gap: Gap
    tolerance: float
    cycles_needed: int | None
    policy: Policy | None
    years: int
    budget: float | None
    analytic: Projected
    simulated: Outlook
    by_year: tuple[Year, ...] = field(repr=False)
    cross_check: dict[str, int] | None = None
    assets: list[Row] = field(repr=False)
    solved: list[Solved] = field(repr=False, compare=False)
    is_fleet: bool
    approximate: bool  # whether some surrogate was solved on a lattice
    settings: Settings = field(repr=False)

    @property
    def exit_code(self) -> int:
        return EXIT_CODES[self.verdict]

    @property
    def present_value(self) -> float:
        """Over the horizon, as simulated."""
        return self.simulated.present_value

    @property
    def worst_year(self) -> tuple[int, Gap] | None:
        """The year whose gap is largest beyond its sampling error, of those with spending that is clearly measured.

        All years' intervals hold together, since the worst of many is picked.
        """
        least = _SMALL_YEAR * np.mean([abs(year.simulated) for year in self.by_year])
        confidence, gaps = joint_confidence(self.gap.confidence, self.years), []
        for year in self.by_year:
            real = Interval.around(year.simulated, year.standard_error, confidence, self.simulated.cycles)
            if abs(year.simulated) > max(least, 2 * real.half_width):
                gaps.append((year.year, measure_gap(year.analytic, real, confidence)))
        return max(gaps, key=lambda item: (max(item[1].low, -item[1].high, 0), abs(item[1].relative)), default=None)

    def plot_convergence(self) -> Figure:
        return self.plot("convergence")

    def by_asset(self) -> "pd.DataFrame":
        """The table that assets.csv holds. Its figures are for one asset of each row; like rows are pooled."""
        import pandas as pd

        rows, pooled = [], dict[Any, Array]()
        for row, sums in zip(self.assets, self.simulated.members, strict=True):
            pooled[row.kind, row.start] = pooled.get((row.kind, row.start), 0) + np.append(sums, row.assets)
        for row in self.assets:
            solved, start, sums = self.solved[row.kind], row.start, pooled[row.kind, row.start]
            means, lives = sums / sums[-1], round(sums[-1]) * self.simulated.cycles
            errors = np.sqrt((means * (1 - means)).clip(1 / lives) / lives)
            found = {
                "name": row.name,
                "count": row.assets,
                "condition": self.scenario.conditions[start.condition].name,
                "level": self.scenario.levels[start.level],
                "time_in_condition": start.age,
                "policy": str(solved.policy),
                "present_value": means[PRESENT_VALUE],
                "analytic": solved.projections[start].present_value.sum(),
                "chance_of_renewal": means[RENEWED],
                "chance_of_failure": means[FAILED],
                "renewal_standard_error": errors[RENEWED],
                "failure_standard_error": errors[FAILED],
                "rule": solved.rule,
            }
            rows.append(with_carried(found, row.carried))
        return pd.DataFrame(rows)

    def _page(self) -> Page:
        from validation.studies.forecast.page import page

        return page(self)

    def _discounting(self) -> list[Fact]:
        rate = self.scenario.discount_rate
        line = f"{level(rate)} a year, in the present value alone" if rate else "none: the present value is a plain sum"
        return [("Discounting", [line])]

    def _other_files(self) -> dict[str, str | bytes]:
        return {"assets.csv": as_csv(self.by_asset())}

    def _body(self) -> dict[str, Any]:
        worst = self.worst_year
        return {
            "verdict": self.verdict,
            "policy": self.policy and list(self.policy),
            "rule": self.rule,
            "years": self.years,
            "assets": sum(row.assets for row in self.assets),
            "budget": self.budget,
            "analytic": asdict(self.analytic),
            "simulated": self.simulated.to_dict(),
            "gap": asdict(self.gap),
            "tolerance": self.tolerance,
            "cycles_needed": self.cycles_needed,
            "worst_year": worst and {"year": worst[0], "gap": asdict(worst[1])},
            "by_year": list(map(asdict, self.by_year)),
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
            for year in self.by_year
        ]


def forecast(
    scenario: Scenario,
    policy: PolicyLike | None = None,
    *,
    years: int | str = 30,
    start: str | None = None,
    start_level: str | None = None,
    time_in_condition: Any = None,
    next_inspection: Any = None,
    fleet: "Source | None" = None,
    budget: float | str | None = None,
    **options: Unpack[Options],
) -> ForecastResult:
    """Simulate an asset, or a `fleet` table of them, over a horizon, and judge the surrogate's present value.

    The default start is a new asset, and the default policy each surrogate's long-run optimum. `cycles` and
    `max_cycles` count futures of the whole fleet. Raises as `validate` does.
    """
    require_scenario(scenario)
    settings = replace(read_options(options, _PRECISION), variance_reduction=False)
    years = named("years", years, _read_years)
    budget = None if budget is None else named("budget", budget, parse_money, scenario.currency)
    given = zip(COLUMNS, (start, start_level, time_in_condition, next_inspection), strict=False)
    kinds, rows, where = read_assets(scenario, policy, fleet, {key: item for key, item in given if item is not None})
    flags = [*suite_flags(policy, None, None), "--years", str(years), *where]
    flags += [] if budget is None else ["--budget", f"{budget:.15g}"]
    flags += replace(settings, variance_reduction=True).flags()

    assets = digest(
        [[[kind.changes, kind.policy and kind.policy.thresholds] for kind in kinds], [row[1:4] for row in rows]]
    )
    with open_runner(settings, scenario, command="forecast", assets=assets, years=years, budget=budget) as runner:
        solved, simulated = solve_kinds(kinds, rows, years, runner)
        simulator = prepare_fleet(simulated, settings.engine, settings.seed, on_compile=runner.announce_compiling)
        size = int(np.clip(simulator.largest_block, *_PILOT))
        pilot = partial(simulator.run, stream(settings.seed, Purpose.PILOT), min(size, settings.cycles or size))
        marks = marks_from(np.array(runner.once("quantiles", lambda: pilot_quantiles(pilot()).tolist())), budget)
        estimator = OutlookEstimator(simulated, marks, settings.confidence)
        conclude = partial(_conclude, scenario, kinds, rows, solved, budget, settings, fleet is not None, flags)
        try:
            outlook, _ = runner.converge(
                "forecast", simulator, partial(_summarise, simulator, marks), estimator, settings, "Simulating"
            )
        except Interrupted as stop:
            raise Interrupted(conclude(stop.result).announce()) from None
        result = conclude(outlook)
        if settings.engine == "compiled":
            runner.show("Checking against the SimPy model")
            try:
                checked = cross_check(simulated, rows, settings.seed)
            except KeyboardInterrupt:
                raise Interrupted(replace(result, partial=True).announce()) from None
            note = "The SimPy cross-check was left out: these futures have too many events for a brief run."
            result = replace(result, cross_check=checked, warnings=(*result.warnings, *[note] * (checked is None)))
    return result.announce()


def _read_years(value: Any) -> int:
    years = parse_count(round(parse_time(value), 9), 1)
    if years > limits.HORIZON:
        raise InputError(f"past the limit of {limits.HORIZON}; for an endless future, use `cbmval validate`")
    return years


def _summarise(simulator: Simulator[Futures], marks: Array, index: int, size: int) -> Sums:
    return summarise(simulator.block(index, size), marks)


def _conclude(
    scenario: Scenario,
    kinds: list[Kind],
    rows: list[Row],
    solved: list[Solved],
    budget: float | None,
    settings: Settings,
    is_fleet: bool,
    flags: list[str],
    outlook: Outlook,
) -> ForecastResult:
    values, spending = (
        np.sum([row.assets * solved[row.kind].projections[row.start][part] for row in rows], axis=0) for part in (0, 1)
    )
    value, real, years = float(values.sum()), outlook.interval(), outlook.years
    verdict = judge(value, real, settings.tolerance)
    needed = cycles_to_decide(value, real, settings.tolerance, outlook.cycles)
    names = [condition.name for condition in scenario.conditions]
    by_year = (
        Year(
            year=at + 1,
            analytic=float(spending[at].sum()),
            simulated=float(years["spending"][at].sum()),
            **{key: float(years[key][at]) for key in ("standard_error", "p10", "p90", "failures")},
            over_budget=None if budget is None else float(years["over_budget"][at]),
            components=dict(zip(COMPONENTS, years["spending"][at].tolist(), strict=True)),
            conditions=dict(zip(names, years["conditions"][at].tolist(), strict=True)),
        )
        for at in range(len(spending))
    )
    notes = [(row.name, note) for row in rows for note in solved[row.kind].warnings]
    warnings = list(gather_warnings(notes)[:20] if len(kinds) > 1 else solved[0].warnings)
    warnings += unlikely_starts(kinds, rows) + repeated_names(rows)
    if not years["spending"].any():
        late = " An inspection at the horizon's very end is in the next year." if scenario.is_periodic else ""
        warnings.append(f"Nothing was spent in any future.{late}")
    policies, rules = {item.policy for item in solved}, {item.rule for item in solved}
    return ForecastResult(
        scenario=scenario,
        rule=rules.pop() if len(rules) == 1 else None,
        verdict=verdict,
        gap=measure_gap(value, real, settings.confidence),
        tolerance=settings.tolerance,
        cycles_needed=needed if verdict == "inconclusive" and needed and needed <= outlook.most_cycles else None,
        policy=policies.pop() if len(policies) == 1 else None,
        years=len(spending),
        budget=budget,
        analytic=Projected(value, dict(zip(COMPONENTS, values.tolist(), strict=True))),
        simulated=outlook,
        by_year=tuple(by_year),
        assets=rows,
        solved=solved,
        is_fleet=is_fleet,
        approximate=any(
            kind.scenario.surrogate_inspections == "periodic" and kind.scenario.is_inspected for kind in kinds
        ),
        settings=settings,
        warnings=(*warnings, *outlook.warnings),
        partial=outlook.stopped_by == "interrupt",
        flags=tuple(flags),
    )
