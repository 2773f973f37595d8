"""A transition matrix as a table and as a file."""

import csv
import io
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from cbm.reading.table import inert
from cbm.reading.units import format_time
from cbm.scenario import Scenario
from validation.render.page import Table

Counted = list[list[float]] | None
Medians = dict[str, list[float]]

MATRIX_FILE = "matrix.csv"


def matrix_table(
    heading: str, scenario: Scenario, rows: Sequence[Sequence[float]], medians: Sequence[float] = ()
) -> Table:
    """A row for each condition, and perhaps its median sojourn."""
    cells = [
        [condition.name, *(probability(entry) for entry in row)]
        for condition, row in zip(scenario.conditions, rows, strict=False)
    ]
    for line, median in zip(cells, medians, strict=False):
        line.append(scenario.time(median))
    header = ["from", *scenario.state_names, *["median sojourn"] * bool(medians)]
    return Table(f"{heading}, for a step of {scenario.time(scenario.step)}", header, cells)


def probability(entry: float) -> str:
    return "" if not entry else f"{entry:.4f}" if entry >= 5e-4 else f"{entry:.1e}"


def counted_tables(scenario: Scenario, rows: Counted, medians: Medians) -> list[Table]:
    if rows is None:
        cells = [[name, *map(scenario.time, by_level)] for name, by_level in medians.items()]
        note = "There is no counted matrix, since a matrix has one level."
        return [Table("Median sojourns", ["condition", *scenario.levels], cells, note=note)]
    table = matrix_table("The counted matrix", scenario, rows, [by_level[0] for by_level in medians.values()])
    return [replace(table, note="It is what pairs of ratings would show in a large fleet that is never maintained.")]


def counted_figures(scenario: Scenario, rows: Counted, medians: Medians) -> dict[str, Any]:
    """For JSON."""
    return {"matrix": rows, "step": scenario.step, "median_years": medians}


def matrix_files(scenario: Scenario, rows: Counted, medians: Medians) -> dict[str, str | bytes]:
    """The counted matrix as --matrix reads it, which passes over the column of medians."""
    if rows is None:
        return {}
    names = list(map(inert, scenario.state_names))
    writer = csv.writer(text := io.StringIO(), lineterminator="\n")
    writer.writerow([f"from (step of {format_time(scenario.step)})", *names, "median years"])
    for name, row, (median,) in zip(names, rows, medians.values(), strict=False):
        writer.writerow([name, *(f"{entry:.10g}" for entry in row), f"{median:.6g}"])
    writer.writerow([names[-1], *[0] * len(rows), 1, ""])
    return {MATRIX_FILE: text.getvalue().encode("utf-8-sig")}
