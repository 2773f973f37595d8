"""What `cbmval plan` finds: its fields, its JSON and its tables."""

from dataclasses import asdict, dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

from cbm.errors import InputError
from cbm.numerics.confidence import Interval
from cbm.policies.policy import Policy
from cbm.scenario import Scenario
from validation.cases.table import with_carried
from validation.fleets.assets import shares_today
from validation.fleets.solving import Projected, Solved
from validation.fleets.words import discounting_fact, paid_by_owner
from validation.render.page import Fact
from validation.render.save import as_csv
from validation.result import Result
from validation.statistics.plans import PlanEstimate
from validation.statistics.verdict import EXIT_CODES, Gap, Verdict
from validation.studies.plan.band import PlanBand
from validation.studies.plan.budgets import Budget
from validation.studies.plan.kinds import Prepared, ranks_by
from validation.studies.plan.programme.by_asset import JobCounts, programme_table
from validation.studies.plan.programme.work import FirstYearJob, first_year
from validation.studies.plan.request import PlanRequest
from validation.studies.plan.target import BudgetTrial, Search

if TYPE_CHECKING:
    import pandas as pd

_OFTEN = 0.01  # a probability of overrunning a year's budget that is worth telling
_WORST_FIRST: tuple[Verdict | None, ...] = ("refuted", "inconclusive", "validated", None)
_WORK_COLUMNS = ("name", "rank", "job", "price", "funded", "condition", "benefit", "budget", "priority")


@dataclass(frozen=True)
class PlanYear:
    """Undiscounted means, with the 10th and 90th percentiles of some. `p10` and `p90` are those of `spent`.

    `spent` is the fees of the jobs that were funded, and `emergencies` those of failures that were replaced at once.
    `overrun` is the probability that the year before's cost more than this year's money. The `backlog` and the shares
    by size are at the year's end, where `share` is that of the watched conditions together. The `analytic`
    figures are the cohort model's, if it covers the plan.
    """

    year: int
    calendar_year: int | None
    budget: float | None
    spent: float
    p10: float
    p90: float
    emergencies: float
    overrun: float
    backlog: float
    backlog_p10: float
    backlog_p90: float
    share: float
    share_p10: float
    share_p90: float
    conditions: dict[str, float]
    conditions_p10: dict[str, float]
    conditions_p90: dict[str, float]
    analytic_spent: float | None
    analytic_backlog: float | None
    analytic_share: float | None

    @property
    def number(self) -> int:
        """As a reader would count it."""
        return self.calendar_year or self.year


@dataclass(frozen=True, kw_only=True)
class Plan:
    """One budget under one priority. `too_dear` names the assets that may need a job which no year can pay for.

    `laws` is the band from the estimates' errors, and `band` has drift too. Where the cohort model does not cover the
    plan, its `verdict`, `gap` and `analytic` are None.
    """

    money: Budget = field(repr=False)
    priority: str
    verdict: Verdict | None
    gap: Gap | None
    cycles_needed: int | None
    analytic: Projected | None
    simulated: PlanEstimate
    by_year: tuple[PlanYear, ...] = field(repr=False)
    too_dear: tuple[str, ...] = field(repr=False)
    laws: PlanBand | None = None
    band: PlanBand | None = None

    @property
    def budget(self) -> float | list[float | None] | None:
        """An amount a year, or a table's amounts. None is unlimited."""
        return self.money.value

    @property
    def name(self) -> str:
        return self.money.name

    @property
    def backlog(self) -> float:
        return self.by_year[-1].backlog

    @property
    def paid(self) -> float:
        """The part of the present value that the owner pays: all but the costs of conditions and of downtime."""
        return paid_by_owner({name: cost.value for name, cost in self.simulated.components.items()})

    @property
    def total(self) -> Interval:
        """What ranks priorities: the present value and the discounted backlog at the end."""
        return self.simulated.total

    @property
    def share(self) -> Interval:
        """The expected share of the watched conditions at the end."""
        return self.simulated.share

    @property
    def overruns(self) -> bool:
        """Whether failures alone may well cost more than some year's budget."""
        return any(year.overrun >= _OFTEN for year in self.by_year)

    def years(self) -> list[dict[str, Any]]:
        """With the ends of any bands. `band_low` and `band_high` are those of the share."""
        years = [dict(vars(year)) for year in self.by_year]
        for band, names in (self.laws, ("share_laws", "backlog_laws")), (self.band, ("band", "backlog_band")):
            for name, ends in zip(names, (band.shares, band.backlogs) if band else (), strict=False):
                for year, (low, high) in zip(years, ends, strict=True):
                    year |= {f"{name}_low": low, f"{name}_high": high}
        return years

    def to_dict(self) -> dict[str, Any]:
        return {
            **{
                key: getattr(self, key) for key in ("name", "budget", "priority", "verdict", "cycles_needed", "backlog")
            },
            **{key: (it := getattr(self, key)) and asdict(it) for key in ("gap", "analytic", "total", "share")},
            "paid": self.paid,
            "simulated": self.simulated.to_dict(),
            **({"laws": {key: getattr(self.laws, key) for key in ("low", "high", "known")}} if self.laws else {}),
            **({"band": {"low": self.band.low, "high": self.band.high}} if self.band else {}),
            "too_dear": self.too_dear,
            "by_year": self.years(),
        }


