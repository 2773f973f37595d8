"""The asset as one fit describes it: its scenario, its owner's practice, and their errors and drift."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from cbm.scenario import Scenario
from cbm.scenario.calibration import BacktestSummary, Calibration
from estimation.calibrated.building import Written, build_scenario
from estimation.calibrated.figures import as_stored, figures_of, find_jobs
from estimation.calibrated.summaries import DistributionFit, WorkRates, summarise_work
from estimation.maximum_likelihood.fitted import Fit
from estimation.panels.drift import NoDriftError, measure_drift
from estimation.panels.spells import Spells


class Description(NamedTuple):
    """`errors` is a `[[calibration.fit]]` table, unless nothing was estimated.

    `drift` has the keys of `[calibration]` for that. If there are none, `no_drift` says why.
    """

    written: Written
    practice: list[WorkRates]
    errors: dict[str, Any] | None
    drift: dict[str, Any]
    no_drift: str | None

    def scenario(
        self,
        caveats: Sequence[str] = (),
        groups: Sequence[dict[str, Any]] = (),
        backtest: BacktestSummary | None = None,
    ) -> Scenario:
        """With its errors and drift, the errors of any `groups`, these caveats, and what a backtest found."""
        fits = [self.errors] if self.errors else []
        own = self.errors["estimates"] if self.errors else []
        # An only group has the fit of all the records, whose error must not count twice.
        fits += [group for group in groups if any(estimate not in own for estimate in group["estimates"])]
        if not (fits or caveats or self.drift or backtest):
            return self.written.scenario
        calibration = Calibration.model_validate({"caveats": caveats, "fit": fits, "backtest": backtest} | self.drift)
        return self.written.scenario.model_copy(update={"calibration": calibration})


def describe(
    summary: DistributionFit, fit: Fit | None, every_run: Spells, base: Scenario | None, confidence: float
) -> Description:
    """Distributions that were given have no `fit`."""
    jobs = find_jobs(every_run, fit)
    practice = summarise_work(jobs, fit, every_run.records, confidence)
    figures = [*(figures_of(fit) if fit else ()), *jobs.figures()]
    try:
        drift, no_drift = measure_drift(every_run), None
    except NoDriftError as error:
        drift, no_drift = {}, str(error)
    written = build_scenario(summary, practice, every_run, base)
    return Description(written, practice, as_stored(figures, fit), drift, no_drift)


def errors_of_distributions(base: Scenario | None) -> list[dict[str, Any]]:
    """Those that a scenario holds, which stay with its distributions if given. Its practice is counted anew."""
    kept = []
    for fit in base.calibration.fit if base and base.calibration else ():
        if places := [at for at, estimate in enumerate(fit.estimates) if not estimate.is_practice]:
            kept.append(fit.only(places).model_dump(exclude_none=True))
    return kept
