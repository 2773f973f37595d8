"""Inspection records as arrays, in order of asset and time. Every row is used, or skipped for a counted reason."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from cbm import limits
from cbm.errors import InputError, suggest
from cbm.laws import Array
from cbm.reading.fields import normal_key
from cbm.reading.numbers import tidy
from cbm.reading.table import Source, label
from cbm.reading.units import in_a_year
from cbm.reading.values import as_text
from estimation import federal
from estimation.dates import TimeError
from estimation.layout import Layout, Progress, Sheet, read_sheet
from estimation.names import Names, is_no_id
from estimation.sizes import read_sizes
from estimation.slips import find_slips
from estimation.states import States
from estimation.times import Clock, on_one_clock, read_times, with_years

_MANY_CONFLICTS = 0.02  # of the records
_NOT_APPLICABLE = {"n", "na", "n/a", "n.a.", "nan", "null", "none", "not_applicable", "", "#n/a"}


@dataclass
class Ledger:
    """What became of the rows. `ignored` counts dates of renewal that were not used, in rows that were.

    `warnings` are about what was read, and may have been meant otherwise.
    """

    sources: list[str] = field(default_factory=list)
    rows: int = 0
    skipped: Counter[str] = field(default_factory=Counter)
    examples: dict[str, str] = field(default_factory=dict)
    ignored: Counter[str] = field(default_factory=Counter)
    warnings: list[str] = field(default_factory=list)

    def place(self, source: int, row: int) -> str:
        return f"{Path(self.sources[source]).name} row {row}" if len(self.sources) > 1 else f"row {row}"

    def skip(self, reason: str, count: int, example: str) -> None:
        self.skipped[reason] += int(count)
        self.examples.setdefault(reason, example)


@dataclass(frozen=True)
class Records:
    """`frame` has `asset`, `time`, `state`, `level`, `group`, `renewed` (when last new, or NaN), `source` and `row`.

    Where the records give sizes it has `size` too, which is NaN if a row has none.
    """

    frame: pd.DataFrame
    assets: list[str]
    levels: list[str]
    groups: list[str]
    states: States
    clock: Clock
    ledger: Ledger

    @property
    def is_first(self) -> NDArray[np.bool_]:
        """Whether each record is its asset's first."""
        return np.diff(self.frame["asset"], prepend=-1) != 0

    @property
    def is_last(self) -> NDArray[np.bool_]:
        return np.append(self.is_first[1:], True)

    @property
    def follows_renewal(self) -> NDArray[np.bool_]:
        """Whether a dated renewal lies between each record and its asset's one before."""
        return ~self.is_first & (self.frame["renewed"] > self.frame["time"].shift()).to_numpy()

    def where(self, chosen: Any) -> "Records":
        return replace(self, frame=self.frame[chosen].reset_index(drop=True))

    def with_levels(self, names: Sequence[str]) -> "Records":
        return _in_order(self, names)

    def describe(self, index: int) -> str:
        asset, time, source, row = (self.frame[name].iloc[index] for name in ("asset", "time", "source", "row"))
        return f"{self.ledger.place(source, row)}: asset {self.assets[asset]} at {self.clock.show(time)}"


def read_records(
    sources: Sequence[Source],
    layout: Layout,
    states: States,
    unit: str | None,
    levels: Sequence[str] | None,
    progress: Progress,
) -> Records:
    """`levels` are the names of the levels, mildest first. Without them, the levels are put in order of wear."""
    ledger, sheets = Ledger(list(map(label, sources))), []
    for source in sources:
        sheet = read_sheet(source, layout, limits.RECORDS - ledger.rows, progress)
        sheets.append(sheet)
        ledger.rows += len(sheet.numbers) + len(sheet.odd)
    federal.identify(sheets)
    names = {
        role: Names([sheet.columns[role].values for sheet in sheets if role in sheet.columns], padded=layout.nbi)
        for role in ("asset", "level", "group")
    }

    frames, renewals, clocks = [], [], []
    for number, sheet in enumerate(sheets):
        frame, clock = _usable(sheet, number, states, unit, names, ledger)
        renewals += [
            _renewals(sheet, role, frame, clock, ledger) for role in sheet.columns if role.startswith("renewed")
        ]
        frames.append(frame)
        if len(frame):
            clocks.append(clock)
    if not clocks:
        reasons = "; ".join(
            f"{count:,} {reason} ({ledger.examples[reason]})" for reason, count in ledger.skipped.items()
        )
        raise InputError(f"No record can be used: {reasons or 'there are no rows'}. Check the columns and --states.")
    if len(set(clocks)) > 1:
        raise InputError("Some files hold dates or calendar years, and others do not; write the times of all alike.")

    ledger.warnings += names["asset"].doubts()

    progress("Sorting the records")
    frame = pd.concat(frames, ignore_index=True)
    frame = frame.iloc[np.lexsort((-frame["state"], frame["time"], frame["asset"]))].reset_index(drop=True)
    frame["group"] = (
        frame["group"].where(frame["group"] >= 0).groupby(frame["asset"]).transform("last").fillna(-1).astype(int)
    )
    records = Records(frame, *(names[role].spellings for role in names), states, clocks[0], ledger)  # type: ignore[call-arg, arg-type]
    repeated = (frame["asset"].diff().eq(0) & frame["time"].diff().lt(1e-9)).to_numpy()
    if repeated.any():
        ledger.skip("same asset and time as another", repeated.sum(), records.describe(int(repeated.argmax())))
    ledger.warnings += _mixed_ids(records, repeated) + _unjoined_files(records)
    records = _without_slips(records.where(~repeated))
    records.frame["renewed"] = _last_new(records.frame, renewals)
    return _in_order(records, levels) if layout.level else replace(records, levels=["normal"])


