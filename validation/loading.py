"""A saved result, read back to be tabulated and drawn again. Nothing is simulated, and no code is loaded."""

from pathlib import Path
from typing import Any

from pydantic import ValidationError

from cbm.errors import InputError
from cbm.policies.rule import listed
from cbm.reading.files import PathLike, read_json
from cbm.scenario.load import load_scenario
from cbm.user_code.recorded_model import RecordedModel
from validation.documents import from_plain, require_format
from validation.result import Result
from validation.studies.explore import saved as explore
from validation.studies.sweep import saved as sweep
from validation.studies.validate import saved as validate

_RESTORERS = {"validate": validate.restore, "sweep": sweep.restore, "explore": explore.restore}


def load_result(path: PathLike) -> Any:
    """Read a saved `validate`, `sweep` or `explore`, to tabulate and draw it again.

    Parameters
    ----------
    path : str or path
        Its result.json, or the folder that holds that.

    Returns
    -------
    ValidateResult, SweepResult or ExploreResult
        As the study returned it. Of your own code it has only the names, so it lacks any figure that would run that.

    Raises
    ------
    InputError
        If the file cannot be read, is damaged, or is that of another study.

    Examples
    --------
    >>> import cbmval
    >>> _ = cbmval.validate(cbmval.load_scenario("bridge"), precision="0.2%").save("bridge")
    >>> result = cbmval.load_result("bridge")
    >>> result.verdict, len(result.plot_convergence().axes)
    ('validated', 1)
    """
    if not isinstance(path, str | Path) and not hasattr(path, "__fspath__"):
        raise InputError(f"expected a result.json or its folder, not {type(path).__name__}")
    file = Path(path) / "result.json" if Path(path).is_dir() else Path(path)
    document = read_json(file)
    if not isinstance(command := document.get("command"), str) or "format" not in document:
        raise InputError(f"{file}: not a result of cbmval; give the result.json that a study saved")
    require_format(file, document)
    if command not in _RESTORERS:
        raise InputError(f"{file} is a result of {command!r}; only {listed(list(_RESTORERS), ' and ')} can be loaded")

    try:
        result: Result = _RESTORERS[command](document, _shared_fields(document))
        result.rows(), result.page()  # so that any damage shows now
    except (LookupError, TypeError, ValueError, AttributeError, ArithmeticError) as error:
        raise InputError(f"{file} is damaged or was edited: {_in_words(error)}") from None
    return result


def _shared_fields(document: dict[str, Any]) -> dict[str, Any]:
    tables = dict(document["scenario"])
    is_model = "model" in tables
    from_plain(str, document["repeat"])
    return {
        "scenario": RecordedModel(tables["model"], tables["parameters"], tables["given"])
        if is_model
        else load_scenario(tables),
        "code": from_plain(dict[str, str], document.get("code", {})),
        "rule": document.get("rule"),
        "warnings": from_plain(tuple[str, ...], document["warnings"]),
        "partial": from_plain(bool, document["partial"]),
        "_saved": document,
    }


def _in_words(error: Exception) -> str:
    if isinstance(error, ValidationError):
        first = error.errors()[0]
        return f"{'.'.join(map(str, first['loc'])) or repr(first['input'])}: {first['msg']}"
    return f"it lacks {error}" if isinstance(error, KeyError) else str(error)
