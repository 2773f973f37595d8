"""A workbook costs what its values cost, however far its formats reach."""

import re
import zipfile

import pytest
from openpyxl.styles import PatternFill
from openpyxl.styles.styleable import StyleableObject
from support import workbook

from cbm.reading.table import open_table

ROWS = [["name", "cost"], ["a", 1], [], ["b", 2]]
LINES = [(2, ["a", 1]), (4, ["b", 2])]


@pytest.fixture
def read(monkeypatch):
    """Gives the header and the lines. It stops as soon as openpyxl has made far more cells than the sheet holds."""
    honest, made = StyleableObject.__init__, []

    def counted(*arguments, **options):
        made.append(None)
        if len(made) > 100:
            pytest.fail("empty cells are being made")
        honest(*arguments, **options)

    def read(path):
        monkeypatch.setattr(StyleableObject, "__init__", counted)
        with open_table(path, lambda cells: 2 * ("name" in cells)) as table:
            return table.header, list(table.lines)

    return read


def edited(path, pattern, replacement):
    """For what openpyxl would be slow to write, or would not write at all."""
    with zipfile.ZipFile(path) as source:
        parts = {name: source.read(name) for name in source.namelist()}
    sheet = "xl/worksheets/sheet1.xml"
    parts[sheet], count = re.subn(pattern.encode(), replacement.encode(), parts[sheet])
    assert count == 1
    with zipfile.ZipFile(path, "w") as target:
        for name, content in parts.items():
            target.writestr(name, content)
    return path


@pytest.mark.parametrize("place", ["J1048576", "XFD2", "XFD1048576"])
@pytest.mark.parametrize("on_another_sheet", [False, True])
def test_a_coloured_empty_cell_is_no_cell(read, tmp_path, place, on_another_sheet):
    def colour(book):
        (book.create_sheet() if on_another_sheet else book.active)[place].fill = PatternFill("solid", "FFFF00")

    assert read(workbook(tmp_path / "a.xlsx", ROWS, colour)) == ((1, ROWS[0]), LINES)


@pytest.mark.parametrize(
    ("pattern", "replacement"),
    [
        ("</sheetData>", '</sheetData><mergeCells><mergeCell ref="C1:XFD1048576"/></mergeCells>'),
        ("</sheetData>", '</sheetData><mergeCells><mergeCell ref="B4:B1048576"/></mergeCells>'),
        ("</sheetData>", '</sheetData><hyperlinks><hyperlink ref="C1:XFD1048576" location="A1"/></hyperlinks>'),
        ("<sheetData>", '<cols><col min="3" max="16384" hidden="1" style="0"/></cols><sheetData>'),
        ('<dimension ref="A1:B4"', '<dimension ref="A1:XFD1048576"'),
        ('<dimension ref="A1:B4"', '<dimension ref="A1"'),
    ],
)
def test_ranges_and_stated_dimensions_add_nothing_and_lose_nothing(read, tmp_path, pattern, replacement):
    assert read(edited(workbook(tmp_path / "a.xlsx", ROWS), pattern, replacement)) == ((1, ROWS[0]), LINES)


def test_far_values_are_read_with_their_row_numbers(read, tmp_path):
    def write(book):
        for place, value in {"XFD2": "note", "A1048576": "last"}.items():
            book.active[place] = value

    (_, header), (first, *others) = read(workbook(tmp_path / "a.xlsx", ROWS, write))
    assert (len(header), first) == (16_384, (2, ["a", 1, *[None] * 16_381, "note"]))
    assert others == [(4, ["b", 2]), (1_048_576, ["last", None])]


def test_what_a_merged_range_covers_is_not_read(read, tmp_path):
    """LibreOffice keeps such values in the file."""
    merged = '</sheetData><mergeCells><mergeCell ref="B2:B5"/></mergeCells>'
    path = edited(workbook(tmp_path / "a.xlsx", [*ROWS, [None, 3]]), "</sheetData>", merged)
    assert read(path)[1] == [(2, ["a", 1]), (4, ["b", 1])]