def _mixed_ids(records: Records, repeated: NDArray[np.bool_]) -> list[str]:
    """A warning, if many assets have two ratings at once."""
    conflicts = repeated & records.frame["state"].diff().ne(0).to_numpy()
    if conflicts.sum() <= max(_MANY_CONFLICTS * len(conflicts), 1):
        return []
    return [
        f"{conflicts.sum():,} row(s) give an asset a second condition at the same time, and the worse counts "
        f"({records.describe(int(conflicts.argmax()))}). Check that no id stands for several assets."
    ]


def _unjoined_files(records: Records) -> list[str]:
    """A warning, if most of a file comes before another begins, and none of its assets is seen again."""
    frame = records.frame
    if len(records.ledger.sources) == 1 or not records.clock.calendar:
        return []
    is_shared = frame.groupby("asset")["source"].transform("nunique") > 1
    files = frame.assign(shared=is_shared).groupby("source")
    alone = ~files["shared"].any() & (files["time"].median() < files["time"].min().max())
    return [
        f"No asset of {Path(records.ledger.sources[source]).name} is in the later files. If they cover the same "
        "assets, spell the ids alike, or each is counted twice."
        for source in alone.index[alone][:1]
    ]


def _without_slips(records: Records) -> Records:
    """Skip the dates that cannot be true, and warn of the others that are in doubt."""
    slips, ledger = find_slips(records.frame["time"].to_numpy(), records.clock), records.ledger
    if slips.impossible.any():
        ledger.skip("date in the future", slips.impossible.sum(), records.describe(int(slips.impossible.argmax())))
    for where, marks in ("in the future", slips.future & ~slips.impossible), ("far from all others", slips.far):
        if marks.any():
            ledger.warnings.append(
                f"{marks.sum():,} record(s) have a date {where} ({records.describe(int(marks.argmax()))}). They are "
                "taken as they stand; correct any slip, and blank any date that stands for an unknown one."
            )
    return records.where(~slips.impossible)


def _usable(
    sheet: Sheet, source: int, states: States, unit: str | None, names: dict[str, Names], ledger: Ledger
) -> tuple[pd.DataFrame, Clock]:
    """The rows that have an asset, a time and a rating. The frame's index is their place in the sheet."""
    columns, size = sheet.columns, len(sheet.numbers)
    if sheet.odd:
        ledger.skip("more cells than the header", len(sheet.odd), ledger.place(source, sheet.odd[0]))
    state = columns["rating"].map(lambda value: -1 if value is None or (found := states.of(value)) is None else found)
    cells = columns["time"]
    counts = np.bincount(cells.codes[state >= 0], minlength=len(cells.values)).astype(float)
    with _naming_the_row(sheet, "time"):
        times, clock = on_one_clock(cells.values, counts, sheet.layout.time_format, sheet.delimiter, unit)
    numbered = {
        role: columns[role].map(names[role].number) if role in columns else np.zeros(size, int) for role in names
    }

    def blank(role: str) -> NDArray[Any]:
        return columns[role].map(lambda value: value is None, bool)

    keep, time = np.ones(size, bool), times[columns["time"].codes]
    title = normal_key(sheet.layout.asset)
    reasons = [
        ("not a bridge's own record", "kind", columns["kind"].map(lambda value: not federal.is_own_record(value), bool))
        if "kind" in columns
        else None,
        (
            "repeated header",
            "asset",
            columns["asset"].map(
                lambda value: isinstance(value, str) and len(value) == len(title) and normal_key(value) == title, bool
            )
            & (state < 0),
        ),
        ("blank asset", "asset", blank("asset")),
        ("not an asset's id", "asset", columns["asset"].map(is_no_id, bool)),
        ("blank rating", "rating", blank("rating")),
        (
            "rating not applicable",
            "rating",
            (state < 0) & columns["rating"].map(lambda value: normal_key(value) in _NOT_APPLICABLE, bool),
        ),
        ("rating not in --states", "rating", state < 0),
        ("blank time", "time", blank("time")),
        ("unreadable time", "time", np.isnan(time)),
        ("blank level", "level", numbered["level"] < 0),
    ]
    for reason, role, marked in filter(None, reasons):
        if (marked := marked & keep).any():
            first = int(marked.argmax())
            value = columns[role].values[columns[role].codes[first]]
            ledger.skip(
                reason,
                marked.sum(),
                ledger.place(source, sheet.numbers[first]) + (f": {value!r}" if value is not None else ""),
            )
            keep &= ~marked

    frame = pd.DataFrame({**numbered, "time": time, "state": state, "source": source, "row": sheet.numbers})
    if (sizes := read_sizes(sheet)) is not None:
        frame["size"] = sizes
    return frame[keep], clock


