"""We are a guest in the caller's process, and leave its settings, warnings and threads as we found them."""

import logging
import multiprocessing
import sys
import threading
import types
import warnings
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager

import matplotlib as mpl
import pandas as pd
import pytest
import rich.console
from matplotlib.text import Text
from support import small, wait_for, workbook
from threadpoolctl import ThreadpoolController

from cbm import threads
from cbm.reading import workbook as workbooks
from cbm.reading.table import open_table
from validation import calibrate, explain, forecast, optimize, plan, sweep, validate
from validation.render.figure import styled
from validation.running import cluster
from validation.running.runner import open_runner
from validation.running.settings import read_options


@contextmanager
def overlapping(context):
    """Two threads enter, and the first leaves. The block runs, and then the second leaves. Gives both threads."""
    with ThreadPoolExecutor(1) as first, ThreadPoolExecutor(1) as second:
        stacks = {first: ExitStack(), second: ExitStack()}
        for thread, stack in stacks.items():
            thread.submit(lambda stack=stack: stack.enter_context(context())).result()
        first.submit(stacks[first].close).result()
        try:
            yield first, second
        finally:
            second.submit(stacks[second].close).result()


def test_blas_has_one_thread_until_the_last_call_ends_and_then_what_it_had():
    blas = ThreadpoolController().select(user_api="blas")

    def limits():
        return {library["num_threads"] for library in blas.info()}

    if not limits():
        pytest.skip("this BLAS has no limit to set")
    before = blas.info()
    with ThreadPoolExecutor(1) as other:  # threadpoolctl may let no thread change a limit while its setter lives
        limiter = other.submit(blas.limit, limits=3).result()
    try:
        found = limits()
        with overlapping(threads.one_blas_thread) as (_, second):
            assert second.submit(limits).result() == {1}
        assert limits() == found
    finally:
        with ThreadPoolExecutor(1) as other:
            other.submit(limiter.restore_original_limits).result()
    assert blas.info() == before


def test_a_blas_with_a_limit_for_each_thread_is_put_back_in_each(monkeypatch):
    class Library(threading.local):
        threads = 4

        def info(self):
            return [{"num_threads": self.threads}]

        def limit(self, limits):
            limiter = ExitStack()
            limiter.callback(setattr, self, "threads", self.threads)
            limiter.restore_original_limits, self.threads = limiter.close, limits
            return limiter

    library = Library()
    monkeypatch.setattr(threads, "_blas", lambda: library)
    with overlapping(threads.one_blas_thread) as both:
        assert [thread.submit(lambda: library.threads).result() for thread in both] == [4, 1]


def test_dask_logs_as_before_after_two_threads_have_used_a_cluster(monkeypatch):
    client = types.SimpleNamespace(nthreads=lambda: {"worker": 1})
    monkeypatch.setitem(
        sys.modules, "distributed", types.SimpleNamespace(Client=lambda *_, **__: client, KilledWorker=KeyError)
    )
    log = logging.getLogger("distributed")
    before = log.level
    with overlapping(lambda: cluster.connect("nowhere")):
        assert log.level == logging.CRITICAL
    assert log.level == before


def test_a_workbook_hides_no_warning_but_its_own_and_undoes_no_filter(tmp_path, monkeypatch):
    def misdate(book):
        book.active["A2"].number_format = "yyyy-mm-dd"  # of which openpyxl warns

    def meanwhile(reader):
        """As another thread might."""
        warnings.warn("the caller's", stacklevel=1)
        warnings.filterwarnings("error", "later")
        honest(reader)

    honest = workbooks.ExcelReader.read_strings
    monkeypatch.setattr(workbooks.ExcelReader, "read_strings", meanwhile)
    path = workbook(tmp_path / "a.xlsx", [["name"], [1e12]], misdate)
    with warnings.catch_warnings(record=True, action="always") as caught:
        before = list(warnings.filters)
        with open_table(path, len):
            pass
        assert (warnings.filters[0][1].pattern, warnings.filters[1:]) == ("later", before)
    assert [str(item.message) for item in caught] == ["the caller's"]


