"""Work on a second core changes nothing but the wait."""

import subprocess
import sys

import pytest
from support import COMMAND

SCRIPT = """
import os
from validation.aside import aside, forking
parent = os.getpid()
with aside(os.getpid) as unasked:
    assert unasked() == parent
with forking(lambda: None), aside(os.getpid) as there, aside(lambda: os.getpid() == parent or os._exit(1)) as dying:
    assert (there() != parent) == (len(os.sched_getaffinity(0)) > 1)
    assert dying() is True
with forking(lambda: None), aside(lambda: 1 / 0) as failing:
    failing()
"""


@pytest.mark.skipif(sys.platform != "linux", reason="forks on Linux alone")
def test_work_is_done_here_if_its_fork_fails():
    done = subprocess.run([sys.executable, "-c", SCRIPT], capture_output=True, text=True)
    assert (done.stderr.count("Traceback"), done.stderr.splitlines()[-1]) == (2, "ZeroDivisionError: division by zero")


@pytest.mark.slow
def test_the_files_are_those_of_one_core(tmp_path):
    for workers in "12":
        subprocess.run([*COMMAND, "validate", "--workers", workers, "--out", workers], cwd=tmp_path, check=True)
    for name in "result.json", "report.html":
        assert (tmp_path / "1" / name).read_bytes() == (tmp_path / "2" / name).read_bytes()
