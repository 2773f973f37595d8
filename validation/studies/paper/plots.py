"""The source paper's figures, drawn from our own numbers."""

import numpy as np

from analytic.surrogate.hypoexponential import minimum_phases
from cbm.policies.policy import Policy
from validation.render.canvas import Canvas
from validation.render.style import BLUE, GREEN, GREY, ORANGE, RED
from validation.studies.paper.result import PRINTED, PaperResult


def figure2(canvas: Canvas, result: PaperResult) -> None:
    from matplotlib import colormaps

    axes, most = canvas.size(5).axes(), 8
    skewness, kurtosis = np.linspace(0.005, 2.5, 420), np.linspace(3, 10, 420)
    phases = np.array([[min(minimum_phases(s, k) or np.nan, most) for s in skewness] for k in kurtosis])
    colours = colormaps["cividis_r"].resampled(most)
    mesh = axes.pcolormesh(skewness, kurtosis, phases, cmap=colours, vmin=0.5, vmax=most + 0.5, alpha=0.75)
    bar = canvas.colour_bar(mesh, "Least number of phases n")
    bar.set_ticks(range(1, most + 1), labels=[*map(str, range(1, most)), f"{most} or more"])
    axes.plot(skewness, 3 + skewness**2, color="black", label="bound of Proposition 1")
    axes.plot(skewness, 3 + 1.5 * skewness**2, color="black", linestyle="--", linewidth=1, label="Gamma distributions")
    axes.plot(*result.gamma_fits[4].law.moments[2:], "*", color=RED, markersize=14, mec="white", label="shape 3.8")
    axes.text(2.45, 3.2, "no hypo-\nexponential\ndistribution", ha="right", color=GREY)
    axes.set(xlabel="Skewness", ylabel="Kurtosis", xlim=(0, 2.5), ylim=(3, 10))
    canvas.title("Phases that Proposition 2 requires")
    axes.grid(visible=False)


def figure3(canvas: Canvas, result: PaperResult) -> None:
    axes = canvas.axes()
    times = np.linspace(0.01, 16, 400)
    axes.plot(times, result.gamma_fits[4].law.density(times), color=BLUE, linewidth=4, alpha=0.4, label="Gamma")
    for (phases, fit), colour, line in zip(
        result.gamma_fits.items(), (ORANGE, GREEN, RED), (":", "-.", "--"), strict=True
    ):
        axes.plot(
            times, fit.phases.pdf(times), line, color=colour, label=f"n = {phases}: CDF error {fit.cdf_error:.3f}"
        )
    axes.set(xlabel="Sojourn (years)", ylabel="Density (per year)", xlim=(0, 16), ylim=(0, None))
    canvas.title("Gamma(3.8, scale 1.316) and its four-moment fits; Proposition 2 gives n = 4")


def figure5(canvas: Canvas, result: PaperResult) -> None:
    from matplotlib.colors import BoundaryNorm

    thresholds, costs = result.ranking[:2]
    size = int(thresholds.max()) + 1
    extra = np.full((size,) * 3, np.nan)
    extra[tuple(thresholds.T)] = 100 * (costs / costs[0] - 1)
    columns = 3 if canvas.is_narrow else 5
    panels = canvas.size(6.6, 9, narrow=6.4).panels(size, columns, share="xy")
    ticks = range(0, size, 6 if canvas.is_narrow else 4)
    bands = BoundaryNorm([0, 1, 2, 5, 10, 20, 50, 100], 256, extend="max")
    for c, axes in enumerate(panels):
        image = axes.imshow(extra[:, :, c], origin="lower", cmap="viridis_r", norm=bands)
        axes.set(xticks=ticks, yticks=ticks)
        axes.set_xlabel("b (moderate)" if c >= size - columns else "")
        axes.set_title(f"c (mild) = {c}")
        axes.grid(visible=False)
    canvas.ylabel("a (severe)")
    printed = Policy(PRINTED["Table 2"][1])
    for policy, marker, label in (result.ranking.best, "*", "our optimum"), (printed, "o", "printed optimum"):
        a, b, c = policy.thresholds
        panels[c].plot(
            b, a, marker, color=RED, mec="black", markersize=12 if marker == "*" else 7, label=f"{label} {policy}"
        )
    side = {"location": "bottom", "pad": 0.02} if canvas.is_narrow else {"shrink": 0.8}
    canvas.colour_bar(image, f"Cost above the least, {costs[0]:,.2f} GBP a year (%)", **side)
    canvas.title("Cost of every policy a, b, c")


def figure6(canvas: Canvas, result: PaperResult) -> None:
    left, right = canvas.size(4.6, 9, narrow=4.2).panels(2, 1 if canvas.is_narrow else 2)
    for (table, (fit, policy, cost)), colour, marker in zip(PRINTED.items(), (BLUE, RED), "os", strict=True):
        predicted, exact = np.array(result.curves[table]).T
        left.plot(predicted, marker=marker, color=colour, label=f"{table} phases")
        left.plot(
            Policy(policy).thresholds[0], float(cost), "*", color=colour, markersize=13, label=f"printed optimum, {fit}"
        )
        right.plot(100 * (predicted / exact - 1), marker=marker, color=colour)
        predicted, exact = np.array(result.curves[fit]).T
        right.plot(
            100 * (predicted / exact - 1), "--", marker=marker, mfc="white", color=colour, label=f"our {fit} fit"
        )
    right.axhline(0, color=GREY, linewidth=0.8)
    left.set(xlabel="Threshold a", ylabel="Cost (GBP a year)", title="The surrogate's cost")
    right.set(xlabel="Threshold a", ylabel="Error (% of the exact cost)", title="Its error against the real system")
