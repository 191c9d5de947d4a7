from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from karyotree.hmm.bfgs import maximise
from karyotree.hmm.decode import posterior, viterbi
from karyotree.hmm.process import Rates, chain, rate_matrix
from tests.hmm import reference
from tests.tumours import aneuploid, fitted, genome, sequenced


def test_the_rate_matrix_is_equation_2():
    assert np.allclose(rate_matrix(5, Rates(0.01, 30.0)), reference.rate_matrix(5, 0.01, 30.0))


@given(st.floats(1e-3, 0.1), st.floats(1, 2000), st.floats(1e-3, 0.05))
def test_the_chain_equals_the_matrix_exponential(beta, gamma, time):
    for ours, exact in zip(
        chain(5, Rates(beta, gamma), time), reference.one_cell(5, beta, gamma, time), strict=True
    ):
        assert np.allclose(ours, exact, rtol=1e-5, atol=1e-9)


@pytest.mark.parametrize("depth", [2, 100])
def test_emissions_forward_pass_and_viterbi_equal_the_dense_ones(depth):
    kept, pooled = fitted(sequenced([aneuploid()] * 3, depth=depth))
    data, model = (
        replace(pooled.observations(kept), robust=False),
        pooled.chain_of(0, kept.bins.offsets),
    )
    ours, log_scale = data.emissions(0)
    exact = reference.emissions(
        data.counts(0), data.depth.per_copy(0), data.depth.variance_of(0), 11
    )
    assert np.allclose(ours, exact / exact.max(axis=1, keepdims=True), rtol=1e-5, atol=1e-30)
    dense = exact, model.start, model.matrix, kept.bins.first
    assert posterior(ours, model).log_likelihood + log_scale == pytest.approx(
        reference.forward(*dense), abs=1e-3
    )
    assert np.array_equal(viterbi(ours, model), reference.viterbi(*dense))


@pytest.mark.parametrize("method", ["robust", "published"])
def test_calls_recover_the_profile(method):
    matrix = sequenced([aneuploid()] * 2 + [np.full(600, 2)] * 8)
    _, pooled = fitted(matrix, matrix.cells[2:], method=method)
    assert (pooled.calls[:2] != aneuploid()).sum() <= 6
    assert (pooled.calls[2:] == 2).all()
    assert pooled.time[:2].min() > 5 * pooled.time[2:].max()


def test_one_wild_bin_is_no_event_and_an_amplicon_takes_the_top_state():
    profile = aneuploid()
    profile[300:310] = 40
    matrix = sequenced([profile] * 4)
    matrix.values[0, 550] *= 3
    kept, pooled = fitted(matrix)
    assert len(kept.bins) == 600
    assert (pooled.calls[:, 300:310] == 10).all()
    assert pooled.calls[0, 550] == 2


def test_a_male_has_one_x_and_one_y_and_no_branch_for_it():
    male = np.repeat([2, 1], [400, 200])
    kept, pooled = fitted(sequenced([male] * 6, genome(("1", "2", "3", "4", "X", "Y"))))
    assert kept.is_normal.all()
    assert (pooled.calls == male).all()
    assert np.allclose(pooled.time, fitted(sequenced([np.full(600, 2)] * 6))[1].time, rtol=0.1)


def test_bfgs_finds_a_maximum_and_says_when_it_does_not():
    def bowl(x):
        return -float((x - 3) @ (x - 3) + x[0] * x[1]), -2 * (x - 3) - x[::-1]

    found = maximise(bowl, np.zeros(2), np.ones(2), 1e-12)
    assert found.converged and np.allclose(found.point, 2)
    assert not maximise(lambda x: (np.nan, x), np.ones(2), np.ones(2)).converged
