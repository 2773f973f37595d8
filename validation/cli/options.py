"""The arguments that commands share. Values stay text here; the functions that use them read and check them."""

import inspect
from collections.abc import Callable, Mapping
from functools import wraps
from typing import Annotated, Any, get_args

import typer


def option(name: str, metavar: str, text: str, panel: str | None = None) -> Any:
    return typer.Option(name, metavar=metavar, help=text, rich_help_panel=panel, show_default=False)


def argument(text: str, metavar: str | None = None) -> Any:
    return typer.Argument(metavar=metavar, help=text, show_default=False)


def flag(name: str, text: str, panel: str | None = None) -> Any:
    return typer.Option(name, help=text, rich_help_panel=panel, show_default=False)


Command = Callable[..., int]
Block = Mapping[str, Any]  # options by the names under which `Call` finds them
Context = typer.Context
Text = str | None
Texts = list[str] | None

_SCENARIO = "A TOML file, a result.json, or bridge (the default), bridge-table2, bridge-table4, pump, deck or valve."
Scenario = Annotated[Text, argument(_SCENARIO, "[SCENARIO]")]
ScenarioOrModel = Annotated[Text, argument(f"{_SCENARIO} Or a model of your own, as FILE.py:NAME.", "[SCENARIO]")]
Set = Annotated[Texts, option("--set", "KEY=VALUE", "Change a key, as in condition.S1.shape=2. Repeatable.")]
_POLICY = (
    "S3, never, always, severe=S2,moderate=S3,mild=S3 or 7,7,8; then perhaps ,repair=S2 and ,failed=repair. "
    "Or practice. Default: the surrogate's best."
)
Policy = Annotated[Text, option("--policy", "RULE", _POLICY)]
_VARY = "Values of a key, or LOW..HIGH:N[:log] for N of them, or policy=all. Repeat it for a grid."
Vary = Annotated[Texts, option("--vary", "KEY=V1,V2", _VARY)]
Cases = Annotated[Text, option("--cases", "FILE", "A CSV or xlsx table: a row per case, dotted keys as headers.")]

Regret = Annotated[bool, flag("--regret", "Also find how much more each policy really costs than the best.")]

Years = Annotated[Text, option("--years", "N", "The horizon. Default: 30.")]
StartYear = Annotated[Text, option("--start-year", "YEAR", "Label years by the calendar, from this one.")]


def _of_a_run(name: str, metavar: str, text: str) -> Any:
    return Annotated[Text, option(name, metavar, text, "Simulation")]


RUN: Block = {
    "engine": _of_a_run("--engine", "NAME", "compiled (the default) or simpy."),
    "precision": _of_a_run("--precision", "PERCENT", "Half-width to reach. Default: 0.02% (simpy: 0.5%)."),
    "cycles": _of_a_run("--cycles", "N", "Run this many cycles, instead of to a precision."),
    "max_cycles": _of_a_run("--max-cycles", "N", "Stop here regardless. Default: some minutes of work."),
    "confidence": _of_a_run("--confidence", "PERCENT", "Of the intervals. Default: 95%."),
    "tolerance": _of_a_run("--tolerance", "PERCENT", "The largest acceptable gap. Default: 1%."),
    "seed": _of_a_run("--seed", "N", "Default: 1."),
    "plain": Annotated[bool, flag("--no-variance-reduction", "Use the plain estimator.", "Simulation")],
    "workers": _of_a_run("--workers", "N", "Default: all cores. It never changes a result."),
    "scheduler": _of_a_run("--scheduler", "ADDRESS", "Run on this Dask cluster."),
    "resume": _of_a_run("--resume", "DIR", "Continue the run that was writing to this folder."),
}
FLEET_RUN: Block = {
    **RUN,
    "precision": _of_a_run("--precision", "PERCENT", "Half-width to reach. Default: 0.2% (simpy: 0.5%)."),
    "cycles": _of_a_run("--cycles", "N", "Run this many replications, instead of to a precision."),
}
REGION_RUN: Block = {
    **RUN,
    "precision": _of_a_run(
        "--precision", "PERCENT", "The finest that a point is run to. Default: 0.02% (simpy: 0.2%)."
    ),
    "cycles": _of_a_run("--cycles", "N", "Run this many at each point, instead of until its verdict is clear."),
}
_OWN = "Your own code"
SURROGATE: Block = {
    "surrogate": Annotated[
        Text, option("--surrogate", "FILE.py:NAME", "A function, to be judged in place of ours.", _OWN)
    ]
}
_MATRIX = "A transition matrix to be the surrogate: a CSV or xlsx file, or counted."
MATRIX: Block = {"matrix": Annotated[Text, option("--matrix", "FILE", _MATRIX)]}
OWN_CODE: Block = {
    **SURROGATE,
    "asset_class": Annotated[
        Text, option("--asset-class", "FILE.py:NAME", "A subclass of cbmval.Asset, to be simulated.", _OWN)
    ],
}
OUTPUT: Block = {
    "as_json": Annotated[bool, flag("--json", "Print one JSON document, and write files only with --out.", "Output")],
    "out": Annotated[Text, option("--out", "DIR", "The folder for the JSON, CSV, figures and report.", "Output")],
    "figures": Annotated[
        Text, option("--figures", "pdf,svg", "Also save figures in these formats, for a paper.", "Output")
    ],
    "overwrite": Annotated[bool, flag("--overwrite", "Replace earlier files.", "Output")],
}


def also(*blocks: Block) -> Callable[[Command], Command]:
    """Give a command these blocks of options after its own. It is not handed them: `Call` reads them."""
    shared = {name: kind for block in blocks for name, kind in block.items()}

    def decorate(command: Command) -> Command:
        @wraps(command)
        def with_shared(**arguments: Any) -> int:
            return command(**{name: value for name, value in arguments.items() if name not in shared})

        parameters = list(inspect.signature(command).parameters.values())
        for name, kind in shared.items():
            default = False if get_args(kind)[0] is bool else None
            parameters.append(inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=kind))
        with_shared.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        with_shared.__annotations__ = command.__annotations__ | shared
        return with_shared

    return decorate
