"""The command line's arguments. Values stay text here; the functions that use them read and check them."""

from typing import Annotated, Any

import typer


def _option(name: str, metavar: str, text: str, panel: str | None = None) -> Any:
    return typer.Option(name, metavar=metavar, help=text, rich_help_panel=panel, show_default=False)


def _flag(name: str, text: str, panel: str | None = None) -> Any:
    return typer.Option(name, help=text, rich_help_panel=panel, show_default=False)


_RUN, _OUTPUT = "Simulation", "Output"
Text = str | None
Texts = list[str] | None

_SCENARIO = "A TOML file, a result.json, or bridge (the default), bridge-table2, bridge-table4 or pump."
Scenario = Annotated[Text, typer.Argument(help=_SCENARIO, show_default=False)]
Baseline = Annotated[str, typer.Argument(help="The baseline's JSON file.", show_default=False)]
Set = Annotated[Texts, _option("--set", "KEY=VALUE", "Change a key, as in condition.S1.shape=2. Repeatable.")]
Policy = Annotated[
    Text, _option("--policy", "A,B,C", "Thresholds, worst level first. Default: the surrogate's optimum.")
]
Claim = Annotated[Text, _option("--claimed-cost", "COST", "Judge this cost per year instead. Needs --policy.")]
Solver = Annotated[Text, _option("--model", "NAME", "surrogate (the default) or exact.")]
Searcher = Annotated[Text, _option("--model", "NAME", "surrogate (the default), exact or simulation.")]
Prism = Annotated[Text, _option("--prism", "FILE", "Write the surrogate's chain in the PRISM language.")]
Range = Annotated[
    Text, _option("--interval-range", "LOW,HIGH", 'Choose the inspection interval too: "6 months,5 years".')
]
Indifference = Annotated[Text, _option("--indifference", "PERCENT", "A lead not worth detecting. Default: 0.1%.", _RUN)]
Vary = Annotated[Texts, _option("--vary", "KEY=V1,V2", "Values of a key, or policy=all. Repeat it for a grid.")]
Cases = Annotated[Text, _option("--cases", "FILE", "A CSV or xlsx table: a row per case, dotted keys as headers.")]
Record = Annotated[bool, _flag("--record", "Write the baseline instead of checking it.")]
Slack = Annotated[Text, _option("--slack", "PERCENT", "How much a gap may grow. Default: 0.01%.")]

Engine = Annotated[Text, _option("--engine", "NAME", "compiled (the default) or simpy.", _RUN)]
Precision = Annotated[
    Text, _option("--precision", "PERCENT", "Half-width to reach. Default: 0.02% (simpy: 0.5%).", _RUN)
]
Cycles = Annotated[Text, _option("--cycles", "N", "Run this many cycles, instead of to a precision.", _RUN)]
MaxCycles = Annotated[Text, _option("--max-cycles", "N", "Stop here regardless. Default: some minutes of work.", _RUN)]
Confidence = Annotated[Text, _option("--confidence", "PERCENT", "Of the intervals. Default: 95%.", _RUN)]
Tolerance = Annotated[Text, _option("--tolerance", "PERCENT", "The largest acceptable gap. Default: 1%.", _RUN)]
Seed = Annotated[Text, _option("--seed", "N", "Default: 1.", _RUN)]
Plain = Annotated[bool, _flag("--no-variance-reduction", "Use the plain estimator.", _RUN)]
Workers = Annotated[Text, _option("--workers", "N", "Default: all cores. It never changes a result.", _RUN)]
Scheduler = Annotated[Text, _option("--scheduler", "ADDRESS", "Run on this Dask cluster.", _RUN)]
Resume = Annotated[Text, _option("--resume", "DIR", "Continue the run that was writing to this folder.", _RUN)]

Json = Annotated[bool, _flag("--json", "Print one JSON document, and write files only with --out.", _OUTPUT)]
Out = Annotated[Text, _option("--out", "DIR", "The folder for the JSON, CSV, figures and report.", _OUTPUT)]
Overwrite = Annotated[bool, _flag("--overwrite", "Replace earlier files.", _OUTPUT)]
