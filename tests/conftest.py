import gc
import json
import os
import sys
from typing import NamedTuple

import pytest
from hypothesis import HealthCheck, settings
from sharing import HONEST, compile_kernels, share_pure_work

from validation.app import app
from validation.cli.process import GC_THRESHOLDS
from validation.statistics.estimator import Estimator

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, max_examples=60, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


def pytest_configure(config):
    """For this process and those that it starts."""
    gc.set_threshold(*GC_THRESHOLDS)
    # Each module is compiled once, by whichever imports it first.
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
    sys.dont_write_bytecode = False
    # Every core has a test process already, so more threads would only spin. A test that needs workers names them.
    os.environ.setdefault("LOKY_MAX_CPU_COUNT", "1")
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    if config.getoption("numprocesses", 0) and not config.option.file_or_dir and not hasattr(config, "workerinput"):
        compile_kernels()


@pytest.fixture(autouse=True, scope="session")
def _share(tmp_path_factory, worker_id):
    own = tmp_path_factory.getbasetemp()
    share_pure_work(own if worker_id == "master" else own.parent)
    gc.freeze()  # the libraries' lasting objects need no looking over


@pytest.fixture
def unshared(monkeypatch):
    """The product as users have it, with nothing remembered from other tests."""
    assert HONEST
    for module, name, function in HONEST:
        monkeypatch.setattr(module, name, function)


@pytest.fixture
def cluster():
    distributed = pytest.importorskip("distributed")
    with distributed.LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None, silence_logs=50
    ) as local:
        yield local


@pytest.fixture
def interrupt(monkeypatch):
    """Once it is called, the next run meets Ctrl-C at its fourth block."""

    def arm():
        honest, blocks = Estimator.add, iter(range(4))

        def add(self, state, block):
            if next(blocks) == 3:
                monkeypatch.setattr(Estimator, "add", honest)
                raise KeyboardInterrupt
            return honest(self, state, block)

        monkeypatch.setattr(Estimator, "add", add)

    return arm


class Outcome(NamedTuple):
    code: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out, parse_constant=lambda name: pytest.fail(f"{name} is not JSON"))

    @property
    def words(self):
        """The output, however it was wrapped."""
        return " ".join(self.out.split())


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Runs the command line in this process, in an empty folder."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))  # to which a file of code adds its folder

    def run(*arguments):
        with pytest.raises(SystemExit) as stop:
            app([str(argument) for argument in arguments])
        return Outcome(stop.value.code, *capsys.readouterr())

    return run
