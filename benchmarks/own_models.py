"""A model of the user's: how often its interval holds, and how fast it runs beside a bare loop.

python benchmarks/own_models.py [SEEDS]
"""

import sys
import time
import warnings
from pathlib import Path
from statistics import median

import loky
import numpy as np
import simpy

import cbmval

sys.path.append(str(Path(__file__).parent.parent / "examples"))
from gamma_wear import formula, wear, wear_arrays

PROBABILITY = 1 / 2000
CYCLES, ROUNDS = 1_500_000, 5
SPEEDS = "bare loop {:,.0f} cycles/s; one worker {:.2f} x that; two workers {:.2f} x one, and {:.2f} x the bare loop"


def rare(rng, size, loss):
    """A cycle lasts 10 years and costs 100, on average. Once in 2,000 cycles there is a loss too."""
    return rng.gamma(100, 1, size) + loss * (rng.random(size) < PROBABILITY), rng.gamma(100, 0.1, size)


def rare_process(env, rng, loss):
    yield env.timeout(rng.gamma(100, 0.1))
    return rng.gamma(100, 1) + loss * (rng.random() < PROBABILITY)


def rare_cost(loss):
    return (100 + loss * PROBABILITY) / 10


CASES = [
    ("Gamma wear, a SimPy process", cbmval.Model(wear, limit=6), formula, {"precision": "1%"}),
    ("Gamma wear, arrays", cbmval.Model(wear_arrays, limit=6), formula, {}),
    ("Gamma wear, 1 in 150 fail", cbmval.Model(wear_arrays, limit=5), formula, {"precision": "0.5%"}),
    ("rare, 1% of the cost", cbmval.Model(rare, loss=2e3), rare_cost, {"precision": "0.5%"}),
    ("rare, 9% of the cost", cbmval.Model(rare, loss=2e4), rare_cost, {"precision": "0.5%"}),
    ("rare, 9%, a loose precision", cbmval.Model(rare, loss=2e4), rare_cost, {"precision": "5%"}),
    ("rare, 9%, a SimPy process", cbmval.Model(rare_process, loss=2e4), rare_cost, {"precision": "5%"}),
    ("rare, 9%, 20,000 cycles", cbmval.Model(rare, loss=2e4), rare_cost, {"cycles": 20_000}),
    ("rare, 91% of the cost", cbmval.Model(rare, loss=2e6), rare_cost, {"precision": "5%"}),
]


def covers(model, surrogate, options, seed):
    with warnings.catch_warnings(action="ignore", category=cbmval.CbmvalWarning):
        result = cbmval.validate(model, surrogate=surrogate, seed=seed, workers=1, **options)
    return result.simulated.low <= result.analytic.cost <= result.simulated.high, result.simulated.cycles


def coverage(seeds):
    print(f"{seeds} seeds; sampling error alone moves a coverage by ±{1.96 * np.sqrt(0.95 * 0.05 / seeds):.1%}")
    with loky.ProcessPoolExecutor(2) as pool:
        for name, *case in CASES:
            runs = [pool.submit(covers, *case, seed) for seed in range(seeds)]
            share, cycles = np.mean([run.result() for run in runs], axis=0)
            print(f"{name:30} {case[-1]!s:22} cycles {cycles:9,.0f}, coverage {share:.1%}", flush=True)


def bare_loop():
    """What a user would write for the estimate alone, with no interval and no checks."""
    rng, cost, years = np.random.default_rng(1), 0.0, 0.0
    for _ in range(CYCLES):
        env = simpy.Environment()
        process = env.process(wear(env, rng, limit=6))
        env.run()
        cost, years = cost + sum(process.value.values()), years + env.now
    return cost / years


def seconds(function, *arguments, **options):
    start = time.perf_counter()
    function(*arguments, **options)
    return time.perf_counter() - start


def speed():
    """Each call is timed whole: the pilot and the start of the workers are included."""
    model, rounds = cbmval.Model(wear, limit=6), []
    cbmval.validate(model, surrogate=formula, cycles=1000, workers=1)  # the imports
    for _ in range(ROUNDS):
        bare = seconds(bare_loop)
        one, two = (seconds(cbmval.validate, model, surrogate=formula, cycles=CYCLES, workers=n) for n in (1, 2))
        rounds.append((CYCLES / bare, bare / one, one / two, bare / two))
        print(SPEEDS.format(*rounds[-1]), flush=True)
    print("medians:", SPEEDS.format(*map(median, zip(*rounds, strict=True))))


if __name__ == "__main__":
    if count := int(sys.argv[1]) if sys.argv[1:] else 2000:
        coverage(count)
    speed()
