"""Stated tolerance of the pruned pair HMM: 0.1 in log-likelihood, and 3% of the total length."""

from functools import cache

import numpy as np
import pytest
from scipy.optimize import minimize

from karyotree.hmm.branches import Branches
from karyotree.hmm.consensus import consensus
from karyotree.hmm.pair import Pair, prepare
from karyotree.hmm.pairs import PairFits, fit_pairs, pair_distances
from karyotree.hmm.settings import PairHmmSettings
from karyotree.model.shards import Shard
from tests.hmm import reference
from tests.tumours import aneuploid, fitted, sequenced

CLEAN, SHALLOW_AND_NOISY = (150, 200), (3, 8)


def relatives():
    a, b = aneuploid(), aneuploid()
    a[320:350], a[520:560], b[90:100], b[360:390] = 3, 1, 3, 1
    return [a, b, a, b]


@cache
def pair_of(noise, pruning=1e-4):
    matrix = sequenced(relatives() + [np.full(600, 2)] * 20, depth=noise[0], size=noise[1])
    kept, pooled = fitted(matrix, matrix.cells[4:], max_copy_number=5)
    data = pooled.observations(kept)
    cells = [prepare(data, pooled, cell, pruning) for cell in (0, 1)]
    pair = Pair(Branches(6, pooled.rates), *cells, kept.bins.first, pruning)
    (a, scale_a), (b, scale_b) = data.emissions(0), data.emissions(1)
    q = reference.rate_matrix(6, pooled.rates.beta, pooled.rates.gamma)

    def dense(times, method=reference.forward):
        found = method(reference.paired(a, b), *reference.two_cells(q, times), kept.bins.first)
        return found + scale_a + scale_b if method is reference.forward else found

    return pair, dense


@pytest.mark.parametrize("noise", [CLEAN, SHALLOW_AND_NOISY])
def test_the_gradient_equals_finite_differences(noise):
    pair, times = pair_of(noise)[0], np.array([0.02, 0.004, 0.009])
    steps = [
        pair.log_likelihood(times + h)[0] - pair.log_likelihood(times - h)[0]
        for h in 1e-6 * np.eye(3)
    ]
    assert np.allclose(pair.log_likelihood(times)[1], np.array(steps) / 2e-6, rtol=1e-4)


def test_without_pruning_the_likelihood_is_the_dense_one():
    pair, dense = pair_of(CLEAN, 0.0)
    times = np.array([0.02, 0.004, 0.009])
    assert pair.log_likelihood(times)[0] == pytest.approx(dense(times), abs=1e-5)


@pytest.mark.parametrize("noise", [CLEAN, SHALLOW_AND_NOISY])
def test_the_pruned_fit_agrees_with_the_dense_one(noise):
    pair, dense = pair_of(noise)
    fit = pair.fit()
    best = minimize(
        lambda x: -dense(x**2 + 1e-8),
        np.sqrt(fit.point) * 1.2,
        method="Nelder-Mead",
        options={"xatol": 2e-4, "fatol": 1e-3},
    )
    assert fit.converged
    assert fit.value == pytest.approx(-best.fun, abs=0.1)
    assert np.abs(fit.point - best.x**2).max() < 0.03 * fit.point.sum()
    assert np.array_equal(
        pair.decode(fit.point, viterbi=True), np.divmod(dense(fit.point, reference.viterbi), 6)
    )


def test_pruning_widens_where_the_data_are_weak():
    clean, weak = (len(pair_of(noise)[0].graph.vertices) for noise in (CLEAN, SHALLOW_AND_NOISY))
    assert weak > 5 * clean


@cache
def sample():
    return fitted(sequenced([*relatives() * 2, np.full(600, 2)], depth=20), ["c8"])


@pytest.mark.parametrize("summary", ["mean", "median", "mode"])
def test_the_consensus_is_the_same_for_any_number_of_shards_and_near_the_truth(summary):
    kept, pooled = sample()
    settings = PairHmmSettings(neighbours=3, summary=summary)
    whole, split = (
        [fit_pairs(kept, pooled, settings, Shard(i, n)) for i in range(n)] for n in (1, 3)
    )
    assert np.array_equal(whole[0].times, np.concatenate([part.times for part in split]))
    result = consensus(pooled.calls, whole, summary)
    assert np.array_equal(result, consensus(pooled.calls, split, summary))
    truth = np.array(relatives() * 2)
    assert np.sum((result[:8] - truth) ** 2) < np.sum((pooled.calls[:8] - truth) ** 2)


def test_nearest_pairs_and_the_rest_make_up_all_pairs():
    kept, pooled = sample()
    settings = PairHmmSettings(neighbours=2, all_pairs_up_to=0)
    near, rest = (fit_pairs(kept, pooled, settings, Shard(), rest) for rest in (False, True))
    assert len(near.pairs) <= 16 and all((a - b) % 2 == 0 for a, b in near.pairs)
    assert (
        len({*map(tuple, near.pairs), *map(tuple, rest.pairs)})
        == len(near.pairs) + len(rest.pairs)
        == 28
    )
    distances = pair_distances(kept, pooled, [near, rest]).values
    assert distances[0, 2] < distances[0, 1] / 3 and distances[0, 8] > distances[0, 1]


@pytest.mark.parametrize(
    "neighbours, partners",
    [("auto", [0, 4, 10, 2, 1]), (10, [0, 4, 10, 10, 10]), (None, [0, 4, 499, 1999, 19_999])],
)
def test_only_the_default_takes_fewer_partners_in_a_large_sample(neighbours, partners):
    settings = PairHmmSettings(neighbours=neighbours)
    assert [settings.partners(cells) for cells in (0, 5, 500, 2000, 20_000)] == partners


def test_summaries_of_a_worked_example():
    """One bin, called 2 alone, and 2, 3, 3 and 5 in its four pairs."""
    none = np.zeros(0)
    part = PairFits(
        Shard(),
        none,
        none,
        none,
        none,
        np.array([4]),
        np.array([0, 0]),
        np.array([100, 300]),
        np.array([2, 1]),
    )
    found = [consensus(np.array([[2]]), [part], how)[0, 0] for how in ("mean", "median", "mode")]
    assert found == [3.25, 3, 3]
