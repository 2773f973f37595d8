"""What `cbmval check` finds: its fields, its JSON and its table."""

from dataclasses import dataclass, field
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, Field

from cbm.scenario import Scenario
from cbm.scenario.parts import PhaseReading
from cbm.user_code.model import Model
from validation.cases.table import with_carried
from validation.result import Result
from validation.shell import command_line

FALSE_ALARM = 0.001  # for the whole suite


class Measurement(BaseModel):
    """A case of a baseline: its gap, and the gap's standard error, which is 0 from the exact solver."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)
    name: str
    changes: dict[str, Any]
    policy: tuple[int | str, ...]
    substates: tuple[int, ...]
    method: Literal["exact", "simulation"]
    analytic: float
    real: float
    gap: float
    standard_error: float = Field(ge=0)
    numerical_error: float = Field(default=0.0, ge=0)
    surrogate_reading: PhaseReading | None = None  # release 1.0 stored none, and its surrogate always saw the stage
    claimed: bool = False  # whether `analytic` is a figure from a table of cases


@dataclass(frozen=True)
class BaselineComparison:
    """A case is worse when the size of its gap is past `allowed`."""

    recorded: Measurement
    now: Measurement
    allowed: float
    carried: dict[str, Any] = field(default_factory=dict)

    @property
    def worse(self) -> bool:
        return abs(self.now.gap) > self.allowed


@dataclass(frozen=True, kw_only=True)
class CheckResult(Result):
    """A suite's gaps against those of its baseline.

    It also has the members of every `cbmval.Result`, such as `to_dict`, `to_frame`, `plot` and `save`.

    Attributes
    ----------
    passed : bool
        Whether no case got worse.
    worse : list of str
        The names of the cases that got worse.
    cases : tuple of BaselineComparison
        Each case as `recorded` and as measured `now`, with the size of gap that is `allowed`.
    recorded : bool
        True when the baseline was written rather than checked.
    """

    command, files = "check", ("baseline.png",)
    baseline: str
    cases: tuple[BaselineComparison, ...] = field(repr=False)
    slack: float
    recorded: bool
    scenarios: dict[str, Scenario | Model] = field(repr=False)  # by case
    changes: tuple[str, ...] = ()
    claims: str = ""  # what became of any claimed costs, as they were recorded

    @property
    def worse(self) -> list[str]:
        """The names of the cases that got worse."""
        return [case.now.name for case in self.cases if case.worse]

    @property
    def passed(self) -> bool:
        return not self.worse

    @property
    def exit_code(self) -> int:
        return 0 if self.passed else 1

    @property
    def repeat(self) -> str:
        return command_line(["cbmval", self.command, self.baseline, *self.origin, *self.flags])

    def _needs(self) -> list[str]:
        overwrite = [f"Add --overwrite to replace {self.baseline}."] if self.recorded else []
        return [*super()._needs(), *overwrite]

    def _body(self) -> dict[str, Any]:
        figures = {name: getattr(self, name) for name in ("baseline", "recorded", "passed", "worse", "slack")}
        cases = [
            row | case.now.model_dump(exclude={"claimed"}) for row, case in zip(self.rows(), self.cases, strict=True)
        ]
        return figures | {"false_alarm_rate": FALSE_ALARM, "cases": cases}

    def rows(self) -> list[dict[str, Any]]:
        left_out = {"changes", "substates", "surrogate_reading", "numerical_error"}
        left_out |= set() if any(case.now.claimed for case in self.cases) else {"claimed"}
        return [
            with_carried(case.now.model_dump(exclude=left_out), case.carried)
            | {"policy": ",".join(map(str, case.now.policy)), "recorded_gap": case.recorded.gap}
            | {"allowed_gap": case.allowed, "worse": case.worse}
            for case in self.cases
        ]
