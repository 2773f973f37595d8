"""What `cbmval validate` finds: its fields, its JSON and its table."""

from dataclasses import asdict, astuple, dataclass, field
from typing import Any

from analytic.solution import Solution
from cbm.policies.policy import Policy
from cbm.policies.rule import policy_name
from cbm.scenario import Scenario
from cbm.user_code.code import UserCode
from cbm.user_code.model import Model
from validation.judged import Judged
from validation.result import for_ever
from validation.running.settings import Settings
from validation.sides.protocols import Claim
from validation.statistics.estimate import Estimate
from validation.statistics.verdict import Gap, Verdict, unseen_cost
from validation.studies.validate.caveats import caveats, on_unseen_events
from validation.studies.validate.diagnosis import Diagnosis


@dataclass(frozen=True)
class CrossCheck:
    """A brief run of the SimPy model, which agreed with the compiled engine."""

    cost: float
    low: float
    high: float
    cycles: int
    agree: bool = True


class ComparedCosts:
    """What a verdict on a long-run cost can say, whether the real one was simulated or solved."""

    scenario: Scenario | Model
    verdict: Verdict
    gap: Gap
    tolerance: float
    cycles_needed: int | None
    policy: Policy | None
    rule: str | None
    analytic: Solution | Claim
    simulated: Estimate | None
    exact: Solution | None
    warnings: tuple[str, ...]

    @property
    def real_cost(self) -> float:
        """The one that the gap is measured against."""
        real = self.simulated or self.exact
        assert real is not None
        return real.cost

    @property
    def simulates_user_code(self) -> bool:
        return self.simulated is not None and self.simulated.dominated is not None

    @property
    def unseen_cost(self) -> float | None:
        if self.simulated is None or not self.simulates_user_code:
            return None
        real = self.simulated.interval(self.gap.confidence)
        return unseen_cost(self.analytic.cost, real, self.verdict, self.tolerance, self.simulated.years)

    @property
    def source(self) -> str:
        """Of the cost that was judged: our "surrogate", the user's "function", or a "claimed" figure."""
        return self.analytic.source if isinstance(self.analytic, Claim) else "surrogate"

    @property
    def policy_name(self) -> str:
        """As --policy takes it. Empty for a model."""
        return policy_name(self.scenario, self.policy) if isinstance(self.scenario, Scenario) and self.policy else ""

    @property
    def hidden_errors(self) -> list[str]:
        """Where the surrogate is wrong in a way that the total hides."""
        return caveats(self.analytic, self.simulated, self.exact, self.tolerance)

    @property
    def caveats(self) -> list[str]:
        if self.unseen_cost is None or self.simulated is None:
            return self.hidden_errors
        return [*self.hidden_errors, on_unseen_events(self.simulated.cycles, self.unseen_cost)]

    def summary(self) -> dict[str, Any]:
        return {
            "verdict": self.verdict,
            "policy": self.policy and list(self.policy),
            "rule": self.rule,
            "gap": asdict(self.gap),
            "caveats": self.caveats,
            "tolerance": self.tolerance,
            "cycles_needed": self.cycles_needed,
            **({"unseen_cost": self.unseen_cost} if self.simulates_user_code else {}),
            "analytic": {**_figures(self.analytic, self.scenario), "source": self.source},
            "exact": self.exact and _figures(self.exact, self.scenario),
            "simulated": self.simulated and self.simulated.to_dict(),
        }


@dataclass(frozen=True, kw_only=True)
class SolvedCase(ComparedCosts):
    """A verdict by the exact solver. The gap's interval is that solver's numerical error."""

    scenario: Scenario | Model = field(repr=False)
    verdict: Verdict
    gap: Gap
    tolerance: float
    policy: Policy | None
    rule: str | None
    analytic: Solution | Claim
    exact: Solution
    warnings: tuple[str, ...] = ()
    simulated: None = None
    cycles_needed: None = None


