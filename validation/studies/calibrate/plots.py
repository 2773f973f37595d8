"""The figures of `cbmval calibrate`."""

import math
from typing import Any

import numpy as np

from cbm.numerics.distributions import FAMILIES
from validation.render.canvas import Canvas
from validation.render.page import cost_label, level, time_axis
from validation.render.style import BLUE, GREEN, GREY, ORANGE, RED, short, title
from validation.studies.calibrate.fits import MARKOV
from validation.studies.calibrate.result import CalibrateResult

_STYLES = {"exponential": (RED, "--"), "gamma": (BLUE, "-"), "weibull": (GREEN, "-."), "lognormal": (ORANGE, ":")}
_MOST_PANELS = 12


def moves(canvas: Canvas, result: CalibrateResult) -> None:
    """A panel for each condition and kind of spell. A step that may be very long has no rate, so those get a share."""
    (factor, unit), by_length = time_axis(result.scenario), result.moves[0].by_length
    kinds = sorted({(item.from_new, item.condition) for item in result.moves})
    names = [
        f"{short(result.scenario.conditions[condition].name, 18)}, {'from new' if from_new else 'met at random'}"
        for from_new, condition in kinds
    ]

    for kind, axes in zip(kinds, _panels(canvas, result, "observed and predicted moves", names), strict=False):
        bins = [item for item in result.moves if (item.from_new, item.condition) == kind]
        at = np.array([item.middle * factor for item in bins])
        per = np.array([item.steps / 100 if by_length else item.years for item in bins])
        spread = [2 * item.deviations[result.chosen] for item in bins] / per
        observed = [item.observed for item in bins] / per
        axes.errorbar(at, observed, spread, fmt="o", color="black", markersize=4, label="observed, ± 2 standard errors")
        for name in bins[0].predicted:
            colour, line = (RED, "x--") if name == MARKOV else (BLUE, "+-")
            predicted = [item.predicted[name] for item in bins] / per
            axes.plot(at, predicted, line, color=colour, markersize=9 if len(bins) == 1 else 6, label=_label(name))

        longest = max(at.max(), factor * bins[0].years / bins[0].steps)
        axes.set(xlim=(-0.04 * longest, 1.1 * longest), ylim=(0, 1.1 * axes.get_ylim()[1]))

    if by_length:
        _label_axes(canvas, f"{unit.capitalize()} until the next record", "Share found worse (%)")
    else:
        _label_axes(canvas, f"{unit.capitalize()} seen in it so far", "Moves out per asset-year")


def sojourns(canvas: Canvas, result: CalibrateResult) -> None:
    (factor, unit), scenario = time_axis(result.scenario), result.scenario
    where = f" at the {scenario.levels[0]} level" if len(scenario.levels) > 1 else ""
    names = [short(condition.name) for condition in scenario.conditions]
    for index, axes in enumerate(_panels(canvas, result, f"how long each condition lasts{where}", names)):
        chosen = scenario.conditions[index].laws[0]
        times = np.linspace(0, math.exp(chosen.log_quantile(2.1)), 200)
        for fit in (fit for fit in result.fits if fit.converged):
            item = fit.conditions[index]
            distribution = FAMILIES[item.law](item.shape, item.levels[0].mean)
            colour, line = _STYLES.get(fit.law, (BLUE, "-"))
            label = _label(fit.law) + (" (chosen)" if fit.law == result.chosen != "given" else "")
            axes.plot(
                times * factor,
                distribution.survival(times),
                line,
                color=colour,
                linewidth=1.2 + (fit.law == result.chosen),
                label=label,
            )
        axes.set(xlim=(0, None), ylim=(0, 1.02))
    _label_axes(canvas, f"{unit.capitalize()} since entering it", "Share still in it")


def backtest(canvas: Canvas, result: CalibrateResult) -> None:
    assert result.holdout is not None and result.holdout.backtest is not None
    test, (factor, unit) = result.holdout.backtest, time_axis(result.scenario)
    years = np.array([0, *(item.years for item in test.by_year)])
    at = years * factor if test.start is None else years + test.start

    panels = _panels(canvas, result, f"backtest from {result.holdout.time}", list(map(short, test.unchanged)))
    for (name, then), axes in zip(test.unchanged.items(), panels, strict=False):
        low, high, predicted, observed = (
            100 * np.array([then, *(getattr(item, part)[name] for item in test.by_year)])
            for part in ("low", "high", "predicted", "observed")
        )
        band = f"{level(result.confidence)} band, {'without' if test.no_drift else 'with'} drift"
        axes.fill_between(at, low, high, color=BLUE, alpha=0.2, linewidth=0, label=band)
        axes.plot(at, predicted, color=BLUE, label="forecast")
        if test.last.by_matrix:
            theirs = [then, *(item.by_matrix[name] for item in test.by_year if item.by_matrix)]
            axes.plot(at, 100 * np.array(theirs), "-.", color=GREEN, label="your matrix")
        axes.axhline(100 * then, color=RED, linestyle="--", label="nothing changes")
        axes.plot(at, observed, "o", color="black", markersize=4, label="recorded")
        axes.locator_params(axis="x", integer=bool(np.ptp(at) >= 2), nbins=5)

    across = f"{unit.capitalize()} later" if test.start is None else "Year"
    _label_axes(canvas, across, "Share of the fleet, by size (%)" if test.by_size else "Share of assets (%)")


def uncertainty(canvas: Canvas, result: CalibrateResult) -> None:
    axes, cost = canvas.size(3.8).axes(), result.cost
    assert cost is not None
    axes.hist(result.draws, bins=24, color=BLUE, alpha=0.4, label="plausible distributions")
    axes.axvline(cost.value, color=BLUE, linewidth=2, label="fitted distributions")
    for end in cost.low, cost.high:
        axes.axvline(end, color=GREY, linestyle="-.", linewidth=1, label=f"{level(result.confidence)} interval")
    axes.axvline(cost.value * (1 + cost.surrogate_gap), color="black", linestyle=":", label="surrogate")
    if result.chosen != MARKOV and math.isfinite(cost.markov_gap):
        axes.axvline(cost.value * (1 + cost.markov_gap), color=RED, linestyle="--", label="Markov model")
    axes.set(xlabel=cost_label(result.scenario), ylabel="Draws")
    canvas.title(title(result.scenario.name, "the best rule's cost"))


def _panels(canvas: Canvas, result: CalibrateResult, subject: str, names: list[str]) -> list[Any]:
    names = names[:_MOST_PANELS]
    canvas.title(title(result.scenario.name, subject))
    for axes, name in zip(panels := canvas.grid(len(names)), names, strict=True):
        axes.set_title(name)
    return panels


def _label_axes(canvas: Canvas, across: str, up: str) -> None:
    for axes in canvas.all_axes:
        axes.set_xlabel(across)
    canvas.ylabel(up)


def _label(distribution: str) -> str:
    return "Markov" if distribution == MARKOV else distribution
