"""A forecast as a whole process: fleets of differing assets over 50 years, and memory against futures.

python benchmarks/forecast.py    (Linux or macOS)
"""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from size import PERIODIC, run

YEARS = ["forecast", "--years", "50", "--set", "discount_rate=3.5%", "--fleet"]


def fleet(folder, assets):
    """Each asset has its own start, cost of renewal and interval, and so its own surrogate."""
    random, path = np.random.default_rng(1), Path(folder) / f"{assets}.csv"
    columns = {
        "condition": random.choice(["S0", "S1", "S2", "S3"], assets),
        "level": random.choice(["mild", "moderate", "severe"], assets),
        "time_in_condition": random.integers(0, 20, assets),
        "major.cost": random.integers(100_000, 400_000, assets),
        "inspection.interval": random.choice([1, 2, 3], assets),
    }
    pd.DataFrame(columns).to_csv(path, index=False)
    return [*YEARS, str(path), "--tolerance", "20%"]


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        run(fleet(folder, 10), folder)  # compiles
        for name, changes in ("Poisson", []), ("periodic", PERIODIC):
            small, large = (run([*fleet(folder, size), *changes, "--policy", "S3"], folder) for size in (500, 5000))
            own = run(fleet(folder, 5000) + changes, folder)
            print(
                f"{name}: 5,000 assets {large[0]:.1f} s, {large[1]:.0f} MB, {large[0] / small[0]:.1f} x the time of "
                f"500; {own[0]:.1f} s with a search for each one's best rule"
            )
        few, many = (run([*fleet(folder, 100), "--cycles", futures], folder) for futures in ("1e4", "1e5"))
        print(f"Peak memory at 10 times the futures: {many[1] / few[1]:.2f} x")
