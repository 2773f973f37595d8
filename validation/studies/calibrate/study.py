"""The computation of `cbmval calibrate`."""

import hashlib
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple, Unpack

import pandas as pd
from loky import cpu_count

from analytic.long_run.product_form import NotExactError
from analytic.surrogate.counting import counted_matrix, counted_rows, median_years
from cbm.errors import InputError, choose, named
from cbm.numerics.distributions import FAMILIES
from cbm.reading.fields import normal_key
from cbm.reading.files import PathLike
from cbm.reading.table import Source
from cbm.scenario import Scenario
from cbm.scenario.load import load_scenario
from cbm.scenario.matrix import MatrixSource
from estimation.calibrated.description import Description, describe, errors_of_distributions
from estimation.calibrated.fleet import find_fleet, fleet_table
from estimation.diagnostics import biases
from estimation.diagnostics.findings import mismatch, signs_of_misreading
from estimation.diagnostics.transition_counts import compare_cells
from estimation.panels.histories import find_runs
from estimation.panels.observation_model import ObservationModel
from estimation.panels.spells import Spells, account, count_rises
from estimation.records.reader import Records, read_records
from estimation.records.times import read_moment
from validation.fleets.assets import with_own_columns
from validation.running.runner import Runner, open_runner
from validation.running.settings import Options, Settings, as_percent, read_options
from validation.studies.calibrate import notes
from validation.studies.calibrate.distributions import (
    ChosenDistributions,
    fit_distributions,
    predicted_moves,
    score_distributions,
    surprises,
)
from validation.studies.calibrate.fits import MARKOV, given_model
from validation.studies.calibrate.groups import fit_groups
from validation.studies.calibrate.holdout import hold_out
from validation.studies.calibrate.page import page
from validation.studies.calibrate.request import (
    CalibrationRequest,
    read_observation_model,
    read_owners_matrix,
    read_request,
)
from validation.studies.calibrate.result import CalibrateResult
from validation.studies.calibrate.uncertainty import Cost, price_uncertainty

