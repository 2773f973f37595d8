"""Inspection records of assets that the SimPy model ages. `python tests/histories.py` writes the demonstration's."""

import numpy as np
import pandas as pd

from cbm import load_scenario
from sim import trace

FREE = {"duration": 0, "cost": 0}
DECK = [("gamma", 3, 11), ("gamma", 1.5, 20), ("gamma", 0.9, 17)]


def asset(laws=DECK, decline_after=None):
    """Conditions from (family, shape, mean or means). It is never maintained, and is replaced at once when it fails."""
    conditions = [
        {"name": f"C{at}", "law": law, "shape": shape, "mean": mean} for at, (law, shape, mean) in enumerate(laws)
    ]
    levels = {"environment": {"levels": ["dry", "wet"], "decline_after": decline_after}} if decline_after else {}
    activities = {"inspection": FREE | {"interval": "never"}, "minor": FREE, "major": FREE, "replacement": FREE}
    return load_scenario({"condition": conditions, **levels, **activities})


def histories(scenario, assets, seed, visits=8, gap=(1.5, 2.5), exact=False, cycles=None):
    """Each asset is a life met at a random moment, and followed at irregular visits until it is found failed.

    Conditions count from 0, and failure comes after the last. `renewed` is when the life began.
    """
    random, failure = np.random.default_rng(seed), len(scenario.conditions)
    events = trace(scenario, "never", [[1]] * failure, cycles=cycles or 4 * assets, seed=seed)
    ends = events.groupby("cycle")["time"].max().to_numpy()
    lives = _length_biased(ends, assets, random)
    offsets = np.append(0, np.cumsum(ends + 1e-9))
    clock = events["time"].to_numpy() + offsets[events["cycle"]]

    steps = np.column_stack([random.uniform(0, ends[lives]), random.uniform(*gap, (assets, visits - 1))])
    ages, life = np.cumsum(steps, axis=1), np.repeat(lives, visits).reshape(assets, visits)
    failed = ages >= ends[life]
    seen = np.searchsorted(clock, np.minimum(ages, ends[life]) + offsets[life], side="right") - 1
    born = 2000 + random.uniform(0, 2, (assets, 1)) - ages[:, :1]
    columns = {
        "asset": np.repeat(np.arange(assets), visits),
        "time": born + (np.minimum(ages, ends[life]) if exact else ages),
        "condition": np.where(failed, failure, events["condition"].cat.codes.to_numpy()[seen]),
        "level": events["level"].to_numpy()[seen],
        "renewed": np.repeat(born, visits),
    }
    frame = pd.DataFrame({name: np.ravel(column) for name, column in columns.items()})
    return frame[(failed.cumsum(axis=1) <= 1).ravel()].reset_index(drop=True)


def _length_biased(ends, count, random):
    """The lives under way at evenly spread moments, when all are laid end to end. Few are met twice."""
    edges = np.cumsum(ends)
    return np.searchsorted(edges, (np.arange(count) + random.uniform(size=count)) * edges[-1] / count)


if __name__ == "__main__":
    frame = histories(asset(), 900, seed=1, visits=7)
    ratings = np.array([8, 7, 6, 5])[frame["condition"]]
    dates = pd.Timestamp("2010-01-01") + pd.to_timedelta((frame["time"] - 2000) * 365, "D")
    table = pd.DataFrame({"asset": "D" + frame["asset"].astype(str), "inspected": dates.dt.date, "rating": ratings})
    print("SIMULATED records of no real bridge: Gamma sojourns of shape 3 / 1.5 / 0.9 and mean 11 / 20 / 17 years")
    print(table.to_csv(index=False), end="")
