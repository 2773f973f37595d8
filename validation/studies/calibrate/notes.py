"""What a calibration warns of, beside its doubts about the distributions."""

import math
import re
from collections.abc import Collection
from typing import Any

import pandas as pd

from cbm.scenario import Scenario
from estimation.calibrated.building import Written
from estimation.panels.spells import Spells
from estimation.records.reader import Records
from validation.cases.suite import gather_warnings
from validation.studies.calibrate.holdout import Holdout
from validation.studies.calibrate.request import CalibrationRequest

_SAMPLING_ERROR = 2  # standard deviations. In a steady fleet with one condition, rises and falls are about as many.
_MOST_NOTES = 10  # of one kind
_BACKTEST, _EARLIER = "In a backtest from", "Of an earlier calibration: "
_WORDS_UP_TO_1_2 = {  # in the caveats that those releases stored
    "law": "distribution",
    "laws": "distributions",
    "chance": "probability",
    "chances": "probabilities",
    "doubt": "uncertainty",
    "slip": "mistake",
    "wear": "deterioration",
}


def about_records(records: Records) -> list[str]:
    """A dated renewal explains its own rise."""
    steps = records.frame["state"].diff()[~records.starts_life]
    rises, falls, notes = (steps < 0).sum(), (steps > 0).sum(), []
    if rises - falls > _SAMPLING_ERROR * math.sqrt(rises + falls):
        notes.append("Ratings improve more often than they get worse. Check that --states runs from new to failed.")
    return notes + records.ledger.warnings


def about_groups(groups: list[dict[str, Any]]) -> list[str]:
    failed = [
        f"Group {group['name']} is left out, and its assets keep the common distributions. {group['error']}"
        for group in groups
        if group["error"]
    ]
    doubted = gather_warnings([(f"Group {group['name']}", doubt) for group in groups for doubt in group["doubts"]])
    return [*failed[:_MOST_NOTES], *doubted[:_MOST_NOTES]]


def about_common_distributions(groups: list[dict[str, Any]]) -> list[str]:
    if len(groups) < 2:
        return []
    return [
        f"The scenario's distributions and practice pool the {len(groups):,} groups. Where those differ, pooled stays "
        "seem more varied than any group's. Only fleet.csv and cases.csv have each group's own distributions."
    ]


def about_sizes(assets: pd.DataFrame) -> list[str]:
    if "size" not in assets:
        return []
    return [
        f"The fleet has sizes, with a median of {assets['size'].median():g}. A forecast multiplies every cost by the "
        "size, so give the scenario's costs for a size of 1, or delete that column."
    ]


def about_federal_poor(request: CalibrationRequest) -> list[str]:
    if not request.layout.nbi or "--states" in request.flags:
        return []
    return [
        "The worst group here is ratings 5-0, which is far more than federal `poor`: a rating of 4 or less. For the "
        "federal classes, give --states federal, and for the whole bridge --rating lowest."
    ]


def about_single_records(every_spell: Spells) -> list[str]:
    """What is assumed where a first record counts as evidence."""
    if not (count := (every_spell.from_laying & every_spell.records.is_first[every_spell.first]).sum()):
        return []
    return [
        f"Since some were seen only once, {count:,} asset(s) are followed from when they were new to their first "
        "record. That assumes no unrecorded work, and that none was removed before the survey. Either would make the "
        "lives seem too long."
    ]


def about_large_rises(every_run: Spells) -> list[str]:
    """Those that end a history because nothing but work could explain them."""
    records, first = every_run.records, every_run.first
    if every_run.observation.rises != "misreadings":
        return []
    was_failed = every_run.column("state")[first - 1] == records.states.failure
    is_explained = records.starts_life[first] | (every_run.observation.exact & was_failed)
    if not len(large := first[~is_explained]):
        return []
    return [
        f"{len(large):,} rise(s) are too large to be misreadings ({records.describe(large[0])}), and each starts a new "
        "history. So work is done on these assets, and smaller jobs pass for misreadings. "
        "Calibrate with --rises both."
    ]


def about_backtest(holdout: Holdout | None) -> list[str]:
    """What a forecast from this calibration should be read with."""
    if not (holdout and (test := holdout.backtest)):
        return []
    opening, notes = f"{_BACKTEST} {holdout.time} to {test.last.time},", []
    if test.skill.verdict != "better":
        did = "did worse" if test.skill.verdict == "worse" else "did not do clearly better"
        notes.append(f"{opening} the forecast of single assets {did} than assuming that nothing changes.")
    if test.is_far_off:
        notes.append(f"{opening} the forecast misplaced {test.last.misplaced:.1%} of the fleet.")
    if not test.band_holds:
        notes.append(
            f"{opening} {1 - test.coverage:.0%} of the recorded shares lay outside the forecast's band. So such a band "
            "may understate a forecast's error."
        )
    if test.skill_over_markov and test.skill_over_markov.verdict == "worse":
        notes.append(f"{opening} the Markov model forecast single assets better than the {test.law} distributions did.")
    return notes


