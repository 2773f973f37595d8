"""The scenario that a calibration hands on."""

import math
from dataclasses import asdict
from typing import Any, NamedTuple

import numpy as np

from cbm.reading.fields import normal_key
from cbm.reading.units import parse_time
from cbm.scenario import Scenario
from cbm.scenario.load import load_scenario
from estimation.calibrated.figures import rounded
from estimation.calibrated.inherited import inherit
from estimation.calibrated.keys import Keys, auxiliary_keys, distribution_keys, load_time, work_keys
from estimation.calibrated.summaries import DistributionFit, WorkRates
from estimation.panels.spells import Spells

PLACEHOLDERS = {"inspection": 100, "minor": 2000, "repair": 15_000, "major": 50_000, "replacement": 150_000}
_FAILED_A_YEAR = 10_000  # a placeholder too
_UNKNOWN_INTERVAL = 1.0  # years: where no asset was inspected twice
_FAILURES_WAIT = (
    "In the records, failed assets stay so for a time, but the scenario replaces them at once. Unless failure is made "
    "hidden, its practice spends far sooner than today's."
)
_REPAIRS_LEFT_OUT = (
    "Unless [repair] is filled in, the scenario's practice leaves out the repairs that the records show."
)
_MATRIX_LEFT_OUT = "The new scenario does not hold the given one's matrix. To try that on it, give it with --matrix."
_SOME = 0.1  # of the records of failure
_FIELD = {"assumptions": {"inspections": "periodic", "reading": "condition"}, "surrogate": {"fit": "coxian"}}


class Written(NamedTuple):
    """`unpriced` has the keys that wait for a cost: by condition, and lastly for failure.

    `declines` says where the times to decline came from. The `notes` are for whoever calibrates, and the `caveats` for
    whoever uses the scenario.
    """

    scenario: Scenario
    unpriced: list[Keys]
    declines: str
    notes: list[str]
    caveats: list[str]


def build_scenario(fit: DistributionFit, practice: list[WorkRates], spells: Spells, base: Scenario | None) -> Written:
    """Without a `base` the costs are placeholders, and a failure that inspections find is hidden."""
    records, source = spells.records, base.to_dict() if base else {}
    unit = records.clock.unit or (base.time_unit if base else None)
    tables = _activities(source, spells, has_repairs=not base and any(work.repair for work in practice))
    tables |= _assumptions(base, source)
    declines = _add_environment(tables, base, spells)

    shows_work = any(work.repair or work.renew for work in practice)
    states, notes = inherit(base, records, keeps_distributions=fit.law == "given", keeps_practice=not shows_work)
    notes += [_MATRIX_LEFT_OUT] if base and base.surrogate.matrix else []
    assert fit.failure is not None
    for keys, state, work in zip(states, [*fit.conditions, fit.failure], practice, strict=True):
        keys |= auxiliary_keys(asdict(state), unit) | work_keys(work)  # type: ignore[call-overload]
    if any(key.startswith("reads_") for keys in states for key in keys):  # misreading is of whole conditions
        tables["assumptions"]["reading"] = "condition"
        tables["surrogate"].pop("reading", None)

    unpriced: list[Keys] = [{} for _ in states]
    states[-1], unpriced[-1] = _failure_keys(states[-1], base, exact=spells.observation.exact)

    caveats = [] if states[-1].get("hidden") or not _failures_wait(spells) else [_FAILURES_WAIT]
    if "repair" not in tables and _set_repairs_aside(states, unpriced):
        caveats.append(_REPAIRS_LEFT_OUT)
    caveats += _fit_practice_in(states, base.inspection.interval if base else _interval(spells))

    conditions = zip(fit.conditions, states, strict=False)
    tables["condition"] = [
        {"name": item.name, **distribution_keys(asdict(item), unit), **keys} for item, keys in conditions
    ]
    tables["failure"] = {"name": fit.failure.name, **states[-1]}
    return Written(load_scenario(tables), unpriced, declines, notes, caveats)


def _failure_keys(keys: Keys, base: Scenario | None, *, exact: bool) -> tuple[Keys, Keys]:
    """Those that are written, and those that wait for a cost. A base keeps its own kind of failure."""
    if base and base.hidden_failure:
        return keys | {"hidden": True, "placeholder_cost": base.hidden_failure.placeholder_cost}, {}
    if exact:
        return {}, {}
    hidden = {"hidden": True, "cost_per_year": _FAILED_A_YEAR, "placeholder_cost": _FAILED_A_YEAR} | keys
    return ({}, hidden) if base else (hidden, {})


