"""The owner's own columns, which play no part in a fit and go into the fleet: the raw rating, and any of `--keep`."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from cbm.errors import InputError, suggest
from cbm.scenario.start import RATING
from estimation.records.federal import unquoted
from estimation.records.layout import RecordSheet
from estimation.records.names import is_error

_BLANK = -1


class KeptColumns:
    """A frame of records holds a code for each of their cells, in its `columns`."""

    def __init__(self, sheets: Sequence[RecordSheet]) -> None:
        """A file may lack a column, so long as some other has it."""
        titles = sheets[0].layout.keep
        self._titles = {RATING: RATING} | {f"keep {number}": title for number, title in enumerate(titles)}
        self._cells: list[Any] = []
        for role, title in self._titles.items():
            if not any(role in sheet.columns for sheet in sheets):
                advice = suggest(title, sheets[0].titles)[:300]
                raise InputError(f"{sheets[0].label}: no column is headed {title!r} (--keep); {advice}")

    @property
    def columns(self) -> list[str]:
        return list(self._titles)

    def codes(self, sheet: RecordSheet) -> dict[str, NDArray[np.int32]]:
        """For each of a sheet's rows."""

        def code(cell: Any) -> int:
            if (cell := unquoted(cell) if sheet.layout.nbi else cell) is None or is_error(cell):
                return _BLANK
            self._cells.append(int(cell) if isinstance(cell, float) and cell.is_integer() else cell)
            return len(self._cells) - 1

        blank = np.full(len(sheet.numbers), _BLANK, np.int32)
        return {
            role: sheet.columns[role].map(code, np.int32) if role in sheet.columns else blank for role in self._titles
        }

    def latest(self, frame: pd.DataFrame, assets: pd.Series) -> list[tuple[str, NDArray[Any]]]:
        """Each title, with the last cell of each of these assets that is not blank."""
        codes = frame[self.columns].where(lambda it: it != _BLANK).groupby(frame["asset"]).last().reindex(assets)
        cells = np.array([*self._cells, None], object)
        return [(title, cells[codes[role].fillna(_BLANK).to_numpy(int)]) for role, title in self._titles.items()]
