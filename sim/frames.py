"""Cycles and events as DataFrames, for analysis of one's own."""

from typing import TYPE_CHECKING

import numpy as np

from cbm.costs import COMPONENTS, LENGTH, RECORD, prices
from cbm.errors import choose, named
from cbm.policy import PolicyLike
from cbm.reading.numbers import parse_count
from cbm.scenario import Scenario
from sim.engine import ENGINES, prepare
from sim.model import Event, assets
from sim.streams import DEFAULT_SEED, Purpose, stream
from sim.system import Shares, build_system

if TYPE_CHECKING:
    import pandas as pd


def simulate(
    scenario: Scenario,
    policy: PolicyLike,
    shares: Shares,
    *,
    cycles: int,
    seed: int = DEFAULT_SEED,
    engine: str = "compiled",
) -> "pd.DataFrame":
    """A row per cycle: its counts, times in years, and costs. `shares` gives each condition's sub-state boundaries."""
    import pandas as pd

    cycles, seed = named("cycles", cycles, parse_count, 1), named("seed", seed, parse_count, 0)
    simulator = prepare(build_system(scenario, policy, shares), choose(engine, ENGINES, "engine"), seed)
    blocks = [simulator.block(*block) for block in simulator.blocks(cycles)]
    records = np.hstack([block.records for block in blocks])
    costs = prices(scenario) @ records
    frame = pd.DataFrame(np.vstack([records, costs]).T, columns=[*RECORD, *(f"{name}_cost" for name in COMPONENTS)])
    frame = frame.assign(length=LENGTH @ records, cost=costs.sum(axis=0))
    if scenario.discount_rate:
        discounted = np.hstack([block.discounted for block in blocks if block.discounted is not None])
        frame = frame.assign(
            discounted_length=LENGTH @ discounted, discounted_cost=prices(scenario).sum(axis=0) @ discounted
        )
    return frame.rename_axis("cycle")


def trace(
    scenario: Scenario, policy: PolicyLike, shares: Shares, *, cycles: int = 1, seed: int = DEFAULT_SEED
) -> "pd.DataFrame":
    """A row per event of the SimPy model. Times are years since the start of the event's cycle."""
    import pandas as pd

    cycles, seed = named("cycles", cycles, parse_count, 1), named("seed", seed, parse_count, 0)
    system, random = build_system(scenario, policy, shares), stream(seed, Purpose.HISTORY)
    rows = []
    for cycle, asset in enumerate(assets(system, random, cycles, logged=True)):
        asset.live()
        rows += [(cycle, *event) for event in asset.log]
    frame = pd.DataFrame(rows, columns=["cycle", *Event._fields])
    frame["condition"] = pd.Categorical.from_codes(frame["condition"], [item.name for item in scenario.conditions])
    frame["level"] = pd.Categorical.from_codes(frame["level"], scenario.levels)
    return frame
