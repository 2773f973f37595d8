"""The options of a simulation, read and checked once."""

import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any, TypedDict

import numpy as np

from cbm.errors import InputError, choose, named, refuse_all, suggest, warn
from cbm.reading.files import PathLike
from cbm.reading.numbers import parse_count, parse_fraction
from sim.engine import ENGINES, MODEL_ENGINE, require_simpy
from sim.streams import DEFAULT_SEED

_DEFAULT_PRECISION = {"compiled": 0.0002, "simpy": 0.005, MODEL_ENGINE: 0.002}
_MOST_WORKERS = 1024
_TAKEN_BY = {
    "surrogate": "validate, sweep, explore, optimize, baselines and the assertions on a long-run cost",
    "asset_class": "validate, sweep, explore, baselines, the assertions on a long-run cost, simulate and trace",
}


class Options(TypedDict, total=False):
    """The keywords of every function that simulates. A fraction is a number (0.001) or text ("0.1%")."""

    engine: str
    precision: float | str | None
    cycles: int | str | None
    max_cycles: int | str | None
    confidence: float | str
    tolerance: float | str
    seed: int | str
    variance_reduction: bool
    workers: int | str | None
    scheduler: str | None
    checkpoint: PathLike | None
    progress: bool


@dataclass(frozen=True)
class Settings:
    """Exactly one of `precision` and `cycles` is set."""

    engine: str = "compiled"
    precision: float | None = None
    cycles: int | None = None
    max_cycles: int | None = None
    confidence: float = 0.95
    tolerance: float = 0.01
    seed: int = DEFAULT_SEED
    variance_reduction: bool = True
    # Where and how the work runs, which changes no result.
    workers: int | None = field(default=None, compare=False)
    scheduler: str | None = field(default=None, compare=False)
    checkpoint: Path | None = field(default=None, compare=False)
    progress: bool = field(default=False, compare=False)

    def to_dict(self) -> dict[str, Any]:
        """All that decides the numbers."""
        return {item.name: getattr(self, item.name) for item in fields(self) if item.compare}

    def flags(self, *, tolerance: bool = True) -> list[str]:
        """The command-line options that give these settings."""
        flags = []
        for name, value in self.to_dict().items():
            if value is False:
                flags.append("--no-variance-reduction")
            elif value not in (None, MODEL_ENGINE) and value is not True and (tolerance or name != "tolerance"):
                flags += ["--" + name.replace("_", "-"), as_percent(value) if isinstance(value, float) else str(value)]
        return flags


def as_percent(fraction: float) -> str:
    """Text that `parse_fraction` reads back exactly."""
    text = f"{fraction * 100:.12g}%"
    return text if parse_fraction(text) == fraction else repr(fraction)


def small_fraction(value: object, *, zero: bool = False) -> float:
    fraction, bare = parse_fraction(value), "%" not in str(value)
    if bare and 1 <= fraction < 100:
        raise InputError(f"ambiguous; write {fraction:.12g}% or {fraction / 100:.12g}")
    if not (0 < fraction < 1 or (zero and fraction == 0)):
        raise InputError("expected a fraction above 0 and below 100%, such as 0.1% or 0.001")
    if bare and isinstance(value, str) and fraction >= 0.1:
        warn(f"{value} is read as {fraction * 100:g}%. If you meant {value}%, add the percent sign.")
    return fraction


def read_confidence(value: object) -> float:
    fraction = parse_fraction(value)
    if fraction > 1 and "%" not in str(value):
        fraction = parse_fraction(f"{fraction!r}%")
    if not 0.5 <= fraction <= 1 - 1e-9:
        raise InputError("expected a level from 50% to just below 100%, such as 95% or 0.95")
    return fraction


def _workers(value: object) -> int:
    if (count := parse_count(value, 1)) > _MOST_WORKERS:
        raise InputError(f"past the limit of {_MOST_WORKERS}; for more, use a cluster (--scheduler)")
    return count


def _switch(value: object) -> bool:
    if not isinstance(value, int | np.bool_) or value not in (True, False):
        raise InputError("expected True or False")
    return bool(value)


def _text(value: object) -> str:
    if not isinstance(value, str | os.PathLike):
        raise InputError(f"expected text, not {type(value).__name__}")
    return os.fspath(value)


_READERS: dict[str, Callable[[Any], Any]] = {
    "engine": lambda value: choose(value, ENGINES),
    "precision": small_fraction,
    "cycles": lambda value: parse_count(value, 2),
    "max_cycles": lambda value: parse_count(value, 2),
    "confidence": read_confidence,
    "tolerance": small_fraction,
    "seed": lambda value: parse_count(value, 0),
    "variance_reduction": _switch,
    "workers": _workers,
    "scheduler": _text,
    "checkpoint": lambda value: Path(_text(value)),
    "progress": _switch,
}


def read_options(options: Mapping[str, Any], least_precision: float = 0.0, engine: str | None = None) -> Settings:
    """An option that is None takes its default. The default precision is no finer than `least_precision`.

    `engine` is the only one that can run the user's code, if there is such code.
    """
    values, problems = {}, []
    for name, value in options.items():
        try:
            if name in _TAKEN_BY:
                raise InputError(f"this study cannot take {name}, which serves in {_TAKEN_BY[name]}")
            if name not in _READERS:
                raise InputError(f"unknown option {name!r}; {suggest(name, _READERS)}")
            if value is not None:
                values[name] = named(name, value, _READERS[name])
        except InputError as error:
            problems.append(str(error))
    if "precision" in values and "cycles" in values:
        problems.append("give a precision or a number of cycles, not both; max_cycles caps a run to a precision")
    refuse_all("the run's setup", problems)
    if engine:
        require_simpy(values.get("engine", "simpy"), "a Model" if engine == MODEL_ENGINE else "an asset_class")
        values["engine"] = engine
    if "engine" not in values and os.environ.get("NUMBA_DISABLE_JIT", "0").strip("0 "):
        warn("NUMBA_DISABLE_JIT turns the compiled engine off, so simulation uses the slower SimPy engine.")
        values["engine"] = "simpy"
    if "cycles" not in values:
        values.setdefault("precision", max(_DEFAULT_PRECISION[values.get("engine", Settings.engine)], least_precision))
    return Settings(**values)
