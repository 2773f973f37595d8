"""Cycles and events as DataFrames, for analysis of one's own."""

from contextlib import nullcontext
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from cbm.errors import choose, named, warn
from cbm.numerics import Array
from cbm.policies.policy import PolicyLike
from cbm.reading.numbers import parse_count
from cbm.scenario import Scenario
from cbm.scenario.costs import COMPONENTS, MAJORS, REPLACEMENTS, components_of, prices
from cbm.user_code.code import blaming
from sim.books import LoggedEvent
from sim.cycles import life
from sim.engine import ENGINES, prepare
from sim.model import Asset
from sim.streams import DEFAULT_SEED, Purpose, stream
from sim.subclasses import read_asset_class
from sim.system import Shares, System, build_system
from sim.user_models import NOT_REPEATABLE, with_seed

if TYPE_CHECKING:
    import pandas as pd


def simulate(
    scenario: Scenario,
    policy: PolicyLike,
    shares: Shares,
    *,
    cycles: int,
    seed: int = DEFAULT_SEED,
    engine: str | None = None,
    asset_class: type[Asset] | None = None,
) -> "pd.DataFrame":
    """Simulate cycles of the real system, a semi-Markov process, and return a row for each.

    A cycle runs from new to the next preventive renewal or corrective replacement. By the renewal-reward theorem,
    total cost over total length estimates the long-run cost a year. A repair ends a row too: the rows are then the
    Markov-renewal cycles of one asset's life, in order, and are not independent. No variance reduction is used.

    Parameters
    ----------
    scenario : Scenario
        The asset, its costs and the assumptions, as from `load_scenario`.
    policy : Policy, str, int, list or dict
        What each reading orders, in any form that `validate` takes, such as ``"7,7,8"``. It cannot be None.
    shares : list of lists of float
        For each condition, each sub-state's share of the mean sojourn: positive numbers with sum 1. They place the
        sub-state boundaries. ``fit(scenario).shares`` gives the surrogate's.
    cycles : int
        How many rows, at least 1.
    seed : int, default 1
        The seed of the random numbers, at least 0.
    engine : {"compiled", "simpy"}, optional
        The compiled engine is far faster, once its first use has compiled it. It is the default, unless there is an
        `asset_class`.
    asset_class : type, optional
        A subclass of `Asset`, to simulate in its place.

    Returns
    -------
    pandas.DataFrame
        Indexed by `cycle`, with times in years. It has `uptime`, the counts (such as `inspections` and `failures`),
        each activity's time (such as `major_time`), each component's cost (such as `major_cost`), and the totals
        `length` and `cost`. A general asset adds `replacements`, `repairs` and `time_failed`, and with repairs the
        condition in which each cycle starts, `start`. A discount rate adds `discounted_length` and `discounted_cost`,
        discounted to when the asset was last new.

    Raises
    ------
    InputError
        If an argument is invalid, the policy or the shares do not suit the scenario, or a cycle practically never ends.

    Examples
    --------
    >>> import cbmval
    >>> bridge = cbmval.load_scenario("bridge")
    >>> cycles = cbmval.simulate(bridge, "7,7,8", cbmval.fit(bridge).shares, cycles=200, engine="simpy")
    >>> len(cycles)
    200
    >>> round(float(cycles["cost"].sum() / cycles["length"].sum()), -2)  # the cost a year, roughly
    3300.0
    """
    import pandas as pd

    cycles, seed = named("cycles", cycles, parse_count, 1), named("seed", seed, parse_count, 0)
    system = build_system(scenario, policy, shares, read_asset_class(asset_class))
    usual = "simpy" if system.asset_class else "compiled"
    simulator = prepare(system, choose(usual if engine is None else engine, ENGINES, "engine"), seed)
    blocks = [simulator.block(*block) for block in simulator.blocks(cycles)]
    _warn_of(system, is_repeatable=simulator.is_repeatable and all(block.is_repeatable for block in blocks))
    records = np.concatenate([block.records for block in blocks], axis=-1)
    discounted = np.concatenate(
        [block.records if block.discounted is None else block.discounted for block in blocks], axis=-1
    )
    starts = np.zeros(cycles, int)
    if scenario.is_general:
        starts, records, discounted = _one_life(system, records, discounted)

    costs = prices(scenario) @ records
    columns = dict(zip(system.ledger.record, records, strict=True))
    for counted_money in "major_fees", "repair_fees", "condition_costs":  # the components have them
        columns.pop(counted_money, None)
    columns |= {f"{name}_cost": costs[COMPONENTS.index(name)] for name in components_of(scenario)}
    frame = pd.DataFrame(columns).assign(length=system.ledger.length @ records, cost=costs.sum(axis=0))
    if scenario.discount_rate:
        frame = frame.assign(
            discounted_length=system.ledger.length @ discounted,
            discounted_cost=prices(scenario).sum(axis=0) @ discounted,
        )
    if scenario.repair:
        frame["start"] = pd.Categorical.from_codes(starts, [condition.name for condition in scenario.conditions])
    return frame.rename_axis("cycle")


