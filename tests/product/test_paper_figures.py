"""Figures that go into a paper: on the user's axes, in their style, as PDF or SVG, and in one column."""

import re
from functools import cache
from itertools import combinations

import matplotlib as mpl
import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import same_color
from matplotlib.figure import Figure
from matplotlib.text import Text
from region_cases import SEAL_RANGES, seal
from support import bridge, small

import cbmval
from cbmval import CbmvalWarning, InputError


@cache
def validated():
    return cbmval.validate(bridge(), "7,7,8", precision="0.05%")


@cache
def decks():
    return cbmval.calibrate(law="gamma", scenario=cbmval.load_scenario("deck"), holdout=2014)


def swept(**vary):
    ranges = {"inspection.interval": "0.25..3:12", "replacement.cost": "1e4..1e6:3:log"} | vary
    return cbmval.sweep(seal(), "worn", vary=ranges, method="exact", regret=True)


STUDIES = {
    "validate": validated,
    "explore": lambda: cbmval.explore(seal(), "worn", ranges=SEAL_RANGES, points=64, tolerance="25%", regret=True),
    "sweep of two": swept,
    "sweep of three": lambda: swept(**{"condition.worn.shape": [2, 4]}),
    "fit": lambda: cbmval.fit(cbmval.load_scenario("deck"), matrix="counted"),
    "solve": lambda: cbmval.solve(bridge()),
    "optimize": lambda: cbmval.optimize(bridge(), interval_range="1,4"),
    "explain": lambda: cbmval.explain(small(), precision="1%"),
    "paper": cbmval.paper,
    "calibrate": decks,
    "forecast": lambda: cbmval.forecast(decks().scenario, fleet=decks().fleet, years=10, cycles=100),
    "plan": lambda: cbmval.plan(decks().scenario, fleet=decks().fleet, years=10, budget=[4e6, 6e6], cycles=100),
}


def column(height=2.6):
    return Figure((3.5, height), layout="constrained").subplots()


def drawn_words(figure):
    """Each text that is really drawn, with its box."""
    renderer, found = FigureCanvasAgg(figure).get_renderer(), []
    figure.draw(renderer)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(
            Text, "draw", lambda text, _: found.append(text) if text.get_visible() and text.get_text() else None
        )
        figure.draw(renderer)
    return [(text, text.get_window_extent(renderer)) for text in found]


def assert_legible(figure):
    words = drawn_words(figure)
    assert figure.get_figwidth() == 3.5
    for text, box in words:
        assert text.get_fontsize() >= 6, text
        assert not re.search(r"\b(condition|inspection|replacement|surrogate)\.[\w*]", text.get_text()), text
        assert figure.bbox.padded(2).contains(*box.min) and figure.bbox.padded(2).contains(*box.max), text
    upright = [(text, box.padded(-1.5)) for text, box in words if text.get_rotation() % 90 == 0]
    assert [(one, other) for (one, box), (other, beside) in combinations(upright, 2) if box.overlaps(beside)] == []


@pytest.mark.slow
@pytest.mark.parametrize("study", STUDIES)
def test_every_figure_is_legible_in_one_column(study):
    result = STUDIES[study]()
    for plot in result.page().plots:
        assert_legible(ours := plot.draw(for_paper=True))
        with mpl.rc_context({"font.size": 9}):
            axes = column(ours.get_figheight() + 0.4)
            assert result.plot(plot.function.__name__, ax=axes) is axes.figure
            assert axes.has_data()
            assert_legible(axes.figure)


