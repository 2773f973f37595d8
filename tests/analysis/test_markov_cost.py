"""The cost of a chain that a user has written down."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse
from scipy.linalg import expm, null_space

from cbmval import CbmvalWarning, InputError, markov_cost

RATES = [[-0.1, 0.1], [2, -2]]


@given(st.integers(1, 8), st.integers(0, 2**32), st.floats(0.1, 5))
def test_it_agrees_with_linear_algebra_in_either_kind_of_time(size, seed, step):
    random = np.random.default_rng(seed)
    moves, prices = random.exponential(size=(2, size, size)) * (1 - np.eye(size))
    costs, generator = random.normal(size=size), moves - np.diag(moves.sum(axis=1))
    shares = null_space(generator.T)[:, 0]
    shares /= shares.sum()
    whole = shares @ (costs + (moves * prices).sum(axis=1))
    assert markov_cost(costs, generator=generator, transition_costs=prices) == pytest.approx(whole, abs=1e-9)
    assert markov_cost(costs, generator=sparse.csr_array(moves)) == pytest.approx(shares @ costs, abs=1e-9)
    assert markov_cost(costs, matrix=expm(generator * step), step=step) == pytest.approx(shares @ costs, abs=1e-9)


def test_a_step_spreads_the_cost_of_moves_but_not_that_of_states():
    chain = {"matrix": [[0, 1], [1, 0]], "transition_costs": [[0, 0], [100, 0]]}  # which is periodic
    assert markov_cost([10, 30], **chain) == pytest.approx(20 + 50)
    assert markov_cost([10, 30], **chain, step="6 months") == pytest.approx(20 + 100)
    assert markov_cost([0], matrix=[[1]], transition_costs=[[6]], step=2) == 3


def test_a_rare_state_keeps_its_digits():
    assert markov_cost([0, 1e18], generator=[[0, 1e-15], [1e3, 0]]) == pytest.approx(1, rel=1e-12)


def test_states_that_are_left_for_good_do_not_count():
    assert markov_cost([999, 1, 3], matrix=[[0.5, 0.5, 0], [0, 0.5, 0.5], [0, 0.5, 0.5]]) == pytest.approx(2)


def test_the_callers_arrays_are_left_alone():
    rates = np.array(RATES)
    with pytest.warns(CbmvalWarning, match="diagonal"):
        assert markov_cost([0, 0], generator=rates, transition_costs=np.eye(2)) == 0
    assert rates.tolist() == RATES


@pytest.mark.parametrize(
    ("chain", "message"),
    [
        ({}, "either"),
        ({"generator": RATES, "matrix": np.eye(2)}, "either"),
        ({"generator": RATES, "step": 2}, "step goes with a matrix"),
        ({"generator": np.transpose(RATES)}, r"generator\[0\] sums to 1.9"),
        ({"generator": [[0.9, 0.1], [0.5, 0.5]]}, "must sum to 0"),
        ({"matrix": RATES}, "negative"),
        ({"matrix": [[0.9, 0.099], [1, 0]]}, r"matrix\[0\] sums to 0.999"),
        ({"matrix": np.eye(2)}, "states 0 and 1 .* depends on where it starts"),
        ({"matrix": np.eye(3)}, "costs has 2 states"),
        ({"matrix": [[1, 0], [1]]}, "rows of one length"),
        ({"matrix": [[np.nan, 1], [1, 0]]}, "finite"),
        ({"matrix": [[0, 1], [1, 0]], "step": 0}, "step = 0"),
        ({"generator": RATES, "transition_costs": [1, 2]}, "transition_costs has the shape"),
    ],
)
def test_what_is_no_chain_is_refused(chain, message):
    with pytest.raises(InputError, match=message):
        markov_cost([1, 2], **chain)