def _warn_of(system: System, *, is_repeatable: bool) -> None:
    if not is_repeatable:
        warn(NOT_REPEATABLE)
    if system.scenario.parameters and not system.asset_class:
        warn(system.scenario.parameters.unused)


def _one_life(system: System, records: Array, discounted: Array) -> tuple[NDArray[np.intp], Array, Array]:
    """One asset's life, from records that have a Markov-renewal cycle from each start in every column.

    Each column gives the cycle that starts where the one before ended. Money is discounted to when the asset was new.
    """
    fields, cycles = len(system.ledger.record), np.arange(records.shape[-1])
    is_renewed = records[:, MAJORS] + records[:, REPLACEMENTS] > 0
    following, factors = records[:, fields:].argmax(axis=1), discounted[:, fields:].sum(axis=1)

    chosen, since_new = [0], [1.0]
    for cycle in cycles[:-1].tolist():
        place = chosen[-1], cycle
        chosen.append(following[place])
        since_new.append(1.0 if is_renewed[place] else since_new[-1] * factors[place])
    return (
        np.take(system.starts, chosen),
        records[chosen, :fields, cycles].T,
        discounted[chosen, :fields, cycles].T * since_new,
    )


def trace(
    scenario: Scenario,
    policy: PolicyLike,
    shares: Shares,
    *,
    cycles: int = 1,
    seed: int = DEFAULT_SEED,
    asset_class: type[Asset] | None = None,
) -> "pd.DataFrame":
    """Follow one asset from new in the SimPy model, and return a row for each event.

    Parameters
    ----------
    scenario : Scenario
        The asset, its costs and the assumptions, as from `load_scenario`.
    policy : Policy, str, int, list or dict
        What each reading orders, in any form that `validate` takes, such as ``"7,7,8"``. It cannot be None.
    shares : list of lists of float
        For each condition, each sub-state's share of the mean sojourn: positive numbers with sum 1. They place the
        sub-state boundaries. ``fit(scenario).shares`` gives the surrogate's.
    cycles : int, default 1
        How many cycles to follow, at least 1. A preventive renewal, a corrective replacement or a repair ends one.
    seed : int, default 1
        The seed of the random numbers, at least 0. These are not the cycles that `simulate` gives for the same seed.
    asset_class : type, optional
        A subclass of `Asset`, to simulate in its place.

    Returns
    -------
    pandas.DataFrame
        The columns are `cycle`; `time`, the years from the start of the cycle, and `uptime`, those in service; `event`;
        the `condition`, `substate` and `level` that it found or made; and its `duration` in years. A hidden failure has
        no `level`. With misreading, `reading` is the condition that an inspection reported.

        The events are "new", "ageing", "decline", "inspection", "minor", "major" (a preventive renewal) and
        "replacement". A general asset adds "failure", "sudden failure", "repair" and "repaired", which starts the
        cycle after a repair. An `asset_class` adds "move" whenever it calls that.

    Raises
    ------
    InputError
        If an argument is invalid, the policy or the shares do not suit the scenario, or a cycle practically never ends.

    Examples
    --------
    >>> import cbmval
    >>> bridge = cbmval.load_scenario("bridge")
    >>> events = cbmval.trace(bridge, "7,7,8", cbmval.fit(bridge).shares)
    >>> events[["event", "condition"]].tail(3).to_numpy().tolist()
    [['ageing', 'S3'], ['inspection', 'S3'], ['major', 'S3']]
    """
    cycles, seed = named("cycles", cycles, parse_count, 1), named("seed", seed, parse_count, 0)
    system = build_system(scenario, policy, shares, read_asset_class(asset_class))
    events = events_of(system, cycles, seed)
    _warn_of(system, is_repeatable=not system.asset_class or events.equals(events_of(system, cycles, seed)))
    return events


def events_of(system: System, cycles: int, seed: int) -> "pd.DataFrame":
    """As `trace`."""
    import pandas as pd

    with blaming(system.asset_class.name, with_seed(seed)) if system.asset_class else nullcontext():
        logs = [asset.books.log for asset in life(system, stream(seed, Purpose.HISTORY), cycles)]
    scenario, rows, beginning = system.scenario, [], "new"
    for cycle, (first, *others) in enumerate(logs):
        rows += [(cycle, *event) for event in (first._replace(event=beginning), *others)]
        jobs = [event.event for event in others if event.event in ("repair", "major", "replacement")]
        beginning = "repaired" if jobs[-1:] == ["repair"] else "new"

    frame = pd.DataFrame(rows, columns=["cycle", *LoggedEvent._fields])
    names = [state.name for state in scenario.states]
    has_level = frame["condition"] < len(scenario.conditions)
    frame["level"] = pd.Categorical.from_codes(frame["level"].where(has_level, -1), scenario.levels)
    frame["condition"] = pd.Categorical.from_codes(frame["condition"], names)
    readings = frame.pop("reading").astype(float).fillna(-1).astype(int)
    is_misread = scenario.is_misread or (system.asset_class and system.asset_class.target.read is not Asset.read)
    return frame.assign(reading=pd.Categorical.from_codes(readings, names)) if is_misread else frame
