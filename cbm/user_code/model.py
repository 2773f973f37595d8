"""A whole model of the user's, with values for its parameters. It stands where a scenario does."""

import inspect
import math
import re
from collections.abc import Callable, Mapping
from copy import copy
from functools import partial
from typing import Any, ClassVar

from cbm.errors import InputError, suggest
from cbm.reading.fields import normal_key
from cbm.reading.values import plain_value
from cbm.user_code.code import UserCode, short_name

NEEDS_SCENARIO = (
    "this needs a scenario. A Model of your own serves in validate, sweep, explore, check and the assertions."
)
_FORMS = "(env, rng, ...) for a SimPy process, or (rng, size, ...) for a function that returns arrays"
_MOST_SHOWN = 100  # items of a list that are written out


class Model:
    """A simulation model of your own. It stands where a scenario does in `validate`, `sweep`, `check` and the like.

    A *cycle* runs from one renewal of the system to the next, so that cycles are independent and alike. The long-run
    cost a year is then their mean cost over their mean length. Draw every random number from `rng`.

    Parameters
    ----------
    function : callable
        Either a SimPy process, ``function(env, rng, **parameters)``, which lives one cycle in years and returns its
        cost. Or a plain function, ``function(rng, size, **parameters)``, which returns two arrays: the costs and the
        lengths of `size` cycles. `rng` is a NumPy generator. A cost may be a dictionary of components.
    **parameters
        Values for the function's other parameters. Those are the model's keys, which `vary` and `cases` change.

    Attributes
    ----------
    name : str
        The function's.
    parameters : dict
        Every key with its value, defaults included. The surrogate gets all of them.

    Raises
    ------
    InputError
        If the function has neither form, or lacks one of the parameters.

    Examples
    --------
    A unit lasts 10 years on average, and costs 500 to replace.

    >>> import cbmval
    >>> def unit(env, rng, shape=2.0, price=500):
    ...     yield env.timeout(rng.gamma(shape, 10 / shape))
    ...     return price
    >>> cbmval.validate(cbmval.Model(unit, shape=20), surrogate=lambda shape, price: price / 10).verdict
    'validated'
    """

    # What a result asks of a scenario, for its labels.
    currency: ClassVar[str] = ""
    discount_rate: ClassVar[float] = 0.0

    def __init__(self, function: Callable[..., Any] | UserCode, /, **parameters: Any) -> None:
        code = function if isinstance(function, UserCode) else UserCode(function)
        if not callable(code.target):
            raise InputError(f"a Model needs a function, not {code.target!r:.80}. Its parameters are {_FORMS}.")
        self.name = code.name.rpartition(":")[2]
        self.is_process, self._declared, self._takes_any = _read_signature(code)
        for key in parameters:
            if not self._takes(key):
                raise self._unknown(key)
        self.code = UserCode(partial(code.target, **parameters), code.name)
        self._changes: dict[str, Any] = {}

    def __repr__(self) -> str:
        return f"Model({', '.join([self.name, *(f'{key}={stored(value)!r}' for key, value in self.given.items())])})"

    @property
    def function(self) -> Callable[..., Any]:
        """Without the `given` parameters. If it came as a `partial`, its keywords are among those."""
        bound = self.code.target
        return partial(bound.func, *bound.args) if bound.args else bound.func

    @property
    def given(self) -> dict[str, Any]:
        """The parameters that are not left to the function's own defaults."""
        return self.code.target.keywords | self._changes

    @property
    def parameters(self) -> dict[str, Any]:
        declared = list(inspect.signature(self.function).parameters.values())[2:]
        return {item.name: item.default for item in declared if item.default is not item.empty} | self.given

    def key(self, word: str) -> str:
        """The parameter that a typed word stands for. Its case matters only between two that differ in nothing else."""
        keys = [*dict.fromkeys([*self._declared, *self.given])]
        alike = [key for key in keys if normal_key(key) == normal_key(word)]
        if word not in keys and len(alike) == 1:
            return alike[0]
        if not self._takes(word):
            raise self._unknown(word)
        return word

    @property
    def declared(self) -> list[str]:
        """The keys that the function names. With ``**`` it takes any other too."""
        return list(self._declared)

    def changed(self, changes: Mapping[str, Any]) -> "Model":
        """A copy with other values for some keys. They must be plain data, which any worker can be sent.

        A file has no tuples, so a list takes the place of one as a tuple.
        """
        other, present = copy(self), self.parameters
        tuples = {
            key: tuple(value)
            for key, value in changes.items()
            if (type(present.get(key)), type(value)) == (tuple, list)
        }
        vars(other)["_changes"] = self._changes | dict(changes) | tuples
        return other

    def as_it_stands(self) -> "Model":
        """A copy for one study. The function's data may have changed since an earlier one."""
        other = copy(self)
        other.code = UserCode.of(self.code, "model")
        return other

    def require_complete(self) -> None:
        present = self.parameters
        if missing := [key for key in self._declared if key not in present]:
            raise InputError(f"{self.name} has no default for {', '.join(missing)}; give it, as in {missing[0]}=1")

    def in_words(self) -> str:
        return ", ".join(f"{key}={stored(value)}" for key, value in self.parameters.items())

    def to_dict(self) -> dict[str, Any]:
        """What a result records: the name of the code, which is never loaded from there, and the parameters."""
        parameters = {key: stored(value) for key, value in self.parameters.items()}
        return {"model": self.code.name, "parameters": parameters, "given": list(self.given)}

    def _takes(self, key: str) -> bool:
        return key in self._declared or (self._takes_any and key.isidentifier())

    def _unknown(self, key: str) -> InputError:
        advice = suggest(key, self._declared) if self._declared else "it has no parameters after its first two"
        return InputError(f"unknown key {key!r}, which is no parameter of {self.name}; {advice}")


