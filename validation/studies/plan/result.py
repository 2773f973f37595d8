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
from validation.fleets.words import discounting_fact
from validation.render.page import Fact
from validation.render.save import as_csv
from validation.result import Result
from validation.statistics.plans import PlanEstimate
from validation.statistics.verdict import EXIT_CODES, Gap, Verdict
from validation.studies.plan.band import PlanBand
from validation.studies.plan.budgets import Budget
from validation.studies.plan.kinds import Prepared, ranks_by
from validation.studies.plan.request import PlanRequest
from validation.studies.plan.target import BudgetTrial
from validation.studies.plan.work import FirstYearJob, first_year

if TYPE_CHECKING:
    import pandas as pd

_OFTEN = 0.01  # a probability of overrunning a year's budget that is worth telling
_WORST_FIRST: tuple[Verdict, ...] = ("refuted", "inconclusive", "validated")
_WORK_COLUMNS = ("name", "rank", "job", "price", "funded", "condition", "benefit", "budget", "priority")


@dataclass(frozen=True)
class PlanYear:
    """Undiscounted means, with the 10th and 90th percentiles of some. `p10` and `p90` are those of `spent`.

    `spent` is the fees of the jobs that were funded, and `emergencies` those of failures that were replaced at once.
    `overrun` is the probability that the year before's cost more than this year's budget. The `backlog` and the shares
    by size are at the year's end, where `share` is that of the watched conditions together.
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
    analytic_spent: float
    analytic_backlog: float
    analytic_share: float

    @property
    def number(self) -> int:
        """As a reader would count it."""
        return self.calendar_year or self.year


@dataclass(frozen=True, kw_only=True)
class Plan:
    """One budget under one priority. `too_dear` names the assets that may need a job which no year can pay for."""

    money: Budget = field(repr=False)
    priority: str
    verdict: Verdict
    gap: Gap
    cycles_needed: int | None
    analytic: Projected
    simulated: PlanEstimate
    by_year: tuple[PlanYear, ...] = field(repr=False)
    too_dear: tuple[str, ...] = field(repr=False)
    laws: PlanBand | None = None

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
    def total(self) -> Interval:
        """What ranks plans: the present value and the discounted backlog at the end."""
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
        """With the ends of the band from the sojourn-time distributions, if there is one."""
        years = [dict(vars(year)) for year in self.by_year]
        if self.laws:
            for year, share, backlog in zip(years, self.laws.shares, self.laws.backlogs, strict=True):
                year["share_laws_low"], year["share_laws_high"] = share
                year["backlog_laws_low"], year["backlog_laws_high"] = backlog
        return years

    def to_dict(self) -> dict[str, Any]:
        return {
            **{
                key: getattr(self, key) for key in ("name", "budget", "priority", "verdict", "cycles_needed", "backlog")
            },
            **{key: asdict(getattr(self, key)) for key in ("gap", "analytic", "total", "share")},
            "simulated": self.simulated.to_dict(),
            **({"laws": {key: getattr(self.laws, key) for key in ("low", "high", "known")}} if self.laws else {}),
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
    meets it at that budget, and `plan` is the place of that plan; or if none will do, of the unlimited one.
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

    def to_dict(self) -> dict[str, Any]:
        return vars(self) | {"trials": [trial._asdict() for trial in self.trials]}


@dataclass(frozen=True, kw_only=True)
class PlanResult(Result):
    """What each budget buys under each priority, and the verdict on the cohort model.

    It also has the members of every `cbmval.Result`, such as `to_dict`, `to_frame`, `plot` and `save`.

    Attributes
    ----------
    verdict : {"validated", "refuted", "inconclusive"}
        The worst of the plans' verdicts on the cohort model's present value.
    plans : tuple of Plan
        One for each budget and priority, running through the priorities within each budget. Each has its `budget`,
        `priority`, `verdict`, `gap`, `analytic`, `simulated`, `backlog`, `total`, `share`, `too_dear` and `by_year`.
    comparisons : tuple of PriorityComparison
        With both priorities, for each budget: `worst` less `benefit`, in the `total` and in the watched `share`.
    target : Target or None
        The least level `budget` that meets the target under the first priority. None if no target was set.
    targets : tuple of Target
        The same, for each priority.
    policy : Policy or None
        The assets' policy, or None where their policies differ.
    present_value : float
        Of the first plan over the horizon, as simulated.

    Methods
    -------
    work(plan=0)
        Give a DataFrame of the first year's jobs in order, and whether each is funded, under one of the `plans`.
    """

    command = "plan"
    files = (
        "work.csv",
        *(f"{name}.png" for name in ("budgets", "conditions", "spending", "priorities", "target", "work", "gaps")),
    )
    scenario: Scenario = field(repr=False)
    policy: Policy | None
    plans: tuple[Plan, ...]
    comparisons: tuple[PriorityComparison, ...]
    targets: tuple[Target, ...]
    cross_check: dict[str, int] | None = None
    steps: int  # in a year, of the cohort model
    request: PlanRequest = field(repr=False, compare=False)
    solved: list[Solved[Prepared]] = field(repr=False, compare=False)

    @property
    def target(self) -> Target | None:
        """Under the first priority."""
        return self.targets[0] if self.targets else None

    @property
    def doubted(self) -> Plan:
        """The plan with the worst verdict, and of those the largest gap."""
        return min(self.plans, key=lambda plan: (_WORST_FIRST.index(plan.verdict), -abs(plan.gap.relative)))

    @property
    def verdict(self) -> Verdict:
        return self.doubted.verdict

    @property
    def exit_code(self) -> int:
        return EXIT_CODES[self.verdict]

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

    @cached_property
    def jobs(self) -> list[FirstYearJob]:
        """The first year's, under the first plan."""
        return self._jobs_of(self.plans[0])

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
            found["condition"] = names[work.row.start.condition]
            if len(self.scenario.levels) > 1:
                found["level"] = self.scenario.levels[work.row.start.level]
            if has_sizes:
                found["size"] = work.row.size
            found |= {"benefit": work.benefit, "budget": chosen.money.amounts[0], "priority": chosen.priority}
            return with_carried(found, work.row.carried)

        jobs = self._jobs_of(chosen) if plan else self.jobs
        return pd.DataFrame([line(*pair) for pair in enumerate(jobs, 1)], columns=None if jobs else _WORK_COLUMNS)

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

    def _jobs_of(self, plan: Plan) -> list[FirstYearJob]:
        kinds = [item.solution for item in self.solved]
        return first_year(self.request.rows, kinds, ranks_by(plan.priority, kinds), plan.money.amounts[0])

    def _discounting(self) -> list[Fact]:
        return [discounting_fact(self.scenario)]

    def _other_files(self) -> dict[str, str | bytes]:
        return {"work.csv": as_csv(self.work())}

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
            "first_year": {"jobs": len(self.jobs), "funded": len(funded), "spent": sum(funded)},
            "tolerance": self.request.settings.tolerance,
            "steps": self.steps,
            "cross_check": self.cross_check,
            "settings": self.request.settings.to_dict(),
        }


def _without_noise(price: float) -> float:
    """A size times a fee may come to 11211.199999999999, where an owner expects 11211.2."""
    return float(f"{price:.14g}")
