"""Blocks of cycles from the user's own code: a whole model, or a subclass of the asset.

We cannot see into such code, so each block is checked. A block must depend on its random stream alone. If it does not,
the same seed gives another result, and two workers may draw the same numbers.
"""

import copy
import random as python_random
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from itertools import chain
from types import GeneratorType
from typing import Any

import numpy as np
import simpy
from simpy.core import BoundClass, EmptySchedule

from cbm import limits
from cbm.numerics import Array
from cbm.user_code.code import UserCode, UserCodeError, blaming
from cbm.user_code.costs import UNNAMED, as_amount, by_name, cost_name, require_names
from cbm.user_code.fingerprint import SEEDING
from cbm.user_code.model import Model
from sim.system import Block

Run = Callable[[np.random.Generator, int], Block]
# For independent cycles the variance ratio is about 1. Even where a rare event is all that varies, it passes 6 only if
# so many fall in one call.
_CALLS, _CYCLES_A_CALL, _MOST_BETWEEN = 32, 128, 6
NOT_REPEATABLE = (
    "Your code is not repeatable: from the same seed it gave other cycles. It draws from a global generator (such as "
    "np.random or random) or one of its own, or keeps something from cycle to cycle. Workers and resumed runs may then "
    "share a stream of random numbers, which makes an interval too narrow. Draw only from the generator that it is "
    "given: `rng`, or in an Asset `self.random`."
)


@dataclass(frozen=True)
class CheckedRun:
    """A `run` of the user's `code`. Its errors are told as that code's, with the `circumstances` that repeat them."""

    run: Run
    code: UserCode
    circumstances: str

    def __call__(self, random: np.random.Generator, cycles: int) -> Block:
        """A block is run twice only if some other generator has moved meanwhile, which any thread may have caused."""
        before, stream = self._other_generators(), _twin(random)
        block = self.unwatched(random, cycles)
        if self._other_generators() == before:
            return block
        return block._replace(is_repeatable=_are_same(block, self.unwatched(stream, cycles)))

    def unwatched(self, random: np.random.Generator, cycles: int) -> Block:
        with blaming(self.code.name, self.circumstances):
            return self.run(random, cycles)

    def is_repeatable(self, random: np.random.Generator, cycles: int) -> bool:
        """By some cycles run twice. That also finds Numba's own generator, and state that is kept between cycles."""
        stream, untouched = _twin(random), _progress(random)
        block = self.unwatched(random, cycles)
        if not _are_same(block, self.unwatched(stream, cycles)):
            return False
        seems_random = np.ptp(block.records, axis=-1).any() or SEEDING & self.code.fingerprint.words
        if _progress(random) == untouched and seems_random:
            with blaming(self.code.name):
                raise UserCodeError(
                    "it draws nothing from `rng`, and gives the same cycles at every call, as if from a fixed seed. "
                    "A longer run would only repeat them. Draw every random number from `rng`."
                )
        return True

    def require_independent(self, random: np.random.Generator) -> None:
        """For a function that returns many cycles at once. By an analysis of variance, between its calls and within."""
        blocks = [self.unwatched(random, _CYCLES_A_CALL).records for _ in range(_CALLS)]
        for values in np.array([each[0] for each in blocks]), np.array([each[1:].sum(axis=0) for each in blocks]):
            between, within = _CYCLES_A_CALL * values.mean(axis=1).var(ddof=1), values.var(axis=1, ddof=1).mean()
            if between > _MOST_BETWEEN * within + 1e-20 * values.mean() ** 2:
                with blaming(self.code.name, self.circumstances):
                    raise UserCodeError(
                        "the cycles from one call are far more alike than those from different calls, so they are not "
                        "independent, and no interval would hold. Does some draw lack its `size`? If they are "
                        "stretches of one life, make each longer."
                    )

    def _other_generators(self) -> list[Any]:
        return list(map(_state_of, [python_random, np.random, *self.code.fingerprint.generators]))


def _twin(random: np.random.Generator) -> np.random.Generator:
    """It draws the same numbers, and spawns the same children, which a copy does only from NumPy 2 on."""
    bits = type(random.bit_generator)(copy.deepcopy(random.bit_generator.seed_seq))  # type: ignore[arg-type, unused-ignore]
    bits.state = random.bit_generator.state
    return np.random.Generator(bits)


def _progress(random: np.random.Generator) -> tuple[Any, int]:
    return _state_of(random), getattr(random.bit_generator.seed_seq, "n_children_spawned", 0)


def _are_same(first: Block, second: Block) -> bool:
    """But for the last bits, which a sum over several threads may change."""
    return first.records.shape == second.records.shape and np.allclose(first.records, second.records, 1e-9, 0)


def _state_of(generator: Any) -> Any:
    if isinstance(generator, python_random.SystemRandom):  # it has none, and never repeats itself
        return object()
    if hasattr(generator, "getstate"):
        return generator.getstate()
    if hasattr(generator, "get_state"):
        return _comparable(generator.get_state(legacy=False))
    return _comparable(getattr(generator, "bit_generator", generator).state)


