"""A page in the terminal. Nothing is read as Rich markup."""

import io

from rich import box
from rich.console import Console
from rich.table import Table as RichTable
from rich.text import Text

from validation.render.page import Page, Table

_COLOURS = {"good": "bold green", "bad": "bold red", "unsure": "bold yellow", "neutral": "bold"}
_MOST_ROWS = 60


def show(page: Page, console: Console) -> None:
    console.print(Text(page.title, "bold"))
    outcome = page.outcome if page.tone == "neutral" else page.outcome.upper()
    verdict = f"{outcome}.", _COLOURS[page.tone], page.conclusion
    paragraphs = [(question, "bold", answer) for question, answer in page.answers]
    paragraphs += [] if page.front else [verdict]
    paragraphs += [("Rule.", "bold", page.rule)] if page.rule else []
    for paragraph in paragraphs:
        _show_paragraph(*paragraph, console)
    if page.front:
        for table in page.front.tables:
            _show_table(table, console)
        console.print("", Text(page.front.note), sep="\n")

    _show_list("Caveats", page.caveats, console)
    if page.front:
        console.print("", Text("Technical part", "bold underline"), sep="\n")
        _show_paragraph(*verdict, console)
    _show_list("Notes", page.notes, console)
    for table in page.tables:
        _show_table(table, console)
    if page.facts:
        console.print("", _two_columns([(label, "\n".join(lines)) for label, lines in page.facts], gap=2))
    for table in page.inputs:
        _show_table(table, console)


def as_text(page: Page) -> str:
    text = io.StringIO()
    show(page, Console(file=text, width=100, color_system=None, force_jupyter=False))
    return "\n".join(line.rstrip() for line in text.getvalue().splitlines())


def _show_paragraph(start: str, style: str, text: str, console: Console) -> None:
    console.print("", Text.assemble((f"{start} ", style), text), sep="\n")


def _show_list(heading: str, items: list[str], console: Console) -> None:
    if items:
        console.print("", Text(heading, "bold"), _two_columns([("-", item) for item in items], gap=1), sep="\n")


def _two_columns(rows: list[tuple[str, str]], gap: int) -> RichTable:
    grid = RichTable.grid(padding=(0, gap))
    grid.add_column(style="bold", overflow="fold")
    grid.add_column(overflow="fold")
    for row in rows:
        grid.add_row(*map(Text, row))
    return grid


def _show_table(table: Table, console: Console) -> None:
    grid = RichTable(box=box.HORIZONTALS, show_edge=False, pad_edge=False, collapse_padding=True)
    for index, heading in enumerate(table.header):
        grid.add_column(Text(heading), justify="left" if index < table.words else "right", overflow="fold")
    for number, row in enumerate(table.rows[:_MOST_ROWS], 1):
        grid.add_row(*map(Text, row), end_section=table.total and number == len(table.rows) - 1)
    console.print("", Text(table.title, "bold"), sep="\n")
    console.print(grid)
    more = (
        f"{len(table.rows) - _MOST_ROWS:,} more rows are in the report and the CSV." if table.rows[_MOST_ROWS:] else ""
    )
    if note := f"{more} {table.note}".strip():
        console.print(Text(note, "dim"))
