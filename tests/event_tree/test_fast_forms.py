"""Each fast form against the formula that it computes."""

import numpy as np
import pytest
from scipy.special import logsumexp

from karyotree.event_tree import pooling
from karyotree.event_tree.counts import emission
from karyotree.event_tree.counts.profiles import cell_scores
from karyotree.event_tree.intervals import Intervals
from tests.tumours import aneuploid, genome


@pytest.mark.parametrize("top", [3, 10])
def test_log_likelihoods_sum_the_mixture_over_each_segment(top):
    rng = np.random.default_rng(top)
    counts = np.abs(aneuploid() + rng.normal(0, 0.3, (4, 600))).astype(np.float32)
    segments = Intervals.cut(genome(), rng.random(600) < 0.05)
    noise = emission.Noise(np.linspace(0.5, 2, top + 1), np.full(top * 25 + 1, 0.004), 0.8)
    found = emission.log_likelihoods(counts, segments, noise)
    for row, own in zip(counts, found, strict=True):
        on_grid = np.rint(np.minimum(row, top) * 25)[:, None] / 25
        by_bin = np.log(noise.tame(on_grid, np.arange(top + 1), emission._cell_spread(row)) + 0.004)
        for s in np.flatnonzero(segments.sizes):
            exact = 0.8 * by_bin[segments.edges[s] : segments.edges[s + 1]].sum(axis=0)
            assert np.allclose(own[s], exact - exact.max(), rtol=1e-5, atol=1e-4)


def test_cell_scores_are_the_sums_of_each_nodes_own_levels():
    rng = np.random.default_rng(0)
    evidence = rng.normal(size=(5, 20, 4)).astype(np.float32)
    profiles = rng.integers(0, 4, (6, 20)).astype(np.int16)
    exact = evidence[:, np.arange(20), profiles].sum(axis=2)
    found = cell_scores(evidence, profiles, np.array([-1, 0, 1, 0, 3, 3]))
    assert np.allclose(found, exact, atol=1e-5)


def test_the_pooled_evidence_is_that_of_a_mixture():
    log_ratios, shares = np.random.default_rng(0).normal(0, 40, (48, 9)), np.array([0.002, 0.9])
    found = pooling._evidence(np.split(log_ratios.astype(np.float32), 3), shares)
    for share, own in zip(shares, found, strict=True):
        parts = [np.log(share) + log_ratios, np.full_like(log_ratios, np.log1p(-share))]
        assert np.allclose(own, logsumexp(parts, axis=0).sum(axis=0), rtol=1e-5)
