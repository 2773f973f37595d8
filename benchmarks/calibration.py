"""`calibrate` beside R's msm on the same records, and its time and memory as the records grow.

python benchmarks/calibration.py    (Linux or macOS; msm is Debian's r-cran-msm)
"""

import shutil
import subprocess
import sys
import tempfile
import timeit
from functools import partial
from pathlib import Path

import pandas as pd
from size import run

from estimation.fit import fit_family
from estimation.layout import Layout
from estimation.premises import Premises
from estimation.records import read_records
from estimation.spells import find_spells
from estimation.states import States

sys.path.append(str(Path(__file__).parent.parent / "tests"))
from histories import asset, histories

COLUMNS = ["--asset", "asset", "--time", "time", "--rating", "condition", "--states", "0,1,2,3"]
MSM = """
suppressMessages(library(msm)); d <- read.csv(commandArgs(TRUE)[1]); d$state <- d$condition + 1
q <- rbind(c(0, 1, 0, 0), c(0, 0, 1, 0), c(0, 0, 0, 1), c(0, 0, 0, 0))
seconds <- min(replicate(3, system.time(m <<- msm(state ~ time, subject = asset, data = d, qmatrix = q,
    gen.inits = TRUE, control = list(fnscale = nrow(d) / 2)))[["elapsed"]]))
cat(seconds, format(m$minus2loglik, digits = 12))
"""


def beside_msm(folder):
    for name, gap in ("yearly records", (1, 1)), ("irregular dates", (0.5, 1.5)):
        frame = histories(asset(), 3000, seed=1, visits=15, gap=gap)
        frame["time"] = (frame["time"] - frame.groupby("asset")["time"].transform("first")).round(4)
        frame.to_csv(path := folder / "records.csv", index=False)
        theirs, deviance = map(float, subprocess.check_output(["Rscript", "-e", MSM, path]).split())
        records = read_records(
            [path], Layout("asset", "time", "condition"), States("0,1,2,3"), None, None, lambda _: None
        )

        def fit(family, records=records):
            return fit_family(find_spells(records, Premises()).informative, family)

        print(f"{len(frame):,} {name}: msm takes {theirs:.2f} s, for a deviance of {deviance:.3f}")
        for family in "exponential", "gamma":
            ours = min(timeit.repeat(partial(fit, family), number=1, repeat=3))
            print(f"  {family:12} {ours / theirs:.3f} x its time, deviance {fit(family).deviance:.3f}")


def growth(folder):
    """Whole processes, with all four families. No two gaps between records are alike."""
    found = []
    for assets in 1000, 14_500, 145_000:  # the first compiles
        frame = histories(asset(), assets, seed=1, cycles=20_000)[["asset", "time", "condition"]]
        moments = pd.Timestamp("2000-01-01") + pd.to_timedelta((frame["time"] - 2000) * 365, "D")
        frame.assign(time=moments.dt.strftime("%Y-%m-%d %H:%M:%S")).to_csv(folder / "records.csv", index=False)
        found.append((len(frame), *run(["calibrate", "records.csv", *COLUMNS], str(folder))))
    for rows, seconds, megabytes in found[1:]:
        print(f"{rows:,} rows: {seconds:.1f} s, {megabytes:.0f} MB")
    print(
        f"ten times the rows: {found[2][1] / found[1][1]:.1f} x the time, {found[2][2] / found[1][2]:.1f} x the memory"
    )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        if shutil.which("Rscript"):
            beside_msm(Path(scratch))
        growth(Path(scratch))