def test_figures_in_two_threads_leave_only_what_the_caller_set_meanwhile():
    began, second_began, first_ended = (threading.Event() for _ in range(3))

    def first(canvas, _):
        canvas.axes()
        began.set()
        mpl.rcParams["lines.linewidth"] = 7  # as the caller's own thread might
        second_began.wait(0.2)  # in vain, if they take turns

    def second(canvas, _):
        canvas.axes()
        second_began.set()
        first_ended.wait(60)

    with mpl.rc_context(), ThreadPoolExecutor(2) as pool:
        before, filters = dict(mpl.rcParams.copy()), list(warnings.filters)
        pool.submit(styled, first, None).add_done_callback(lambda _: first_ended.set())
        began.wait(60)
        pool.submit(styled, second, None).result()
        first_ended.wait(60)
        after = dict(mpl.rcParams.copy())
        del before["backend"], after["backend"]
        assert (after, warnings.filters) == (before | {"lines.linewidth": 7}, filters)


def costs(canvas, _):
    axes = canvas.axes(title="From $5 to $6", xticks=[0, 1], xticklabels=["$a$", "b"])
    axes.plot([1e9, 3e9], color="black", label="cost")


def test_numbers_are_mathtext_if_the_caller_likes_but_names_never_are():
    with mpl.rc_context({"axes.formatter.use_mathtext": True}):
        figure = styled(costs, None)
        figure.as_png(20)
    parsed = {text.get_text(): text.get_parse_math() for text in figure.findobj(Text) if "$" in text.get_text()}
    assert (parsed.pop("From $5 to $6"), parsed.pop("$a$")) == (False, False)
    assert len(parsed) > 2
    assert all(parsed.values())


def test_settings_that_would_spoil_a_figure_change_nothing():
    from matplotlib import style

    plain = styled(costs, None).as_png(20)
    spoiling = {"text.usetex": True, "figure.autolayout": True, "savefig.transparent": True}
    with style.context(["dark_background", spoiling]):
        assert styled(costs, None).as_png(20) == plain


def test_a_notebook_shows_the_bar_without_ipywidgets(monkeypatch):
    shown = []

    def show(item, raw=False, display_id=None):
        shown.append((item if raw else item._repr_mimebundle_((), ()))["text/plain"])
        return types.SimpleNamespace(update=show)

    monkeypatch.setattr(rich.console, "_is_jupyter", lambda: True)
    monkeypatch.setattr(rich, "_console", None)
    monkeypatch.setitem(sys.modules, "ipywidgets", None)
    monkeypatch.setitem(sys.modules, "IPython.display", types.SimpleNamespace(display=show))
    before = threading.enumerate()
    with open_runner(read_options({"progress": True, "workers": 1})) as runner:
        assert shown
        runner.show("Simulating", 0.4)
        wait_for(lambda: "Simulating" in shown[-1] and "40%" in shown[-1])
    assert shown[-1] == ""
    assert set(threading.enumerate()) <= set(before)


def every_study(workers):
    simpy, fleet = {"engine": "simpy", "workers": workers}, pd.DataFrame({"condition": ["A", "B"]})
    return [
        validate(small(), cycles=200, **simpy),
        explain(small(), cycles=200, **simpy),
        optimize(small(), model="simulation", indifference="20%", cycles=200, workers=workers),
        forecast(small(), years=5, cycles=100, **simpy),
        plan(small(), "B", fleet=fleet, years=3, budget=900, cycles=20, **simpy),
        sweep(small(), vary={"minor.cost": [1, 2, 3, 4, 5, 6]}, cycles=2000, workers=workers),
        calibrate(law="exponential", workers=workers),
    ]


@pytest.mark.slow
def test_every_study_gives_the_same_in_a_worker_that_may_start_no_processes():
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        there = pool.apply(every_study, [2])
    assert [result.to_dict() for result in there] == [result.to_dict() for result in every_study(1)]
