"""Inspection records as arrays, in order of asset and time. Every row is used, or skipped for a counted reason."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from cbm import limits
from cbm.errors import InputError, suggest
from cbm.reading.fields import normal_key
from cbm.reading.numbers import tidy
from cbm.reading.table import Source, label
from cbm.reading.values import as_text
from estimation.records import federal
from estimation.records.date_outliers import find_outliers
from estimation.records.dates import TimeError
from estimation.records.kept import KeptColumns
from estimation.records.layout import Progress, RecordLayout, RecordSheet, read_sheet
from estimation.records.ledger import RowLedger
from estimation.records.names import Names, is_no_id
from estimation.records.renewals import MOMENT, read_renewals, with_last_new, with_reports
from estimation.records.simultaneous import resolve
from estimation.records.sizes import read_sizes
from estimation.records.states import States
from estimation.records.times import TimeScale, on_one_clock

_UNRATED = ("blank rating", "rating not applicable")  # in a wide table, a blank is only a year without an inspection
_NOT_APPLICABLE = {"n", "na", "n/a", "n.a.", "nan", "null", "none", "not_applicable", "", "#n/a"}


@dataclass(frozen=True)
class Records:
    """`frame` has `asset`, `time`, `state`, `level`, `group`, `renewed` (when last new, or NaN), `source` and `row`.

    `replaced` is when the asset was next renewed, or NaN. Where the records give sizes it has `size` too, which is
    NaN if a row has none. The columns that are `kept` follow.
    """

    frame: pd.DataFrame
    assets: list[str]
    levels: list[str]
    groups: list[str]
    states: States
    clock: TimeScale
    ledger: RowLedger
    kept: KeptColumns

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

    @property
    def starts_life(self) -> NDArray[np.bool_]:
        """Whether each record starts a *life*: all of an asset's records from one dated renewal to the next."""
        return self.is_first | self.follows_renewal

    @property
    def in_whole_years(self) -> bool:
        """Whether every time is a bare year of the calendar."""
        time = self.frame["time"]
        return self.clock.calendar and not self.clock.dated and bool(((time - time.round()).abs() < 10 * MOMENT).all())

    def where(self, chosen: Any) -> "Records":
        return replace(self, frame=self.frame[chosen].reset_index(drop=True))

    def with_levels(self, names: Sequence[str]) -> "Records":
        return _in_order(self, names)

    def describe(self, index: int) -> str:
        asset, time, source, row = (self.frame[name].iloc[index] for name in ("asset", "time", "source", "row"))
        return f"{self.ledger.place(source, row)}: asset {self.assets[asset]} at {self.clock.show(time)}"


def read_records(
    sources: Sequence[Source],
    layout: RecordLayout,
    states: States,
    unit: str | None,
    levels: Sequence[str] | None,
    progress: Progress,
    *,
    exact: bool = False,
) -> Records:
    """`levels` are the names of the levels, mildest first. Without them, the slowest deterioration comes first.

    With `exact`, each record of failure is an event of its own.
    """
    ledger, sheets = RowLedger(list(map(label, sources))), []
    for source in sources:
        sheet = read_sheet(source, layout, limits.RECORDS - ledger.rows, progress)
        federal.take_lowest_rating(sheet)
        sheets.append(sheet)
        ledger.rows += len(sheet.numbers) + len(sheet.odd)
    federal.identify(sheets)
    names = {
        role: Names([sheet.columns[role].values for sheet in sheets if role in sheet.columns], padded=layout.nbi)
        for role in ("asset", "level", "group")
    }

    frames, unrated, renewals, clocks, kept = [], [], [], [], KeptColumns(sheets)
    for number, sheet in enumerate(sheets):
        frame, without_rating, clock = _usable(sheet, number, states, unit, names, ledger)
        unrated.append(without_rating)
        if len(frame):
            reported = [_renewals(sheet, role, frame, clock, ledger) for role in sheet.columns if "renewed" in role]
            own = {role: codes[frame.index] for role, codes in kept.codes(sheet).items()}
            frames.append(with_reports(frame.assign(**own), reported))
            renewals += reported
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
    order = np.lexsort((frame["latest"], -frame["state"], frame["time"], frame["asset"]))
    frame = frame.iloc[order].reset_index(drop=True)
    frame["group"] = (
        frame["group"].where(frame["group"] >= 0).groupby(frame["asset"]).transform("last").fillna(-1).astype(int)
    )
    records = Records(frame, *(names[role].spellings for role in names), states, clocks[0], ledger, kept)  # type: ignore[call-arg, arg-type]
    records = _with_levels_of_failures(records)
    ledger.warnings += _unjoined_files(records)
    records, implied = _one_at_a_time(records, exact=exact)
    records = _without_outliers(records)
    records = replace(records, frame=with_last_new(records.frame, [*renewals, implied], states.failure, exact=exact))
    ledger.warnings += _no_longer_rated(records, pd.concat(unrated))
    return _in_order(records, levels) if layout.level else replace(records, levels=["normal"])


