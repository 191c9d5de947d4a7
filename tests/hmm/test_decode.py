import numpy as np
import pytest

from karyotree.hmm.decode import LocalRates, MarkovChain, added_size, posterior, viterbi
from tests.hmm import reference


def random_chain(states, bins, rng):
    """With local rates at some bins, and the full matrix into each bin."""
    matrix = rng.dirichlet(np.ones(states), states) + 5 * np.eye(states)
    matrix /= matrix.sum(axis=1, keepdims=True)
    row, stay = rng.integers(0, 3, bins), np.array([1, 0.7, 0.9])
    by_change = rng.random((3, 2 * states - 1)) * [[0], [0.2], [0.05]]
    by_change[:, states - 1] = 0
    added = np.zeros((3, 2, added_size(states)))
    added[:, 0, : 2 * states - 1], added[:, 1, : 2 * states - 1] = by_change, by_change[:, ::-1]
    change = np.arange(states) - np.arange(states)[:, None]
    full = matrix * np.where(change, 1, stay[:, None, None]) + by_change[:, change + states - 1]
    start, offsets = rng.dirichlet(np.ones(states)), np.array([0, 1, bins // 2, bins])
    return MarkovChain(start, matrix, offsets, LocalRates(row, stay, added)), full[row]


@pytest.mark.parametrize("states", [5, 11])
@pytest.mark.parametrize("seed", range(3))
def test_decoding_under_local_rates_equals_the_dense_one(states, seed):
    rng = np.random.default_rng(seed)
    chain, matrices = random_chain(states, 40, rng)
    emissions = rng.random((40, states)) ** 4
    value, chances, stays, path = reference.decode_by_bin(emissions, chain, matrices)
    found, inner = posterior(emissions, chain), ~np.isin(range(40), chain.offsets)
    assert found.log_likelihood == pytest.approx(value)
    assert np.allclose(found.states[:, :states], chances)
    assert np.allclose(found.stays[inner], stays[inner])
    assert np.array_equal(viterbi(emissions, chain), path)
