"""The sojourns of the phases, or of a transition matrix, over the real ones."""

import math
import textwrap

import numpy as np

from analytic.surrogate.fit import MatrixSurrogate, fit_surrogate
from cbm.numerics import Array
from cbm.numerics.distributions import Distribution
from cbm.scenario import Scenario
from validation.render.canvas import Canvas
from validation.render.page import time_axis
from validation.render.style import BLUE, RED, short, title

_MOST_ROWS, _MOST_COLUMNS = 9, 5
_BINS = 12
_MOST_PANELS, _MOST_STEPS = 12, 2000


def densities(canvas: Canvas, scenario: Scenario) -> None:
    """A panel per condition and level. Of a large scenario, an even selection of each."""
    fits, (factor, unit) = fit_surrogate(scenario).fits, time_axis(scenario)
    rows, columns = (
        _spread(len(fits), _MOST_ROWS),
        _spread(len(scenario.levels), 2 if canvas.is_narrow else _MOST_COLUMNS),
    )
    canvas.size(1.2 + 1.35 * len(rows), narrow=0.9 + 0.9 * len(rows))
    grid = np.reshape(canvas.panels(len(rows) * len(columns), len(columns)), (len(rows), -1))
    for row, panels in zip(rows, grid, strict=True):
        for column, axes in zip(columns, panels, strict=True):
            fit = fits[row][column]
            times = np.linspace(0, np.exp(fit.law.log_quantile(2.6)), 201)[1:]
            at, density = times, fit.law.density(times)
            if scenario.conditions[row].times and not scenario.conditions[row].probabilities:
                at, density = _histogram(fit.law, times[-1])
            axes.plot(at * factor, density / factor, color=BLUE, linewidth=3, alpha=0.45, label="real distribution")
            axes.plot(
                times * factor,
                fit.phases.pdf(times) / factor,
                color=RED,
                linestyle="--",
                linewidth=1.2,
                label="fitted phases",
            )
            if row == rows[0] and len(scenario.levels) > 1:
                axes.set_title(_wrapped(scenario.levels[column], 70 // len(columns)), loc="center")
            if column == columns[0]:
                axes.set_ylabel(_wrapped(scenario.conditions[row].name, 16))
            peak = max(density.max(), fit.phases.pdf(times).max())
            axes.set(xlim=(0, None), ylim=(0, 1.08 * peak / factor))
            axes.locator_params(nbins=4)
    some = "" if (len(rows), len(columns)) == (len(fits), len(scenario.levels)) else " (a selection)"
    canvas.title(title(scenario.name, f"{scenario.surrogate.fit} fit{some}"))
    canvas.ylabel(f"Density (per {unit[:-1]})")
    for axes in panels:
        axes.set_xlabel(f"Sojourn ({unit})")


def _histogram(observed: Distribution, end: float) -> tuple[Array, Array]:
    """Its outline. The density between observed sojourns is ragged, and hides those that tie."""
    edges = np.union1d(0, np.linspace(observed.minimum, 1.03 * end, _BINS + 1))
    heights = -np.diff(observed.survival(edges)) / np.diff(edges)
    return edges.repeat(2)[1:-1], heights.repeat(2)


def sojourns(canvas: Canvas, scenario: Scenario) -> None:
    """A matrix's sojourn is geometric: it ends at the end of a step, with the same probability at each."""
    surrogate, (factor, unit) = fit_surrogate(scenario), time_axis(scenario)
    assert isinstance(surrogate, MatrixSurrogate)
    conditions = scenario.conditions[:_MOST_PANELS]
    canvas.title(title(scenario.name, "how long each condition lasts"))

    for index, (condition, axes) in enumerate(zip(conditions, canvas.grid(len(conditions)), strict=True)):
        axes.set_title(short(condition.name))
        distribution, sudden = condition.laws[0], scenario.sudden_rates(condition)[0]
        times = np.linspace(0, max(math.exp(distribution.log_quantile(2.1)), 2 * scenario.step), 300)
        surviving = distribution.survival(times) * np.exp(-sudden * times)
        axes.plot(times * factor, surviving, color=BLUE, linewidth=3, alpha=0.45, label="real distribution")

        steps = np.unique(np.linspace(0, times[-1] / scenario.step + 1, _MOST_STEPS).astype(int))
        staying = surrogate.matrix[index, index] ** steps
        axes.step(steps * scenario.step * factor, staying, where="post", color=RED, linewidth=1.2, label="matrix")
        axes.set(xlim=(0, times[-1] * factor), ylim=(0, 1.02), xlabel=f"{unit.capitalize()} since entering it")
    canvas.ylabel("Share still in it")


def _wrapped(name: str, width: int) -> str:
    return textwrap.fill(short(name, 2 * width), width)


def _spread(count: int, most: int) -> list[int]:
    return np.linspace(0, count - 1, min(count, most)).round().astype(int).tolist()
