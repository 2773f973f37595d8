"""Work that many tests would repeat, done once: compiling the kernels, and what depends on its arguments alone."""

import subprocess
import sys
from functools import cache, lru_cache
from pathlib import Path
from types import SimpleNamespace


def compile_kernels():
    """Or each test process would compile them for itself, at the same moment. A failure is left to the tests."""
    command = [sys.executable, Path(__file__).with_name("kernels.py")]
    for process in [subprocess.Popen([*command, half], stderr=subprocess.DEVNULL) for half in "01"]:
        process.wait()


def share_pure_work():
    _share_integrals()
    _share_cross_checks()


def _share_integrals():
    """The exact solver's, under periodic inspections. Policies and prices that have a stay in common share these."""
    import numpy as np

    from analytic import filon, schedule

    @lru_cache(maxsize=300)
    def integrate(size, rates, stays, outputs):
        return filon.integrate(np.frombuffer(rates).reshape(size, -1), stays, np.frombuffer(outputs).reshape(size, -1))

    def shared(rates, stays, outputs):
        return integrate(len(rates), rates.tobytes(), tuple(stays), outputs.tobytes())

    schedule.integrate = shared


def _share_cross_checks():
    """The SimPy model's side of them. The compiled engine's side is run, and compared, every time."""
    from cbm.costs import ACTIVITIES
    from sim.engine import prepare_fleet
    from validation.studies.forecast import solving
    from validation.studies.validate import study

    honest, runs = study._brief_run, {}

    def brief_run(system, seed):
        """Its sample counts events, so it depends on no price, and on the surrogate only through the shares."""
        unpriced = {name: {"cost", "downtime_cost_per_day"} for name in ACTIVITIES} | {"surrogate": True, "name": True}
        key = system.scenario.model_dump_json(exclude=unpriced), system.policy, system.shares, seed, study._CHECK_EVENTS
        if key not in runs:
            runs[key] = honest(system, seed)
        return runs[key]

    study._brief_run = brief_run

    @cache
    def by_simpy(fleet, *arguments, **options):
        simulator = prepare_fleet(fleet, "simpy", *arguments, **options)
        return SimpleNamespace(block=cache(simulator.block))

    def shared(fleet, engine, *arguments, **options):
        if engine == "simpy":
            return by_simpy(fleet, *arguments, **options)
        return prepare_fleet(fleet, engine, *arguments, **options)

    solving.prepare_fleet = shared
