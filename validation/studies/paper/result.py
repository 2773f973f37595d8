"""What `cbmval paper` finds: its fields, its JSON and its table."""

from dataclasses import asdict, dataclass, field
from typing import Any

from analytic.search.ranking import Ranking
from analytic.surrogate.fit import PhaseFit
from cbm.scenario import Scenario
from validation.result import Result

TITLE = "Condition-based Maintenance for Long-Life Assets with Exposure to Operational and Environmental Risks"
# For each table of phases: the fit that it stands for, and the optimum that the paper prints for it.
PRINTED = {"Table 2": ("four-moments", "4,6,6", "4667.40"), "Table 4": ("three-moments", "6,6,6", "4706.40")}


@dataclass(frozen=True)
class Finding:
    """A printed figure and ours. It agrees when ours, rounded as the paper rounds, reads the same."""

    name: str
    printed: str
    ours: str

    @property
    def status(self) -> str:
        return "agrees" if self.printed == self.ours else "differs"


@dataclass(frozen=True)
class PhaseRow:
    """A row of Table 2 or 4, shortest phase first, with the table's own D for the printed phases and for ours."""

    table: str
    phases: Finding
    printed_distance: float
    least_distance: float


@dataclass(frozen=True)
class Outcome:
    """The policy that a fit chooses, the cost that it predicts, and the exact cost under two readings."""

    fit: str
    policy: str
    predicted: float
    true_cost: float
    true_cost_by_age: float

    @property
    def error(self) -> float:
        return self.predicted / self.true_cost - 1


@dataclass(frozen=True, kw_only=True)
class PaperResult(Result):
    """The source paper's figures, recomputed beside the printed ones.

    It also has the members of every `cbmval.Result`, such as `to_dict`, `to_frame`, `plot` and `save`.

    Attributes
    ----------
    findings : tuple of Finding
        Each figure's `name`, its `printed` value and `ours`, and its `status`: "agrees" or "differs".
    outcomes : dict of str to Outcome
        By fit or printed table of phases: the `policy` that it chooses, its `predicted` cost, and the exact
        `true_cost`.
    fourth_moment : dict of str to float
        What matching four moments gains over three, as fractions of the true cost: in "cost_error", "true_cost" and
        "true_cost_by_age". Negative is a loss.
    """

    command, files = "paper", ("figure2.png", "figure3.png", "figure5.png", "figure6.png")
    scenario: Scenario = field(repr=False)
    findings: tuple[Finding, ...]
    phase_rows: tuple[PhaseRow, ...]
    outcomes: dict[str, Outcome]
    gamma_fits: dict[int, PhaseFit] = field(repr=False)  # Figure 3, by number of phases
    ranking: Ranking = field(repr=False, compare=False)  # Figure 5
    curves: dict[str, list[tuple[float, float]]] = field(repr=False)  # Figure 6: predicted and exact cost by a

    @property
    def fourth_moment(self) -> dict[str, float]:
        """What four moments gain over three, as fractions of the true cost. Negative is a loss."""
        four, three = self.outcomes["four-moments"], self.outcomes["three-moments"]
        return {
            "cost_error": abs(three.error) - abs(four.error),
            "true_cost": 1 - four.true_cost / three.true_cost,
            "true_cost_by_age": 1 - four.true_cost_by_age / three.true_cost_by_age,
        }

    def _body(self) -> dict[str, Any]:
        return {
            "paper": TITLE,
            "findings": self.rows(),
            "outcomes": [asdict(outcome) | {"error": outcome.error} for outcome in self.outcomes.values()],
            "fourth_moment_gain": self.fourth_moment,
        }

    def rows(self) -> list[dict[str, Any]]:
        rows = [asdict(finding) | {"status": finding.status} for finding in self.findings]
        return rows + [
            asdict(row.phases)
            | {"name": f"{row.table}: {row.phases.name}", "status": row.phases.status}
            | {"printed_distance": row.printed_distance, "least_distance": row.least_distance}
            for row in self.phase_rows
        ]
