"""Precision per second against a minimal SimPy loop; scaling with workers; memory against cycles.

python benchmarks/precision.py
"""

import math
import random
import resource
import subprocess
import sys
import time
from itertools import accumulate, pairwise
from pathlib import Path
from statistics import median
from typing import NamedTuple

import numpy as np
import simpy

from cbm import load_scenario
from cbm.policy import first_substates
from validation.running.runner import open_runner
from validation.running.settings import read_options
from validation.subject import subject_of

SEEDS = range(1, 6)  # each tunes the variance reduction anew, which alone can change the precision by a third
SECONDS = 1.5  # about how long each of our runs takes, its pilot included
PERIODIC = {"assumptions.inspections": "periodic"}
CONDITION, AGE = {"assumptions.reading": "condition"}, {"assumptions.reading": "age"}
ROWS = {
    "7,7,8 defaults": ("bridge", {}, "7,7,8"),
    "7,7,8 periodic": ("bridge", PERIODIC, "7,7,8"),
    "8,8,8 condition": ("bridge", CONDITION, "8,8,8"),
    "8,8,8 periodic, condition": ("bridge", PERIODIC | CONDITION, "8,8,8"),
    "8,8,9 periodic, age": ("bridge", PERIODIC | AGE, "8,8,9"),
    "9,9,10 periodic, age": ("bridge", PERIODIC | AGE, "9,9,10"),
    "8,8,8 periodic, condition, 3.5%": ("bridge", PERIODIC | CONDITION | {"discount_rate": "3.5%"}, "8,8,8"),
    "transformer": (Path(__file__).parent.parent / "tests/data/cases/transformer.toml", {}, "gassing"),
}


def minimal_simpy(subject, cycles):
    """The least that SimPy needs for this system: one process, and one timeout per event. Returns (cost, error)."""
    scenario, thresholds, draw = subject.scenario, subject.policy.thresholds[::-1], random.Random(1)
    inspection, minor, major, replacement = (
        (item.cost, item.duration, 365 * item.downtime_cost_per_day) for item in scenario.activities
    )
    rate, periodic, reading = 1 / scenario.inspection.interval, scenario.is_periodic, scenario.assumptions.reading
    force, records = math.log1p(scenario.discount_rate), []
    conditions = [
        (condition.laws[0].unit, shares, first, [law.mean for law in condition.laws], scenario.decline_rates(condition))
        for condition, shares, first in zip(
            scenario.conditions, subject.surrogate.shares, first_substates(scenario.substates), strict=False
        )
    ]
    draws = {
        "weibull": lambda law: draw.weibullvariate(law.scale, law.shape),
        "lognormal": lambda law: law.scale * draw.lognormvariate(0, law.shape),
    }

    def stages(law, shares):
        """The work in each sub-state of one sojourn. Under `stage`, the law must be a Gamma."""
        if reading == "stage":
            return (draw.gammavariate(law.shape * share, law.scale) for share in shares)
        total = draws[law.family](law) if law.family in draws else draw.gammavariate(law.shape, law.scale)
        ends = [end for end in accumulate(shares[:-1]) if end < total] if reading == "age" else []
        return (end - start for start, end in pairwise([0, *ends, total]))

    def cycle(env):
        """Returns its cost and its length, discounted."""
        level, cost, downtime, start = 0, 0.0, 0.0, env.now
        due = 1 / rate if periodic else draw.expovariate(rate)

        def pay(fee, duration, daily):
            nonlocal cost, downtime
            if force:
                cost += math.exp(-force * (env.now - start + downtime)) * (
                    fee - daily * math.expm1(-force * duration) / force
                )
            else:
                cost += fee + duration * daily
            downtime += duration

        def end(activity):
            pay(*activity)
            length = env.now - start + downtime
            return cost, -math.expm1(-force * length) / force if force else length

        for law, shares, first, means, declines in conditions:
            for substate, work in enumerate(stages(law, shares), first):
                while True:
                    ageing = work * means[level]
                    decline = draw.expovariate(declines[level]) if declines[level] else math.inf
                    wait = min(ageing, decline, due)
                    yield env.timeout(wait)
                    work, due = work - wait / means[level], due - wait
                    if wait == ageing:
                        break
                    if wait == decline:
                        level += 1
                        continue
                    pay(*inspection)
                    due = 1 / rate if periodic else draw.expovariate(rate)
                    if substate > thresholds[level]:
                        return end(major)
                    if level:
                        level = 0
                        pay(*minor)
        return end(replacement)

    def life(env):
        for _ in range(cycles):
            records.append((yield from cycle(env)))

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


class Run(NamedTuple):
    cost: float
    error: float
    seconds: float


def timed(function, *arguments, **options):
    start = time.perf_counter()
    cost, error = function(*arguments, **options)
    return Run(cost, error, time.perf_counter() - start)


def compare(name, source, changes, policy):
    """The baseline's variance is that of our far longer plain run, as its own is noisy. Its cost is checked.

    Each figure is the median over the seeds.
    """
    subject = subject_of(load_scenario(source, changes), policy)
    ours(subject, cycles=1000)
    pilot, more = (timed(ours, subject, cycles=cycles, workers=2)[2] for cycles in (1000, 400_000))
    cycles, baseline = int(400_000 * SECONDS / (more - pilot)), 10_000
    contenders = [
        {"cycles": 2_000_000, "workers": 2, "variance_reduction": False},
        {"cycles": cycles, "workers": 1},
        {"cycles": cycles, "workers": 2},
    ]
    rounds = []
    for seed in SEEDS:
        theirs = timed(minimal_simpy, subject, cycles=baseline)
        rounds.append([theirs, *(timed(ours, subject, seed=seed, **options) for options in contenders)])

    theirs, plain, alone, best = (Run(*map(median, zip(*runs, strict=True))) for runs in zip(*rounds, strict=True))
    variance = plain.error**2 * 2_000_000
    merit = variance / baseline * theirs.seconds
    reduced = median(merit / (runs[-1].error ** 2 * runs[-1].seconds) for runs in rounds)
    off = (theirs.cost - best.cost) / (variance / baseline) ** 0.5
    print(
        f"{name:32} cut {variance / (best.error**2 * cycles):6,.0f}  "
        f"plain {merit / (plain.error**2 * plain.seconds):4,.0f} x  "
        f"reduced {reduced:9,.0f} x  two workers {alone.seconds / best.seconds:.2f} x  "
        f"baseline {baseline / theirs.seconds:6,.0f} cycles/s, {off:+.1f} s.e.",
        flush=True,
    )


def peak_memory(cycles):
    output = subprocess.run([sys.executable, __file__, str(cycles)], capture_output=True, check=True)
    return int(output.stdout)


if __name__ == "__main__":
    if sys.argv[1:]:
        ours(subject_of(load_scenario("bridge"), "7,7,8"), cycles=sys.argv[1], workers=2)
        print(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)
    else:
        peak_memory(1000)  # so that neither measured run compiles
        print(f"Peak memory at 10 times the cycles: {peak_memory(20_000_000) / peak_memory(2_000_000):.3f} x")
        for name, row in ROWS.items():
            compare(name, *row)
