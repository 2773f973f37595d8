"""A plan as a whole process: decks that each have a size of their own, over 30 years, to 0.2%.

python benchmarks/plan.py    (Linux or macOS)
"""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from size import run

DECKS = Path(__file__).parent.parent / "tests" / "data" / "cases" / "decks.toml"
COUNTS = {"good": 37, "satisfactory": 145, "fair": 108, "poor": 96}
A_YEAR = 2_000_000 / sum(COUNTS.values())  # for each deck


def fleet(folder, assets, own_costs=False):
    random, path = np.random.default_rng(1), Path(folder) / f"{assets}.csv"
    sizes = random.lognormal(0, 0.8, assets)
    columns = {
        "name": [f"{number:07}" for number in range(assets)],
        "condition": random.choice(list(COUNTS), assets, p=np.divide(list(COUNTS.values()), sum(COUNTS.values()))),
        "time_in_condition": random.integers(0, 2000, assets) / 100,
        "size": (sizes / sizes.mean()).round(5),
    }
    if own_costs:
        columns["repair.cost"] = random.integers(40_000, 80_000, assets)
    pd.DataFrame(columns).to_csv(path, index=False)
    return ["plan", str(DECKS), "--fleet", str(path), "--tolerance", "20%", "--out", "plan", "--overwrite"]


def with_budget(folder, assets, **more):
    return run([*fleet(folder, assets, **more), "--budget", f"{A_YEAR * assets:.0f}"], folder)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        with_budget(folder, 100)  # compiles
        first = None
        for assets in 5_000, 60_000, 600_000:
            seconds, memory = with_budget(folder, assets)
            first = first or seconds
            print(f"{assets:,} assets, one budget: {seconds:.1f} s, {seconds / first:.1f} x the first, {memory:.0f} MB")
        others = {
            "a target": run([*fleet(folder, 5000), "--target", "poor=10%"], folder),
            "each with a repair cost of its own": with_budget(folder, 5000, own_costs=True),
        }
        for name, (seconds, memory) in others.items():
            print(f"5,000 assets, {name}: {seconds:.1f} s, {seconds / first:.1f} x the first, {memory:.0f} MB")