def _interval(spells: Spells) -> float:
    """The usual gap between the records, as it is written."""
    unit = spells.records.clock.unit
    return parse_time(load_time(spells.usual_gap or _UNKNOWN_INTERVAL, unit, 3))


def _activities(source: Keys, spells: Spells, *, has_repairs: bool) -> Keys:
    """With the keys outside any table. An only level needs no minor maintenance, and so a base may have none."""
    kept = "name", "currency", "discount_rate", "parameters", *PLACEHOLDERS
    tables = {key: source[key] for key in kept if key in source}
    tables.setdefault("name", "Calibrated asset")
    if source and len(source["environment"]["levels"]) == 1 and _is_nothing(source["minor"]):
        del tables["minor"]

    for name, cost in PLACEHOLDERS.items():
        if name != "repair" or has_repairs:
            tables.setdefault(name, {"duration": 0, "cost": cost, "placeholder_cost": cost})
    tables["inspection"].setdefault("interval", load_time(_interval(spells), spells.records.clock.unit))
    if len(spells.records.levels) == 1:
        del tables["minor"]
    return tables


def _is_nothing(activity: Keys) -> bool:
    return not activity["cost"] and not parse_time(activity["duration"])


def _assumptions(base: Scenario | None, source: Keys) -> dict[str, Keys]:
    """Those of the field, unless the base states others."""
    tables = {}
    for title, defaults in _FIELD.items():
        stated = getattr(base, title).model_fields_set & source[title].keys() if base else set()
        tables[title] = defaults | {key: source[title][key] for key in sorted(stated) if source[title][key] != "given"}
    if base and (base.has_matrix or base.surrogate.matrix):  # the new scenario is of the new distributions
        tables["surrogate"].pop("matrix", None)
        tables["surrogate"] |= _FIELD["surrogate"] if base.has_matrix else {}
    return tables


def _add_environment(tables: Keys, base: Scenario | None, spells: Spells) -> str:
    """Returns where its times to decline came from."""
    levels = spells.records.levels
    if len(levels) == 1:
        return ""
    if base and base.environment.decline_after and list(map(normal_key, base.levels)) == list(map(normal_key, levels)):
        tables["environment"] = base.to_dict()["environment"] | {"levels": levels}
        return "as in the base scenario"
    tables["environment"] = {"levels": levels, "decline_after": _declines(spells)}
    return "from how often the records show a worse level; a rough figure"


def _declines(spells: Spells) -> list[float | str]:
    """Declines that maintenance undid between two records are missed."""
    time, level, earlier = spells.column("time"), spells.column("level"), spells.revisited
    declines: list[float | str] = []
    for each in range(len(spells.records.levels) - 1):
        steps = earlier[level[earlier] == each]
        share = min(np.count_nonzero(level[steps + 1] > each) / max(len(steps), 1), 0.999)
        if share:
            declines.append(load_time(np.mean(time[steps + 1] - time[steps]) / -math.log1p(-share), None, 3))
        else:
            declines.append("never")
    return declines


def _failures_wait(spells: Spells) -> bool:
    """Whether more than a few failed assets were still failed at their next record."""
    is_failed = spells.column("state") == spells.records.states.failure
    still = is_failed[:-1] & is_failed[1:] & ~spells.records.starts_life[1:]
    return bool(still.sum() > _SOME * is_failed.sum())


def _set_repairs_aside(states: list[Keys], unpriced: list[Keys]) -> bool:
    """Move them to the `unpriced` keys. Returns whether the practice that is left is only a part."""
    for keys, waiting in zip(states, unpriced, strict=True):
        if "repair_to" in keys:
            waiting["repair_to"] = keys.pop("repair_to")
        if "repair" in keys.get("practice", ()):
            waiting["practice"] = {"repair": keys["practice"].pop("repair")}
            if not keys["practice"]:
                del keys["practice"]
    return any("repair_to" in waiting for waiting in unpriced) and any("practice" in keys for keys in states)


def _fit_practice_in(states: list[Keys], interval: float) -> list[str]:
    """An inspection orders at most one job. Returns a caveat, if the records have more than that."""
    is_cut = False
    for keys in states:
        practice: dict[str, Any] = keys.get("practice", {})
        if practice and (jobs := sum(practice.values()) * interval) > 1:
            keys["practice"] = {job: rounded(rate / jobs * (1 - 1e-5)) for job, rate in practice.items()}
            is_cut = True
    if not is_cut:
        return []
    return [
        "The scenario's practice is cut to one job an inspection, which at this interval is less than the records show."
    ]
