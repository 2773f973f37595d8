"""The costs that the user's code returns, checked. Each is a number, or a dictionary of components."""

from collections.abc import Mapping
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np

from cbm import limits
from cbm.reading.values import is_pandas
from cbm.user_code.code import UserCodeError

UNNAMED = ""  # the component of a cost that was given as a bare number


def by_name(cost: Any) -> Mapping[str, Any]:
    """The components of a cost, with their names checked and their amounts not yet."""
    has_labels = is_pandas(cost, "Series") and all(isinstance(label, str) for label in cost.index)
    if not (isinstance(cost, Mapping) or has_labels or is_pandas(cost, "DataFrame")):
        return {UNNAMED: cost}
    components = dict(cost.items())
    if len(components) < len(cost.keys()):
        raise UserCodeError("it returned two components with one name")
    require_names(components)
    return components


def require_names(components: Mapping[Any, Any]) -> None:
    if len(components) > limits.COMPONENTS:
        raise UserCodeError(f"it returned more components than the limit of {limits.COMPONENTS}; add some of them up")
    for name in components:
        if not isinstance(name, str):
            raise UserCodeError(f"it returned a component named {name!r:.60}; name each by text")
        if name.strip().lower() == "total":
            raise UserCodeError(f"it returned a component named {name!r}. The components are added up, so leave it out")


def as_amount(value: Any, component: str = UNNAMED) -> float:
    """One finite number. An array of one number will do, and text will not."""
    number = value.item() if isinstance(value, np.ndarray | np.generic) and value.size == 1 else value
    if isinstance(number, bool) or not isinstance(number, Real | Decimal):
        advice = "; is a `return` missing?" if value is None else "; expected a number, or a dictionary of components"
        raise UserCodeError(f"it returned {value!r:.80} as {cost_name(component)}{advice}")
    if number != number or abs(value) > limits.MONEY:
        raise UserCodeError(
            f"it returned {number!s:.80} as {cost_name(component)}, which is not a finite number up to {limits.MONEY:g}"
        )
    return float(number)


def cost_name(component: str) -> str:
    return "a cost" if component == UNNAMED else f"the cost of {component!r}"
