"""The result of `cbmval explore`, read back from its JSON."""

from typing import Any, get_type_hints

from validation.documents import from_plain
from validation.studies.explore.page import page
from validation.studies.explore.result import ExploreResult

_AS_SAVED = (
    *("verdict", "share", "sensitivity", "worst", "safe", "why_no_indices", "why_no_box"),
    *("evaluations", "simulations", "ranges", "design", "settings"),
)


def restore(document: dict[str, Any], shared: dict[str, Any]) -> ExploreResult:
    """`shared` has the fields of every result."""
    keys = [each["key"] for each in document["ranges"]]
    failed = [
        {"values": [point["at"][key] for key in keys], "verdict": "failed", "error": point["error"]}
        for point in document["failed"]
    ]
    saved = {name: document[name] for name in _AS_SAVED} | {"failed": failed, "gap_map": document["map"]}
    kinds = get_type_hints(ExploreResult)
    return ExploreResult(**shared, page_of=page, **{name: from_plain(kinds[name], saved[name]) for name in saved})