_OPTIONS = {"confidence", "seed", "workers", "scheduler", "checkpoint", "progress"}
_UNSENT = (
    "Only the fits of --group go to a cluster. There are none, so --scheduler is not used, and all is fitted here."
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
    size: str | None = None,
    as_of: Any = None,
    failure: str = "inspected",
    rises: str = "repairs",
    sudden: bool = False,
    law: str = "best",
    scenario: Scenario | PathLike | None = None,
    holdout: Any = None,
    matrix: "MatrixSource | None" = None,
    keep: str | Sequence[str] | None = None,
    **options: Unpack[Options],
) -> CalibrateResult:
    """Fit sojourn-time distributions to inspection records, and build a scenario and a fleet from them.

    The fit is by maximum likelihood, under a semi-Markov model whose transitions are interval-censored.

    Parameters
    ----------
    records : path, DataFrame or list of them, optional
        CSV or xlsx files, or DataFrames, with a row for each inspection. The default is a simulated demonstration,
        which names its own columns and states, and has the costs of the shipped scenario "deck".
    asset : str, optional
        The column that says which asset a row is about. Required with `records`, unless `preset` supplies it.
    time : str, optional
        The column of times: dates, months, fiscal years or numbers of years. Required with `records`, except under
        `wide` or `preset`.
    rating : str, optional
        The column of ratings, required as `time` is. Under `preset` it picks the part: "deck" (the default),
        "superstructure", "substructure", "channel" or "culvert"; or "lowest", for the worst of the whole bridge.
    states : str or sequence, optional
        Groups of ratings from new to failed, as in "9-8,7,6,5-0". The last is failure. A group is a value, a word, a
        range, or several joined by "|". Required with `records`, unless `preset` supplies it. "federal" stands for
        the classes of US bridges: good (9-7), fair (6-5) and poor (4-0).
    time_format : str, optional
        How to read times whose values cannot settle it: "dmy", "mdy", "my", "ym", "fiscal", "excel", or a pattern
        such as "%d/%m/%Y".
    time_unit : str, optional
        The unit of times that are numbers, if not years.
    wide : bool, default False
        Whether there is a row for each asset and a column for each year, in place of `time` and `rating`.
    preset : {"nbi"}, optional
        Use the columns, dates, ratings and deck areas of the US National Bridge Inventory.
    renewed : str or sequence of str, optional
        The column of when the asset was last new. Of several columns, the latest date counts. Or one time for all
        assets, such as "0" where times are ages.
    level : str, optional
        The column of the environment's level.
    levels : str or sequence of str, optional
        That column's values, mildest first. By default they are in the order of `scenario`, if it has them all, and
        otherwise from the slowest deterioration to the fastest.
    group : str, optional
        The column of classes to fit separately, as well as together.
    size : str, optional
        The column of each asset's size, for the fleet. A forecast or a plan multiplies every cost by it.
    as_of : str, number or date, optional
        The fleet's date. The fleet ignores later records, though the fit uses them. The default is where the bulk of
        the records end.
    failure : {"inspected", "exact"}, default "inspected"
        Whether a failure is only found by an inspection, or its record gives its very time.
    rises : {"repairs", "misreadings", "both"}, default "repairs"
        What a rating that improves means. With misreading, the model is a hidden semi-Markov model.
    sudden : bool, default False
        Whether also to fit sudden failure from each condition but the last.
    law : {"best", "exponential", "gamma", "weibull", "lognormal", "given"}, default "best"
        The family of the distributions. "best" chooses by AIC. "given" scores those of `scenario` instead.
    scenario : Scenario, path or shipped name, optional
        Supplies the costs, inspections and assumptions. The fit's sampling error is then carried through to the best
        rule and its cost. Without it, the costs for your own `records` are placeholders.
    holdout : str, number or date, optional
        Also fit the records up to this time, and test that fit on the later ones, by their deviance and a backtest.
    matrix : path, DataFrame or array, optional
        The owner's transition matrix, for the groups of `states`, to set beside the records: cell by cell, and in the
        backtest. Its step is that of `scenario`, or a year. The default is the matrix that `scenario` holds, if any.
    keep : str or sequence of str, optional
        Columns whose latest values go into the fleet, such as the town or the traffic. The last rating always does.
    **options
        Of the run's options, only `confidence`, `seed`, `workers`, `scheduler`, `checkpoint` and `progress`.
        `cbmval.validate` describes them. Only the fits of `group` go to a `scheduler`.

    Returns
    -------
    CalibrateResult
        The fits and their checks, with a `scenario` and a `fleet` for the other studies.

    Raises
    ------
    InputError
        If an argument is wrong, the records cannot be read, they do not determine the distributions, or one of them
        is impossible under those distributions.
    ResourceError
        If there is trouble with the disk or the cluster. It is an `InputError`.

    Examples
    --------
    Four pumps, each of which is inspected twice:

    >>> import cbmval
    >>> import pandas as pd
    >>> log = pd.DataFrame({"pump": list("ABCD"), "2010": "ok", "2015": ["ok", "ok", "failed", "failed"]})
    >>> result = cbmval.calibrate(log, asset="pump", wide=True, states="ok,failed", law="exponential")
    >>> result.assets, result.chosen
    (4, 'exponential')
    >>> print(f"{result.fits[0].conditions[0].levels[0].mean:.1f} years")
    7.2 years
    """
    if unused := [name for name, value in options.items() if value is not None and name not in _OPTIONS]:
        raise InputError(f"calibrate has no option {unused[0]!r}.")
    settings = read_options(options)
    law = choose(law, ["best", *FAMILIES, "given"], "law")
    observation = read_observation_model(failure, rises, sudden, law)
    columns = {"asset": asset, "time": time, "rating": rating, "renewed": renewed, "level": level, "group": group}
    formats = {
        "time_format": time_format,
        "time_unit": time_unit,
        "wide": wide,
        "preset": preset,
        "levels": levels,
        "keep": keep,
    }
    request = read_request(records, {**columns, "size": size, "states": states, **formats})
    if observation.sudden and request.states.failure == 1:
        raise InputError("--sudden is failure from a condition before the last, and --states has only one condition.")
    demonstration = records is None
    base = _base_scenario(scenario, demonstration=demonstration)
    owners = read_owners_matrix(matrix, base, request)

    found = _read(request, base, settings, exact=observation.exact)
    observation = observation._replace(yearly=observation.exact and found.in_whole_years)
    every_run = find_runs(found, observation)
    account(every_run)
    spells = every_run.informative

    given = given_model(base, found) if law == "given" else None
    if given and group:
        raise InputError("--law given fits nothing, so it has no use for --group; test one group's records at a time.")
    cut, date = _moment("holdout", holdout, every_run, request), _moment("as of", as_of, every_run, request)
    fleet = find_fleet(found, observation, date)

    unsent = [_UNSENT] if settings.scheduler and not group else []
    settings = replace(settings, scheduler=None) if unsent else settings
    with open_runner(
        settings, base, command="calibrate", records=_digest(found), law=law, **_asked(observation)
    ) as runner:
        threads = min(runner.workers, cpu_count()) if settings.scheduler else runner.workers
        if given:
            chosen = score_distributions(spells, given, runner=runner, threads=threads)
        else:
            chosen = fit_distributions(spells, law, runner=runner, threads=threads)
        surprising = surprises(spells, chosen)

        runner.show("Comparing predicted and observed moves")
        moves = predicted_moves(spells, chosen)
        scores = (
            None if cut is None else hold_out(every_run, cut, law, given, runner=runner, threads=threads, matrix=owners)
        )
        groups, errors_of_groups = fit_groups(found, law, observation, runner) if group else ([], [])

        described = describe(chosen.summary(chosen.name), chosen.fit, every_run, base, settings.confidence)
        priced = _price(described, chosen, every_run, base, runner) if base else _PricedFit(None, [], [])

    written, counted, cells = described.written, counted_rows(described.written.scenario), None
    if owners:
        theirs, ours = owners.probabilities, counted_matrix(written.scenario)
        cells = compare_cells(found, theirs, ours, owners.step, settings.confidence, exact=observation.exact)
    table = fleet_table(fleet, found, groups, hidden=written.scenario.hidden_failure is not None)
    table, renamed = with_own_columns(table, fleet.kept, written.scenario)
    misfits = [*mismatch(moves, chosen.name, found.states.names), *signs_of_misreading(every_run)]
    caveats = [
        *chosen.doubts,
        *misfits,
        *notes.about_records(found),
        *biases.of_rows(every_run),
        *biases.of_pooling(chosen.fit, sudden=observation.sudden),
        *notes.about_single_records(every_run),
        *notes.about_large_rises(every_run),
        *surprising,
        *notes.about_backtest(scores),
        *notes.about_groups(groups),
        *written.caveats,
        *fleet.warnings,
    ]
    kept, dropped = notes.earlier_caveats(base, caveats, scores, keeps_distributions=given is not None)
    caveats += kept
    warnings = (
        *written.scenario.warnings,
        *caveats,
        *dropped,
        *notes.about_drift(described.no_drift, scores),
        *notes.about_common_distributions(groups),
        *unsent,
        *renamed,
        *notes.about_federal_poor(request),
        *(owners.warnings if owners else ()),
        *priced.warnings,
        *([] if demonstration else notes.about_sizes(fleet.assets)),
        *notes.about_scenario(written, base, spells, demonstration=demonstration),
    )
    return CalibrateResult(
        page_of=page,
        scenario=described.scenario(
            caveats, errors_of_distributions(base) if given else errors_of_groups, scores.summary if scores else None
        ),
        rule=priced.cost.rule if priced.cost else None,
        assets=spells.assets,
        spells=len(spells),
        chosen=chosen.name,
        fits=chosen.summaries,
        doubts=chosen.doubts,
        misfits=misfits,
        practice=described.practice,
        holdout=scores,
        matrix=counted,
        median_years=median_years(written.scenario),
        cells=cells,
        cost=priced.cost,
        groups=groups,
        fleet=table,
        as_of=found.clock.show(fleet.date) if found.clock.calendar else None,
        left_out=fleet.left_out,
        observation=observation,
        rises=count_rises(found),
        moves=moves,
        confidence=settings.confidence,
        ledger=found.ledger,
        draws=priced.draws,
        written=written,
        simulated=demonstration,
        warnings=warnings,
        origin=("--scenario", "result.json") if scenario else (),
        flags=_flags(request, law, observation, {"--holdout": holdout, "--as-of": as_of}, settings)
        + tuple(owners.flags if owners else ()),
    ).announce()


