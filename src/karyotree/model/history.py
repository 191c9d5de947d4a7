"""The one history of a sample, of which the event tree, the clones and the cell tree are views."""

from dataclasses import dataclass

import numpy as np

from karyotree.model.arrays import Ints
from karyotree.model.bins import Bins
from karyotree.model.matrix import CellMatrix
from karyotree.model.trees import CloneTree
from karyotree.model.variants import Variants


@dataclass(frozen=True)
class History:
    """`copies` is nodes by segments of `sizes` bins each, with two haplotypes end to end."""

    tree: CloneTree
    copies: Ints
    sizes: Ints

    def profiles(self, bins: Bins, nodes: Ints, names: tuple[str, ...]) -> CellMatrix:
        """The copy numbers of these nodes."""
        layers = np.repeat(self.copies[nodes], self.sizes, axis=1).reshape(
            len(nodes), -1, len(bins)
        )
        if layers.shape[1] == 1:
            return CellMatrix(bins, names, layers[:, 0])
        return CellMatrix(
            bins, names, layers.sum(axis=1, dtype=np.int16), layers.transpose(0, 2, 1)
        )


@dataclass(frozen=True)
class CloneLineage:
    """The rows of `profiles` and of `variants.copies` are the tree's nodes."""

    tree: CloneTree
    profiles: CellMatrix
    variants: Variants
