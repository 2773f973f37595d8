"""Work that many tests would repeat, done once: compiling the kernels, and what depends on its arguments alone."""

import hashlib
import pickle
import subprocess
import sys
from pathlib import Path

from filelock import FileLock

HONEST = []  # each function that was replaced, as (module, name, function)


def _replace(module, name, function):
    HONEST.append((module, name, getattr(module, name)))
    setattr(module, name, function)


def compile_kernels():
    """Or each test process would compile them for itself, at the same moment. A failure is left to the tests."""
    command = [sys.executable, Path(__file__).with_name("kernels.py")]
    for process in [subprocess.Popen([*command, half], stderr=subprocess.DEVNULL) for half in "01"]:
        process.wait()


def share_pure_work(folder):
    """All test processes of one run have the same `folder`."""

    def once(key, compute):
        path = folder / hashlib.sha256(repr(key).encode()).hexdigest()
        with FileLock(path.with_suffix(".lock")):
            if not path.exists():
                path.write_bytes(pickle.dumps(compute()))
            return pickle.loads(path.read_bytes())

    _share_cross_checks(once)
    _share_images(once)


def _share_cross_checks(once):
    """The SimPy model's side of them. The compiled engine's side is run, and compared, every time."""
    from validation.studies.forecast import checking
    from validation.studies.validate import study

    def identity(system):
        """The model reads no name, and of the surrogate only the shares."""
        labels = {"name": True, "currency": True, "environment": {"levels"}}
        if not system.is_general:  # or a repair may name one
            labels["conditions"] = {"__all__": {"name"}}
        scenario = system.scenario.model_dump_json(exclude=labels | {"surrogate": True})
        return scenario, system.policy, system.shares

    honest = study._brief_run

    def brief_run(system, *arguments):
        return once((identity(system), arguments), lambda: honest(system, *arguments))

    _replace(study, "_brief_run", brief_run)

    honest_forecast = checking.brief_run

    def brief_forecast(alone, *arguments):
        key = list(map(identity, alone.systems)), alone.members, alone.years, arguments
        return once(key, lambda: honest_forecast(alone, *arguments))

    _replace(checking, "brief_run", brief_forecast)


def _share_images(once):
    """A figure is drawn once from each result or scenario, which is known by its JSON document."""
    from validation.render import save

    honest = save._as_png

    def as_png(plot):
        document = plot.subject.to_dict() | {"repeat": None}  # no figure shows the command
        return once((plot.function.__module__, plot.function.__name__, document), lambda: honest(plot))

    _replace(save, "_as_png", as_png)
