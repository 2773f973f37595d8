"""A folder from which a run continues: `run.json` says what was asked, and each job keeps its state in a file."""

import hashlib
import json
from pathlib import Path
from typing import Any

from cbm.errors import InputError, ResourceError, warn
from cbm.reading.files import write_atomically
from cbm.scenario import Scenario
from cbm.user_code.loading import NAME_IT_AGAIN
from cbm.user_code.model import Model
from validation.documents import FORMAT, dumps, plain, read_document

_KIND = "checkpoint"


class Checkpoint:
    """Refuses a folder that holds the work of another request."""

    def __init__(self, folder: Path, request: dict[str, Any]) -> None:
        self._folder, self._warned = folder, False
        if has_work(folder):
            if differences := _differences(_request(folder), _comparable(plain(request)), ""):
                _refuse_other_code(folder, _request(folder).get("code", {}), request.get("code", {}))
                raise InputError(
                    f"{folder} is the checkpoint of another run, which differs in: {', '.join(differences[:6])}. "
                    "Repeat the original scenario and options, or start afresh in another folder."
                )
        else:
            write_part(folder, "run", request)

    def load(self, job: Any) -> Any:
        """The job's last saved state, or None."""
        return read_part(self._folder, job_name(job)) if (self._folder / f"{job_name(job)}.json").exists() else None

    def save(self, job: Any, state: Any) -> None:
        """A run is worth more than its checkpoint, so it goes on without one."""
        try:
            write_part(self._folder, job_name(job), state)
        except ResourceError as error:
            if not self._warned:
                self._warned = True
                warn(f"The run goes on, but could not resume from here: {str(error).rpartition(';')[0]}.")


def _refuse_other_code(folder: Path, stored: dict[str, str], given: dict[str, str]) -> None:
    """Each is the digests of the user's code, by its role."""
    if missing := [role for role in stored if role not in given]:
        raise InputError(f"{folder} is the checkpoint of a run with your own {' and '.join(missing)}. {NAME_IT_AGAIN}.")
    if changed := [role for role in stored if stored[role] != given[role]]:
        raise InputError(
            f"{folder} is the checkpoint of other code: your {' and '.join(changed)} has changed since, or a function "
            "or a value that it uses. Put it back as it was, or start afresh in another folder."
        )


def fingerprint(scenario: Scenario | Model) -> dict[str, Any]:
    """All of a scenario that decides a number. A model's code has a digest of its own."""
    if isinstance(scenario, Model):
        return {"parameters": scenario.to_dict()["parameters"]}
    return {key: value for key, value in scenario.to_dict().items() if key != "time_unit"}


def resumed_policy(folder: Path | None, scenario: Scenario | Model) -> list[int | str] | None:
    """The policy that this scenario's unfinished run was studying, which need not be the default of today."""
    request = _request(folder) if folder and has_work(folder) else {}
    return request.get("policy") if request and request["scenario"] == fingerprint(scenario) else None


def resumed_setting(folder: Path | None, name: str) -> Any:
    """What the unfinished run in this folder had for a setting, or None."""
    return _request(folder).get(name) if folder and has_work(folder) else None


def _request(folder: Path) -> dict[str, Any]:
    return _comparable(read_part(folder, "run"))


def _comparable(request: dict[str, Any]) -> dict[str, Any]:
    if len(intervals := request.get("intervals", ())) > 2:  # release 1.0 stored its grid, and not just the range
        request["intervals"] = [intervals[0], intervals[-1]]
    if len(intervals) > 1:
        request["scenario"]["inspection"].pop("interval", None)  # a range takes its place
    return request


def has_work(folder: Path) -> bool:
    return any(folder.glob("job-*.json"))


def discard(folder: Path) -> None:
    for path in (*folder.glob("job-*.json"), folder / "run.json", folder / "command.json"):
        path.unlink(missing_ok=True)


def write_part(folder: Path, name: str, content: Any) -> None:
    content = plain(content)
    document = {"format": FORMAT, "kind": _KIND, "digest": digest(content), "content": content}
    write_atomically(folder / f"{name}.json", dumps(document))


def read_part(folder: Path, name: str) -> Any:
    path = folder / f"{name}.json"
    document = read_document(path, _KIND)
    if document.get("digest") != digest(document.get("content")):
        raise InputError(f"{path}: damaged or edited; start the run afresh in another folder")
    return document["content"]


def digest(content: Any) -> str:
    return hashlib.sha256(json.dumps(plain(content), sort_keys=True).encode()).hexdigest()[:20]


def job_name(job: Any) -> str:
    return f"job-{digest(job)}"


def _differences(stored: Any, asked: Any, key: str) -> list[str]:
    if not (isinstance(stored, dict) and isinstance(asked, dict)):
        return [] if stored == asked else [key.lstrip(".")]
    return [
        found for name in asked | stored for found in _differences(stored.get(name), asked.get(name), f"{key}.{name}")
    ]
