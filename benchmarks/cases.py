"""Many cases on two workers against one, as whole processes.

python benchmarks/cases.py    (Linux or macOS)
"""

import tempfile

import numpy as np
import pandas as pd
from size import run

import estimation

INTERVALS = ["--vary", "inspection.interval=" + ",".join(f"{years:.3f}" for years in np.linspace(0.5, 5, 200))]
RESTART = ["--set", "assumptions.clock=restart"]  # which has no exact solver
COLUMNS = ["--asset", "asset", "--time", "inspected", "--rating", "rating", "--states", "9-8,7,6,5-0"]
COMMANDS = {
    "sweep, 200 cases": ["sweep", *INTERVALS, "--precision", "0.1%", "--json"],
    "check, 200 cases": ["check", "base.json", "--record", "--overwrite", *INTERVALS, *RESTART, "--precision", "0.1%"],
    "calibrate, 200 groups": ["calibrate", "groups.csv", "--group", "copy", *COLUMNS, "--json"],
}

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        records = pd.read_csv(f"{estimation.__path__[0]}/examples/simulated-decks.csv", dtype=str, skiprows=1)
        copies = (records.assign(copy=copy, asset=records.iloc[:, 0] + f"-{copy}") for copy in range(200))
        pd.concat(copies).to_csv(f"{folder}/groups.csv", index=False)
        run(["validate"], folder), run(["calibrate"], folder)  # compile
        for name, command in COMMANDS.items():
            one, two = (run([*command, "--workers", workers], folder)[0] for workers in "12")
            print(f"{name}: {one:.1f} s on one worker, {one / two:.2f} x as fast on two", flush=True)
