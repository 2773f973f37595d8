"""What a point of `explore` takes, against the minimal SimPy loop run to 0.1% for that case; and its memory.

python benchmarks/studies.py [WORD]    only the rows whose names hold that word (Linux or macOS)

Ours is the whole process on two workers, over the points that it judged. The loop is timed, on one core, at some points
of the same design, just before ours and just after. The cycles that it would need come from a far longer run of ours.
"""

import json
import sys
import tempfile
from pathlib import Path
from statistics import mean

import pandas as pd
from baselines import minimal_simpy
from precision import CONDITION, PERIODIC, ours, timed
from size import run

from cbm import load_scenario
from validation.statistics.verdict import EXIT_CODES
from validation.subject import subject_of

RANGES = {
    "condition.*.shape": "2..6",
    "inspection.interval": "1..3 years",
    "minor.cost": "3000..12000:log",
    "replacement.cost": "200000..450000:log",
}
ROWS = {
    "bridge": {},
    "on a schedule, by condition, Coxian": PERIODIC | CONDITION | {"surrogate.fit": "coxian"},
}
HALF_WIDTH, QUANTILE = 0.001, 1.96
SAMPLED, BRIEF, LONG = 16, 2000, 200_000  # points of the design; cycles of the loop, and of ours


def explore(changes, folder, points):
    """Its seconds and its peak memory. It leaves its result in the folder."""
    options = [f"--set={key}={value}" for key, value in changes.items()]
    options += [f"--range={key}={text}" for key, text in RANGES.items()]
    options += ["--points", str(points), "--workers", "2", "--out", "out", "--overwrite"]
    return run(["explore", *options], folder, EXIT_CODES.values())


def loop_seconds(changes, folder):
    """For one case, on average over the first points of the design in the folder."""
    seconds = []
    for point in pd.read_csv(f"{folder}/out/result.csv", nrows=SAMPLED)[list(RANGES)].to_dict("records"):
        subject = subject_of(load_scenario("bridge", changes | point), None)
        cost, error = ours(subject, cycles=LONG, variance_reduction=False)
        needed = LONG * (QUANTILE * error / (HALF_WIDTH * cost)) ** 2
        seconds.append(timed(minimal_simpy, subject, cycles=BRIEF).seconds * needed / BRIEF)
    return mean(seconds)


def compare(name, changes, folder):
    explore(changes, folder, SAMPLED)  # which compiles, too
    before = loop_seconds(changes, folder)
    seconds, _ = explore(changes, folder, 2048)
    after = loop_seconds(changes, folder)
    points = json.loads(Path(folder, "out", "result.json").read_text("utf-8"))["evaluations"]
    print(
        f"{name}: {points:,} points in {seconds:.0f} s, {seconds / points * 1000:.1f} ms each; the loop takes "
        f"{before:.0f} s before and {after:.0f} s after, {(before + after) / 2 * points / seconds:,.0f} x as long",
        flush=True,
    )


if __name__ == "__main__":
    word = "".join(sys.argv[1:])
    with tempfile.TemporaryDirectory() as folder:
        for name, changes in ROWS.items():
            if word in name:
                compare(name, changes, folder)
        if word in "memory":
            explore({}, folder, SAMPLED)
            small, large = (explore({}, folder, points)[1] for points in (512, 8192))
            print(f"memory: {small:.0f} MB for a design of 512, and {large / small:.2f} x that for 8,192")
