"""What `cbmval fit` finds: its fields, its JSON and its table."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

from analytic.surrogate.fit import PhaseFit
from analytic.surrogate.hypoexponential import minimum_phases
from cbm.scenario import Scenario
from validation.render.matrices import MATRIX_FILE, counted_figures, matrix_files
from validation.result import Result


@dataclass(frozen=True, kw_only=True)
class FitResult(Result):
    """The phase-type distribution that stands for each sojourn-time distribution, and how well it fits.

    It also has the members of every `cbmval.Result`, such as `to_dict`, `to_frame`, `plot` and `save`.

    Attributes
    ----------
    fits : tuple of tuple of PhaseFit
        Indexed by condition, then level. Each has its `phases`; its `misses`, each moment of the phases less the real
        one; the `distance`, which is the sum of their squares, with times in years; and `cdf_error`, the largest
        difference between the two distribution functions.
    shares : tuple of tuple of float
        For each condition, its sub-states' shares of the sojourn. They place the sub-state boundaries, and are all that
        `simulate` and `trace` need to know of the fits.
    matrix : list of list of float, or None
        The counted matrix: for each condition, the probability of each condition, and lastly of failure, one step
        later. None with several levels. Where the surrogate is a matrix, there are no `fits`.
    median_years : dict of str to list of float
        Each condition's median sojourn, by level.
    """

    command, files = "fit", ("densities.png", "sojourns.png", MATRIX_FILE)
    scenario: Scenario = field(repr=False)
    fits: tuple[tuple[PhaseFit, ...], ...]
    shares: tuple[tuple[float, ...], ...]
    matrix: list[list[float]] | None = None
    median_years: dict[str, list[float]] = field(default_factory=dict)

    def _body(self) -> dict[str, Any]:
        fitted = self.fits or ((),) * len(self.shares)
        conditions = [
            {"name": condition.name, "law": condition.law, "shares": shares, "levels": list(self._levels(fits))}
            for condition, fits, shares in zip(self.scenario.conditions, fitted, self.shares, strict=True)
        ]
        return {
            "fit": self.scenario.surrogate.fit,
            "conditions": conditions,
            **counted_figures(self.scenario, self.matrix, self.median_years),
        }

    def _other_files(self) -> dict[str, str | bytes]:
        return matrix_files(self.scenario, self.matrix, self.median_years)

    def _levels(self, fits: tuple[PhaseFit, ...]) -> Iterator[dict[str, Any]]:
        for level, fit in zip(self.scenario.levels, fits, strict=False):
            yield {
                "level": level,
                "phase_means": fit.phases.phase_means,
                "exits": fit.phases.exits,
                "moments": fit.law.moments._asdict(),
                "misses": fit.misses._asdict(),
                "distance": fit.distance,
                "cdf_error": fit.cdf_error,
                "minimum_phases": minimum_phases(*fit.law.moments[2:]) if math.isfinite(fit.distance) else None,
            }

    def rows(self) -> list[dict[str, Any]]:
        if self.matrix and not self.fits:
            return [
                {"condition": name, "median_years": medians[0]}
                | {f"to {target}": entry for target, entry in zip(self.scenario.state_names, row, strict=True)}
                for (name, medians), row in zip(self.median_years.items(), self.matrix, strict=True)
            ]
        return [
            {"condition": condition["name"], "level": level["level"], "law": condition["law"], **level["moments"]}
            | {f"{name}_miss": miss for name, miss in level["misses"].items()}
            | {"distance": level["distance"], "cdf_error": level["cdf_error"]}
            | {f"phase_{number}": mean for number, mean in enumerate(level["phase_means"], 1)}
            | {
                f"exit_{number}": probability
                for number, probability in enumerate(level["exits"], 1)
                if self.scenario.surrogate.fit == "coxian"
            }
            for condition in self._body()["conditions"]
            for level in condition["levels"]
        ]