def _read_signature(code: UserCode) -> tuple[bool, list[str], bool]:
    """Whether the function is a SimPy process, the keys that it names, and whether it takes any others."""
    function, name = code.target, short_name(code.name)
    try:
        declared = list(inspect.signature(function).parameters.values())
    except (TypeError, ValueError):
        declared = []
    firsts = [item.name for item in declared[:2] if item.kind in (item.POSITIONAL_ONLY, item.POSITIONAL_OR_KEYWORD)]
    if len(firsts) < 2 or inspect.isclass(function):
        raise InputError(f"{name} cannot be a model, which is a function with the parameters {_FORMS}.")

    # A function that takes `env` may hand on another's generator, and so be none itself.
    is_process = firsts[0] == "env" or any(
        map(inspect.isgeneratorfunction, (inspect.unwrap(function), function.__call__))
    )
    if "rng" in (item.name for item in declared) and firsts[is_process] != "rng":
        kind = "a SimPy process" if is_process else "no generator, so it must return arrays"
        raise InputError(f"{name} is {kind}, and `rng` is in the wrong place. The parameters are {_FORMS}.")
    keys = [item.name for item in declared[2:] if item.kind in (item.POSITIONAL_OR_KEYWORD, item.KEYWORD_ONLY)]
    return is_process, keys, any(item.kind == item.VAR_KEYWORD for item in declared)


def is_plain(value: Any) -> bool:
    """Whether a file or a command line can hold it, and give it back as it was."""
    if type(value) is list:
        return len(value) <= _MOST_SHOWN and all(map(is_plain, value))
    return value is None or isinstance(value, bool | int | float | str)


def _simplest(value: Any) -> Any:
    """NumPy's scalars as Python's, and a tuple as a list."""
    return plain_value(value) if isinstance(value, tuple | list) or getattr(value, "ndim", None) == 0 else value


def is_storable(value: Any) -> bool:
    return is_plain(_simplest(value))


def stored(value: Any) -> Any:
    """A parameter in JSON's types. What has no such form is shown by its kind."""
    if not is_plain(shown := _simplest(value)):
        return f"<{type(value).__name__}>"
    if isinstance(shown, list):
        return list(map(stored, shown))
    return str(shown) if isinstance(shown, float) and not math.isfinite(shown) else shown


def from_stored(value: Any) -> Any:
    if isinstance(value, list):
        return list(map(from_stored, value))
    if isinstance(value, str) and re.fullmatch(r"<\w+>", value):
        raise InputError(f"it was a {value[1:-1]}, which no file holds; give it to the Model again")
    return float(value) if value in ("inf", "-inf", "nan") else value
