"""Work that many tests would repeat, done once: compiling the kernels, and what depends on its arguments alone."""

import hashlib
import json
import pickle
import subprocess
import sys
from functools import lru_cache
from pathlib import Path
from types import SimpleNamespace

from filelock import FileLock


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

    _share_integrals()
    _share_cross_checks(once)
    _share_images(once)


def _share_integrals():
    """The exact solver's, under periodic inspections. Policies and prices that have a stay in common share these."""
    import numpy as np

    from analytic import filon, schedule

    @lru_cache(maxsize=600)
    def integrate(size, rates, stays, outputs):
        return filon.integrate(np.frombuffer(rates).reshape(size, -1), stays, np.frombuffer(outputs).reshape(size, -1))

    def shared(rates, stays, outputs):
        return integrate(len(rates), rates.tobytes(), tuple(stays), outputs.tobytes())

    schedule.integrate = shared


def _share_cross_checks(once):
    """The SimPy model's side of them. The compiled engine's side is run, and compared, every time."""
    from cbm.costs import ACTIVITIES
    from sim.engine import prepare_fleet
    from validation.studies.forecast import solving
    from validation.studies.validate import study

    def identity(system, **also_left_out):
        """The model reads no name, and of the surrogate only the shares."""
        labels = {"name": True, "currency": True, "environment": {"levels"}, "conditions": {"__all__": {"name"}}}
        scenario = system.scenario.model_dump_json(exclude=labels | {"surrogate": True} | also_left_out)
        return scenario, system.policy, system.shares

    honest = study._brief_run

    def brief_run(system, seed):
        """Its sample counts events, so it depends on no price."""
        unpriced = identity(system, **{name: {"cost", "downtime_cost_per_day"} for name in ACTIVITIES})
        return once((unpriced, seed, study._CHECK_EVENTS), lambda: honest(system, seed))

    study._brief_run = brief_run

    def prepare(fleet, engine, seed, purpose, sample):
        if engine != "simpy":
            return prepare_fleet(fleet, engine, seed, purpose, sample=sample)

        def block(*which):
            key = list(map(identity, fleet.systems)), fleet.members, fleet.years, seed, purpose, sample, which
            return once(key, lambda: prepare_fleet(fleet, engine, seed, purpose, sample=sample).block(*which))

        return SimpleNamespace(block=block)

    solving.prepare_fleet = prepare


def _share_images(once):
    """Those of the paper, which are the same every time, and those that are drawn from a scenario alone."""
    from cbm import Scenario
    from validation.render import save

    honest = save._as_png

    def as_png(plot):
        name = plot.function.__module__, plot.function.__name__
        if isinstance(plot.subject, Scenario):
            return once((name, json.dumps(plot.subject.to_dict())), lambda: honest(plot))
        return once(name, lambda: honest(plot)) if getattr(plot.subject, "command", "") == "paper" else honest(plot)

    save._as_png = as_png
