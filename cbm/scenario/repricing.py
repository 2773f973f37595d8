"""A scenario at other prices, without checking all the rest of it again. A fleet's table may have thousands."""

from collections.abc import Mapping
from typing import Any

from cbm import limits
from cbm.errors import InputError
from cbm.reading.numbers import parse_money
from cbm.scenario.definition import Scenario
from cbm.scenario.parameters import PARAMETERS

_PRICES = ("cost", "downtime_cost_per_day", "cost_per_year", "repair_cost", "major_cost")


def is_price(key: str) -> bool:
    """Whether a dotted key, in its proper spelling, is one price of one table."""
    return key.rpartition(".")[2] in _PRICES and ".*." not in key and not key.startswith(f"{PARAMETERS}.")


def repriced(scenario: Scenario, changes: Mapping[str, Any]) -> Scenario | None:
    """The scenario must have been built with these same keys. None unless each value is one plain amount."""
    parts: dict[str, Any] = {}
    for key, value in changes.items():
        try:
            amount = parse_money(value, scenario.currency)
        except InputError:
            return None
        table, *name, field = key.split(".")
        is_by_level = bool(name) and field == "cost_per_year"
        if abs(amount) > limits.MONEY or (is_by_level and "," in str(value)):
            return None

        update = {field: (amount,) * len(scenario.levels) if is_by_level else amount}
        if name:
            parts["conditions"] = tuple(
                item.model_copy(update=update) if item.name == ".".join(name) else item
                for item in parts.get("conditions", scenario.conditions)
            )
        else:
            parts[table] = parts.get(table, getattr(scenario, table)).model_copy(update=update)
    return scenario.model_copy(update=parts)


def shape_of_prices(scenario: Scenario) -> tuple[Any, ...]:
    """What the prices decide beside the costs: how a scenario is solved, and what it is warned of."""
    earns_when_failed = bool(scenario.hidden_failure and (scenario.hidden_failure.cost_per_year or 0) < 0)
    return scenario.is_general, tuple(scenario.placeholders), earns_when_failed
