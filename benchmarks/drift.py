"""The backtest's band: what it covers and how wide it is, beside the same band without drift.

python benchmarks/drift.py [FLEETS]    Simulated fleets, inspected yearly from 2000 to 2016 and forecast from 2008
python benchmarks/drift.py FILE        Records of bridge decks for those years, forecast from each of 2004 to 2014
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

SIMULATED = {"asset": "asset", "time": "time", "rating": "condition", "states": "0,1,2,3", "law": "gamma"}
FLEETS = [(3400, 0.0), (3400, 0.15), (800, 0.0), (800, 0.15)]  # assets, and the walk's yearly step


def figures(records, **options):
    """The coverage and the mean width in points: with drift, and then without."""

    def backtest():
        test = cbmval.calibrate(records, **options).holdout.backtest
        return test.coverage, 100 * test.width

    with patch.object(Hindcast, "drift_effects", lambda *_: np.zeros((1, 1, 1, 1))):
        without = backtest()
    return *backtest(), *without


def show(title, rows):
    line = "covers {:.1%}, and is {:.1f} points wide; without drift {:.1%} and {:.1f}".format(*np.mean(rows, axis=0))
    print(f"{title}: {line}", flush=True)


def simulated(fleets):
    for assets, step in FLEETS:
        records = (inspected(DECK, assets, seed, 17, gap=(1, 1), before=100, drift=step) for seed in range(fleets))
        show(f"{assets:,} assets, step {step}", [figures(each, **SIMULATED, holdout=2008) for each in records])


def recorded(path):
    for states in "9-8,7,6,5-0", "federal":
        rows = []
        for year in range(2004, 2015):
            rows.append(figures(path, preset="nbi", states=states, holdout=year))
            show(f"{states}, from {year}", rows[-1:])
        show(f"{states}, on average", rows)


if __name__ == "__main__":
    warnings.simplefilter("ignore", cbmval.CbmvalWarning)
    asked = sys.argv[1] if sys.argv[1:] else "40"
    simulated(int(asked)) if asked.isdecimal() else recorded(asked)