@dataclass(frozen=True)
class PriorityComparison:
    """At the budget of this `name`: `worst` less `benefit`, in the total and in the watched share at the end."""

    name: str
    total: Interval
    share: Interval


@dataclass(frozen=True)
class Target:
    """The least level `budget` that meets the `limit` under one priority, or None if none will do.

    The limit is clearly missed at `low`, and clearly met at `high`. `chance` is the probability that one replication
    meets it at that budget, and `plan` is the place of that plan; or if none will do, of the unlimited one. `share` is
    what that plan is expected to leave.

    Several targets have one budget and one `chance`: that of meeting all. With an `assurance`, that counts the
    estimates' errors and drift too.
    """

    condition: str
    limit: float
    priority: str
    budget: float | None
    low: float | None
    high: float | None
    chance: float | None
    overruns: bool  # as that plan does
    plan: int
    trials: tuple[BudgetTrial, ...] = field(repr=False)
    share: float
    assurance: float | None
    search: Search = field(repr=False, compare=False)
    chance_interval: Interval = field(repr=False)

    def to_dict(self) -> dict[str, Any]:
        document = {key: value for key, value in vars(self).items() if key not in ("search", "chance_interval")}
        if self.chance is not None:
            document |= {"chance_low": self.chance_interval.low, "chance_high": self.chance_interval.high}
        return document | {"trials": [trial._asdict() for trial in self.trials]}


