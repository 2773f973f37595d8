"""The computation of `cbmval calibrate`."""

import hashlib
import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any, Unpack

import numpy as np
import pandas as pd

from analytic.solver import NotExactError
from cbm.errors import InputError, choose, named
from cbm.laws import LAWS
from cbm.load import load_scenario
from cbm.reading.fields import normal_key
from cbm.reading.files import PathLike
from cbm.reading.table import Source
from cbm.scenario import Scenario
from estimation.checks import compare_moves, least_likely
from estimation.fit import Fit
from estimation.likelihood import Likelihood, Model
from estimation.records import Records, read_records
from estimation.spells import Spells, account, find_spells, rises
from estimation.times import read_moment
from validation.cases.suite import gather_warnings
from validation.running.runner import Runner, open_runner
from validation.running.settings import Options, as_percent, read_options
from validation.studies.calibrate import outputs
from validation.studies.calibrate.fits import (
    MARKOV,
    choose_fit,
    doubts,
    fit_all,
    fit_group,
    given_model,
    hold_out,
    summarise,
    summarise_given,
)
from validation.studies.calibrate.fleet import last_seen
from validation.studies.calibrate.page import page
from validation.studies.calibrate.request import read_request
from validation.studies.calibrate.result import CalibrateResult
from validation.studies.calibrate.uncertainty import price_uncertainty

_OPTIONS = {"confidence", "seed", "workers", "scheduler", "checkpoint", "progress"}
_IMPOSSIBLE = -700  # the logarithm of a chance
_SURPRISE = 1e-4  # of a record's chance times the number of records
_MOST_GROUPS = 1000
_SLIPS = (
    "rating not in --states",
    "unreadable time",
    "date in the future",
    "not an asset's id",
    "more cells than the header",
)


def calibrate(
    records: "Source | Sequence[Source] | None" = None,
    *,
    asset: str | None = None,
    time: str | None = None,
    rating: str | None = None,
    states: str | Sequence[Any] | None = None,
    time_format: str | None = None,
    time_unit: str | None = None,
    wide: bool = False,
    preset: str | None = None,
    renewed: str | Sequence[str] | None = None,
    level: str | None = None,
    levels: str | Sequence[str] | None = None,
    group: str | None = None,
    failure: str = "inspected",
    law: str = "best",
    scenario: Scenario | PathLike | None = None,
    holdout: Any = None,
    **options: Unpack[Options],
) -> CalibrateResult:
    """Fit sojourn laws to inspection records: CSV or xlsx files or DataFrames, or by default a simulated demonstration.

    `asset`, `time`, `rating`, `renewed`, `level` and `group` name columns. `states` groups the ratings from new to
    failed. With a `scenario`, which supplies the costs, the laws' uncertainty is carried through to the best rule.
    """
    if unused := [name for name, value in options.items() if value is not None and name not in _OPTIONS]:
        raise InputError(f"calibrate does not simulate, and has no option {unused[0]!r}.")
    settings, law = read_options(options), choose(law, ["best", *LAWS, "given"], "law")
    exact = choose(failure, ["inspected", "exact"], "failure") == "exact"
    columns = {"asset": asset, "time": time, "rating": rating, "renewed": renewed, "level": level, "group": group}
    form = {"time_format": time_format, "time_unit": time_unit, "wide": wide, "preset": preset, "levels": levels}
    request = read_request(records, {**columns, "states": states, **form})
    base = scenario if isinstance(scenario, Scenario) else load_scenario(scenario) if scenario else None
    base = base or (load_scenario("bridge", {"name": "Simulated decks"}) if records is None else None)

    with open_runner(replace(settings, checkpoint=None, workers=1, scheduler=None)) as runner:
        found = read_records(request.sources, request.layout, request.states, request.unit, request.levels, runner.show)
    if (
        base
        and level
        and not request.levels
        and set(map(normal_key, found.levels)) <= set(map(normal_key, base.levels))
    ):
        found = found.with_levels(base.levels)
    account(every_spell := find_spells(found))
    spells, given = every_spell.informative, given_model(base, found) if law == "given" else None
    if given and group:
        raise InputError("--law given fits nothing, so it has no use for --group; test one group's records at a time.")
    cut = None if holdout is None else named("holdout", holdout, read_moment, found.clock, request.layout.time_format)

    digest = hashlib.sha256(pd.util.hash_pandas_object(found.frame).to_numpy().tobytes()).hexdigest()
    with open_runner(settings, base, command="calibrate", records=digest, law=law, exact=exact) as runner:
        threads = 1 if settings.scheduler else runner.workers
        fits, chosen, markov = _fit(spells, law, given, exact, runner, threads)
        model, resolution = (chosen.model, chosen.resolution) if chosen else (given or [], 1)
        doubted = doubts(fits, chosen, law, found) if chosen else []
        notes = [*doubted, *_surprises(spells, model, exact, resolution, fitted=chosen is not None)]
        summaries = [summarise(fit, found, settings.confidence) for fit in fits]
        if given:
            deviance = Likelihood(spells.paths(), exact=exact, resolution=2, threads=threads).deviance(given)
            summaries.insert(0, summarise_given(given, deviance, found))
        runner.show("Comparing predicted and observed moves")
        models: dict[str, Model] = {chosen.family if chosen else "given": model} | (
            {MARKOV: markov.model} if markov else {}
        )
        moves = compare_moves(spells, models, exact=exact, resolution=resolution)
        scores = None if cut is None else hold_out(spells, cut, law, given, exact=exact, runner=runner, threads=threads)
        groups = _fit_groups(found, law, exact, runner) if group else []
        written, declines = outputs.build_scenario(model, spells, base)
        cost, draws = None, list[float]()
        try:
            if base:
                cost, draws = price_uncertainty(written, chosen, markov, runner)
        except NotExactError as error:
            notes.append(f"The cost is left out, since the exact solver does not apply: {error.args[0]}.")

    steps, names = rises(found), [condition.name for condition in written.conditions]
    if steps["rises"] > steps["falls"]:
        notes.append("Ratings improve more often than they get worse. Check that --states runs from new to failed.")
    notes += found.ledger.warnings
    notes += [
        f"{found.ledger.skipped[reason]:,} row(s) were skipped: {reason} ({found.ledger.examples[reason]})."
        for reason in _SLIPS
        if found.ledger.skipped[reason]
    ]
    notes += [
        f"Group {item['name']} is left out, and its assets keep the common laws. {item['error']}"
        for item in groups
        if item["error"]
    ][:10]
    notes += gather_warnings([(f"Group {item['name']}", doubt) for item in groups for doubt in item["doubts"]])[:10]
    if not base:
        notes.append(
            f"The inspection interval of {written.time(written.inspection.interval)} is only the usual gap between "
            "these records. Put in your own, or let `cbmval optimize --interval-range` choose it."
        )
    elif records is not None and len(base.levels) > len(found.levels) == 1:
        notes.append("The records have no --level, so the scenario's levels and minor maintenance are left out.")
    if len(found.levels) > 1 and math.isinf((written.environment.decline_after or [0])[0]):
        notes.append(
            f"No asset left the {found.levels[0]} level, so the scenario stays there. If the levels are fixed classes, "
            "use --group."
        )
    fleet = last_seen(every_spell, names, groups)
    notes += fleet.warnings
    flags = [
        *request.flags,
        "--law",
        law,
        *["--failure", "exact"] * exact,
        *["--holdout", str(holdout)] * (cut is not None),
    ]
    return CalibrateResult(
        page_of=page,
        scenario=written,
        rule=cost.rule if cost else None,
        assets=len(np.unique(spells.column("asset")[spells.first])),
        spells=len(spells),
        chosen=chosen.family if chosen else "given",
        fits=summaries,
        doubts=doubted,
        holdout=scores,
        cost=cost,
        groups=groups,
        fleet=fleet.table,
        left_out=fleet.left_out,
        rises=steps,
        moves=moves,
        confidence=settings.confidence,
        ledger=found.ledger,
        draws=draws,
        declines=declines,
        simulated=records is None,
        warnings=(*written.warnings, *notes),
        origin=("--scenario", "result.json") if scenario else (),
        flags=(*flags, "--confidence", as_percent(settings.confidence), "--seed", str(settings.seed)),
    ).announce()


