"""Work on a second core changes nothing but the wait."""

import signal
import subprocess
import sys

import pytest
from support import COMMAND

SCRIPT = """
import os, signal
from validation.aside import aside, forking
parent = os.getpid()
os.sched_getaffinity = lambda _: {0}
with forking(lambda: None), aside(os.getpid) as on_one_core:
    assert on_one_core() == parent
os.sched_getaffinity = lambda _: {0, 1}  # whatever this machine has
signal.signal(signal.SIGCHLD, signal.SIG_IGN)
with forking(lambda: None), aside(os.getpid) as unwatched:
    assert unwatched() == parent
signal.signal(signal.SIGCHLD, signal.SIG_DFL)
with aside(os.getpid) as unasked:
    assert unasked() == parent
with forking(lambda: None), aside(os.getpid) as there, aside(lambda: os.getpid() == parent or os._exit(1)) as dying:
    assert there() != parent
    assert dying() is True
with forking(lambda: None), aside(lambda: 1 / 0) as failing:
    failing()
"""


@pytest.mark.skipif(sys.platform != "linux", reason="forks on Linux alone")
def test_work_is_done_here_if_its_fork_fails():
    done = subprocess.run([sys.executable, "-c", SCRIPT], capture_output=True, text=True)
    assert (done.stderr.count("Traceback"), done.stderr.splitlines()[-1]) == (2, "ZeroDivisionError: division by zero")


@pytest.mark.slow
def test_the_files_are_those_of_one_core_even_if_sigchld_was_ignored(tmp_path):
    ignore = (lambda: signal.signal(signal.SIGCHLD, signal.SIG_IGN)) if sys.platform == "linux" else None
    for workers in "12":
        command = [*COMMAND, "validate", "--workers", workers, "--out", workers]
        subprocess.run(command, cwd=tmp_path, check=True, preexec_fn=ignore)
    for name in "result.json", "report.html":
        assert (tmp_path / "1" / name).read_bytes() == (tmp_path / "2" / name).read_bytes()
