"""The ids of the US National Bridge Inventory, which its files and their copies spell in several ways."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from cbm.errors import InputError
from cbm.reading.values import as_text
from estimation.layout import Column, Sheet
from estimation.names import as_numeral, is_no_id

_QUOTED = "' "  # what may stand around a text


def is_own_record(kind: Any) -> bool:
    """Any other record type describes a road that passes under the bridge."""
    return kind is None or as_numeral(as_text(kind)) == "1"


def identify(sheets: Sequence[Sheet]) -> None:
    """Put the state in front of each structure number, which is unique only within it: `24-1MD0135`.

    A row without a state belongs to the only one that the others have.
    """
    columns = [sheet.columns["state"] for sheet in sheets if "state" in sheet.columns]
    states = {_state(value) for column in columns for value in column.values} - {None}
    states = {state for state in states if state and state.isdecimal()} or states  # a repeated header names none
    if not states:
        return
    only = next(iter(states)) if len(states) == 1 else None

    for sheet in sheets:
        numbers = sheet.columns["asset"]
        if "state" not in sheet.columns and not only:
            raise InputError(f"{sheet.label}: has no STATE_CODE_001, though the other files cover several states")
        own = sheet.columns.get("state") or Column(np.zeros_like(numbers.codes), [None])
        size = len(numbers.values)
        pairs, codes = np.unique(own.codes.astype(np.int64) * size + numbers.codes, return_inverse=True)
        ids = [_id(_state(own.values[pair // size]) or only, numbers.values[pair % size]) for pair in pairs.tolist()]
        sheet.columns["asset"] = Column(codes.astype(np.int32), ids)


def _state(value: Any) -> str | None:
    """A third digit is the state's federal region."""
    if value is None:
        return None
    code = as_text(value).removesuffix(".0")
    return code.zfill(2)[:2] if code.isdecimal() else code


def _id(state: str | None, number: Any) -> Any:
    if number is None or is_no_id(number):
        return number
    return state and f"{state}-{as_numeral(as_text(number).strip(_QUOTED)).lstrip('0 ')}"