@dataclass(frozen=True, kw_only=True)
class PlanResult(Result):
    """What each budget buys under each priority, and the verdict on the cohort model.

    It also has the members of every `cbmval.Result`, such as `to_dict`, `to_frame`, `plot` and `save`.

    Attributes
    ----------
    verdict : {"validated", "refuted", "inconclusive"} or None
        The worst of the plans' verdicts on the cohort model's present value. None with ties or commitments, which that
        model does not cover.
    plans : tuple of Plan
        One for each budget and priority, running through the priorities within each budget. Each has its `budget`,
        `priority`, `verdict`, `gap`, `analytic`, `simulated`, `backlog`, `total`, `share`, `too_dear` and `by_year`;
        the part of its present value that is `paid` by the owner; and any `band`.
    comparisons : tuple of PriorityComparison
        With both priorities, for each budget: `worst` less `benefit`, in the `total` and in the watched `share`.
    target : Target or None
        The least level `budget` that meets the targets under the first priority. None if none was set.
    targets : tuple of Target
        The same, for each priority, and within that for each target.
    policy : Policy or None
        The assets' policy, or None where their policies differ.
    present_value : float
        Of the first plan over the horizon, as simulated.

    Methods
    -------
    work(plan=0)
        Give a DataFrame of the first year's jobs in order, and whether each is funded, under one of the `plans`.
    programme()
        Give a DataFrame with a row for each of the fleet's: its probability of a job in each year of the first plan,
        and the likely year and kind of its first.
    """

    command = "plan"
    files = (
        "work.csv",
        "programme.csv",
        *(
            f"{name}.png"
            for name in ("budgets", "shares", "conditions", "spending", "priorities", "target", "work", "gaps")
        ),
    )
    scenario: Scenario = field(repr=False)
    policy: Policy | None
    plans: tuple[Plan, ...]
    comparisons: tuple[PriorityComparison, ...]
    targets: tuple[Target, ...]
    cross_check: dict[str, int] | None = None
    steps: int | None  # in a year, of the cohort model
    jobs: list[FirstYearJob] = field(repr=False, compare=False)  # the first year's, under the first plan
    tied: int = field(repr=False)  # how many of those are equal where the money runs out
    job_counts: JobCounts = field(repr=False, compare=False)
    request: PlanRequest = field(repr=False, compare=False)
    solved: list[Solved[Prepared]] = field(repr=False, compare=False)

    @property
    def target(self) -> Target | None:
        """Under the first priority."""
        return self.targets[0] if self.targets else None

    @property
    def doubted(self) -> Plan:
        """The plan with the worst verdict, and of those the largest gap."""
        return min(self.plans, key=lambda it: (_WORST_FIRST.index(it.verdict), -abs(it.gap.relative if it.gap else 0)))

    @property
    def verdict(self) -> Verdict | None:
        return self.doubted.verdict

    @property
    def exit_code(self) -> int:
        return EXIT_CODES[self.verdict] if self.verdict else 0

    @property
    def present_value(self) -> float:
        """Of the first plan, as simulated."""
        return self.plans[0].simulated.present_value

    @property
    def watched(self) -> list[str]:
        """The conditions whose share is followed: the target's and all worse ones, or else the worst."""
        return [state.name for state in self.scenario.states[self.request.watch.state :]]

    @cached_property
    def today(self) -> list[float]:
        return shares_today(self.request.rows, len(self.scenario.states))

    def work(self, plan: int = 0) -> "pd.DataFrame":
        """The first year's jobs in order, under one of the `plans`. work.csv holds those of the first."""
        import pandas as pd

        if plan not in range(len(self.plans)):
            raise InputError(f"plan = {plan!r}: expected a place among the plans, from 0 to {len(self.plans) - 1}")
        chosen, rows, names = self.plans[plan], self.request.rows, self.scenario.state_names
        has_counts, has_sizes = any(row.assets > 1 for row in rows), any(row.size != 1 for row in rows)

        def line(rank: int, work: FirstYearJob) -> dict[str, Any]:
            found = {"name": work.row.name, **({"number": work.number} if has_counts else {}), "rank": rank}
            found |= {"job": work.job, "price": _without_noise(work.price), "funded": work.funded}
            if self.request.promised:
                found["committed"] = work.is_committed
            found["condition"] = names[work.row.start.condition]
            if len(self.scenario.levels) > 1:
                found["level"] = self.scenario.levels[work.row.start.level]
            if has_sizes:
                found["size"] = work.row.size
            found |= {"benefit": work.benefit, "budget": chosen.money.amounts[0], "priority": chosen.priority}
            return with_carried(found, work.row.carried)

        jobs = self._jobs_of(chosen) if plan else self.jobs
        return pd.DataFrame([line(*pair) for pair in enumerate(jobs, 1)], columns=None if jobs else _WORK_COLUMNS)

    def programme(self) -> "pd.DataFrame":
        """The table that programme.csv holds."""
        if not self.job_counts.replications:
            raise InputError("The run was interrupted before any asset's jobs were counted; resume it.")
        return self._programme(for_csv=False)

    def rows(self) -> list[dict[str, Any]]:
        return [
            {"plan": plan.name, "priority": plan.priority}
            | {key: value for key, value in year.items() if not isinstance(value, dict)}
            | {
                f"share in {name}{ending}": share
                for key, ending in (("conditions", ""), ("conditions_p10", " (p10)"), ("conditions_p90", " (p90)"))
                for name, share in year[key].items()
            }
            for plan in self.plans
            for year in plan.years()
        ]

    def _programme(self, *, for_csv: bool) -> "pd.DataFrame":
        first_year = self.plans[0].by_year[0].number
        return programme_table(self.job_counts, self.request.rows, self.scenario, first_year, for_csv=for_csv)

    def _jobs_of(self, plan: Plan) -> list[FirstYearJob]:
        kinds = [item.solution for item in self.solved]
        return first_year(self.request, kinds, ranks_by(plan.priority, kinds), plan.money.amounts[0])

    def _discounting(self) -> list[Fact]:
        return [discounting_fact(self.scenario)]

    def _other_files(self) -> dict[str, str | bytes]:
        files: dict[str, str | bytes] = {"work.csv": as_csv(self.work())}
        return files | (
            {"programme.csv": as_csv(self._programme(for_csv=True))} if self.job_counts.replications else {}
        )

    def _body(self) -> dict[str, Any]:
        funded = [work.price for work in self.jobs if work.funded]
        return {
            "verdict": self.verdict,
            "policy": self.policy and list(self.policy),
            "rule": self.rule,
            "years": self.request.years,
            "assets": sum(row.assets for row in self.request.rows),
            "watched": self.watched,
            "plans": [plan.to_dict() for plan in self.plans],
            "comparisons": [asdict(comparison) for comparison in self.comparisons],
            "target": self.target and self.target.to_dict(),
            "targets": [target.to_dict() for target in self.targets],
            "first_year": {"jobs": len(self.jobs), "funded": len(funded), "spent": sum(funded), "tied": self.tied},
            "carry_over": self.request.carry_over,
            "ties": self.request.ties.words,
            "committed": len(self.request.promised),
            "tolerance": self.request.settings.tolerance,
            "steps": self.steps,
            "cross_check": self.cross_check,
            "settings": self.request.settings.to_dict(),
        }


def _without_noise(price: float) -> float:
    """A size times a fee may come to 11211.199999999999, where an owner expects 11211.2."""
    return float(f"{price:.14g}")
