"""The long-run cost of any finite Markov chain that a user has written down: a Markov reward model.

With r[i, j] the moves a year from state i to j, and p the stationary distribution, the cost a year is

    sum over i of p[i] (costs[i] + sum over j of r[i, j] transition_costs[i, j])

For a generator, r is its rates. For a transition matrix, r is its probabilities over the length of a step. p comes from
the state reduction of Grassmann, Taksar and Heyman, which never subtracts, and so keeps a rare state's digits.
"""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from cbm.errors import InputError, named, warn
from cbm.numerics import Array
from cbm.reading.fields import positive_time

_ROUNDING = 1e-6  # by which a row may miss its sum, relative to its size


def markov_cost(
    costs: ArrayLike,
    *,
    generator: ArrayLike | None = None,
    matrix: ArrayLike | None = None,
    transition_costs: ArrayLike | None = None,
    step: float | str = 1,
) -> float:
    """The long-run cost a year of a Markov chain, in continuous or discrete time. It is not discounted.

    Parameters
    ----------
    costs : array of n floats
        What each state costs a year.
    generator : n by n array, optional
        The rates a year of a continuous-time chain, from each row's state to each column's. Each row sums to 0, unless
        the whole diagonal is left at 0.
    matrix : n by n array, optional
        Or else the transition probabilities of a discrete-time chain. Each row sums to 1.
    transition_costs : n by n array, optional
        What each move costs, laid out likewise. With a `matrix`, a step that stays in its state is a move too.
    step : float or str, default 1
        The years that one step of the `matrix` takes, or a time such as "6 months".

    Returns
    -------
    float

    Raises
    ------
    InputError
        If the arrays are no Markov chain, or its long run depends on where it starts.

    Examples
    --------
    A unit fails every 10 years on average. Its repair costs 500, and takes half a year at 1,000 a year.

    >>> import cbmval
    >>> rates = [[-0.1, 0.1], [2, -2]]
    >>> round(cbmval.markov_cost([0, 1000], generator=rates, transition_costs=[[0, 500], [0, 0]]), 2)
    95.24
    """
    yearly, years = _numbers("costs", costs), named("step", step, positive_time)
    if yearly.ndim != 1 or not len(yearly):
        raise InputError(f"costs has the shape {yearly.shape}; expected a list, with one cost a year for each state")
    if (generator is None) == (matrix is None):
        raise InputError("give the chain either as a generator, of rates, or as a matrix, of probabilities")
    if generator is not None and years != 1:
        raise InputError("step goes with a matrix; the rates of a generator are per year")

    size = len(yearly)
    moves = _rates(generator, size) if matrix is None else _probabilities(matrix, size) / years
    if transition_costs is not None:
        prices = _square("transition_costs", transition_costs, size)
        if matrix is None and prices.diagonal().any():
            warn("The diagonal of transition_costs is not used, since a generator has no move from a state to itself.")
        yearly = yearly + (moves * prices).sum(axis=1)

    recurrent = _recurrent_states(moves)
    return float(_stationary(moves[np.ix_(recurrent, recurrent)]) @ yearly[recurrent])


def _numbers(name: str, values: Any) -> Array:
    """A copy. A sparse matrix is made dense."""
    try:
        numbers = np.array(values.toarray() if hasattr(values, "toarray") else values, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{name}: expected an array of numbers, with rows of one length") from None
    if not np.isfinite(numbers).all():
        raise InputError(f"{name}: expected finite numbers, not NaN or infinity")
    return numbers


def _square(name: str, values: Any, size: int) -> Array:
    if (numbers := _numbers(name, values)).shape != (size, size):
        raise InputError(f"{name} has the shape {numbers.shape}, but costs has {size} states; expected {size, size}")
    return numbers


def _rates(generator: Any, size: int) -> Array:
    rates = _square("generator", generator, size)
    diagonal = rates.diagonal().copy()
    np.fill_diagonal(rates, 0)
    _require_no_negative("generator", rates)
    if diagonal.any():
        _require_sums("generator", rates.sum(axis=1) + diagonal, 0, np.abs(diagonal))
    return rates


def _probabilities(matrix: Any, size: int) -> Array:
    probabilities = _square("matrix", matrix, size)
    probabilities[(probabilities < 0) & (probabilities > -1e-12)] = 0  # as from a matrix exponential, or 1 less a sum
    _require_no_negative("matrix", probabilities)
    _require_sums("matrix", probabilities.sum(axis=1), 1, np.ones(size))
    return probabilities


def _require_no_negative(name: str, moves: Array) -> None:
    for row, column in np.argwhere(moves < 0)[:1]:
        raise InputError(f"{name}[{row}][{column}] = {moves[row, column]:g}, but no move can have a negative weight")


def _require_sums(name: str, sums: Array, total: int, sizes: Array) -> None:
    for row in np.flatnonzero(np.abs(sums - total) > _ROUNDING * sizes)[:1]:
        raise InputError(
            f"{name}[{row}] sums to {sums[row]:.7g}, and must sum to {total}. A row holds the moves out of its state."
        )


def _recurrent_states(moves: Array) -> NDArray[np.intp]:
    """Those of the chain's one closed class."""
    from scipy.sparse.csgraph import connected_components

    classes = connected_components(moves > 0, connection="strong")[1]
    sources, targets = (classes[states] for states in np.nonzero(moves))
    closed = np.setdiff1d(classes, sources[sources != targets])
    if len(closed) > 1:
        first, second = sorted(int(np.argmax(classes == each)) for each in closed[:2])
        raise InputError(
            f"the chain never moves between the states {first} and {second} (counted from 0), so its long run depends "
            "on where it starts. Add the moves that renew it, or leave out the states that it does not use."
        )
    return np.flatnonzero(classes == closed[0])


def _stationary(moves: Array) -> Array:
    """Of an irreducible chain. The diagonal plays no part."""
    moves, shares = moves.copy(), np.ones(len(moves))
    for state in range(len(moves) - 1, 0, -1):  # whatever led to this state now leads to where it goes
        moves[:state, state] /= moves[state, :state].sum()
        moves[:state, :state] += np.outer(moves[:state, state], moves[state, :state])
    for state in range(1, len(moves)):
        shares[state] = shares[:state] @ moves[:state, state]
        shares[: state + 1] /= shares[: state + 1].sum()  # as it goes, or a long chain would overflow
    return shares
