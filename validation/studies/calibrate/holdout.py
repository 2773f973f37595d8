"""The records up to a time are fitted, and the later ones test that fit: by their deviance, and by a backtest."""

import math
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from cbm.errors import InputError
from cbm.scenario.calibration import BacktestSummary
from estimation.calibrated.description import describe
from estimation.calibrated.fleet import find_fleet
from estimation.calibrated.summaries import summarise, summarise_given
from estimation.diagnostics.goodness_of_fit import later_deviances
from estimation.diagnostics.skill import verdict_on
from estimation.likelihoods.parameters import Parameters
from estimation.likelihoods.semi_markov import Model
from estimation.maximum_likelihood.fitted import Fit
from estimation.panels.histories import find_runs
from estimation.panels.practice import count_jobs
from estimation.panels.spells import Spells
from estimation.records.reader import Records
from validation.running.runner import Runner
from validation.studies.calibrate.backtest import Backtest, backtest
from validation.studies.calibrate.fits import MARKOV, choose_fit, fit_all
from validation.studies.calibrate.request import OwnersMatrix

_AT_ONCE = 1 / 12  # years


@dataclass(frozen=True)
class Score:
    """The deviance of the later records, and by how much that is below the Markov model's."""

    law: str
    deviance: float
    gain: float
    standard_error: float

    @property
    def verdict(self) -> str:
        return verdict_on(self.gain, self.standard_error)


@dataclass(frozen=True)
class Holdout:
    """Where there is no `backtest`, `no_backtest` says why."""

    time: str
    records: int
    fits: list[Score]
    backtest: Backtest | None
    no_backtest: str | None = None

    def to_dict(self) -> dict[str, Any]:
        document = asdict(self)
        document["fits"] = [asdict(score) | {"verdict": score.verdict} for score in self.fits]
        return document | {"backtest": self.backtest and self.backtest.to_dict()}

    @property
    def summary(self) -> BacktestSummary | None:
        return self.backtest.summary(self.time) if self.backtest else None


def hold_out(
    every_run: Spells,
    time: float,
    distribution: str,
    given: Model | None,
    *,
    runner: Runner,
    threads: int,
    matrix: OwnersMatrix | None = None,
) -> Holdout:
    spells, records = every_run.informative, every_run.records
    times, show = records.frame["time"], records.clock.show
    later = int((spells.last - spells.until(time).last).sum())
    early = find_runs(records.where(times <= time), spells.observation) if time >= times.min() else None
    if early is None or not len(early.informative) or not later:
        raise InputError(
            f"--holdout {show(time)} leaves nothing to fit, or nothing to test: the records run from "
            f"{show(times.min())} to {show(times.max())}."
        )

    try:
        fits = fit_all(early.informative, distribution, runner=runner, threads=threads, label="Holding out:")
        choose_fit(fits, MARKOV)
    except InputError as error:
        raise InputError(f"--holdout: up to {show(time)}: {error} Or hold out from later.") from None

    fits = [fit for fit in fits if not fit.problem]
    chosen = min(
        (fit for fit in fits if distribution in ("best", fit.family)), key=lambda fit: fit.aic, default=fits[0]
    )
    scores = _scores(spells, early, time, fits, given)
    if _are_replaced_at_once(records):
        reason = "it forecasts failed assets that wait for work, and these are replaced at once"
        return Holdout(show(time), later, scores, None, reason)
    test = _backtest(every_run, early, time, None if given else chosen, choose_fit(fits, MARKOV), given, runner, matrix)
    reason = f"no asset of the fleet of {show(time)} was followed further"
    return Holdout(show(time), later, scores, test, None if test else reason)


def _are_replaced_at_once(records: Records) -> bool:
    failures = records.frame[records.frame["state"] == records.states.failure]
    return bool(2 * (failures["replaced"] - failures["time"] < _AT_ONCE).sum() > len(failures))


def _scores(spells: Spells, early: Spells, time: float, fits: list[Fit], given: Model | None) -> list[Score]:
    """A gain's standard error comes from its scatter over assets."""
    parameter_sets: dict[str, Parameters] = {fit.family: _open_to_any_job(fit.parameters, early) for fit in fits}
    resolution = max(fit.resolution for fit in fits)
    if given:
        parameter_sets["given"] = Parameters.plain(given)
        resolution += 1

    assets = np.unique(spells.column("asset")[spells.first], return_inverse=True)[1]
    by_asset = {
        name: np.bincount(assets, later_deviances(spells, time, parameters, resolution=resolution))
        for name, parameters in parameter_sets.items()
    }
    gains = {name: by_asset[MARKOV] - deviances for name, deviances in by_asset.items()}
    return [
        Score(name, float(by_asset[name].sum()), float(gain.sum()), float(gain.std()) * math.sqrt(len(gain)))
        for name, gain in gains.items()
    ]


def _open_to_any_job(parameters: Parameters, early: Spells) -> Parameters:
    """A kind of job that the early records lack would make a later one impossible. So it counts as half seen."""
    if early.observation.rises != "both":
        return parameters
    years = count_jobs(early.records, early.steps[1]).years
    jobs, half = parameters.auxiliary.jobs, 0.5 / np.where(years > 0, years, years.sum())
    least = np.tril(np.broadcast_to(half[:, None], jobs.shape), -1)
    return parameters._replace(auxiliary=parameters.auxiliary._replace(jobs=np.maximum(jobs, least)))


def _backtest(
    every_run: Spells,
    early: Spells,
    time: float,
    fit: Fit | None,
    markov: Fit,
    given: Model | None,
    runner: Runner,
    matrix: OwnersMatrix | None,
) -> Backtest | None:
    """What is forecast is the records, in which a failed asset stays so until the next. So failure is hidden."""
    records, observation, confidence = every_run.records, every_run.observation, runner.settings.confidence
    summary = summarise(fit, records, confidence) if fit else summarise_given(given or (), math.nan, records)
    as_inspected = replace(early, observation=observation._replace(exact=False, yearly=False))
    described, rival = describe(summary, fit, as_inspected, None, confidence), None
    if fit is not markov:
        rival = describe(summarise(markov, records, confidence), markov, as_inspected, None, confidence).scenario()

    then, now = (find_fleet(part, observation, as_rated=True) for part in (early.records, records))
    return backtest(described, rival, summary.law, then, now, records, time, runner, matrix)