def _renewals(sheet: RecordSheet, role: str, frame: pd.DataFrame, clock: TimeScale, ledger: RowLedger) -> pd.DataFrame:
    with _naming_the_row(sheet, role):
        return read_renewals(sheet, role, frame, clock, ledger)


def _skipping(records: Records, marks: NDArray[np.bool_], reason: str) -> Records:
    if marks.any():
        failures = (records.frame["state"][marks] == records.states.failure).sum()
        records.ledger.skip(reason, marks.sum(), records.describe(int(marks.argmax())), failures)
    return records.where(~marks)


def _with_levels_of_failures(records: Records) -> Records:
    """A failed asset needs no level of its own, so one that has none keeps its last."""
    level = records.frame["level"]
    if level.min() >= 0:
        return records
    level = level.where(level >= 0).groupby(records.frame["asset"]).ffill().fillna(-1).astype(int)
    records = _skipping(replace(records, frame=records.frame.assign(level=level)), level.to_numpy() < 0, "blank level")
    if not len(records.frame):
        raise InputError("No record can be used: only failures are left, and they have no level. Check --level.")
    return records


def _one_at_a_time(records: Records, *, exact: bool) -> tuple[Records, pd.DataFrame]:
    """With the renewals that records of one asset and time imply."""
    found = resolve(records.frame, records.states.failure, exact=exact, in_whole_years=records.in_whole_years)
    if found.conflicts.any():
        records.ledger.warnings.append(
            f"{found.conflicts.sum():,} row(s) give an asset a second condition at the same time, and the worse counts "
            f"({records.describe(int(found.conflicts.argmax()))}). If that is wrong, stays seem too short. Check that "
            "no id stands for several assets."
        )
    if found.brief_lives.any():
        records.ledger.warnings.append(
            f"{found.brief_lives.sum():,} row(s) repeat the failure of an asset that was new at that same time, and "
            f"count once ({records.describe(int(found.brief_lives.argmax()))}). If each is another asset's, lives "
            "seem too long."
        )

    frame = records.frame.assign(time=found.times)
    implied = pd.DataFrame({"asset": frame["asset"], "stated": frame["time"], "renewed": frame["time"]})[found.renewals]
    kept = _skipping(replace(records, frame=frame), found.skipped, "same asset and time as another").frame
    return replace(records, frame=kept.sort_values(["asset", "time"], ignore_index=True)), implied


