"""Whether the user's code may go to the workers. Where it may not, it runs here, and so gives the same result."""

from collections.abc import Callable, Iterable
from contextlib import closing
from dataclasses import replace
from functools import partial

import numpy as np

from cbm.errors import InputError, ResourceError, warn
from cbm.policies.policy import Policy
from cbm.scenario import Scenario
from cbm.user_code.code import UserCode
from cbm.user_code.model import Model
from sim.engine import Simulator
from sim.streams import DEFAULT_SEED
from sim.system import Block
from validation.running.pools import Pool
from validation.running.settings import Settings
from validation.sides.given import GivenCode
from validation.sides.protocols import Sampling
from validation.sides.trial import trial_of

_PROBE_CYCLES = 32
Probe = Callable[[], list[float]]  # a brief piece of work with the user's code


def for_workers(settings: Settings, sent: Iterable[UserCode]) -> Settings:
    """With one worker, if some of the code cannot be sent."""
    if settings.workers == 1 and not settings.scheduler:
        return settings
    for reason in filter(None, (code.why_not_portable() for code in sent)):
        if settings.scheduler:
            raise InputError(f"{reason}. Run it without the scheduler.")
        warn(f"{reason}, so it runs on one worker.")
        return replace(settings, workers=1)
    return settings


def is_same_on(pool: Pool, probe: Probe) -> bool:
    """Whether it gives the same numbers on a worker as here, but for rounding."""
    if pool.submit is None:
        return True
    with closing(pool.map(_numbers_of, [(probe,)])) as results:
        there, here = next(results), _numbers_of(probe)
    if len(here) == len(there) and np.allclose(here, there, rtol=1e-6, atol=0):
        return True
    warn(
        "Your code gave other results on a worker than in this process, so it runs here alone. It may draw from a "
        "global generator, or need something that only this process has. Or Numba has kept the value that a global "
        "had when it compiled; then define the function again."
    )
    return False


def _numbers_of(probe: Probe) -> list[float]:
    """No numbers if it fails. The run itself reports that, if it gets that far."""
    try:
        return probe()
    except ResourceError:
        raise
    except (InputError, ArithmeticError):
        return []


def probe_block(simulator: Simulator[Block]) -> list[float]:
    return simulator.block(0, min(_PROBE_CYCLES, simulator.largest_block)).records.mean(axis=-1).ravel().tolist()


def probe_of(code: GivenCode, scenario: Scenario | Model, policy: Policy | None, claimed: float | None) -> Probe | None:
    """For both sides of one case, if either is the user's."""
    return partial(_probe_trial, code, scenario, policy, claimed) if code.by_role else None


def _probe_trial(
    code: GivenCode, scenario: Scenario | Model, policy: Policy | None, claimed: float | None
) -> list[float]:
    trial = trial_of(scenario, policy, code, claimed)
    if not code.engine:
        return [trial.analytic.cost]
    return [trial.analytic.cost, *probe_block(trial.real.simulator(Sampling(code.engine, DEFAULT_SEED)))]
