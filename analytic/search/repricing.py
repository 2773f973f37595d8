"""One surrogate at many prices. Every cost is linear in the prices, so a few solves serve them all.

Of some scenarios that differ only in their prices, a few are picked whose prices span all the others'. Each one's costs
are then the same combination of theirs as its prices are.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from analytic.search.enumeration import price_policies, rank_policies
from analytic.surrogate.fit import Surrogate
from cbm.numerics import Array
from cbm.policies.policy import Policy
from cbm.scenario import Scenario
from cbm.scenario.costs import price_list

_SPANNED = 1e-12  # of the largest of each price: what may be left over
_TIE = 1e-12  # of a cost


class Basis(NamedTuple):
    """The `surrogates` that were picked, and by scenario the `weights` on them."""

    surrogates: list[Surrogate]
    weights: Array


def basis_of(surrogate: Surrogate, scenarios: Sequence[Scenario]) -> Basis:
    """With the phases of this surrogate. Each pick is the scenario that those before it explain least."""
    prices = np.array(list(map(price_list, scenarios)))
    prices /= np.where(prices.any(axis=0), np.abs(prices).max(axis=0), 1)
    left, picked = prices.copy(), list[int]()
    while not picked or (np.abs(left).max() > _SPANNED and len(picked) < min(prices.shape)):
        picked.append(int((left**2).sum(axis=1).argmax()))
        direction = left[picked[-1]] / (np.linalg.norm(left[picked[-1]]) or 1.0)
        left -= np.outer(left @ direction, direction)

    weights = np.linalg.lstsq(prices[picked].T, prices.T, rcond=None)[0].T
    weights[picked] = np.eye(len(picked))
    return Basis([replace(surrogate, scenario=scenarios[at]) for at in picked], weights)


def best_policies(basis: Basis) -> list[Policy]:
    """By scenario. As in `rank_policies`, of rules that cost the same the one that maintains latest is taken."""
    if len(basis.weights) == 1:
        return [rank_policies(basis.surrogates[0]).best]
    rankings = [price_policies(surrogate, "surrogate") for surrogate in basis.surrogates]
    costs, rows = np.array([ranking.costs for ranking in rankings]), []
    for weights in basis.weights:
        own = weights @ costs
        rows.append(int(np.flatnonzero(own <= own.min() + _TIE * abs(own.min()))[-1]))
    policies = {row: rankings[0].policy(row) for row in set(rows)}
    return [policies[row] for row in rows]
