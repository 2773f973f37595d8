"""What a calibration hands on: a scenario, and a case for each group."""

import json
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from cbm.laws import Law
from cbm.load import load_scenario
from cbm.reading.fields import normal_key
from cbm.reading.units import in_a_year
from cbm.scenario import Scenario
from estimation.likelihood import Model
from estimation.spells import Spells
from validation.studies.calibrate.fits import LawFit

_PLACEHOLDERS = {"inspection": 100, "minor": 2000, "major": 50_000, "replacement": 150_000}
_UNKNOWN_INTERVAL = 1.0  # years: where no asset was inspected twice
_FIELD = {"assumptions": {"inspections": "periodic", "reading": "condition"}, "surrogate": {"fit": "coxian"}}
_COMMENTS = {
    "environment": "The mean time from each level to the next",
    "inspection": "Each activity costs `cost` + `duration` x `downtime_cost_per_day`.",
    "assumptions": "How the real system behaves. A real inspector comes on a schedule and sees only the condition.",
    "surrogate": "The Markov model on trial. A Coxian fit serves laws of any spread.",
}


def build_scenario(model: Model, spells: Spells, base: Scenario | None) -> tuple[Scenario, str]:
    """The scenario with these laws, and where its times to decline came from."""
    records, source = spells.records, base.to_dict() if base else {}
    tables = {key: source[key] for key in ("name", "currency", "discount_rate", *_PLACEHOLDERS) if key in source}
    tables.setdefault("name", "Calibrated asset")
    if base and len(base.levels) == 1 and not (base.minor.cost or base.minor.duration):
        del tables["minor"]
    for name, cost in _PLACEHOLDERS.items():
        tables.setdefault(name, {"duration": 0, "cost": cost, "placeholder_cost": cost})
    tables["inspection"].setdefault("interval", load_time(spells.usual_gap or _UNKNOWN_INTERVAL, records.clock.unit))
    for title, defaults in _FIELD.items():
        stated = (
            {key: source[title][key] for key in getattr(base, title).model_fields_set & source[title].keys()}
            if base
            else {}
        )
        tables[title] = defaults | {key: value for key, value in stated.items() if value != "given"}

    origin = ""
    if len(records.levels) == 1:
        del tables["minor"]
    else:
        if (
            base
            and base.environment.decline_after
            and list(map(normal_key, base.levels)) == list(map(normal_key, records.levels))
        ):
            declines, origin = source["environment"]["decline_after"], "as in the base scenario"
        else:
            declines, origin = _declines(spells), "from how often the records show a worse level; a rough figure"
        tables["environment"] = {"levels": records.levels, "decline_after": declines}
    unit = records.clock.unit or (base.time_unit if base else None)
    tables["condition"] = [
        {"name": name, **law_keys(laws, unit)} for name, laws in zip(records.states.names, model, strict=True)
    ]
    return load_scenario(tables), origin


def law_keys(laws: Sequence[Law], unit: str | None, digits: int = 6) -> dict[str, Any]:
    shape = {} if laws[0].family == "exponential" else {"shape": float(f"{laws[0].shape:.{digits}g}")}
    return {"law": laws[0].family, **shape, "mean": [load_time(law.mean, unit, digits) for law in laws]}


def load_time(years: float, unit: str | None, digits: int = 3) -> float | str:
    """A time rounded in its unit, as a scenario takes it."""
    amount = float(f"{years * in_a_year(unit):.{digits}g}")
    return f"{amount:.15g} {unit}" if unit else amount


def _declines(spells: Spells) -> list[float | str]:
    """Declines that maintenance undid between two records are missed."""
    time, level, earlier = spells.column("time"), spells.column("level"), spells.steps[1]
    earlier = earlier[~spells.laid[earlier]]
    declines: list[float | str] = []
    for each in range(len(spells.records.levels) - 1):
        steps = earlier[level[earlier] == each]
        share = min(np.count_nonzero(level[steps + 1] > each) / max(len(steps), 1), 0.999)
        declines.append(
            load_time(np.mean(time[steps + 1] - time[steps]) / -math.log1p(-share), None) if share else "never"
        )
    return declines


def scenario_text(scenario: Scenario, fit: LawFit, header: list[str], declines: str) -> str:
    """The scenario as commented TOML."""
    tables, unit = scenario.to_dict(), scenario.time_unit
    lines = [f"# {' '.join(line.split())}" for line in header]
    lines += _keys({key: value for key, value in tables.items() if not isinstance(value, dict | list) and value != ""})
    for title, table in tables.items():
        if title == "condition":
            lines += ["", "# Conditions run from new to worst. Leaving the last one is failure. A bare time is years."]
            for condition, sojourn in zip(scenario.conditions, fit.conditions, strict=True):
                spans = [
                    f"{scenario.time(mean.low)} to {scenario.time(mean.high)}"
                    for mean in sojourn.levels
                    if mean.low > 0
                ]
                notes = {
                    "mean": "; ".join(spans),
                    "shape": f"{sojourn.shape_low:.3g} to {sojourn.shape_high:.3g}" if sojourn.shape_low > 0 else "",
                }
                keys = law_keys(condition.laws, unit, 15)
                keys["mean"] = keys["mean"] if len(scenario.levels) > 1 else keys["mean"][0]
                lines += ["[[condition]]", *_keys({"name": condition.name, **keys}, notes), ""]
            lines.pop()
        elif isinstance(table, dict) and (len(scenario.levels) > 1 or title not in ("environment", "minor")):
            comment = _COMMENTS.get(title, "") + (f", {declines}." if title == "environment" else "")
            notes = {"cost": "PLACEHOLDER: put in your own", "placeholder_cost": "runs warn while `cost` equals this"}
            unedited = "placeholder_cost" in table and table["cost"] == table["placeholder_cost"]
            lines += ["", f"# {comment}"] if comment else [""]
            lines += [f"[{title}]", *_keys(table, notes if unedited else {})]
    return "\n".join(lines) + "\n"


def _keys(table: dict[str, Any], notes: dict[str, str] | None = None) -> list[str]:
    """JSON spells text, numbers and lists as TOML does."""
    values = {
        key: int(value) if isinstance(value, float) and value.is_integer() else value for key, value in table.items()
    }
    return [
        f"{key} = {json.dumps(value, ensure_ascii=False)}" + (f"  # {notes[key]}" if notes and notes.get(key) else "")
        for key, value in values.items()
    ]


def group_keys(group: dict[str, Any]) -> dict[str, Any]:
    """The dotted keys that give a scenario this group's laws."""
    keys: dict[str, Any] = {}
    for item in next(fit for fit in group["fits"] if fit["law"] == group["chosen"])["conditions"]:
        means, start = [float(f"{level['mean']:.6g}") for level in item["levels"]], f"condition.{item['name']}"
        keys[f"{start}.law"] = item["law"]
        keys[f"{start}.shape"] = None if item["law"] == "exponential" else float(f"{item['shape']:.6g}")
        keys[f"{start}.mean"] = str(means) if len(means) > 1 else means[0]
    return keys