def _base_scenario(scenario: Scenario | PathLike | None, *, demonstration: bool) -> Scenario | None:
    """The one that supplies the costs."""
    if isinstance(scenario, Scenario):
        return scenario
    if scenario:
        return load_scenario(scenario)
    return load_scenario("deck", {"name": "Simulated decks"}) if demonstration else None


def _read(request: CalibrationRequest, base: Scenario | None, settings: Settings, *, exact: bool) -> Records:
    """Unless their order was given, the levels take the scenario's, if it has them all."""
    with open_runner(replace(settings, checkpoint=None, workers=1, scheduler=None)) as runner:  # for its progress bar
        found = read_records(
            request.sources, request.layout, request.states, request.unit, request.levels, runner.show, exact=exact
        )

    if not base or not request.layout.level or request.levels:
        return found
    known = set(map(normal_key, found.levels)) <= set(map(normal_key, base.levels))
    return found.with_levels(base.levels) if known else found


def _moment(name: str, value: Any, every_run: Spells, request: CalibrationRequest) -> float | None:
    """A time at which the records are cut. A log of lives cannot be, since it has each only at its end."""
    if value is None:
        return None
    time = named(name, value, read_moment, every_run.records.clock, request.layout.time_format)
    unseen = (every_run.origin <= time) & (time < every_run.column("time")[every_run.first])
    if every_run.observation.exact and every_run.is_survey and unseen.any():
        raise InputError(
            f"--{name.replace(' ', '-')} {value}: these records have one row for each life, so {unseen.sum():,} "
            "asset(s) that were working then have no record by then, and only the failures would count. Give the "
            "records as they stood at that time, with a row for each working asset."
        )
    return time


