"""Sparse reads at SNVs on a known tree, with a clone that only SNVs mark."""

from dataclasses import dataclass

import numpy as np

from karyotree.model.allele_reads import SiteReads
from karyotree.model.arrays import Ints
from karyotree.model.bins import Bins
from karyotree.model.matrix import CellMatrix
from karyotree.model.mutations import Mutation, Mutations, gathered
from karyotree.model.trees import CloneTree, ancestry

# Copy numbers show nodes 1 to 4, all of the last three as children of 1. Only SNVs show that 2
# and 3 share the ancestor 5, and that some cells of 4 are the clone 6.
TRUE_PARENT = np.array([-1, 0, 5, 5, 1, 1, 4])
_SEEN_AS = np.array([0, 1, 2, 3, 4, 1, 4])
_SHARE_OF_CELLS = (0.1, 0, 0.2, 0.2, 0.3, 0, 0.2)
_SHARE_OF_SNVS = (0, 0.4, 0.12, 0.12, 0.12, 0.12, 0.12)
_ERROR = 0.002


@dataclass(frozen=True)
class SimulatedReads:
    """`tree` and `profiles` are what copy numbers show. `clone` and `origin` are the truth."""

    tree: CloneTree
    profiles: CellMatrix
    calls: CellMatrix
    mutations: Mutations
    clone: Ints
    origin: Ints


def simulate_reads(cells: int, snvs: int, covered: float, seed: int) -> SimulatedReads:
    """A cell has one read at the share `covered` of the sites."""
    rng, bins = np.random.default_rng(seed), Bins.tile({str(c): 10**8 for c in range(1, 21)}, 10**8)
    copies = np.full((5, len(bins)), 2, np.int16)
    copies[1:, 0], copies[2, 1], copies[3, 2], copies[4, 3] = 3, 1, 4, 1
    clone = rng.choice(7, cells, p=_SHARE_OF_CELLS)
    origin = rng.choice(7, snvs, p=_SHARE_OF_SNVS)
    chrom = np.sort(rng.integers(len(bins), size=snvs))
    has = ancestry(TRUE_PARENT)[origin].T
    lost = (copies[_SEEN_AS][:, chrom] == 1) & (origin == 1) & (rng.random(snvs) < 0.5)
    share = np.where(has & ~lost, 1 / copies[_SEEN_AS][:, chrom], _ERROR)
    sites = [np.flatnonzero(rng.random(snvs) < covered).astype(np.int32) for _ in range(cells)]
    cell, site = np.repeat(np.arange(cells), list(map(len, sites))), np.concatenate(sites)
    alt = (rng.random(len(site)) < share[clone[cell], site]).astype(np.int32)
    names, at = tuple(f"cell{i}" for i in range(cells)), _SEEN_AS[clone]
    rows = [Mutation(str(c + 1), i, "C>T") for i, c in enumerate(chrom.tolist())]
    return SimulatedReads(
        CloneTree(np.array([-1, 0, 1, 1, 1]), (), names, at, np.ones(cells)),
        CellMatrix(bins, tuple("01234"), copies),
        CellMatrix(bins, names, copies[at]),
        gathered([(rows, SiteReads(names, cell, site, 1 - alt, alt))], names),
        clone,
        origin,
    )
