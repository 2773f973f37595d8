"""What a calibration warns of, beside its doubts about the laws."""

import math
from typing import Any

from cbm.scenario import Scenario
from estimation.records import Records
from estimation.spells import Spells, rises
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


def about_single_records(every_spell: Spells) -> list[str]:
    """What the likelihood of an asset that was seen once assumes."""
    if not (count := every_spell.seen_once.sum()):
        return []
    return [
        f"{count:,} asset(s) were seen only once, and are followed from when they were new. That assumes no unrecorded "
        "work, and that none was removed before the survey. Either would make the lives seem too long."
    ]


def about_scenario(written: Scenario, base: Scenario | None, spells: Spells, *, demonstration: bool) -> list[str]:
    """What the `written` scenario made up, or dropped from its `base`."""
    records, notes = spells.records, []
    if not base:
        origin = "the usual gap between these records" if spells.usual_gap else "a placeholder"
        notes.append(
            f"The inspection interval of {written.time(written.inspection.interval)} is only {origin}. Put in your "
            "own, or let `cbmval optimize --interval-range` choose it."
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
