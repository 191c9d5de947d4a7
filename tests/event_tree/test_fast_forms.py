"""Each fast form against the formula that it computes."""

import numpy as np
from scipy.special import logsumexp

from karyotree.event_tree import pooling


def test_the_pooled_evidence_is_that_of_a_mixture():
    log_ratios, shares = np.random.default_rng(0).normal(0, 40, (48, 9)), np.array([0.002, 0.9])
    found = pooling._evidence(np.split(log_ratios.astype(np.float32), 3), shares)
    for share, own in zip(shares, found, strict=True):
        parts = [np.log(share) + log_ratios, np.full_like(log_ratios, np.log1p(-share))]
        assert np.allclose(own, logsumexp(parts, axis=0).sum(axis=0), rtol=1e-5)
