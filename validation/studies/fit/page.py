"""The page of `cbmval fit`."""

import math
from collections.abc import Iterable
from itertools import groupby

import numpy as np

from cbm.scenario import Scenario
from cbm.scenario.matrix import probabilities
from validation.render.inputs import surrogate_fact
from validation.render.matrices import counted_tables
from validation.render.page import Page, Plot, Table, percent, time_axis
from validation.studies.fit.plots import densities, sojourns
from validation.studies.fit.result import FitResult


def page(result: FitResult) -> Page:
    scenario = result.scenario
    counted = counted_tables(scenario, result.matrix, result.median_years)
    if scenario.has_matrix:
        return _of_a_matrix(result, counted)
    fits = [
        (condition.name, level, fit)
        for condition, levels in zip(scenario.conditions, result.fits, strict=True)
        for level, fit in zip(scenario.levels, levels, strict=True)
    ]
    (factor, unit), coxian = time_axis(scenario), scenario.surrogate.fit == "coxian"
    phases = [
        [
            name,
            level,
            _runs(f"{mean * factor:.5g}" for mean in fit.phases.phase_means),
            *[_runs(f"{probability:.3g}" for probability in fit.phases.exits)] * coxian,
        ]
        for name, level, fit in fits
    ]
    misses = [
        [
            name,
            level,
            *(percent(fit.misses[order] / fit.law.moments[order]) for order in (0, 1)),
            *(f"{miss:+z.3f}" if math.isfinite(miss) else "infinite" for miss in fit.misses[2:]),
            "infinite" if math.isinf(fit.distance) else f"{fit.distance:.3g}" if fit.distance > 1e-12 else "0",
            f"{fit.cdf_error:.4f}",
        ]
        for name, level, fit in fits
    ]
    header = ["condition", "level", "mean", "sd", "skew", "kurtosis", "D", "CDF"]
    note = "D is the paper's distance, in years. CDF is the largest error in the distribution function."
    name, level, worst = max(fits, key=lambda item: round(item[2].cdf_error, 9))
    return Page(
        f"{scenario.name}: phase-type fit",
        f"{sum(scenario.substates)} sub-state(s)",
        f"The largest error in a distribution function is {worst.cdf_error:.4f}, for {name} at the {level} level.",
        facts=[surrogate_fact(scenario)],
        tables=[
            Table(
                f"Phase means, in {unit}",
                ["condition", "level", "phases", *["probability of leaving"] * coxian],
                phases,
                words=4,
            ),
            Table("What the phases miss", header, misses, words=2, note=note),
            *counted,
        ],
        plots=[beside_the_real(scenario)],
    )


def beside_the_real(scenario: Scenario) -> Plot:
    if scenario.has_matrix:
        return Plot("How long each condition lasts, really and by the matrix.", sojourns, scenario)
    return Plot("Each sojourn-time distribution, and the phase-type distribution fitted to it.", densities, scenario)


def _of_a_matrix(result: FitResult, counted: list[Table]) -> Page:
    scenario, conclusion = result.scenario, "The surrogate is the matrix that is counted from the distributions."
    if given := scenario.surrogate.matrix:
        differences = probabilities(given)[:-1] - np.array(result.matrix)
        sizes = np.abs(differences)
        row, column = np.argwhere(np.isclose(sizes, sizes.max()))[0]  # a row of two entries always ties
        source, target = scenario.state_names[row], scenario.state_names[column]
        move = f"staying in {source}" if row == column else f"moving from {source} to {target}"
        conclusion = (
            f"The given matrix differs most from the counted one in the probability of {move}, "
            f"by {differences[row, column]:+z.4f}."
        )
    facts, plots = [surrogate_fact(scenario)], [beside_the_real(scenario)]
    return Page(f"{scenario.name}: transition matrix", "Matrix", conclusion, facts=facts, tables=counted, plots=plots)


def _runs(texts: Iterable[str]) -> str:
    runs = [(text, len(list(run))) for text, run in groupby(texts)]
    return ", ".join(text if count == 1 else f"{count} × {text}" for text, count in runs)
