"""The arguments that commands share. Values stay text here; the functions that use them read and check them."""

from typing import Annotated, Any

import typer


def option(name: str, metavar: str, text: str, panel: str | None = None) -> Any:
    return typer.Option(name, metavar=metavar, help=text, rich_help_panel=panel, show_default=False)


def argument(text: str, metavar: str | None = None) -> Any:
    return typer.Argument(metavar=metavar, help=text, show_default=False)


def flag(name: str, text: str, panel: str | None = None) -> Any:
    return typer.Option(name, help=text, rich_help_panel=panel, show_default=False)


_RUN, _OUTPUT = "Simulation", "Output"
Context = typer.Context
Text = str | None
Texts = list[str] | None

_SCENARIO = "A TOML file, a result.json, or bridge (the default), bridge-table2, bridge-table4, pump, deck or valve."
Scenario = Annotated[Text, argument(_SCENARIO, "[SCENARIO]")]
Set = Annotated[Texts, option("--set", "KEY=VALUE", "Change a key, as in condition.S1.shape=2. Repeatable.")]
_POLICY = (
    "S3, never, always, severe=S2,moderate=S3,mild=S3 or 7,7,8; then perhaps ,repair=S2 and ,failed=repair. "
    "Or practice. Default: the surrogate's best."
)
Policy = Annotated[Text, option("--policy", "RULE", _POLICY)]
Vary = Annotated[Texts, option("--vary", "KEY=V1,V2", "Values of a key, or policy=all. Repeat it for a grid.")]
Cases = Annotated[Text, option("--cases", "FILE", "A CSV or xlsx table: a row per case, dotted keys as headers.")]

Engine = Annotated[Text, option("--engine", "NAME", "compiled (the default) or simpy.", _RUN)]
Precision = Annotated[
    Text, option("--precision", "PERCENT", "Half-width to reach. Default: 0.02% (simpy: 0.5%).", _RUN)
]
Cycles = Annotated[Text, option("--cycles", "N", "Run this many cycles, instead of to a precision.", _RUN)]
MaxCycles = Annotated[Text, option("--max-cycles", "N", "Stop here regardless. Default: some minutes of work.", _RUN)]
Confidence = Annotated[Text, option("--confidence", "PERCENT", "Of the intervals. Default: 95%.", _RUN)]
Tolerance = Annotated[Text, option("--tolerance", "PERCENT", "The largest acceptable gap. Default: 1%.", _RUN)]
Seed = Annotated[Text, option("--seed", "N", "Default: 1.", _RUN)]
Plain = Annotated[bool, flag("--no-variance-reduction", "Use the plain estimator.", _RUN)]
Workers = Annotated[Text, option("--workers", "N", "Default: all cores. It never changes a result.", _RUN)]
Scheduler = Annotated[Text, option("--scheduler", "ADDRESS", "Run on this Dask cluster.", _RUN)]
Resume = Annotated[Text, option("--resume", "DIR", "Continue the run that was writing to this folder.", _RUN)]

# Of forecasts and plans.
Years = Annotated[Text, option("--years", "N", "The horizon. Default: 30.")]
StartYear = Annotated[Text, option("--start-year", "YEAR", "Label years by the calendar, from this one.")]
FleetPrecision = Annotated[
    Text, option("--precision", "PERCENT", "Half-width to reach. Default: 0.2% (simpy: 0.5%).", _RUN)
]
Futures = Annotated[Text, option("--cycles", "N", "Run this many futures, instead of to a precision.", _RUN)]

Json = Annotated[bool, flag("--json", "Print one JSON document, and write files only with --out.", _OUTPUT)]
Out = Annotated[Text, option("--out", "DIR", "The folder for the JSON, CSV, figures and report.", _OUTPUT)]
Overwrite = Annotated[bool, flag("--overwrite", "Replace earlier files.", _OUTPUT)]
