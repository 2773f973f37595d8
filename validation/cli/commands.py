"""The commands. Each declares what is its own, and is a thin call of one public function."""

import inspect
from collections.abc import Callable
from typing import Annotated, Any

import typer

from validation.cli import options as o

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)

_SCENARIO = {"scenario": o.Scenario, "changes": o.Set}
_SIMULATION = {
    "engine": o.Engine,
    "precision": o.Precision,
    "cycles": o.Cycles,
    "max_cycles": o.MaxCycles,
    "confidence": o.Confidence,
    "tolerance": o.Tolerance,
    "seed": o.Seed,
    "plain": o.Plain,
    "workers": o.Workers,
    "scheduler": o.Scheduler,
    "resume": o.Resume,
}
_SUITE = {"policy": o.Policy, "vary": o.Vary, "cases": o.Cases}
_OUTPUT = {"as_json": o.Json, "out": o.Out, "overwrite": o.Overwrite}
_STUDIES: dict[str, tuple[str, dict[str, Any]]] = {
    "validate": (
        "Does the surrogate's cost agree with the real system's? Exit 0: validated, 1: refuted, 3: inconclusive.",
        {**_SCENARIO, "policy": o.Policy, "claimed_cost": o.Claim, **_SIMULATION},
    ),
    "fit": ("Which phases stand for each sojourn, and how well?", _SCENARIO),
    "solve": (
        "What does this policy cost, and on what?",
        {**_SCENARIO, "policy": o.Policy, "model": o.Solver, "prism": o.Prism},
    ),
    "optimize": (
        "Which policy is cheapest?",
        {**_SCENARIO, "model": o.Searcher, "interval_range": o.Range, "indifference": o.Indifference, **_SIMULATION},
    ),
    "explain": ("Which assumption causes how much of the gap?", {**_SCENARIO, "policy": o.Policy, **_SIMULATION}),
    "sweep": ("Where does the approximation hold?", {**_SCENARIO, **_SUITE, **_SIMULATION}),
    "check": (
        "Has its accuracy got worse? Exit 0: no, 1: yes.",
        {"baseline": o.Baseline, **_SCENARIO, "record": o.Record, "slack": o.Slack, **_SUITE, **_SIMULATION},
    ),
    "paper": ("The source paper's figures and tables, recomputed beside the printed ones.", {}),
}


def _command(name: str, parameters: dict[str, Any]) -> Callable[..., None]:
    """A function with these parameters, from whose signature Typer builds the command."""

    def command(**arguments: Any) -> None:
        from validation.cli.invocation import invoke

        raise typer.Exit(invoke(name, arguments))

    defaults = {o.Baseline: inspect.Parameter.empty}
    signature = [
        inspect.Parameter(
            key, inspect.Parameter.KEYWORD_ONLY, default=defaults.get(kind, False if kind.__origin__ is bool else None)
        )
        for key, kind in parameters.items()
    ]
    command.__annotations__ = parameters
    vars(command)["__signature__"] = inspect.Signature(
        [item.replace(annotation=parameters[item.name]) for item in signature]
    )
    return command


for _name, (_summary, _parameters) in _STUDIES.items():
    app.command(_name, help=_summary)(_command(_name, _parameters | _OUTPUT))


@app.command()
def init(
    file: Annotated[str, typer.Argument(help="The TOML file to write.", show_default=False)],
    overwrite: o.Overwrite = False,
    as_json: Annotated[bool, typer.Option("--json", help="Print the file's name as JSON.")] = False,
) -> None:
    """Write a commented scenario to start from."""
    from validation.cli.invocation import initialise

    raise typer.Exit(initialise(file, overwrite=overwrite, as_json=as_json))


def _show_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        typer.echo(f"cbmval {version('cbmval')}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Check a Markov approximation of condition-based maintenance against the system that it stands for."""


def main() -> None:
    app(prog_name="cbmval")
