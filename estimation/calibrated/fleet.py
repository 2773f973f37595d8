"""The fleet as its records leave it: each asset that is still recorded, as it was last seen."""

import math
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from cbm.errors import InputError
from cbm.numerics import Array
from cbm.scenario.start import AS_OF
from estimation.calibrated.figures import rounded
from estimation.calibrated.keys import group_keys
from estimation.panels.observation_model import ObservationModel
from estimation.panels.spells import Indices, Spells, find_spells
from estimation.records.reader import Records
from estimation.records.renewals import MOMENT

_MUCH = 0.1  # of the assets
_BULK = 0.97  # of the assets' last records. The few after these may be date outliers.
Marks = NDArray[np.bool_]


class RecordedFleet(NamedTuple):
    """`assets` has each one's last record, and its `size` if there are any. It has the asset's `age` in its condition,
    or else for how long it has been `seen_for` there, or NaN for both.

    `date` is when the fleet stood so. `left_out` counts the other assets by reason. `kept` has the titles
    and the cells of the owner's own columns.
    """

    assets: pd.DataFrame
    date: float
    left_out: dict[str, int]
    warnings: list[str]
    kept: list[tuple[str, NDArray[Any]]]


def find_fleet(
    records: Records, observation: ObservationModel, as_of: float | None = None, *, as_rated: bool = False
) -> RecordedFleet:
    """Records after `as_of` are not used, and times in condition run up to it.

    An asset that was renewed after its last record is new, unless the fleet is wanted `as_rated`.
    """
    if as_of is not None:
        records = _until(records, as_of)
    every_spell = find_spells(records, observation)
    last = np.flatnonzero(records.is_last)
    assets = records.frame.iloc[last].assign(**_times_in_condition(every_spell))
    if not as_rated:
        is_new = assets["replaced"] <= (math.inf if as_of is None else as_of + 2 * MOMENT)
        assets.loc[is_new, ["state", "age", "seen_for"]] = 0, 0.0, math.nan
        assets["time"] = assets["time"].mask(is_new, assets["replaced"].clip(upper=as_of))

    seen, patience = assets["time"].to_numpy(), _patience(every_spell)
    is_failed = assets["state"].to_numpy() == records.states.failure
    is_parked = is_failed & _stop_at_failure(records, _bulk_end(seen), patience)
    is_stale = ~is_parked & (seen < _when_most_were_seen(assets, ~is_failed) - patience)
    is_current = ~is_stale & ~is_parked

    date = _bulk_end(seen[is_current] if is_current.any() else seen)
    is_old = seen < date - patience
    warnings = _about_dates(records, last, stale=is_stale, aged=is_current & is_old, parked=is_parked & is_old)
    if as_of is not None:
        assets["age"] += as_of - seen
        assets["seen_for"] += as_of - seen
        warnings += _about_a_late_date(every_spell, date, as_of)
        date = as_of

    assets = assets[~is_stale].reset_index(drop=True)
    if "size" in assets:
        assets["size"] = records.frame.groupby("asset")["size"].last().reindex(assets["asset"]).to_numpy()
        warnings += _fill_in_sizes(assets, records)
    left_out = {"failed": 0, "no longer recorded": int(is_stale.sum())}
    return RecordedFleet(assets, date, left_out, warnings, records.kept.latest(records.frame, assets["asset"]))


def _until(records: Records, time: float) -> Records:
    times = records.frame["time"]
    if time < times.min():
        show = records.clock.show
        raise InputError(f"--as-of {show(time)} is before the first record, of {show(times.min())}.")
    return records.where(times <= time)


def _times_in_condition(every_spell: Spells) -> dict[str, Array]:
    """Each asset's `age` runs from its renewal, or from midway through the window in which it moved.

    Where ratings may be misread, a change of rating says too little, and only a dated renewal counts.
    """
    spells = every_spell.take(np.diff(every_spell.column("asset")[every_spell.first], append=-1) != 0)
    time, condition = spells.column("time"), spells.column("state")[spells.last]
    if spells.observation.misread:
        began = np.where(condition == 0, spells.column("renewed")[spells.last], math.nan)
        began[began != spells.origin] = math.nan
        is_unmoved = np.zeros(len(spells), bool)
    else:
        entered, renewed = spells.entered(condition), np.where(condition == 0, spells.origin, math.nan)
        began = np.where(entered > spells.first, (time[entered] + time[entered - 1]) / 2, renewed)
        is_unmoved = np.isnan(began) & (spells.last > spells.first)

    age = np.where(condition == spells.records.states.failure, math.nan, time[spells.last] - began)
    return {"age": age, "seen_for": np.where(is_unmoved, time[spells.last] - time[spells.first], math.nan)}


