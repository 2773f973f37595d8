"""What a calibration warns of, beside its doubts about the laws."""

import math
from typing import Any

from cbm.scenario import Scenario
from estimation.records import Records
from estimation.spells import rises
from validation.cases.suite import gather_warnings

_MOST_NOTES = 10  # of one kind
# Reasons for skipping a row that point to a mistake, and not merely to a record that says nothing.
_SLIPS = (
    "rating not in --states",
    "unreadable time",
    "date in the future",
    "not an asset's id",
    "more cells than the header",
)


def about_records(records: Records) -> list[str]:
    ledger, steps, notes = records.ledger, rises(records), []
    if steps["rises"] > steps["falls"]:
        notes.append("Ratings improve more often than they get worse. Check that --states runs from new to failed.")
    notes += ledger.warnings
    for reason in _SLIPS:
        if ledger.skipped[reason]:
            notes.append(f"{ledger.skipped[reason]:,} row(s) were skipped: {reason} ({ledger.examples[reason]}).")
    return notes


def about_groups(groups: list[dict[str, Any]]) -> list[str]:
    failed = [
        f"Group {group['name']} is left out, and its assets keep the common laws. {group['error']}"
        for group in groups
        if group["error"]
    ]
    doubted = gather_warnings([(f"Group {group['name']}", doubt) for group in groups for doubt in group["doubts"]])
    return [*failed[:_MOST_NOTES], *doubted[:_MOST_NOTES]]


def about_scenario(written: Scenario, base: Scenario | None, records: Records, *, demonstration: bool) -> list[str]:
    """What the `written` scenario made up, or dropped from its `base`."""
    notes = []
    if not base:
        notes.append(
            f"The inspection interval of {written.time(written.inspection.interval)} is only the usual gap between "
            "these records. Put in your own, or let `cbmval optimize --interval-range` choose it."
        )
    elif not demonstration and len(base.levels) > len(records.levels) == 1:
        notes.append("The records have no --level, so the scenario's levels and minor maintenance are left out.")
    if base and base.is_general:
        notes.append(
            "The new scenario has none of the given one's hidden or sudden failure, repairs, misreading, practice and "
            "costs by condition. Copy those keys back into it."
        )

    if len(records.levels) > 1 and math.isinf((written.environment.decline_after or [0])[0]):
        notes.append(
            f"No asset left the {records.levels[0]} level, so the scenario stays there. If the levels are fixed "
            "classes, use --group."
        )
    return notes
