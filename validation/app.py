"""The `cbmval` program: a command for each study, and `init`."""

import shlex
from importlib import import_module
from typing import Annotated

import typer

from validation.cli import options as o
from validation.cli.exits import guarded
from validation.studies import STUDIES

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)
for name in STUDIES:
    app.command(name)(guarded(import_module(f"validation.studies.{name}.command").command))


@app.command()
@guarded
def init(
    file: Annotated[str, o.argument("The TOML file to write.")],
    overwrite: o.Overwrite = False,
    as_json: Annotated[bool, o.flag("--json", "Print the file's name as JSON.")] = False,
) -> int:
    """Write a commented scenario to start from."""
    from cbm import write_template
    from validation.documents import FORMAT, dumps

    path = str(write_template(file, overwrite=overwrite))
    advice = f"Wrote {path}. Put in your own figures, then run: cbmval validate {shlex.quote(path)}\n"
    print(dumps({"format": FORMAT, "file": path}) if as_json else advice, end="")
    return 0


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
