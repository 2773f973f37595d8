"""All that the harness asks of a simulator and of a surrogate.

The estimator, the runner, the verdict, sweeps, baselines and the convergence plot stand on these two alone.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Literal, NamedTuple, Protocol

from analytic.search.ranking import Ranking
from analytic.solution import Solution
from cbm.policies.policy import Policy
from cbm.scenario import Scenario
from cbm.user_code.model import Model
from sim.engine import Simulator
from sim.streams import Purpose
from sim.system import Block
from validation.statistics.estimator import Estimator


class Sampling(NamedTuple):
    """How a simulator is to be run. The fields are the arguments of `sim.engine.prepare`."""

    engine: str
    seed: int
    purpose: Purpose = Purpose.ESTIMATE
    sample: int = 0
    reduce_variance: bool = False
    length: Callable[[float], float] = lambda variance: math.inf
    on_compile: Callable[[], None] = lambda: None


class SimulatorSide(Protocol):
    """The real system. Its scenario and policy name its job in a checkpoint."""

    @property
    def scenario(self) -> Scenario | Model: ...

    @property
    def policy(self) -> Policy | None: ...

    def simulator(self, sampling: Sampling) -> Simulator[Block]:
        """It gives blocks of independent cycles, each from a numbered random stream."""

    def estimator(self, confidence: float, simulator: Simulator[Block], cap: int) -> Estimator:
        """The ratio estimator, with whatever this side can add. The run will stop at `cap` cycles regardless."""

    def exact(self) -> Solution | None:
        """An extra: its figures without sampling, where they are known."""


@dataclass(frozen=True)
class Claim:
    """A cost from elsewhere, judged in our surrogate's place: a bare figure, or what the user's function returned."""

    cost: float
    components: dict[str, float] = field(default_factory=dict)
    source: Literal["claimed", "function"] = "claimed"


class SurrogateSide(Protocol):
    def price(self, policy: Policy | None) -> Solution | Claim:
        """The long-run cost a year, perhaps by component. A whole model has no policy."""

    def price_policies(self) -> Ranking:
        """That of every ordered policy, so that it can choose one."""