def test_the_users_style_and_what_they_drew_stay():
    style = {"font.size": 7, "font.family": "serif", "axes.prop_cycle": mpl.cycler(color=["purple", "pink"])}
    with mpl.rc_context(style | {"text.color": "navy"}):
        before, (left, right) = dict(mpl.rcParams.copy()), Figure((7, 3)).subplots(1, 2)
        (theirs,) = left.plot([100, 200], [3270, 3280], color="black")
        left.set_title("(a)")
        validated().plot_convergence(ax=left)
        after = dict(mpl.rcParams.copy())
    lines = {line.get_label(): line.get_color() for line in left.lines}
    assert same_color([lines["simulated"], lines["exact"], theirs.get_color()], ["purple", "navy", "black"])
    assert (left.xaxis.label.get_fontsize(), left.xaxis.label.get_family(), left.get_title()) == (7, ["serif"], "(a)")
    assert (left.spines["top"].get_visible(), right.has_data(), len(left.figure.axes)) == (True, False, 2)
    del before["backend"], after["backend"]
    assert before == after


def test_panels_take_a_list_of_axes_or_say_how_many():
    panels = Figure().subplots(2)
    validated().plot("history", ax=panels)
    assert [axes.get_ylabel() for axes in panels.flat] == ["Condition", "Level"]
    with pytest.raises(InputError, match="has 2 panel"):
        validated().plot("history", ax=Figure().subplots(3))
    with pytest.raises(InputError, match="expected Matplotlib axes"):
        validated().plot(ax=Figure())


def test_a_name_stays_text_on_the_users_axes():
    result = cbmval.sweep(small({"currency": "$x$"}), vary={"major.cost": [1, 2]}, method="exact")
    with mpl.rc_context({"text.usetex": True}):
        result.plot(ax=(axes := Figure().subplots()))
    label = axes.xaxis.label
    assert ("$x$" in label.get_text(), label.get_parse_math(), label.get_usetex()) == (True, False, False)


def test_convergence_shows_the_plain_estimate_and_no_band_fills_it():
    result = validated()
    axes, run = result.plot_convergence().axes[0], result.simulated
    plain = next(line for line in axes.lines if line.get_label() == "without variance reduction")
    assert (plain.get_xdata()[-1], plain.get_ydata()[-1]) == (run.cycles, run.plain.value)
    assert len(plain.get_xdata()) == len(run.history) > 10
    assert result.to_dict()["convergence"][-1]["plain"] == run.plain.value
    heights = [np.ptp(path.vertices[:, 1]) for band in axes.collections for path in band.get_paths()]
    assert 0 < max(heights) < np.ptp(axes.get_ylim())

    without = cbmval.validate(small(), cycles=2000, variance_reduction=False).plot_convergence().axes[0]
    assert "without variance reduction" not in [line.get_label() for line in without.lines]


@pytest.mark.slow
def test_pdf_and_svg_are_one_column_wide_and_the_same_each_time(tmp_path, cli):
    result = cbmval.solve(bridge())
    result.save("one", figures="pdf, SVG")
    assert cli("solve", "--figures", "pdf,svg", "--out", "two").code == 0
    pdf, svg = ((tmp_path / "one" / f"components.{kind}").read_bytes() for kind in ("pdf", "svg"))
    assert (b"/MediaBox [ 0 0 252 " in pdf, b"/Type3" in pdf, b'width="252pt"' in svg) == (True, False, True)
    assert [(tmp_path / "two" / f"components.{kind}").read_bytes() for kind in ("pdf", "svg")] == [pdf, svg]
    with pytest.warns(CbmvalWarning, match="components.svg in one were not drawn again"):
        result.save("one", figures=["pdf"], overwrite=True)


def test_a_bad_format_or_a_file_in_the_way_is_refused_first(tmp_path, cli):
    assert "use one of png, pdf, svg" in cli("validate", "--figures", "jpeg").err
    assert "give that for --figures" in cli("validate", "--figures", "pdf", "--json").err
    (tmp_path / "convergence.pdf").write_text("mine")
    with pytest.raises(InputError, match=r"convergence\.pdf"):
        validated().save(tmp_path, figures="pdf")
    assert [path.name for path in tmp_path.iterdir()] == ["convergence.pdf"]
