"""Precision per second against a minimal SimPy loop, and of a table against a Gamma; scaling with workers; memory.

python benchmarks/precision.py [WORD]    only the rows whose names hold that word
"""

import math
import resource
import subprocess
import sys
import time
from pathlib import Path
from statistics import median
from typing import NamedTuple

import numpy as np
from baselines import minimal_general, minimal_simpy

from cbm import load_scenario
from cbm.policies.markov_renewal import start_shares
from cbm.scenario.costs import discounting, prices
from validation.running.runner import open_runner
from validation.running.settings import read_options
from validation.sides.simulators import AssetSide
from validation.statistics.joining import join, possible_endings
from validation.subject import subject_of

SEEDS = range(1, 6)  # each tunes the variance reduction anew, which alone can change the precision by a third
MORE_SEEDS = range(1, 16)  # for a ratio of two such precisions
SECONDS = 1.5  # about how long each of our runs takes, its pilot included
PERIODIC = {"assumptions.inspections": "periodic"}
CONDITION, AGE = {"assumptions.reading": "condition"}, {"assumptions.reading": "age"}
CASES = Path(__file__).parent.parent / "tests" / "data" / "cases"
INVERSE_GAUSSIAN = {  # with the cv of the bridge's own Gamma distributions
    f"condition.{name}.{key}": value
    for name in ("S1", "S2", "S3")
    for key, value in {"law": "scipy.invgauss", "arguments.mu": 1 / 3.8}.items()
}
BASELINE, PLAIN = 10_000, 2_000_000  # cycles
ROWS = {
    "7,7,8 defaults": ("bridge", {}, "7,7,8"),
    "7,7,8 periodic": ("bridge", PERIODIC, "7,7,8"),
    "8,8,8 condition": ("bridge", CONDITION, "8,8,8"),
    "8,8,8 periodic, condition": ("bridge", PERIODIC | CONDITION, "8,8,8"),
    "8,8,9 periodic, age": ("bridge", PERIODIC | AGE, "8,8,9"),
    "9,9,10 periodic, age": ("bridge", PERIODIC | AGE, "9,9,10"),
    "8,8,8 periodic, condition, 3.5%": ("bridge", PERIODIC | CONDITION | {"discount_rate": "3.5%"}, "8,8,8"),
    "8,8,8 condition, inverse Gaussian": ("bridge", CONDITION | INVERSE_GAUSSIAN, "8,8,8"),
    "transformer": (CASES / "transformer.toml", {}, "gassing"),
    "bearing": (CASES / "bearing.toml", {}, "vibration alert"),
    "pump": ("pump", {}, None),
    "general: sea wall, best rule": (CASES / "everything.toml", {}, "never,repair=poor,failed=repair"),
    "general: decks, best rule, 3.5%": (CASES / "decks.toml", {}, "never,repair=fair,failed=repair"),
    "general: standby generator": (CASES / "standby.toml", {}, "never,repair=faulty,failed=repair"),
}


def ours(subject, **options):
    """Timed whole: the pilot and the start of the workers are included."""
    with open_runner(read_options(options)) as runner:
        estimate = runner.estimate(AssetSide(subject), "")[0]
    return estimate.cost, estimate.standard_error


class Run(NamedTuple):
    cost: float
    error: float
    seconds: float


def timed(function, *arguments, **options):
    start = time.perf_counter()
    cost, error = function(*arguments, **options)
    return Run(cost, error, time.perf_counter() - start)


def basic_baseline(subject):
    """A function that times the baseline. It returns a `Run` whose error is that of our far longer plain run."""
    error = ours(subject, cycles=PLAIN, workers=2, variance_reduction=False)[1] * math.sqrt(PLAIN / BASELINE)
    return lambda: timed(minimal_simpy, subject, cycles=BASELINE)._replace(error=error)


