"""The backtest's band on simulated fleets, with and without drift in their rates: what it covers, and how wide it is.

Each fleet is inspected yearly from 2000 to 2016, and forecast from 2008. Beside the band stands the same without drift.

python benchmarks/drift.py [FLEETS]
"""

import sys
import warnings
from pathlib import Path
from unittest.mock import patch

import numpy as np

import cbmval
from validation.studies.calibrate.hindcast import Hindcast

sys.path.insert(0, str(Path(__file__).parent.parent / "tests"))
from histories import DECK, inspected

OPTIONS = {"asset": "asset", "time": "time", "rating": "condition", "states": "0,1,2,3", "law": "gamma", "workers": 1}
FLEETS = [(3400, 0.0), (3400, 0.15), (800, 0.0), (800, 0.15)]  # assets, and the walk's yearly step


def figures(records):
    test = cbmval.calibrate(records, **OPTIONS, holdout=2008).holdout.backtest
    width = np.mean([point.high[name] - low for point in test.by_year for name, low in point.low.items()])
    return test.coverage, 100 * width, test.verdict == "better"


def row(assets, step, seed):
    records = inspected(DECK, assets, seed, visits=17, gap=(1, 1), before=100, drift=step)
    with patch.object(Hindcast, "drift_effects", lambda *_: np.zeros((1, 1, 1, 1))):
        without = figures(records)
    return *figures(records), *without


if __name__ == "__main__":
    warnings.simplefilter("ignore", cbmval.CbmvalWarning)
    for assets, step in FLEETS:
        rows = np.array([row(assets, step, seed) for seed in range(int(sys.argv[1]) if sys.argv[1:] else 40)])
        coverage, width, supported, plain_coverage, plain_width, _ = rows.mean(axis=0)
        print(
            f"{assets:,} assets, step {step}: covers {coverage:.1%} ± {rows[:, 0].std() / len(rows) ** 0.5:.1%} and is "
            f"{width:.1f} points wide; without drift {plain_coverage:.1%} and {plain_width:.1f}. "
            f"The model is called better in {supported:.0%}.",
            flush=True,
        )
