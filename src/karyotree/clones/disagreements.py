"""Where the data speak against the clones that the user named."""

from collections.abc import Collection

import numpy as np

from karyotree.model.arrays import Bools, Ints
from karyotree.model.matrix import CellMatrix
from karyotree.model.rows import each_row
from karyotree.model.trees import CellTree, clade_sums
from karyotree.trees.clades import SAME_CLADE

FAR_BETTER = 0.25  # of the bins in which two clones differ, at most this share side with its own
FEWEST_BINS, LEAST_SHARE = 5, 0.005  # of all bins: the lead that the other clone must have


def is_clade(tree: CellTree, cells: Collection[str], ignored: Collection[str]) -> bool:
    """Whether some branches of one node hold about these cells. Its descendants are `ignored`."""
    counts = np.zeros((len(tree.parent), 2))
    counts[: len(tree.cells)] = [(cell in cells, cell not in ignored) for cell in tree.cells]
    own, every = clade_sums(tree.parent, counts).T
    mostly = (2 * own > every) & (tree.parent >= 0)
    held, size = (np.bincount(tree.parent[mostly], x[mostly], len(own)) for x in (own, every))
    return bool((2 * held / (size + len(cells))).max() >= SAME_CLADE)


def better_clones(calls: CellMatrix, clone: Ints, profiles: CellMatrix) -> Ints:
    """For each cell, the row of `profiles` that it fits far better than its `clone`, or -1."""
    matches = each_row(
        calls.values, lambda block: np.stack([(block == p).sum(axis=1) for p in profiles.values], 1)
    )
    best, cells = matches.argmax(axis=1), np.arange(len(clone))
    apart = np.array([(profiles.values != profile).sum(axis=1) for profile in profiles.values])
    lead = matches[cells, best] - matches[cells, clone]
    far: Bools = lead >= (1 - 2 * FAR_BETTER) * apart[clone, best]
    return np.where(far & (lead >= max(FEWEST_BINS, LEAST_SHARE * len(calls.bins))), best, -1)
