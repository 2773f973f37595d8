"""What `cbmval calibrate` finds: its fields, its JSON and its table."""

from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from cbm.scenario import Scenario
from estimation.calibrated.building import Written
from estimation.calibrated.keys import group_keys
from estimation.calibrated.summaries import DistributionFit, WorkRates
from estimation.calibrated.writing import scenario_text
from estimation.diagnostics.goodness_of_fit import Moves
from estimation.diagnostics.transition_counts import MatrixCell
from estimation.panels.observation_model import ObservationModel
from estimation.records.ledger import RowLedger
from validation.render.matrices import MATRIX_FILE, counted_figures, matrix_files
from validation.render.page import level as as_level
from validation.render.save import as_csv
from validation.result import Result
from validation.studies.calibrate.holdout import Holdout
from validation.studies.calibrate.uncertainty import Cost


@dataclass(frozen=True, kw_only=True)
class CalibrateResult(Result):
    """What `calibrate` finds: the fitted distributions, how well they fit, and a scenario and a fleet to go on with.

    Attributes
    ----------
    scenario : Scenario
        The asset with the chosen distributions, the owner's practice, their sampling errors and the caveats.
    fleet : DataFrame
        Each asset that is still recorded, as it was last seen. `forecast` and `plan` take it.
    chosen : str
        The family of the chosen distributions, or "given".
    fits : list
        For each family that was tried, its `law`, `deviance` and `aic`, and its `conditions`, with their estimates
        and intervals. One that has not `converged` has a `problem` instead of figures.
    practice : list
        For each reading, failure included, the rates a year of `repair` and `renew` that the records show, with their
        intervals, and `repair_to`.
    doubts : list of str
        Where the chosen distributions stand in for others that the records did not determine or cannot support.
    misfits : list of str
        Where they do not describe the records.
    assets : int
        How many assets the fit rests on.
    spells : int
        How many spells it rests on, or histories where ratings may be misread. A spell is a run of one asset's records
        in which its rating never improves.
    skipped : dict of str to int
        How many rows the fit left out, by reason.
    holdout : object or None
        If one was asked for, the test on the later records: each family's deviance in `fits`, and the `backtest`.
    matrix : list of list of float, or None
        The counted matrix of the chosen distributions, as `fit` gives it. None with several levels.
    median_years : dict of str to list of float
        Each condition's median sojourn, by level.
    cells : list or None
        If the owner's matrix was given, for each move from a `source` to a `target`: its probability as `given` and as
        `counted`, how many of the `pairs` of records were `observed` and `expected` to make it, and whether
        that `differs` beyond sampling error.
    cost : object or None
        The best `rule` by condition, its exact cost a year (`value`), and the interval from `low` to `high` that the
        fit's sampling error gives it. None if no scenario supplied costs, or the exact solver does not apply.
    groups : list of dict
        For each class of `group`, its `name`, `chosen`, `fits` and `doubts`, and the `error` if it has no fit.
    """

    command = "calibrate"
    files = (
        "moves.png",
        "sojourns.png",
        "uncertainty.png",
        "backtest.png",
        "scenario.toml",
        "fleet.csv",
        "cases.csv",
        MATRIX_FILE,
    )
    scenario: Scenario = field(repr=False)
    assets: int
    spells: int
    chosen: str
    fits: list[DistributionFit]
    doubts: list[str]
    misfits: list[str]
    practice: list[WorkRates]
    holdout: Holdout | None
    matrix: list[list[float]] | None = field(default=None, repr=False)
    median_years: dict[str, list[float]] = field(default_factory=dict, repr=False)
    cells: list[MatrixCell] | None = field(default=None, repr=False)
    cost: Cost | None
    groups: list[dict[str, Any]] = field(repr=False)
    fleet: pd.DataFrame = field(repr=False, compare=False)
    as_of: str | None
    left_out: dict[str, int]
    observation: ObservationModel
    rises: dict[str, int]
    moves: list[Moves] = field(repr=False)
    confidence: float
    ledger: RowLedger = field(repr=False)
    draws: list[float] = field(repr=False)
    written: Written = field(repr=False)
    simulated: bool

    @property
    def skipped(self) -> dict[str, int]:
        """Rows by reason."""
        return dict(self.ledger.skipped.most_common())

    @property
    def used(self) -> int:
        return self.ledger.rows - sum(self.skipped.values())

    @property
    def chosen_fit(self) -> DistributionFit:
        return next(fit for fit in self.fits if fit.law == self.chosen)

    def _cost(self) -> float | None:
        return self.cost.value if self.cost else None

    def _body(self) -> dict[str, Any]:
        names = [condition.name for condition in self.scenario.conditions]
        return {
            "assets": self.assets,
            "spells": self.spells,
            "rows": self.ledger.rows,
            "used": self.used,
            "skipped": self.skipped,
            "skipped_examples": self.ledger.examples,
            "ignored_renewals": dict(self.ledger.ignored),
            "rises": self.rises,
            "chosen": self.chosen,
            "confidence": self.confidence,
            "fits": list(map(asdict, self.fits)),
            "doubts": self.doubts,
            "misfits": self.misfits,
            "practice": list(map(asdict, self.practice)),
            "moves": [asdict(item) | {"condition": names[item.condition]} for item in self.moves],
            "holdout": self.holdout and self.holdout.to_dict(),
            **counted_figures(self.scenario, self.matrix, self.median_years),
            **({"cells": list(map(asdict, self.cells))} if self.cells else {}),
            "cost": self.cost and self.cost.to_dict(),
            "groups": self.groups,
            "fleet": {"assets": len(self.fleet), "as_of": self.as_of, "left_out": self.left_out},
        }

    def rows(self) -> list[dict[str, Any]]:
        asked = {"reads_": self.observation.misread, "sudden_": self.observation.sudden}
        fitted = tuple(prefix for prefix, is_asked in asked.items() if is_asked)
        parts = [(None, self._body()["fits"]), *((group["name"], group["fits"]) for group in self.groups)]
        return [
            ({"group": name} if self.groups else {})
            | {"law": fit["law"], "deviance": fit["deviance"], "aic": fit["aic"], "condition": item["name"], **mean}
            | {key: item[key] for key in ("shape", "shape_low", "shape_high", "cv")}
            | {"condition_law": item["law"]}
            | {key: value for key, value in item.items() if key.startswith(fitted)}
            for name, fits in parts
            for fit in fits
            for item in fit["conditions"]
            for mean in item["levels"]
        ]

    def _other_files(self) -> dict[str, str | bytes]:
        unpriced, declines = self.written.unpriced, self.written.declines
        text = scenario_text(self.scenario, self.chosen_fit, self.practice, unpriced, declines, self._source())
        files: dict[str, str | bytes] = {"scenario.toml": text, "fleet.csv": as_csv(self.fleet)}

        hidden = self.scenario.hidden_failure is not None
        if cases := [
            {"name": group["name"], **group_keys(group, hidden=hidden)} for group in self.groups if group["chosen"]
        ]:
            files["cases.csv"] = as_csv(pd.DataFrame(cases))
        return files | matrix_files(self.scenario, self.matrix, self.median_years)

    def _source(self) -> str:
        """Where the scenario's figures came from."""
        how = f"{self.chosen}, fitted by maximum likelihood to"
        if self.chosen == "given":
            how = "as given, and tested against"
        records = "SIMULATED records" if self.simulated else "records"
        sources = ", ".join(Path(source).name for source in self.ledger.sources)
        return (
            f"Written by `cbmval calibrate`. The distributions are {how} {self.used:,} {records} of "
            f"{self.assets:,} assets in {sources}. Beside each estimate is its {as_level(self.confidence)} interval."
        )
