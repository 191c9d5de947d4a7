"""Placed variants against their true edges."""

import numpy as np

from karyotree.model.arrays import Bools, Ints
from karyotree.model.trees import CloneTree, ancestry


def on_right_edge(tree: CloneTree, node: Ints, parent: Ints, clone: Ints, origin: Ints) -> Bools:
    """Whether the cells below a variant's node are most like those below its true origin."""
    found, true = ancestry(tree.parent)[:, tree.attachment], ancestry(parent)[:, clone]
    stands_for = (found[:, None] != true[None]).sum(axis=2).argmin(axis=1)
    return np.asarray((node >= 0) & (stands_for[node] == origin))
