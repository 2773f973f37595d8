"""What a calibration leaves in its scenario: the errors and the drift of its figures, its backtest and its caveats."""

from typing import Annotated, Literal, NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator

from cbm.errors import InputError
from cbm.numerics import Array
from cbm.reading import fields
from cbm.scenario.parts import ScenarioTable

Key = Literal[
    "mean", "shape", "sudden_failure_after", "reads_better", "reads_worse", "practice.repair", "practice.renew"
]
ALL_RECORDS = "all records"  # the name of a fit that is not a group's
TESTED_YEARS = 10  # the longest horizon over which a band with drift has been tried on real records
_MOST_ERROR = 10.0
_ROUNDING = 0.002  # by which a correlation that is written to three decimals may move an eigenvalue


class FittedValue(ScenarioTable):
    """The `value` that was fitted for one key, and the standard `error` of its logarithm.

    Conditions and levels go by their places, from 1, so that they may be renamed. Failure follows the last condition.
    """

    condition: Annotated[int, Field(ge=1)]
    key: Key
    level: Annotated[int, Field(ge=1)] | None = None  # of a mean, where there are several
    value: Annotated[float, Field(gt=0, allow_inf_nan=False)]
    error: Annotated[float, Field(ge=0, le=_MOST_ERROR)]

    @property
    def is_practice(self) -> bool:
        return self.key.startswith("practice")


class Fitted(ScenarioTable):
    """Estimates from one set of records. Row n of `correlations` has those of estimate n with each one before it."""

    name: fields.Name = ALL_RECORDS
    estimates: Annotated[tuple[FittedValue, ...], Field(min_length=1)]
    correlations: tuple[tuple[Annotated[float, Field(ge=-1, le=1)], ...], ...]

    def factors(self, normals: Array) -> Array:
        """For each row of independent standard normal numbers, what to multiply the estimates by."""
        eigenvalues, directions = np.linalg.eigh(self._matrix())
        root = directions * np.sqrt(eigenvalues.clip(0)) @ directions.T  # the one root that no processor rotates
        return np.exp(normals @ root * [estimate.error for estimate in self.estimates])

    def only(self, places: list[int]) -> Self:
        """With just these of the estimates."""
        matrix = self._matrix()[np.ix_(places, places)]
        rows = tuple(tuple(row[:at].tolist()) for at, row in enumerate(matrix))
        return self.model_copy(update={"estimates": tuple(self.estimates[at] for at in places), "correlations": rows})

    def _matrix(self) -> Array:
        matrix = np.eye(len(self.estimates))
        for at, row in enumerate(self.correlations):
            matrix[at, :at] = matrix[:at, at] = row
        return matrix

    @model_validator(mode="after")
    def _check(self) -> Self:
        advice = "Put it back as `cbmval calibrate` wrote it, or delete the whole [[calibration.fit]]"
        if list(map(len, self.correlations)) != list(range(len(self.estimates))):
            raise InputError(f"correlations needs a row for each estimate, with a number for each before it. {advice}")
        if np.linalg.eigvalsh(self._matrix())[0] < -_ROUNDING * len(self.estimates):
            raise InputError(f"its correlations contradict each other. {advice}")
        return self


class Drift(ScenarioTable):
    """The yearly step of a random walk, in the logarithm of the speed of deterioration and of the rates of practice."""

    wear: Annotated[float, Field(ge=0, le=_MOST_ERROR)] = 0.0
    work: Annotated[float, Field(ge=0, le=_MOST_ERROR)] = 0.0


class Recent(ScenarioTable):
    """By condition: where those two logarithms stood in the records' last years, against all their years together."""

    wear: tuple[Annotated[float, Field(ge=-_MOST_ERROR, le=_MOST_ERROR)], ...] = ()
    work: tuple[Annotated[float, Field(ge=-_MOST_ERROR, le=_MOST_ERROR)], ...] = ()


class MeanDrift(NamedTuple):
    """Three independent normal numbers, along the last axis.

    The first is how far the `Recent` rates persist: at 0 the walk starts from the rates of all the records, and at 1
    from the recent ones. The others are its means over a horizon, for wear and for work.
    """

    centre: Array
    deviation: Array


class BacktestSummary(ScenarioTable):
    """What `cbmval calibrate --holdout` found, for the results that are built on its scenario."""

    start: fields.Name
    end: fields.Name
    verdict: Literal["better", "no better", "worse"]
    coverage: Annotated[float, Field(ge=0, le=1)]
    skill: Annotated[float, Field(allow_inf_nan=False)] | None = None
    misplaced: Annotated[float, Field(ge=0, le=1)]


class Calibration(ScenarioTable):
    """Every result repeats the `caveats`. The errors of different fits are taken to be independent.

    The `drift` was measured over `record_years`, and `drift_noise` is what mere counting would have given for it.
    """

    caveats: tuple[fields.Name, ...] = ()
    drift: Drift | None = None
    drift_noise: Drift | None = None
    recent: Recent | None = None
    record_years: Annotated[int, Field(ge=1)] | None = None
    backtest: BacktestSummary | None = None
    fit: tuple[Fitted, ...] = ()

    @property
    def drift_years(self) -> int:
        """The horizon beyond which drift is not taken to grow."""
        return self.record_years or TESTED_YEARS

    def mean_drift(self, years: Array | float) -> MeanDrift:
        """Over each of these horizons. A constant factor with this distribution stands in for the walk.

        The mean of a walk's first h steps has (h + 1)(2h + 1) / 6h times the variance of one. The records cannot tell
        whether recent rates will last, so 0 and 1 each lie one standard deviation from the mean of their persistence.
        """
        drift, persistence = self.drift or Drift(), np.array([0.5 if self.recent else 0.0, 0, 0])
        held = np.clip(years, 1, self.drift_years)[..., None]
        walk = np.sqrt((held + 1) * (2 * held + 1) / (6 * held)) * [0, drift.wear, drift.work]
        return MeanDrift(persistence, persistence + walk)

    @property
    def warnings(self) -> list[str]:
        return [f"From the calibration: {caveat}" for caveat in self.caveats]
