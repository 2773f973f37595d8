"""The written scenario as commented TOML."""

import json
import math
import textwrap
from collections.abc import Callable, Mapping
from typing import Any

from cbm.scenario import Scenario
from estimation.calibrated.building import PLACEHOLDERS
from estimation.calibrated.figures import rounded
from estimation.calibrated.keys import Keys, load_time
from estimation.calibrated.summaries import DistributionFit, Failed, Sojourn, WorkRates, span

_WIDTH = 110
_COMMENTS = {
    "condition": "Conditions run from new to worst. Leaving the last one is failure. A bare time is years.",
    "failure": "A failure that is hidden stays until an inspection leads to work. Any other is replaced at once.",
    "inspection": "Each activity costs `cost` + `duration` x `downtime_cost_per_day`.",
    "assumptions": "How the real system behaves. A real inspector comes on a schedule and sees only the condition.",
    "surrogate": "The Markov model on trial. A Coxian fit serves distributions of any spread.",
    "calibration": "Every result repeats these caveats. Delete one once it no longer holds.",
    "fit": (
        "The sampling error, from which a forecast draws its band. `error` is that of the logarithm, and conditions "
        "are counted from 1. A figure that you change above is taken as known."
    ),
}
_CALIBRATION_NOTES = {
    "drift": "the yearly step in the logarithm of the whole fleet's rates",
    "drift_noise": "what chance in the yearly counts would give alone",
    "recent": "those logarithms in the last years, by condition",
    "record_years": "beyond this horizon, drift is not taken to grow",
    "backtest": "what --holdout found",
}
_PLACEHOLDER = "PLACEHOLDER: put in your own"
_BY_LEVEL = ("shape", "mean", "cost_per_year", "sudden_failure_after")


def scenario_text(
    scenario: Scenario,
    fit: DistributionFit,
    practice: list[WorkRates],
    unpriced: list[Keys],
    declines: str,
    header: str,
) -> str:
    """The `unpriced` keys of each state are commented out. `declines` says where the times to decline came from."""
    tables = scenario.to_dict()
    top = {key: value for key, value in tables.items() if not isinstance(value, dict | list) and value != ""}
    blocks = [[*_comment(header), *_lines(top)]]
    if len(scenario.levels) > 1:
        comment = _comment(f"The mean time from each level to the next, {declines}.")
        blocks.append([*comment, "[environment]", *_lines(tables["environment"])])

    assert fit.failure is not None
    states = zip(
        [*tables["condition"], tables["failure"]], [*fit.conditions, fit.failure], practice, unpriced, strict=True
    )
    for at, (keys, state, work, waiting) in enumerate(states):
        title = "condition" if at < len(fit.conditions) else "failure"
        heading = "[[condition]]" if title == "condition" else "[failure]"
        comment = _comment(_COMMENTS[title]) if at in (0, len(fit.conditions)) else []
        blocks.append([*comment, heading, *_state_lines(scenario, at, keys, state, work, waiting)])  # type: ignore[arg-type]

    for title in *PLACEHOLDERS, "assumptions", "surrogate", "parameters":
        if title in tables and (title != "minor" or len(scenario.levels) > 1):
            notes = _placeholder_notes(tables[title], "cost")
            blocks.append([*_comment(_COMMENTS.get(title, "")), f"[{title}]", *_lines(tables[title], notes)])
        elif title == "repair" and any("repair_to" in waiting for waiting in unpriced):
            lines = _lines({"duration": 0, "cost": PLACEHOLDERS[title]}, {"cost": _PLACEHOLDER})
            blocks.append([f"# {line}" for line in ("[repair]", *lines)])

    blocks += _calibration_blocks(tables.get("calibration"))
    return "\n\n".join(map("\n".join, blocks)) + "\n"