def _fit(
    spells: Spells, law: str, given: Model | None, exact: bool, runner: Runner, threads: int
) -> tuple[list[Fit], Fit | None, Fit | None]:
    """All fits, the chosen one, and the Markov model's. Given laws are scored even where nothing can be fitted."""
    try:
        fits = fit_all(spells, law, exact=exact, runner=runner, threads=threads)
    except InputError:
        if not (given and len(spells)):
            raise
        return [], None, None
    return fits, None if given else choose_fit(fits, law), None if fits[0].problem else fits[0]


def _surprises(spells: Spells, model: Model, exact: bool, resolution: int, *, fitted: bool) -> list[str]:
    index, log_chance = least_likely(spells, model, exact=exact, resolution=resolution)
    record, advice = spells.records.describe(index), "Check its time and rating, and remove it if it is wrong."
    if log_chance < _IMPOSSIBLE:
        raise InputError(
            f"One record is impossible under {'the fitted' if fitted else 'these'} laws ({record}). {advice}"
        )
    if math.exp(log_chance) * len(spells.steps[0]) > _SURPRISE:
        return []
    return [
        f"One record has a chance of only {math.exp(log_chance):.0e} under the laws, and weighs heavily ({record}). "
        f"{advice}"
    ]


def _fit_groups(records: Records, law: str, exact: bool, runner: Runner) -> list[dict[str, Any]]:
    numbers = sorted(set(records.frame["group"]) - {-1}, key=records.groups.__getitem__)
    if len(numbers) > _MOST_GROUPS:
        raise InputError(
            f"--group has {len(numbers):,} values, past the limit of {_MOST_GROUPS:,}; is it the right column?"
        )
    parts = [replace(records.where(records.frame["group"] == number), assets=[]) for number in numbers]
    outcomes = runner.side_by_side(partial(fit_group, law, exact), parts)
    return [
        {"name": records.groups[number]}
        | (
            {"chosen": None, "fits": [], "doubts": [], "error": str(outcome)}
            if isinstance(outcome, Exception)
            else outcome | {"error": None}
        )
        for number, outcome in zip(numbers, outcomes, strict=True)
    ]