def _digest(records: Records) -> str:
    """A checkpoint serves these records only. It holds fits, in which sizes and kept columns play no part."""
    frame = records.frame.drop(columns=["size", "replaced", *records.kept.columns], errors="ignore")
    return hashlib.sha256(pd.util.hash_pandas_object(frame).to_numpy().tobytes()).hexdigest()


def _asked(observation: ObservationModel) -> dict[str, Any]:
    """For a checkpoint. Those of release 1.1 have only `exact`, and those of 1.2 lack `yearly`."""
    if observation.is_plain:
        return {"exact": observation.exact}
    return {name: value for name, value in observation._asdict().items() if value or name != "yearly"}


class _PricedFit(NamedTuple):
    cost: Cost | None
    draws: list[float]
    warnings: list[str]


def _price(
    described: Description, chosen: ChosenDistributions, every_run: Spells, base: Scenario, runner: Runner
) -> _PricedFit:
    markov = None
    if chosen.markov:
        markov = describe(chosen.summary(MARKOV), chosen.markov, every_run, base, runner.settings.confidence).scenario()
    try:
        cost, draws = price_uncertainty(described.scenario(), markov, runner, is_fitted=chosen.fit is not None)
    except NotExactError as error:
        return _PricedFit(None, [], [f"The cost is left out, since the exact solver does not apply: {error.args[0]}."])
    return _PricedFit(cost, draws, [])


def _flags(
    request: CalibrationRequest, law: str, observation: ObservationModel, times: dict[str, Any], settings: Settings
) -> tuple[str, ...]:
    """The words that ask for this calibration again."""
    flags = [*request.flags, "--law", law]
    if observation.exact:
        flags += ["--failure", "exact"]
    if observation.misread:
        flags += ["--rises", observation.rises]
    if observation.sudden:
        flags += ["--sudden"]
    flags += [word for flag, time in times.items() if time is not None for word in (flag, str(time))]
    return *flags, "--confidence", as_percent(settings.confidence), "--seed", str(settings.seed)
