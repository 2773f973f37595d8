"""Precision per second against a minimal SimPy loop; scaling with workers; memory against cycles.

python benchmarks/precision.py
"""

import random
import resource
import subprocess
import sys
import time
from statistics import median

import numpy as np
import simpy

from cbm import load_scenario
from validation.running.runner import open_runner
from validation.running.settings import read_options
from validation.subject import subject_of

CYCLES, REPEATS = 4_000_000, 5


def minimal_simpy(subject, cycles):
    """The least that SimPy needs for this system: one process, and one timeout per event. Returns (cost, error)."""
    scenario, shares, thresholds = subject.scenario, subject.surrogate.shares, subject.policy.thresholds[::-1]
    stages = [
        (condition.laws[0].shape, share, [law.mean for law in condition.laws], scenario.decline_rates(condition))
        for condition, row in zip(scenario.conditions, shares, strict=True)
        for share in row
    ]
    inspection, minor, major, replacement = (
        (item.cost + item.duration * 365 * item.downtime_cost_per_day, item.duration) for item in scenario.activities
    )
    rate, periodic = 1 / scenario.inspection.interval, scenario.assumptions.inspections == "periodic"
    draw, records = random.Random(1), []

    def cycle(env):
        level, cost, downtime = 0, 0.0, 0.0
        due = 1 / rate if periodic else draw.expovariate(rate)
        for substate, (shape, share, means, declines) in enumerate(stages):
            work = draw.gammavariate(shape * share, 1 / shape)
            while True:
                ageing = work * means[level]
                decline = draw.expovariate(declines[level]) if declines[level] else float("inf")
                wait = min(ageing, decline, due)
                yield env.timeout(wait)
                work, due = work - wait / means[level], due - wait
                if wait == ageing:
                    break
                if wait == decline:
                    level += 1
                    continue
                cost, downtime = cost + inspection[0], downtime + inspection[1]
                due = 1 / rate if periodic else draw.expovariate(rate)
                if substate > thresholds[level]:
                    return cost + major[0], downtime + major[1]
                if level:
                    level, cost, downtime = 0, cost + minor[0], downtime + minor[1]
        return cost + replacement[0], downtime + replacement[1]

    def life(env):
        for _ in range(cycles):
            start = env.now
            cost, downtime = yield from cycle(env)
            records.append((cost, env.now - start + downtime))

    env = simpy.Environment()
    env.run(env.process(life(env)))
    costs, lengths = np.array(records).T
    ratio = costs.sum() / lengths.sum()
    return ratio, np.std(costs - ratio * lengths) / lengths.mean() / cycles**0.5


def ours(subject, **options):
    """Timed whole: the pilot and the start of the workers are included."""
    with open_runner(read_options(options)) as runner:
        estimate = runner.estimate(subject.system, "")[0]
    return estimate.cost, estimate.standard_error


def timed(function, *arguments, **options):
    start = time.perf_counter()
    cost, error = function(*arguments, **options)
    return cost, error, time.perf_counter() - start


def compare(inspections):
    subject = subject_of(load_scenario("bridge", {"assumptions.inspections": inspections}), "7,7,8")
    ours(subject, cycles=1000)
    contenders = {
        "minimal SimPy, 1 core": (minimal_simpy, {"cycles": 20_000}),
        "compiled, plain, 2 workers": (ours, {"cycles": CYCLES, "workers": 2, "variance_reduction": False}),
        "compiled, 1 worker": (ours, {"cycles": CYCLES, "workers": 1}),
        "compiled, 2 workers": (ours, {"cycles": CYCLES, "workers": 2}),
    }
    rounds = [[timed(run, subject, **options) for run, options in contenders.values()] for _ in range(REPEATS)]
    print(f"Bridge, policy 7,7,8, {inspections} inspections (median of {REPEATS} rounds)")
    merits = []
    for (name, (_, options)), runs in zip(contenders.items(), zip(*rounds, strict=True), strict=True):
        (cost, error, _), seconds = runs[0], median(run[2] for run in runs)
        merits.append(1 / (error**2 * seconds))
        print(
            f"  {name:28} {cost:8.2f} ± {error:5.2f}  {options['cycles'] / seconds:10,.0f} cycles/s  "
            f"precision per second {merits[-1] / merits[0]:10,.0f} x"
        )
    print(f"  two workers against one: {merits[3] / merits[2]:.2f} x")


def peak_memory(cycles):
    output = subprocess.run([sys.executable, __file__, str(cycles)], capture_output=True, check=True)
    return int(output.stdout)


if __name__ == "__main__":
    if sys.argv[1:]:
        ours(subject_of(load_scenario("bridge"), "7,7,8"), cycles=sys.argv[1], workers=2)
        print(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)
    else:
        peak_memory(1000)  # so that neither measured run compiles
        print(f"Peak memory at 10 times the cycles: {peak_memory(10 * CYCLES) / peak_memory(CYCLES):.3f} x")
        compare("poisson")
        compare("periodic")
