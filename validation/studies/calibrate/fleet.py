"""The fleet as its records leave it: each asset in service, as it was last seen."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from cbm.laws import Array
from estimation.spells import Spells
from validation.studies.calibrate.keys import group_keys

_MUCH = 0.1  # of the assets in service


class Fleet(NamedTuple):
    """`left_out` counts the other assets by reason."""

    table: pd.DataFrame
    left_out: dict[str, int]
    warnings: list[str]


def last_seen(every_spell: Spells, names: list[str], groups: list[dict[str, Any]]) -> Fleet:
    """`names` are the conditions'.

    An asset is no longer recorded if it was last seen well before most of its group. The latest record of all would be
    no measure: that may be one slip, one failure, or one district's survey.
    """
    records = every_spell.records
    spells = every_spell.take(np.diff(every_spell.column("asset")[every_spell.first], append=-1) != 0)
    seen = spells.column("time")[spells.last]
    in_service = spells.column("state")[spells.last] != records.states.failure

    gap = every_spell.usual_gap
    patience = max(min(2.5 * gap, 5), 0.9 * gap) if gap and records.clock.calendar else np.inf
    by_group = pd.Series(seen).where(in_service).groupby(spells.column("group")[spells.last])
    most_seen = by_group.transform("quantile", 0.5, interpolation="higher").to_numpy()
    stale = in_service & (seen < most_seen - patience)
    kept = in_service & ~stale

    warnings = []
    if not kept.any():
        warnings.append("The fleet is empty: every asset had failed when it was last seen.")
    if stale.sum() > _MUCH * in_service.sum():
        warnings.append(
            f"{stale.sum():,} of {in_service.sum():,} assets are left out of the fleet, since their records end well "
            f"before most others' ({_example(spells, seen, stale)}). If only their survey ended earlier, name the "
            "surveys with --group."
        )
    if kept.any() and (old := kept & (seen < _latest(seen[kept]) - patience)).sum() > _MUCH * kept.sum():
        warnings.append(
            f"{old.sum():,} of the fleet's {kept.sum():,} assets were last seen well before others "
            f"({_example(spells, seen, old)}). The fleet has each as it was then, and they will have aged since. "
            "Delete any that is out of service."
        )
    left_out = {"failed": int((~in_service).sum()), "no longer recorded": int(stale.sum())}
    return Fleet(_table(spells.take(kept), names, groups), left_out, warnings)


def _latest(times: Array) -> float:
    """The latest but for a few, which may be slips."""
    return float(np.quantile(times, 0.97, method="lower"))


def _example(spells: Spells, seen: Array, among: NDArray[np.bool_]) -> str:
    return spells.records.describe(spells.last[among][seen[among].argmax()])


def _table(spells: Spells, names: list[str], groups: list[dict[str, Any]]) -> pd.DataFrame:
    """An asset's time in its condition runs from its renewal, or from midway through the window in which it moved."""
    records, last = spells.records, spells.last
    time, condition = spells.column("time"), spells.column("state")[last]
    entered = spells.entered(condition)
    renewed = np.where(condition == 0, spells.origin, np.nan)
    began = np.where(entered > spells.first, (time[entered] + time[entered - 1]) / 2, renewed)

    frame = pd.DataFrame({"name": np.array(records.assets, object)[spells.column("asset")[last]]})
    frame["condition"] = np.array(names, object)[condition]
    if len(records.levels) > 1:
        frame["level"] = np.array(records.levels, object)[spells.column("level")[last]]
    frame["time_in_condition"] = (time[last] - began).round(4)
    if laws := {
        records.groups.index(group["name"]): group_keys(group, hidden=False) for group in groups if group["chosen"]
    }:
        numbers = spells.column("group")[last]
        frame["group"] = np.array([*records.groups, None], object)[numbers]
        frame = frame.join(pd.DataFrame.from_dict(laws, "index").reindex(numbers).reset_index(drop=True))
    return frame
