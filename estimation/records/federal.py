"""The US National Bridge Inventory: its ids, which files and their copies spell in several ways, and its ratings."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from cbm.errors import InputError
from cbm.reading.values import as_text
from estimation.records.layout import CodedColumn, RecordSheet
from estimation.records.names import as_numeral, is_no_id

_QUOTED = "' "  # what may stand around a text
# The codes 014 (Alabama) to 091 (Connecticut), without their zeros. Of those, 20, 49 and 56 are Kansas, Utah and
# Wyoming too, and 69 is the Northern Mariana Islands, whose few bridges make it the less likely reading.
_WITHOUT_ZERO = {"14", "20", "49", "56", "69", "88", "91"}
_NO_STATE = {"14", "88", "91"}
_RATINGS = 10  # from 0, for failed, to 9


def is_own_record(kind: Any) -> bool:
    """Any other record type describes a road that passes under the bridge."""
    return kind is None or as_numeral(as_text(kind)) == "1"


def unquoted(cell: Any) -> Any:
    return cell.strip(_QUOTED) or None if isinstance(cell, str) else cell


def take_lowest_rating(sheet: RecordSheet) -> None:
    """Of its columns of ratings, if there are several. A row that has no number keeps its first, such as N."""
    others = [sheet.columns.pop(role) for role in list(sheet.columns) if role.startswith("rating part")]
    if not others:
        return
    first = sheet.columns["rating"]
    lowest = np.min([column.map(_as_rating) for column in (first, *others)], axis=0)
    codes = np.where(lowest < _RATINGS, len(first.values) + lowest, first.codes)
    sheet.columns["rating"] = CodedColumn(codes.astype(np.int32), [*first.values, *range(_RATINGS)])


def _as_rating(cell: Any) -> int:
    """Anything but a rating counts as better than all."""
    text = as_numeral(as_text(unquoted(cell)))
    return int(text) if text in map(str, range(_RATINGS)) else _RATINGS


def identify(sheets: Sequence[RecordSheet]) -> None:
    """Put the state in front of each structure number, which is unique only within it: `24-1MD0135`.

    A row without a state belongs to the only one that the others have.
    """
    columns = [sheet.columns["state"] for sheet in sheets if "state" in sheet.columns]
    whole = {code for column in columns for code in map(_code, column.values) if code and len(code) == 3}
    states = {state for column in columns for state in _states(column.values, whole)} - {None}
    states = {state for state in states if state and state.isdecimal()} or states  # a repeated header names none
    if not states:
        return
    only = next(iter(states)) if len(states) == 1 else None

    for sheet in sheets:
        numbers = sheet.columns["asset"]
        if "state" not in sheet.columns and not only:
            raise InputError(f"{sheet.label}: has no STATE_CODE_001, though the other files cover several states")
        own = sheet.columns.get("state") or CodedColumn(np.zeros_like(numbers.codes), [None])
        size, own_states = len(numbers.values), _states(own.values, whole)
        pairs, codes = np.unique(own.codes.astype(np.int64) * size + numbers.codes, return_inverse=True)
        ids = [_id(own_states[pair // size] or only, numbers.values[pair % size]) for pair in pairs.tolist()]
        sheet.columns["asset"] = CodedColumn(codes.astype(np.int32), ids)


def _code(value: Any) -> str | None:
    return None if value is None else as_text(value).removesuffix(".0")


def _states(values: Sequence[Any], whole: set[str]) -> list[str | None]:
    """For the distinct cells of one file's column. `whole` has the codes of three digits in any file.

    Older files add a third digit, the state's federal region. A spreadsheet drops the zero of 069, which is California,
    and some such codes then look like another state's. The file's other codes tell which is meant, or else another
    file that has the code whole.
    """
    codes = list(map(_code, values))
    lengths = {len(code) for code in codes if code and code.isdecimal() and code not in _WITHOUT_ZERO}

    def state(code: str | None) -> str | None:
        if not (code and code.isdecimal()):
            return code
        is_likely = not lengths and (code == "69" or f"0{code}" in whole)
        has_lost_zero = code in _WITHOUT_ZERO and (lengths == {3} or is_likely or code in _NO_STATE)
        return code.zfill(3 if has_lost_zero else 2)[:2]

    return list(map(state, codes))


def _id(state: str | None, number: Any) -> Any:
    if number is None or is_no_id(number):
        return number
    return state and f"{state}-{as_numeral(as_text(number).strip(_QUOTED)).lstrip('0 ')}"
