"""How often the 95% interval covers the exact cost, over many seeds, with sequential stopping.

python benchmarks/intervals.py [SEEDS]
"""

import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from cbm import load_scenario
from validation.running.runner import open_runner
from validation.running.settings import read_options
from validation.subject import subject_of

PERIODIC = {"assumptions.inspections": "periodic"}
FIELD = PERIODIC | {"assumptions.reading": "condition"}
CASES = {
    "bridge": ({}, "7,7,8", {"precision": "0.1%"}),
    "bridge, default precision": ({}, "7,7,8", {}),
    "bridge, no variance reduction": ({}, "7,7,8", {"precision": "0.5%", "variance_reduction": False}),
    "periodic, condition": (FIELD, "8,8,8", {}),
    "periodic, condition, 3.5%": (FIELD | {"discount_rate": "3.5%"}, "8,8,8", {}),
    "periodic, age": (PERIODIC | {"assumptions.reading": "age"}, "9,9,10", {}),
    "rare failures": ({}, "2,3,3", {"precision": "0.05%"}),
    "rare, ruinous failures": ({"replacement.cost": 2e8}, "2,3,3", {"precision": "2%"}),
}


def estimate(subject, **options):
    with open_runner(read_options({"workers": 1, **options})) as runner:
        return runner.estimate(subject.system, "")[0]


def main(seeds):
    print(f"{seeds} seeds; chance alone moves a coverage by ±{1.96 * np.sqrt(0.95 * 0.05 / seeds):.1%}")
    for name, (changes, policy, options) in CASES.items():
        subject = subject_of(load_scenario("bridge", changes), policy)
        exact = subject.exact()
        with ThreadPoolExecutor(2) as pool:
            runs = [pool.submit(estimate, subject, seed=seed, **options) for seed in range(seeds)]
        runs = [run.result() for run in runs]
        scores = np.array([(run.cost - exact.cost) / run.standard_error for run in runs])
        print(
            f"{name:30} failures per cycle {exact.failures_per_year * exact.cycle_length:.5f}, "
            f"cycles {np.mean([run.cycles for run in runs]):9,.0f}, "
            f"coverage {np.mean([run.low <= exact.cost <= run.high for run in runs]):.1%}, "
            f"error in standard errors {scores.mean():+.3f} ± {scores.std():.3f}",
            flush=True,
        )


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 1000)