def about_drift(no_drift: str | None, holdout: Holdout | None) -> list[str]:
    """Where it could not be measured: in all the records, or else in those before the holdout."""
    if no_drift:
        return [
            f"Drift in the whole fleet's rates is not measured, since {no_drift}. Every band from this calibration "
            "leaves it out, and so is likely to be too narrow."
        ]
    if holdout and holdout.backtest and holdout.backtest.no_drift:
        return [f"The backtest's band leaves out drift, since up to {holdout.time} {holdout.backtest.no_drift}."]
    return []


def earlier_caveats(
    base: Scenario | None, own: Collection[str], holdout: Holdout | None, *, keeps_distributions: bool
) -> tuple[list[str], list[str]]:
    """Those of the `base` that the new scenario keeps beside its `own`, and a warning for each that it drops.

    What a backtest found stands until another is run. The rest go with the distributions that they were about.
    """
    kept, dropped = [], []
    for caveat in base.calibration.caveats if base and base.calibration else ():
        text = caveat.removeprefix(_EARLIER)
        if _in_todays_words(text) in map(_in_todays_words, own):
            continue
        is_replaced = bool(holdout and holdout.backtest) if text.startswith(_BACKTEST) else not keeps_distributions
        if not is_replaced:
            kept.append(_EARLIER + text)
        else:
            dropped.append(f"This calibration does not repeat a caveat of the given scenario, so it is dropped: {text}")
    return kept, dropped


def _in_todays_words(caveat: str) -> str:
    return re.sub(r"\w+", lambda word: _WORDS_UP_TO_1_2.get(word[0], word[0]), caveat)


def about_scenario(written: Written, base: Scenario | None, spells: Spells, *, demonstration: bool) -> list[str]:
    """What the scenario made up, or dropped from its `base`, and what it waits for."""
    scenario, records, notes = written.scenario, spells.records, [*written.notes, *_about_unpriced(written)]
    if not base:
        origin = "the usual gap between these records" if spells.usual_gap else "a placeholder"
        notes.append(
            f"The inspection interval of {scenario.time(scenario.inspection.interval)} is only {origin}. Put in your "
            "own, or let `cbmval optimize --interval-range` choose it."
        )
    elif not demonstration:
        notes += _about_base(scenario, base, spells)

    failure = scenario.hidden_failure
    if scenario.has_practice and failure and not failure.practice:
        notes.append(
            "The records show no work on a failed asset. Give failure.practice before using --policy practice."
        )

    if len(records.levels) > 1 and math.isinf((scenario.environment.decline_after or [0])[0]):
        notes.append(
            f"No asset left the {records.levels[0]} level, so the scenario stays there. If the levels are fixed "
            "classes, use --group."
        )
    return notes


def _about_unpriced(written: Written) -> list[str]:
    notes = []
    if not written.scenario.repair and any("repair_to" in keys for keys in written.unpriced):
        notes.append(
            "The records show repairs, but the given scenario has no cost for one, so they are commented out in "
            "scenario.toml. To use them, add a [repair] table with its duration and cost."
        )
    if written.unpriced[-1].get("hidden"):
        notes.append(
            "In the records a failure waits for an inspection, but the given scenario replaces it at once. To model "
            "the wait, add failure.hidden = true and failure.cost_per_year, which scenario.toml has commented out."
        )
    return notes


def _about_base(scenario: Scenario, base: Scenario, spells: Spells) -> list[str]:
    notes = []
    if len(base.levels) > len(scenario.levels) == 1:
        notes.append("The records have no --level, so the scenario's levels and minor maintenance are left out.")

    for what, option, was_stated, is_kept, was_fitted in (
        ("misreading", "--rises both", base.is_misread, scenario.is_misread, spells.observation.misread),
        ("sudden failure", "--sudden", base.fails_suddenly, scenario.fails_suddenly, spells.observation.sudden),
    ):
        if was_stated and not was_fitted and is_kept:
            notes.append(
                f"The given distributions were tested as if there were no {what}, though the scenario has some."
            )
        elif was_stated and not was_fitted:
            notes.append(
                f"The given scenario's {what} is left out, since the distributions were fitted as if there were none. "
                f"To fit it with them, use {option}."
            )
    return notes