def general_baseline(subject):
    """The same. The baseline is credited with the best division of its time among the starts."""
    system, rate = subject.system, discounting(subject.scenario).rate
    with open_runner(read_options({"cycles": PLAIN, "workers": 2, "variance_reduction": False})) as runner:
        estimate, tally = runner.estimate(AssetSide(subject), "")
    sample, by_start, maps = join(tally.priced.by_start(), possible_endings(system), system.ledger.length, rate)
    excess = prices(subject.scenario).sum(axis=0) - estimate.cost * system.ledger.length
    variances = np.array([each.variance(excess @ matrix) for each, matrix in zip(by_start, maps, strict=True)])
    errors = np.sqrt(variances / BASELINE) / (system.ledger.length @ sample.mean)

    def run():
        means, seconds = [], []
        for start in system.starts:
            began = time.perf_counter()
            means.append(minimal_general(subject, start, BASELINE))
            seconds.append(time.perf_counter() - began)
        costs, lengths, *onward = np.transpose(means)
        shares = start_shares(np.transpose(onward)[:, system.starts], rate * lengths)
        error = math.hypot(*errors)
        return Run(shares @ costs / (shares @ lengths), error, (errors @ np.sqrt(seconds) / error) ** 2)

    return run


def cycles_for(subject):
    """So many take about `SECONDS` on two workers."""
    ours(subject, cycles=1000)
    pilot, more = (timed(ours, subject, cycles=cycles, workers=2).seconds for cycles in (1000, 400_000))
    return int(400_000 * SECONDS / (more - pilot))


def compare(name, source, changes, policy):
    """The baseline's cost is checked too. Each figure is the median over the seeds."""
    subject = subject_of(load_scenario(source, changes), policy)
    cycles = cycles_for(subject)
    baseline = general_baseline(subject) if subject.scenario.is_general else basic_baseline(subject)
    contenders = [
        {"cycles": PLAIN, "workers": 2, "variance_reduction": False},
        {"cycles": cycles, "workers": 1},
        {"cycles": cycles, "workers": 2},
    ]
    rounds = [[baseline(), *(timed(ours, subject, seed=seed, **options) for options in contenders)] for seed in SEEDS]

    theirs, plain, alone, best = (Run(*map(median, zip(*runs, strict=True))) for runs in zip(*rounds, strict=True))
    merit = theirs.error**2 * theirs.seconds
    reduced = median(merit / (runs[-1].error ** 2 * runs[-1].seconds) for runs in rounds)
    print(
        f"{name:34} cut {plain.error**2 * PLAIN / (best.error**2 * cycles):6,.0f}  "
        f"plain {merit / (plain.error**2 * plain.seconds):4,.0f} x  "
        f"reduced {reduced:9,.0f} x  two workers {alone.seconds / best.seconds:.2f} x  "
        f"baseline {BASELINE / theirs.seconds:6,.0f} cycles/s, {(theirs.cost - best.cost) / theirs.error:+.1f} s.e.",
        flush=True,
    )


def against_gamma(name, source, changes, policy):
    """The relative precision per second with inverse Gaussian sojourns, which are tabulated, over that with Gammas."""
    subjects = [subject_of(load_scenario(source, changes | laws), policy) for laws in ({}, INVERSE_GAUSSIAN)]
    sized = [(subject, cycles_for(subject)) for subject in subjects]
    rounds = [
        [timed(ours, subject, cycles=size, workers=2, seed=seed) for subject, size in sized] for seed in MORE_SEEDS
    ]
    gamma, table = (
        median((run.error / run.cost) ** 2 * run.seconds for run in runs) for runs in zip(*rounds, strict=True)
    )
    print(f"{name:42} {gamma / table:.2f} x that with Gamma distributions", flush=True)


def peak_memory(cycles):
    output = subprocess.run([sys.executable, __file__, str(cycles)], capture_output=True, check=True)
    return int(output.stdout)


if __name__ == "__main__":
    word = "".join(sys.argv[1:])
    if word.isdigit():  # as `peak_memory` calls it
        ours(subject_of(load_scenario("bridge"), "7,7,8"), cycles=word, workers=2)
        print(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)
        sys.exit()
    if not word:
        peak_memory(1000)  # so that neither measured run compiles
        print(f"Peak memory at 10 times the cycles: {peak_memory(20_000_000) / peak_memory(2_000_000):.3f} x")
    for name, row in ROWS.items():
        if word in name:
            compare(name, *row)
    for name, (source, changes, policy) in ROWS.items():
        if source == "bridge" and not changes.keys() & INVERSE_GAUSSIAN and word in (name := f"tabulated: {name}"):
            against_gamma(name, source, changes, policy)
