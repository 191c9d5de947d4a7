import numpy as np
import pytest

from karyotree.evaluate.lineages import caset, compare_clones
from karyotree.model.trees import CloneTree


def tree(parent):
    return CloneTree(np.array(parent), (), tuple("abcd"), np.arange(4), np.ones(4))


def test_caset_of_a_chain_against_a_fork():
    # Only the pair (y, z) differs: its common ancestors are x and y, or x alone.
    gains = {"x": 1, "y": 2, "z": 3}
    chain, fork = np.array([-1, 0, 1, 2]), np.array([-1, 0, 1, 1])
    assert caset(chain, gains, fork, gains) == pytest.approx(0.5 / 3)
    assert caset(chain, gains, chain, gains) == 0


def test_one_wrong_parent():
    scores = compare_clones(tree([-1, 0, 1, 2]), tree([-1, 0, 1, 1]))
    assert scores == pytest.approx(
        {"ari": 1, "rf": 1, "rf_normalised": 1 / 3, "parents_right": 0.75}
    )
