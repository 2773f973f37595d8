"""Many cycles of the SimPy model, or of the user's subclass of it: one asset's life, or a block of independent ones."""

from collections.abc import Iterator

import numpy as np

from cbm.user_code.code import UserCodeError
from sim.model import Asset, require_modelled
from sim.system import Block, EndlessCycleError, System


def _lived(system: System, random: np.random.Generator, start: int, *, logged: bool) -> Asset:
    """One cycle from a fresh sojourn in this condition."""
    kind = system.asset_class.target if system.asset_class else Asset
    asset: Asset = kind(system, random, logged=logged, start=system.fresh_sojourn(start))
    try:
        asset.live()
    except EndlessCycleError as error:
        if not system.asset_class:
            raise
        raise UserCodeError(
            f"a cycle did not end within {error.args[0]:,} events. Only a renewal or a repair by Asset's own "
            "`carry_out` ends one, or a failure that is not hidden."
        ) from None
    return asset


def life(system: System, random: np.random.Generator, cycles: int) -> Iterator[Asset]:
    """So many cycles of one asset from new, each with its log, and each starting where the one before left it."""
    require_modelled(system)
    start = 0
    for _ in range(cycles):
        yield (asset := _lived(system, random, start, logged=True))
        assert asset.next_start is not None
        start = asset.next_start


def run_block(system: System, random: np.random.Generator, cycles: int) -> Block:
    require_modelled(system)
    return Block.by_start(system, [_run_from_start(system, start, random, cycles) for start in system.starts])


def _run_from_start(system: System, start: int, random: np.random.Generator, cycles: int) -> Block:
    records, discounted, events = [], [], 0
    for _ in range(cycles):
        asset = _lived(system, random, start, logged=False)
        books = asset.books
        ending = [float(asset.next_start == each) for each in system.starts] if system.is_general else []
        records.append(books.record + ending)
        discounted.append(books.discounted + [books.present_value() * probability for probability in ending])
        events += books.events
    plain, priced = np.array(records).T.copy(), np.array(discounted).T.copy()
    return Block(plain, priced if system.scenario.discount_rate else None, None, events)
