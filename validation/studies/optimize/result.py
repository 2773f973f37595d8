"""What `cbmval optimize` finds: its fields, its JSON and its table."""

from dataclasses import dataclass, field
from typing import Any

from analytic.search.ranking import Ranking
from analytic.surrogate.fit import Surrogate
from cbm.policies.policy import Policy
from cbm.scenario import Scenario
from validation.result import Result
from validation.studies.optimize.savings import Savings
from validation.studies.optimize.selection import SelectedPolicy
from validation.studies.optimize.solved import PricedPolicy, entry

_RUNNERS_UP = 5
_LEVEL = 1e-6  # a fraction of the cost that the solvers' search does not resolve


@dataclass(frozen=True, kw_only=True)
class OptimizeResult(Result):
    """The cheapest policy, its nearest rivals, and what it saves. Costs are per year, and times in years.

    It also has the members of every `cbmval.Result`, such as `to_dict`, `to_frame`, `plot` and `save`.

    Attributes
    ----------
    policy : Policy
        The cheapest policy.
    cost : float
        Its cost, by the `model` that was asked for.
    inspection_interval : float
        The best interval in the range, or else the scenario's own.
    runners_up : list of PricedPolicy
        The next cheapest policies at that interval, up to five. Each has its `policy`, `inspection_interval`, `cost`
        and `rule`.
    by_interval : tuple of PricedPolicy
        The best policy at each interval tried. Empty without a range.
    savings : dict of str to Alternative
        The `cost` of each alternative, and the rule's `saving` against it: "run_to_failure" and, where they can be
        priced, "age_replacement" and "practice".
    time_failed : float or None
        The share of time in hidden failure. None without hidden failure, or where it could not be found reliably.
    selection : SelectedPolicy or None
        Set by a search by simulation, or with a surrogate of your own: the real system's `winner` and its `estimate`,
        the `surrogate_choice`, and the `regret` of following that instead.
    """

    command, files = "optimize", ("ranking.png", "interval.png")
    scenario: Scenario = field(repr=False)
    model: str
    policy: Policy
    cost: float
    inspection_interval: float
    by_interval: tuple[PricedPolicy, ...] = field(repr=False)
    savings: Savings
    time_failed: float | None = None
    selection: SelectedPolicy | None
    chosen: Surrogate = field(repr=False, compare=False)  # at the best interval
    ranking: Ranking = field(repr=False, compare=False)

    @property
    def runners_up(self) -> list[PricedPolicy]:
        """The next cheapest policies at the same inspection interval."""
        costs = enumerate(self.ranking.costs[: 1 + _RUNNERS_UP].tolist())
        return [
            entry(self.chosen, self.inspection_interval, self.ranking.policy(row), cost) for row, cost in costs if row
        ]

    @property
    def chosen_by(self) -> SelectedPolicy | None:
        """The selection, unless it was run only to find the regret of the user's surrogate."""
        return self.selection if self.model == "simulation" else None

    @property
    def interval_edge(self) -> float | None:
        """An end of the range that is as cheap as the chosen interval, as far as the search can tell. Else None."""
        tolerance = (self.chosen_by and self.chosen_by.interval_tolerance) or _LEVEL
        ends = self.by_interval[:1] + self.by_interval[-1:]
        if self.inspection_interval in (end.inspection_interval for end in ends):
            return self.inspection_interval
        # Where the exact solver chose the interval, the ends have its costs, and `cost` is simulated.
        least = self.chosen_by.exact_best.cost if self.chosen_by and self.chosen_by.exact_best else self.cost
        return next((end.inspection_interval for end in ends if end.cost <= least + tolerance * abs(least)), None)

    def _cost(self) -> float | None:
        return self.cost

    def _body(self) -> dict[str, Any]:
        return {
            "model": self.model,
            "policy": list(self.policy),
            "cost": self.cost,
            **({} if self.time_failed is None else {"time_failed": self.time_failed}),
            "inspection_interval": self.inspection_interval,
            **({"interval_edge": self.interval_edge} if self.by_interval else {}),
            "policies": len(self.ranking.costs),
            "runners_up": [{**item.to_dict(), "extra_cost": item.cost - self.cost} for item in self.runners_up],
            "by_interval": [item.to_dict() for item in self.by_interval],
            "savings": {name: vars(alternative) for name, alternative in self.savings.items()},
            "selection": self.selection and self.selection.to_dict(),
        }

    def rows(self) -> dict[str, Any]:
        thresholds, costs = self.ranking[:2]
        columns: dict[str, Any] = {
            f"threshold_{level}": row for level, row in zip(self.scenario.levels[::-1], thresholds.T, strict=True)
        }
        if self.scenario.repair:
            columns["repair_from"] = [repairs.start for repairs in self.ranking.repairs]
        if self.scenario.repair and self.scenario.hidden_failure:
            columns["failed"] = ["repair" if repairs.failed else "replace" for repairs in self.ranking.repairs]
        return columns | {"cost": costs, "extra_cost": costs - self.cost}
