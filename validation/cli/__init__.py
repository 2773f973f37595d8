"""The `cbmval` command."""

from validation.cli.commands import main

__all__ = ["main"]
