"""Simulated inspection records. `python tests/histories.py` writes the demonstration's."""

import numpy as np
import pandas as pd

from cbm import load_scenario
from cbm.numerics.distributions import FAMILIES
from estimation.panels.histories import find_runs
from estimation.records.layout import RecordLayout
from estimation.records.reader import read_records
from estimation.records.states import States
from sim import trace

FREE = {"duration": 0, "cost": 0}
DECK = [("gamma", 3, 11), ("gamma", 1.5, 20), ("gamma", 0.9, 17)]


def asset(distributions=DECK, decline_after=None):
    """Conditions from (family, shape, mean or means). It is never maintained, and is replaced at once when it fails."""
    conditions = [
        {"name": f"C{at}", "law": family, "shape": shape, "mean": mean}
        for at, (family, shape, mean) in enumerate(distributions)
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


MISREAD = [("gamma", 3, 12), ("gamma", 2, 18), ("gamma", 2, 15)]
# By reading, the jobs a year that lead to each condition. Those into the first are renewals.
JOBS = [[0, 0, 0], [0.002, 0, 0], [0.01, 0.02, 0], [0.05, 0, 0.05]]


def inspected(
    distributions, assets, seed, visits=13, gap=(2, 2), jobs=JOBS, misread=0.0, sudden=0.0, before=60, drift=0.0
):
    """Records of assets under an owner's practice, which began so many visits `before` the first that is kept.

    This is the model of `--rises both`, written again: a job comes midway between two visits, as the first one's
    reading orders. Failure is hidden, and never misread. `truth` is the state, and `renewed` when it was last new.
    From the first visit that is kept, the log rates of wear and of work each take a normal step of `drift` a visit.
    """
    random, failure = np.random.default_rng(seed), len(distributions)
    steps = np.random.default_rng([seed, 1]).normal(0, drift, (visits, 2))
    speeds = np.exp(np.vstack([np.zeros((before, 2)), steps.cumsum(axis=0)]))
    distributions, jobs = (
        [FAMILIES[family](shape, mean) for family, shape, mean in distributions],
        np.array(jobs, float),
    )
    state, left, renewed = np.zeros(assets, int), np.zeros(assets), np.zeros(assets)
    suddenly = np.zeros(assets, bool)

    def enter(chosen, states):
        state[chosen] = states
        for at in np.flatnonzero(chosen):
            stay = distributions[state[at]].sample(random) if state[at] < failure else np.inf
            shock = random.exponential(1 / sudden) if sudden and state[at] < failure - 1 else np.inf
            left[at], suddenly[at] = min(stay, shock), shock < stay

    def age(years):
        left[:] -= years
        while (moving := left < 0).any():
            over = left[moving]
            enter(moving, np.where(suddenly, failure, state + 1)[moving])
            left[moving] += over

    def work(reading, years, time):
        rates = jobs[reading].sum(axis=1)
        is_done = random.random(assets) < -np.expm1(-rates * years)
        renews = is_done & (random.random(assets) * rates < jobs[reading, 0])
        repairs = is_done & ~renews & jobs[state, 1:].any(axis=1)
        enter(repairs, [1 + random.choice(failure - 1, p=row / row.sum()) for row in jobs[state[repairs], 1:]])
        enter(renews, 0)
        renewed[renews] = time[renews]

    enter(np.ones(assets, bool), 0)
    time, visited = np.zeros(assets), []
    for wear, effort in speeds:
        draw, is_working = random.random(assets), state < failure
        reading = state - ((draw < misread) & (state > 0) & is_working) + ((draw > 1 - misread) & (state < failure - 1))
        columns = {"time": time, "condition": reading, "truth": state.copy(), "renewed": renewed.copy()}
        visited.append(pd.DataFrame({"asset": range(assets), **columns}))

        years = random.uniform(*gap, assets)
        age(wear * years / 2)
        work(reading, effort * years, time + years / 2)
        age(wear * years / 2)
        time = time + years

    frame = pd.concat(visited[before:])
    shift = 2000 - visited[before]["time"] + random.uniform(0, gap[1] - gap[0], assets)
    frame[["time", "renewed"]] = frame[["time", "renewed"]].add(shift.reindex(frame.index), axis=0)
    return frame.sort_values(["asset", "time"], ignore_index=True)


def runs_of(frame, observation, renewed=(), levels=None):
    layout = RecordLayout("asset", "time", "condition", renewed, "level" if levels else None)
    return find_runs(read_records([frame], layout, States("0,1,2,3"), None, levels, lambda _: None), observation)


if __name__ == "__main__":
    jobs = [[0, 0, 0], [0.003, 0, 0], [0.008, 0.012, 0], [0.03, 0.006, 0.015]]
    frame = inspected(DECK, 900, seed=1, visits=8, gap=(1.5, 2.5), jobs=jobs)
    ends = 2025 - np.random.default_rng(2).uniform(0, 2, 900)
    frame["time"] += ends[frame["asset"]] - frame.groupby("asset")["time"].transform("last")
    sizes = np.random.default_rng(1).lognormal(-0.18, 0.6, 900).round(2)  # with a mean of 1
    table = {
        "asset": "D" + frame["asset"].astype(str),
        "inspected": (pd.Timestamp("2000-01-01") + pd.to_timedelta((frame["time"] - 2000) * 365.25, "D")).dt.date,
        "rating": np.array([8, 7, 6, 5])[frame["condition"]],
        "size": sizes[frame["asset"]],
    }
    print("SIMULATED records of no real bridge: Gamma sojourns of shape 3 / 1.5 / 0.9 and mean 11 / 20 / 17 years")
    print(pd.DataFrame(table).to_csv(index=False), end="")