def _no_longer_rated(records: Records, unrated: pd.DataFrame) -> list[str]:
    """A warning, if working assets are still listed but no longer rated. `unrated` has the asset and time of such rows.

    A gap in an asset's ratings only widens the time between two of them. But ratings may end because the asset did.
    """
    frame, last = records.frame, np.flatnonzero(records.is_last)
    gaps = frame["time"].diff()[~records.is_first]
    listed = unrated.groupby("asset")["time"].max().reindex(frame["asset"].iloc[last]).to_numpy()
    waited = listed - frame["time"].to_numpy()[last]
    ended = last[
        (waited >= (gaps.median() if len(gaps) else MOMENT)) & (frame["state"].iloc[last] < records.states.failure)
    ]
    if not len(ended):
        return []
    return [
        f"{len(ended):,} working asset(s) have later rows without a rating ({records.describe(ended[0])}). If their "
        "ratings end because they failed or wore out, stays seem too long. Rate those rows as failed."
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


def _without_outliers(records: Records) -> Records:
    """Skip the dates that cannot be true, and warn of the others that are in doubt."""
    outliers, ledger = find_outliers(records.frame["time"].to_numpy(), records.clock), records.ledger
    for where, marks in (
        ("in the future", outliers.future & ~outliers.impossible),
        ("far from all others", outliers.far),
    ):
        if marks.any():
            ledger.warnings.append(
                f"{marks.sum():,} record(s) have a date {where} ({records.describe(int(marks.argmax()))}). They are "
                "taken as they stand; correct any mistake, and blank any date that stands for an unknown one."
            )
    return _skipping(records, outliers.impossible, "date in the future")


def _usable(
    sheet: RecordSheet, source: int, states: States, unit: str | None, names: dict[str, Names], ledger: RowLedger
) -> tuple[pd.DataFrame, pd.DataFrame, TimeScale]:
    """The rows that have an asset, a time and a rating, and those that lack a rating. The index is their place."""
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

    keep, is_unrated, time = np.ones(size, bool), np.zeros(size, bool), times[columns["time"].codes]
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
        ("blank level", "level", (numbered["level"] < 0) & (state != states.failure)),
    ]
    for reason, role, marked in filter(None, reasons):
        if (marked := marked & keep).any():
            first = int(marked.argmax())
            value = columns[role].values[columns[role].codes[first]]
            ledger.skip(
                reason,
                marked.sum(),
                ledger.place(source, sheet.numbers[first]) + (f": {value!r}" if value is not None else ""),
                (marked & (state == states.failure)).sum(),
            )
            keep &= ~marked
            is_unrated |= marked & (reason in (_UNRATED[1:] if sheet.layout.wide else _UNRATED))

    frame = pd.DataFrame({**numbered, "time": time, "state": state, "source": source, "row": sheet.numbers})
    if (sizes := read_sizes(sheet)) is not None:
        frame["size"] = sizes
    return frame[keep], frame.loc[is_unrated, ["asset", "time"]], clock


@contextmanager
def _naming_the_row(sheet: RecordSheet, role: str) -> Iterator[None]:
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


def _in_order(records: Records, given: Sequence[str] | None) -> Records:
    frame, found = records.frame, {int(level): records.levels[level] for level in np.unique(records.frame["level"])}
    if len(found) > limits.LEVELS:
        raise InputError(f"--level has {len(found):,} values, past the limit of {limits.LEVELS} levels; merge some")
    if given is None:
        steps = frame[["asset", "time", "state"]].diff().shift(-1).assign(level=frame["level"])
        totals = steps.query("asset == 0 and state >= 0").groupby("level")[["state", "time"]].sum()
        deterioration = (totals["state"] / totals["time"]).reindex(list(found)).fillna(0)
        given = [found[level] for level in deterioration.sort_values(kind="stable").index]
    places = {normal_key(name): place for place, name in enumerate(given)}
    if unknown := [name for name in found.values() if normal_key(name) not in places]:
        raise InputError(
            f"--level: the records have the level {unknown[0]!r}, which is not known; {suggest(unknown[0], given)}"
        )
    levels = frame["level"].map({level: places[normal_key(name)] for level, name in found.items()})
    return replace(records, frame=frame.assign(level=levels), levels=list(given))