@contextmanager
def _naming_the_row(sheet: Sheet, role: str) -> Iterator[None]:
    """Puts the file, the column and the row in front of a complaint about times."""
    try:
        yield
    except TimeError as error:
        column, place = sheet.columns[role], sheet.layout.titles.get(role, "the header")
        wanted = tidy(as_text(error.cell))
        rows = sheet.numbers[column.map(lambda value: tidy(as_text(value)) == wanted, bool)]
        if error.cell is not None and len(rows) and role in sheet.layout.titles:
            place += f", row {rows[0]}"
        raise InputError(f"{sheet.label}: {place}: {error}") from None


def _renewals(sheet: Sheet, role: str, frame: pd.DataFrame, clock: Clock, ledger: Ledger) -> pd.DataFrame:
    """The assets and times of renewal that a column gives. None can lie after the record that reports it."""
    column, time_format = sheet.columns[role], None if sheet.layout.nbi else sheet.layout.time_format
    with _naming_the_row(sheet, role):
        dates, numbers = read_times(column.values, time_format, sheet.delimiter, clock.unit)
    if clock.dated:
        values = with_years(dates, numbers)
    elif clock.calendar:
        values = np.where(numbers > 1000, numbers, 1970 + (dates - 1970) * 365 / 365.25)
    else:
        values = numbers / in_a_year(clock.unit)
    codes, time = column.codes[frame.index], frame["time"].to_numpy()
    renewed = values[codes]
    slack = 0.51 * (clock.dated & (numbers[codes] % 1 == 0))  # a bare year may have begun by the record
    given = np.array([value not in (None, 0, "0") for value in column.values])[codes]
    late = renewed > time + slack
    ledger.ignored += Counter(
        {"unreadable": int((given & np.isnan(renewed)).sum()), "after its record": int(late.sum())}
    )
    found = pd.DataFrame({"asset": frame["asset"], "stated": renewed, "renewed": np.minimum(renewed, time)})[
        ~late
    ].dropna()
    return found.groupby(["asset", "stated"], as_index=False).min()[["asset", "renewed"]]


def _last_new(frame: pd.DataFrame, renewals: list[pd.DataFrame]) -> Array:
    """For each record, the latest renewal by then that any of the asset's rows reports."""
    if not renewals:
        return np.full(len(frame), math.nan)
    by_time = frame[["asset", "time"]].reset_index().sort_values("time")
    merged = pd.merge_asof(
        by_time, pd.concat(renewals).sort_values("renewed"), left_on="time", right_on="renewed", by="asset"
    )
    return merged.sort_values("index")["renewed"].to_numpy()


def _in_order(records: Records, given: Sequence[str] | None) -> Records:
    frame, found = records.frame, {int(level): records.levels[level] for level in np.unique(records.frame["level"])}
    if len(found) > limits.LEVELS:
        raise InputError(f"--level has {len(found):,} values, past the limit of {limits.LEVELS} levels; merge some")
    if given is None:
        steps = frame[["asset", "time", "state"]].diff().shift(-1).assign(level=frame["level"])
        totals = steps.query("asset == 0 and state >= 0").groupby("level")[["state", "time"]].sum()
        wear = (totals["state"] / totals["time"]).reindex(list(found)).fillna(0)
        given = [found[level] for level in wear.sort_values(kind="stable").index]
    places = {normal_key(name): place for place, name in enumerate(given)}
    if unknown := [name for name in found.values() if normal_key(name) not in places]:
        raise InputError(
            f"--level: the records have the level {unknown[0]!r}, which is not known; {suggest(unknown[0], given)}"
        )
    levels = frame["level"].map({level: places[normal_key(name)] for level, name in found.items()})
    return replace(records, frame=frame.assign(level=levels), levels=list(given))
