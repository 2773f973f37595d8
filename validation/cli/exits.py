"""Errors as messages and exit codes. No failure may exit with 1, which is a verdict."""

import sys
import traceback
import warnings
from collections.abc import Callable
from functools import wraps
from typing import Any

import typer

from validation.errors import EngineDisagreementError

BAD_INPUT, FAULT, INTERRUPTED = 2, 4, 130


def guarded(command: Callable[..., int]) -> Callable[..., None]:
    """`command` returns its exit code."""

    @wraps(command)
    def run(**arguments: Any) -> None:
        from cbm import CbmvalWarning, InputError

        try:
            with warnings.catch_warnings(action="default", category=CbmvalWarning):
                warnings.showwarning = lambda message, *_, **__: tell(f"Warning: {message}")
                code = command(**arguments)
        except (InputError, EngineDisagreementError) as error:
            tell(f"Error: {error}")
            code = BAD_INPUT if isinstance(error, InputError) else FAULT
        except KeyboardInterrupt:
            tell("Interrupted.")
            code = INTERRUPTED
        except Exception:
            tell(f"{traceback.format_exc()}\nThis is a fault in cbmval, and no verdict on your scenario.")
            code = FAULT
        raise typer.Exit(code)

    return run


def tell(message: str) -> None:
    print(message, file=sys.stderr)