def _state_lines(
    scenario: Scenario, at: int, keys: Keys, state: Sojourn | Failed, work: WorkRates, waiting: Keys
) -> list[str]:
    keys = {key: value for key, value in keys.items() if value is not False}
    if isinstance(state, Sojourn):
        for key in keys.keys() & {"mean", "sudden_failure_after"}:
            times = getattr(scenario.conditions[at], key)
            keys[key] = [load_time(years, scenario.time_unit, 15) if years < math.inf else "never" for years in times]
        for key in keys.keys() & _BY_LEVEL:
            if len(set(keys[key])) == 1 and (key != "mean" or len(scenario.levels) == 1):
                keys[key] = keys[key][0]

    notes = _intervals(scenario, state, work, keys.get("practice", {})) | _placeholder_notes(
        keys | waiting, "cost_per_year"
    )
    return [*_lines(keys, notes), *(f"# {line}" for line in _lines(waiting, notes))]


def _intervals(scenario: Scenario, state: Sojourn | Failed, work: WorkRates, practice: Keys) -> dict[str, str]:
    """By key. The `practice` that is written may be the given scenario's, or have been cut, and is then no estimate."""

    def of(source: object, key: str, show: Callable[[float], str] = "{:.3g}".format) -> str:
        return span(getattr(source, f"{key}_low", math.nan), getattr(source, f"{key}_high", math.nan), show)

    notes = {key: of(state, key) for key in ("shape", "reads_better", "reads_worse")}
    for job in "repair", "renew":
        estimate, interval = rounded(getattr(work, job)), of(work, job)
        if practice.get(job, estimate) != estimate:
            interval = f"not an estimate: the records show {estimate:.3g} ({interval})" if interval else ""
        notes[f"practice.{job}"] = interval
    notes["sudden_failure_after"] = of(state, "sudden_failure_after", scenario.time)
    if isinstance(state, Sojourn):
        notes["mean"] = "; ".join(filter(None, (span(mean.low, mean.high, scenario.time) for mean in state.levels)))
    return notes


def _placeholder_notes(table: Keys, key: str) -> dict[str, str]:
    if "placeholder_cost" not in table or table.get(key) != table["placeholder_cost"]:
        return {}
    return {key: _PLACEHOLDER, "placeholder_cost": f"runs warn while `{key}` equals this"}


def _calibration_blocks(table: Keys | None) -> list[list[str]]:
    if not table:
        return []
    blocks = [[*_comment(_COMMENTS["calibration"]), "[calibration]", *_list_lines("caveats", table["caveats"])]]
    blocks[0] += _lines({key: table[key] for key in _CALIBRATION_NOTES if key in table}, _CALIBRATION_NOTES)
    for at, fit in enumerate(table["fit"]):
        comment = [] if at else _comment(_COMMENTS["fit"])
        lists = [line for key in ("estimates", "correlations") for line in _list_lines(key, fit[key])]
        blocks.append([*comment, "[[calibration.fit]]", *_lines({"name": fit["name"]}), *lists])
    return blocks


def _comment(text: str) -> list[str]:
    return [f"# {line}" for line in textwrap.wrap(" ".join(text.split()), _WIDTH)]


def _lines(table: Keys, notes: Mapping[str, str] | None = None) -> list[str]:
    """Practice has a line for each job, so that one can be commented out alone."""
    lines = []
    for name, content in table.items():
        pairs = (
            [(f"{name}.{job}", rate) for job, rate in content.items() if rate]
            if name == "practice"
            else [(name, content)]
        )
        for key, value in pairs:
            note = notes.get(key) if notes else None
            lines.append(f"{key} = {_toml(value)}" + (f"  # {note}" if note else ""))
    return lines


def _list_lines(key: str, items: list[Any]) -> list[str]:
    return [f"{key} = [", *(f"  {_toml(item)}," for item in items), "]"] if items else [f"{key} = []"]


def _toml(value: Any) -> str:
    """JSON spells text, numbers and switches as TOML does."""
    if isinstance(value, dict):
        keys = (key if key.isascii() and key.isidentifier() else _toml(key) for key in value)
        return "{ " + ", ".join(f"{key} = {_toml(item)}" for key, item in zip(keys, value.values(), strict=True)) + " }"
    if isinstance(value, list):
        return "[" + ", ".join(map(_toml, value)) + "]"
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    return json.dumps(value, ensure_ascii=False)