def _comparable(state: Any) -> Any:
    if isinstance(state, dict):
        return list(map(_comparable, state.values()))
    return state.tobytes() if isinstance(state, np.ndarray) else state


def with_seed(seed: int, settings: str = "") -> str:
    """The circumstances of an error in a simulation."""
    return f"with {settings + ' and ' if settings else ''}seed {seed}, which repeat{'' if settings else 's'} it"


def run_of(model: Model, seed: int) -> CheckedRun:
    model.require_complete()
    return CheckedRun(partial(_run_model, model), model.code, with_seed(seed, model.in_words()))


def _run_model(model: Model, random: np.random.Generator, cycles: int) -> Block:
    simulate = _by_process if model.is_process else _by_arrays
    lengths, costs, events = simulate(model.function, model.given, random, cycles)
    _require_all(np.isfinite(lengths), lengths, "a cycle's length, which is not a finite number")
    _require_all(lengths >= 0, lengths, "a cycle's length, which cannot be negative")
    _require_all(lengths <= limits.MONEY, lengths, f"a cycle's length, which is past the limit of {limits.MONEY:g}")
    for name, amounts in costs.items():
        finite = f"{cost_name(name)}, which is not a finite number up to {limits.MONEY:g}"
        _require_all(np.abs(amounts) <= limits.MONEY, amounts, finite)
    return Block(np.array([lengths, *costs.values()]), None, None, events, tuple(costs))


def _require_all(are_sound: Any, values: Array, what: str) -> None:
    if not are_sound.all():
        raise UserCodeError(f"it gave {values[~are_sound][0]:g} as {what}")


_Cycles = tuple[Array, dict[str, Array], int]  # their lengths, their costs by component, and how many events they took


class _BriefEnvironment(simpy.Environment):
    """Quicker to make. SimPy binds to each new environment the kinds of event that its own class lists."""

    timeout = BoundClass(simpy.Timeout)


def _by_process(
    function: Callable[..., Any], given: dict[str, Any], random: np.random.Generator, cycles: int
) -> _Cycles:
    """Each cycle has an environment of its own, and ends when its process does, whatever others it has started."""
    lengths, returned, events, most_steps = [], [], 0, range(1, limits.EVENTS_PER_CYCLE + 1)
    for _ in range(cycles):
        env = _BriefEnvironment()
        if type(generator := function(env, random, **given)) is not GeneratorType:
            raise UserCodeError("it takes `env`, but is no SimPy process; let time pass by `yield env.timeout(years)`")
        process, step = env.process(generator), env.step
        try:
            for steps in most_steps:  # noqa: B007
                step()
                if not generator.gi_suspended and not process.is_alive:  # the first is far quicker to ask
                    break
            else:
                raise UserCodeError(
                    f"a cycle did not end within {steps:,} events, by the year {env.now:g}. The process must return "
                    "when the system is renewed."
                )
        except EmptySchedule:
            raise UserCodeError(
                f"a cycle never ends: from the year {env.now:g}, it waits for what cannot come"
            ) from None
        if not process.ok:
            raise process.value  # type: ignore[misc]
        lengths.append(env.now)
        returned.append(cost.copy() if type(cost := process.value) is dict else cost)  # the model may use it again
        events += steps
    return _column(lengths, "lengths", cycles), _by_component(returned), events


def _by_component(returned: list[Any]) -> dict[str, Array]:
    """A component that a cycle leaves out is 0 there."""
    if set(map(type, returned)) != {dict}:
        if _are_numbers(returned):
            return {UNNAMED: _amounts(returned, UNNAMED)}
        returned = list(map(by_name, returned))
    require_names(names := dict.fromkeys(chain.from_iterable(returned)))
    return {name: _amounts([costs.get(name, 0.0) for costs in returned], name) for name in names}


def _are_numbers(values: list[Any]) -> bool:
    """Of the usual kinds, which need no look one by one."""
    return set(map(type, values)) <= {float, int, np.float64, np.int64}


def _amounts(values: list[Any], component: str) -> Array:
    return np.array(values if _are_numbers(values) else [as_amount(value, component) for value in values], float)


def _by_arrays(
    function: Callable[..., Any], given: dict[str, Any], random: np.random.Generator, cycles: int
) -> _Cycles:
    returned = function(random, cycles, **given)
    if not isinstance(returned, tuple | list) or len(returned) != 2:
        raise UserCodeError(
            f"it returned {type(returned).__name__}. A function that does not yield is called as (rng, size), and must "
            "return a pair of arrays: (costs, lengths)"
        )
    costs = {name: _column(values, f"costs {name}".strip(), cycles) for name, values in by_name(returned[0]).items()}
    return _column(returned[1], "lengths", cycles), costs, cycles


def _column(values: Any, what: str, cycles: int) -> Array:
    column = np.asanyarray(values)
    if column.dtype.kind not in "iuf" or np.ma.is_masked(column):
        raise UserCodeError(f"its {what} are not all real numbers: {values!r:.80}")
    if column.shape != (cycles,):
        raise UserCodeError(f"its {what} have the shape {column.shape}; expected one for each of {cycles} cycle(s)")
    return np.asarray(column, float)