def _patience(every_spell: Spells) -> float:
    """How long before the others an asset may last have been seen."""
    gap = every_spell.usual_gap
    return max(min(2.5 * gap, 5), 0.9 * gap) if gap and every_spell.records.clock.calendar else math.inf


def _bulk_end(times: Array) -> float:
    return float(np.quantile(times, _BULK, method="lower"))


def _when_most_were_seen(assets: pd.DataFrame, is_working: Marks) -> Array:
    """For each asset, the median last record of the working ones in its group.

    The latest record of all would be no measure: that may be one date outlier, one failure, or one district's survey.
    """
    by_group = assets["time"].where(is_working).groupby(assets["group"])
    return by_group.transform("quantile", 0.5, interpolation="higher").to_numpy()


def _stop_at_failure(records: Records, end: float, patience: float) -> bool:
    """Whether an asset's records usually end when it fails. If so, their end does not show that it has gone."""
    frame = records.frame
    had_time = ((frame["state"] == records.states.failure) & (frame["time"] < end - patience)).to_numpy()
    return bool(2 * (had_time & records.is_last).sum() > had_time.sum())


def _about_dates(records: Records, last: Indices, *, stale: Marks, aged: Marks, parked: Marks) -> list[str]:
    """`last` is each asset's last record. The `stale` ones are left out; the others are kept though they are old."""

    def example(among: Marks) -> str:
        return records.describe(last[among][records.frame["time"].to_numpy()[last[among]].argmax()])

    warnings, kept = [], (~stale).sum()
    if stale.sum() > _MUCH * len(last):
        warnings.append(
            f"{stale.sum():,} of {len(last):,} assets are left out of the fleet, since their records end well before "
            f"most others' ({example(stale)}). If only their survey ended earlier, name the surveys with --group."
        )
    if aged.sum() > _MUCH * kept:
        warnings.append(
            f"{aged.sum():,} of the fleet's {kept:,} assets were last seen well before its date ({example(aged)}). The "
            "fleet has each as it was then, and they will have aged since. Delete any that is out of service."
        )
    if parked.any():
        warnings.append(
            f"{parked.sum():,} of the fleet's {kept:,} assets failed well before its date, and were not recorded again "
            f"({example(parked)}). The fleet has them as failed. Delete any that has gone, or has a new id."
        )
    return warnings


def _about_a_late_date(every_spell: Spells, end: float, as_of: float) -> list[str]:
    """`end` is where the bulk of the records end."""
    show = every_spell.records.clock.show
    if as_of - end <= (every_spell.usual_gap or 1.0):
        return []
    return [
        f"The fleet is dated {show(as_of)}, but most records end by {show(end)}. It has every asset still in its last "
        "recorded condition, so it is too good. Without --as-of, a forecast ages it through those years."
    ]


def _fill_in_sizes(assets: pd.DataFrame, records: Records) -> list[str]:
    """A missing size becomes the median one. Returns a warning of that."""
    missing = assets["size"].isna()
    if missing.all():
        del assets["size"]
        return ["No asset of the fleet has a size that is a number above zero, so all count alike."]
    if not missing.any():
        return []

    median, example = assets["size"].median(), records.assets[assets["asset"][missing].iloc[0]]
    assets["size"] = assets["size"].fillna(median)
    return [
        f"{missing.sum():,} of the fleet's assets, such as {example}, have no size that is a number above zero. They "
        f"get the median, {median:g}."
    ]


def fleet_table(fleet: RecordedFleet, records: Records, groups: list[dict[str, Any]], *, hidden: bool) -> pd.DataFrame:
    """As `forecast` takes it, but for the owner's own columns. `hidden` is whether the scenario's failure is."""
    assets, clock = fleet.assets, records.clock

    def named(column: str, names: list[Any]) -> NDArray[Any]:
        return np.array(names, object)[assets[column]]

    table = pd.DataFrame({"name": named("asset", records.assets)})
    table["condition"] = named("state", records.states.all_names)
    if len(records.levels) > 1:
        table["level"] = named("level", records.levels)
    table["time_in_condition"] = assets["age"].round(4)
    # Few values, so that like rows share a solve.
    table["seen_for"] = assets["seen_for"].map(partial(rounded, digits=2))
    if "size" in assets:
        table["size"] = assets["size"]
    if clock.calendar:
        table[AS_OF] = clock.show(fleet.date)

    fitted = [group for group in groups if group["chosen"]]
    if keys := {records.groups.index(group["name"]): group_keys(group, hidden=hidden) for group in fitted}:
        table["group"] = named("group", [*records.groups, None])
        table = table.join(pd.DataFrame.from_dict(keys, "index").reindex(assets["group"]).reset_index(drop=True))
    return table
