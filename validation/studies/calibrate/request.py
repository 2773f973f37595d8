"""What `calibrate` was asked to read, checked before any records are."""

import os
from dataclasses import dataclass
from importlib import resources
from pathlib import Path
from typing import Any, NamedTuple, cast, get_args

import pandas as pd

from cbm.errors import InputError, choose, named
from cbm.numerics import Array
from cbm.reading.fields import normal_key
from cbm.reading.table import Source
from cbm.reading.units import unit_of
from cbm.reading.values import is_list
from cbm.scenario import Scenario
from cbm.scenario.matrix import MatrixSource, doubts_of, probabilities, read_rows
from cbm.scenario.start import RATING
from estimation.panels.observation_model import ObservationModel, Rises
from estimation.records.dates import check_format
from estimation.records.layout import NBI_STATES, RecordLayout
from estimation.records.states import States
from validation.cases.repeating import file_word

DEMONSTRATION = {"asset": "asset", "time": "inspected", "rating": "rating", "size": "size", "states": "9-8,7,6,5-0"}


@dataclass(frozen=True)
class CalibrationRequest:
    """`flags` are the command-line words that ask the same."""

    sources: list[Source]
    layout: RecordLayout
    states: States
    unit: str | None
    levels: list[str] | None
    flags: list[str]


def read_request(records: Any, given: dict[str, Any]) -> CalibrationRequest:
    """`given` has the options on records. With no records, they default to the demonstration's."""
    given = {name: value for name, value in given.items() if value is not None and value is not False}
    sources = list(records) if isinstance(records, list | tuple) else [] if records is None else [records]
    flags = [file_word(source, f"records-{number}") for number, source in enumerate(sources, 1)]
    if records is None:
        if extra := given.keys() - {"states"}:
            raise InputError(f"--{min(extra).replace('_', '-')} describes records; name their file before it.")
        sources = [str(resources.files("estimation") / "examples" / "simulated-decks.csv")]
    elif not sources:
        raise InputError("records is empty; give at least one file or DataFrame.")
    for name in "renewed", "levels", "keep":
        if name in given:
            value = given[name]
            given[name] = (
                list(map(str, value)) if is_list(value) else value.split(",") if name == "levels" else [str(value)]
            )
    options = (DEMONSTRATION if records is None else {}) | given

    nbi = "preset" in options and bool(choose(options["preset"], ["nbi"], "preset"))
    if options.get("wide") and (nbi or options.keys() & {"time", "rating"}):
        raise InputError(
            "With --wide, the headers are the times and the cells the ratings; drop --time, --rating and --preset."
        )
    needed = [] if nbi else ["asset", *([] if options.get("wide") else ["time", "rating"]), "states"]
    if missing := [f"--{name}" for name in needed if name not in options]:
        raise InputError(
            f"Say what the records hold: {', '.join(missing)} is missing. For example: "
            '--asset id --time date --rating deck --states "9-8,7,6,5-0"'
        )
    if "levels" in options and "level" not in options:
        raise InputError("--levels orders the values of a column; name that with --level.")
    columns: dict[str, Any] = {
        role: str(options[role]) for role in ("asset", "time", "rating", "level", "group", "size") if role in options
    }
    time_format = named("time format", options["time_format"], check_format) if "time_format" in options else None
    layout = RecordLayout(
        **columns,
        renewed=tuple(options.get("renewed", ())),
        wide=bool(options.get("wide")),
        nbi=nbi,
        time_format=time_format,
        keep=_kept(options),
    )
    states = named("states", options.get("states", NBI_STATES), States)
    unit = named("time unit", str(options.get("time_unit", "years")), unit_of) + "s"
    levels = [name.strip() for name in options["levels"]] if "levels" in options else None

    for name, value in given.items():
        values = {"states": [states.text], "levels": [",".join(levels or ())], "renewed": value, "keep": value}.get(
            name, [value]
        )
        flags += [
            word for each in values for word in (f"--{name.replace('_', '-')}", str(each))[: 1 if each is True else 2]
        ]
    return CalibrationRequest(sources, layout, states, unit if "time_unit" in options else None, levels, flags)


def _kept(options: dict[str, Any]) -> tuple[str, ...]:
    """Each once. The rating is kept in any case."""
    titles = {normal_key(title): title.strip() for title in options.get("keep", ())}
    if normal_key(options.get("rating")) == RATING:
        titles.pop(RATING, None)
    return tuple(titles.values())


def read_observation_model(failure: str, rises: str, sudden: bool, distribution: str) -> ObservationModel:
    exact = choose(failure, ["inspected", "exact"], "failure") == "exact"
    observation = ObservationModel(exact, cast(Rises, choose(rises, get_args(Rises), "rises")), bool(sudden))
    if distribution == "given" and not observation.is_plain:
        option = "--sudden" if sudden else f"--rises {observation.rises}"
        raise InputError(f"--law given fits nothing, so it cannot be used with {option}; drop one of them.")
    return observation


class OwnersMatrix(NamedTuple):
    """`flags` are the command-line words that give it again."""

    probabilities: Array
    step: float
    flags: list[str]
    warnings: list[str]


def read_owners_matrix(
    matrix: "MatrixSource | None", base: Scenario | None, request: CalibrationRequest
) -> OwnersMatrix | None:
    """The one that is given, or else the scenario's, if that suits the records. Its step is the scenario's."""
    names, step, flags = request.states.all_names, base.step if base else 1.0, []
    if matrix is None:
        rows = base.surrogate.matrix if base and not request.layout.level else None
        if not rows or len(rows) != len(names) - 1:
            return None
    elif request.layout.level:
        raise InputError(
            "A transition matrix has one level, so --matrix cannot be used with --level; drop one of them."
        )
    else:
        rows = read_rows(Path(matrix) if isinstance(matrix, str) else matrix, names, step)
        source = matrix if isinstance(matrix, str | os.PathLike) else pd.DataFrame(rows, columns=names)
        flags = ["--matrix", file_word(source, "matrix")]
    return OwnersMatrix(probabilities(rows), step, flags, doubts_of(rows, names))
