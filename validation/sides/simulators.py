"""The simulators: our asset or the user's subclass of it, and a whole model of the user's."""

from dataclasses import dataclass, replace

import numpy as np

from analytic.solution import Solution
from cbm.policies.policy import Policy
from cbm.scenario import Scenario
from cbm.user_code.code import UserCode
from cbm.user_code.model import Model
from sim.engine import Simulator, prepare, prepare_model
from sim.system import Block, System
from validation.sides.protocols import Sampling
from validation.statistics.asset_estimator import AssetEstimator
from validation.statistics.estimate import LEAST_CYCLES
from validation.statistics.estimator import Estimator
from validation.subject import Subject

# Nothing shows that a model has a rare event until one comes. So a run to a precision has this many cycles, if they
# take no more than this many events: it then misses an event of 1 in 2,000 cycles less than once in a hundred runs.
_SAFER_CYCLES, _SAFER_EVENTS = 10_000, 2_000_000


@dataclass(frozen=True)
class AssetSide:
    """The `subject` places the sub-state boundaries by the scenario alone, whichever surrogate is on trial."""

    subject: Subject
    asset_class: UserCode | None = None

    @property
    def scenario(self) -> Scenario:
        return self.subject.scenario

    @property
    def policy(self) -> Policy:
        return self.subject.policy

    @property
    def system(self) -> System:
        return replace(self.subject.system, asset_class=self.asset_class)

    def simulator(self, sampling: Sampling) -> Simulator[Block]:
        return prepare(self.system, **sampling._asdict())

    def estimator(self, confidence: float, simulator: Simulator[Block], cap: int) -> Estimator:
        return AssetEstimator(self.system, confidence, simulator.pilots)

    def exact(self) -> Solution | None:
        """The exact solver knows nothing of a subclass."""
        return None if self.asset_class else self.subject.exact()


@dataclass(frozen=True)
class ModelSide:
    scenario: Model
    policy: None = None

    def simulator(self, sampling: Sampling) -> Simulator[Block]:
        return prepare_model(self.scenario, sampling.seed, sampling.sample)

    def estimator(self, confidence: float, simulator: Simulator[Block], cap: int) -> Estimator:
        affordable = min(_SAFER_EVENTS / simulator.events_per_cycle, cap)
        return Estimator(confidence, int(np.clip(affordable, LEAST_CYCLES, _SAFER_CYCLES)))

    def exact(self) -> None:
        return None