@dataclass(frozen=True, kw_only=True)
class ValidateResult(Judged, ComparedCosts):
    """The verdict on a surrogate's cost, or a claimed one, against the simulated real system. Costs are per year.

    It also has the members of every `cbmval.Result`, such as `to_dict`, `to_frame`, `plot` and `save`.

    Attributes
    ----------
    verdict : {"validated", "refuted", "inconclusive"}
        Whether the gap's whole interval lies inside the tolerance, outside it, or neither.
    gap : Gap
        (analytic - real) / real as `relative`, with its interval from `low` to `high`.
    policy : Policy or None
        The policy that was priced. A model of your own has none.
    analytic : Solution or Claim
        The surrogate's `cost` and `components`, or the claimed `cost` alone.
    exact : Solution or None
        The real system's figures from the exact solver, or None where that does not apply.
    simulated : Estimate
        The real system's `cost` by regenerative simulation, with `low`, `high`, `standard_error`, `components`, the
        number of `cycles`, and whether the run `converged`.
    cross_check : CrossCheck or None
        A brief run of the SimPy model, which agreed with the compiled engine. None if none was made.
    diagnosis : Diagnosis or None
        For a refuted surrogate: the main `cause` of the gap, the `change` that it makes to the cost, and the least
        change of settings that passes (`remedy`), if one does. For a transition matrix, `counted_gap` is the gap that
        would remain with the counted matrix.
    tolerance : float
        The largest acceptable gap, as a fraction.
    caveats : list of str
        Where the surrogate is wrong in a way that the total hides, and what a run of your own code cannot exclude.
    unseen_cost : float or None
        Where your own code was simulated: an event that the run never met would change the verdict only if it cost
        this much. None for our own asset, and without a verdict.
    cycles_needed : int or None
        For an inconclusive verdict, about how many cycles would decide it. None unless a run within the cap would.

    Methods
    -------
    plot_convergence(ax=None)
        Draw the running estimate with its interval, against the analytic figure and the tolerance.
    """

    command, files = "validate", ("convergence.png", "densities.png", "sojourns.png", "history.png")
    policy: Policy | None
    analytic: Solution | Claim
    simulated: Estimate
    exact: Solution | None
    cross_check: CrossCheck | None = None
    diagnosis: Diagnosis | None = None
    settings: Settings = field(repr=False)
    asset_class: UserCode | None = field(default=None, repr=False, compare=False)

    def _cost(self) -> float | None:
        return self.simulated.cost

    def _body(self) -> dict[str, Any]:
        history = [dict(zip(("cycles", "cost", "standard_error"), row, strict=True)) for row in self.simulated.history]
        plain = {
            cycles: {"plain": cost, "plain_standard_error": error}
            for cycles, cost, error in self.simulated.plain_history
        }
        history = [row | plain.get(int(row["cycles"]), {}) for row in history]
        cross_check = self.cross_check and asdict(self.cross_check)
        return self.summary() | {
            "cross_check": cross_check,
            "diagnosis": self.diagnosis and self.diagnosis.to_dict(),
            "settings": self.settings.to_dict(),
            "convergence": history,
        }

    def rows(self) -> list[dict[str, Any]]:
        """A component that only one side names has nothing for the other."""
        analytic, exact, rows = _costs(self.analytic), _costs(self.exact), []
        real = self.simulated.components | {"total": self.simulated.interval()}
        for name in sorted(real | analytic, key=lambda name: name == "total"):
            row = {"component": name, "analytic": analytic.get(name), "exact": exact.get(name)}
            simulated = astuple(real[name]) if name in real else [None] * 4
            rows.append(row | dict(zip(("simulated", "low", "high", "standard_error"), simulated, strict=True)))
        return rows


def _figures(solution: Solution | Claim, scenario: Scenario | Model) -> dict[str, Any]:
    figures = solution.figures() if isinstance(solution, Solution) else asdict(solution)
    figures = {name: value for name, value in figures.items() if name != "state_probabilities" and value != {}}
    return figures | {"present_value": for_ever(scenario, solution.cost)}


def _costs(solution: Solution | Claim | None) -> dict[str, float]:
    return {} if solution is None else solution.components | {"total": solution.cost}
