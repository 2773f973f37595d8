"""How often the 95% interval covers the exact cost, over many seeds, with sequential stopping.

python benchmarks/intervals.py [SEEDS [WORD]]    only the cases whose names hold that word
"""

import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
from hypothesis import HealthCheck, given, seed, settings
from scipy import stats

from cbm import load_scenario
from validation.running.runner import open_runner
from validation.running.settings import read_options
from validation.sides.simulators import AssetSide
from validation.studies.validate.study import simulate
from validation.subject import subject_of

PERIODIC = {"assumptions.inspections": "periodic"}
FIELD = PERIODIC | {"assumptions.reading": "condition"}
POISSON = {"assumptions.inspections": "poisson"}
ROOT = Path(__file__).parent.parent
WALL, DECKS, TRANSFORMER, BEARING, SEAL, STANDBY = (
    ROOT / f"tests/data/cases/{name}.toml"
    for name in ("everything", "decks", "transformer", "bearing", "seal", "standby")
)
REPAIRS = {"repair.cost": 60_000, "repair.duration": "3 days", "condition.S3.repair_to": {"S1": 0.3, "S2": 0.7}}
EARLY_FAILURES = stats.Mixture([stats.Uniform(a=0, b=0.1), stats.Uniform(a=1, b=4)], weights=[0.3, 0.7])
AWKWARD = {
    "bounded support": {"law": "scipy.beta", "arguments": {"a": 0.7, "b": 2}},
    "gap in the density": {"law": "table", "times": [0.3, 0.6, 2.5, 4], "probabilities": [0, 0.3, 0.3, 1]},
    "heavy tail": {"law": "scipy.lomax", "arguments": {"c": 2.6}},
}


def with_law(name):
    """The bridge's last three conditions, at their own means, under the plain Markov model's whole conditions."""
    keys = {f"condition.{at}.{key}": value for at in ("S1", "S2", "S3") for key, value in AWKWARD[name].items()}
    return keys | {"surrogate.phases": 1}


CASES = {
    "bridge": ("bridge", {}, "7,7,8", {"precision": "0.1%"}),
    "bridge, default precision": ("bridge", {}, "7,7,8", {}),
    "bridge, no variance reduction": ("bridge", {}, "7,7,8", {"precision": "0.5%", "variance_reduction": False}),
    "periodic, condition": ("bridge", FIELD, "8,8,8", {}),
    "periodic, condition, 3.5%": ("bridge", FIELD | {"discount_rate": "3.5%"}, "8,8,8", {}),
    "periodic, age": ("bridge", PERIODIC | {"assumptions.reading": "age"}, "9,9,10", {}),
    "rare failures": ("bridge", {}, "2,3,3", {"precision": "0.05%"}),
    "rare, ruinous failures": ("bridge", {"replacement.cost": 2e8}, "2,3,3", {"precision": "2%"}),
    "transformer": (TRANSFORMER, {}, "gassing", {}),
    "transformer, 3.5%": (TRANSFORMER, {"discount_rate": "3.5%"}, "gassing", {}),
    "bearing": (BEARING, {}, "vibration alert", {"precision": "0.1%"}),
    "pump": ("pump", {}, None, {}),
    **{f"tabulated: {name}": ("bridge", with_law(name), "S3", {"precision": "0.1%"}) for name in AWKWARD},
    **{
        f"tabulated: {name}, periodic": ("bridge", FIELD | with_law(name), "S3", {"precision": "0.1%"})
        for name in AWKWARD
    },
    "early failures, Gamma": (SEAL, {"condition.worn.shape": 0.5}, "worn", {"precision": "0.2%"}),
    "early failures, mixture": (SEAL, {"condition.worn.law": EARLY_FAILURES}, "worn", {"precision": "0.2%"}),
    "general: bridge, repaired": ("bridge", FIELD | REPAIRS | {"condition.*.cv": 1}, "never,repair=S3", {}),
    "general: wall, practice": (WALL, {}, "practice", {}),
    "general: wall, Poisson, 3.5%": (
        WALL,
        POISSON | {"discount_rate": "3.5%"},
        "poor,repair=fair",
        {"precision": "0.05%"},
    ),
    "general: wall, plain": (WALL, {}, "never,repair=poor", {"precision": "1%", "variance_reduction": False}),
    "general: decks, for ever": (DECKS, {"discount_rate": 0}, "never,repair=fair,failed=repair", {}),
    "general: standby generator": (STANDBY, {}, "never,repair=faulty,failed=repair", {"precision": "0.05%"}),
    "general: valve": ("valve", {}, "never", {"precision": "0.1%"}),
}


def random_case(number):
    """The last of ten assets with hidden failure, drawn as the property tests draw them. The first are the simplest."""
    sys.path.append(str(ROOT / "tests"))
    from support import general_assets

    drawn = []

    @seed(number)
    @settings(database=None, max_examples=10, deadline=None, suppress_health_check=list(HealthCheck))
    @given(general_assets().filter(lambda pair: pair[0].hidden_failure))
    def draw(pair):
        drawn.append(pair)

    draw()
    scenario, policy = drawn[-1]
    return f"general: random {number}, {policy}", (scenario, {}, policy, {"precision": "0.1%"})


def estimate(subject, **options):
    with open_runner(read_options({"workers": 1, **options})) as runner:
        return simulate(runner, AssetSide(subject))[0]


def main(seeds=1000, word=""):
    seeds = int(seeds)
    print(f"{seeds} seeds; sampling error alone moves a coverage by ±{1.96 * np.sqrt(0.95 * 0.05 / seeds):.1%}")
    for name, (source, changes, policy, options) in (CASES | dict(map(random_case, (1, 2, 3)))).items():
        if word not in name:
            continue
        subject = subject_of(load_scenario(source, changes), policy)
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
        if exact.time_failed is not None:
            covered = [run.time_failed.low <= exact.time_failed <= run.time_failed.high for run in runs]
            print(f"{'':30} its time failed: coverage {np.mean(covered):.1%}", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
