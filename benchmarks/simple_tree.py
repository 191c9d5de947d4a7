"""The simplest tree that could work: neighbour joining on each cell's steps."""

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.spatial.distance import pdist, squareform

from karyotree.model.arrays import Floats, Ints
from karyotree.model.matrix import CellMatrix
from karyotree.model.trees import CellTree
from karyotree.profiles.pieces import layers
from karyotree.trees.clades import has_clades, members
from karyotree.trees.edits import below_normal
from karyotree.trees.joining import join_neighbours

SPREAD_BASES = 2_500_000
BLOCK_BASES = 10_000_000


def _joined(steps: Floats) -> Ints:
    distance = np.sqrt(squareform(pdist(np.pad(steps, ((0, 1), (0, 0))), "cityblock")))
    return below_normal(*join_neighbours(distance), len(steps))[0]


def simple_tree(calls: CellMatrix, replicates: int = 0, seed: int = 1) -> CellTree:
    """Support is the share of the trees, on reweighted blocks of steps, that have a clade."""
    width = np.median(calls.bins.width)
    spread, block = (max(1, round(bases / width)) for bases in (SPREAD_BASES, BLOCK_BASES))
    steps = np.hstack(
        [
            np.diff((copies - normal)[:, part].astype(float), prepend=0, append=0)
            for _, copies, normal in layers(calls)
            for part in calls.bins.slices()
        ]
    )
    steps = uniform_filter1d(steps, spread, axis=1)
    varies = np.flatnonzero(np.abs(steps).max(axis=0) > 1e-9)
    parent, rng = _joined(steps[:, varies]), np.random.default_rng(seed)
    clades, support = members(parent, len(steps)), np.zeros(len(parent))
    for _ in range(replicates):
        weight = rng.exponential(size=steps.shape[1] // block + 1)[varies // block]
        support += has_clades(_joined(steps[:, varies] * weight), clades) / replicates
    return CellTree(calls.cells, parent, np.zeros(len(parent)), support)
