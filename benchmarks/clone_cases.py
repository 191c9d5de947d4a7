"""Planted amplicons, doublings and time series, for the benchmarks and the tests."""

from dataclasses import replace

import numpy as np

from karyotree.model.allele_reads import SiteReads
from karyotree.model.arrays import Array, Floats, Ints
from karyotree.model.bins import Bins
from karyotree.model.matrix import CellMatrix
from karyotree.model.mutations import Mutations
from karyotree.model.trees import CloneTree, Event

BINS = Bins.tile({f"chr{n}": 100_000_000 for n in range(1, 11)}, 500_000)
AMPLICON = slice(700, 704)


def amplified(copies: Array, normal_cells: int = 0) -> Ints:
    """Cells by bins: an aneuploid clone with these copies of the amplicon."""
    profiles = np.full((len(copies) + normal_cells, len(BINS)), 2)
    tumour = profiles[: len(copies)]
    tumour[:, 100:200], tumour[:, 400:520], tumour[:, 1200:1400] = 3, 1, 3
    tumour[:, AMPLICON] = np.asarray(copies)[:, None]
    return profiles


def counted(profiles: Ints, reads: float, rng: np.random.Generator) -> CellMatrix:
    """About `reads` in a bin of two copies, with a tenth of scatter beyond Poisson."""
    counts = rng.poisson(profiles * reads / 2 * rng.gamma(100, 0.01, profiles.shape))
    return CellMatrix(BINS, tuple(f"c{i}" for i in range(len(counts))), counts)


def doubled(
    time: float, depth: float, rng: np.random.Generator, phased: bool = False, snvs: int = 2000
) -> tuple[CloneTree, CellMatrix, Mutations, Array]:
    """A clone of 50 cells that doubled at this molecular time and then lost a copy of three
    chromosomes, and 20 normal cells. `depth` is its pooled reads at an SNV. The last result says
    which SNVs are the older."""
    alleles = np.full((2, len(BINS), 2), [[[1]], [[2]]])
    alleles[1, :600, 1] = 1
    total = alleles.sum(axis=2)
    profiles = CellMatrix(BINS, ("0", "1"), total, alleles if phased else None)
    rate = 2 * time + total[1] * (1 - time)
    at = np.sort(rng.choice(len(BINS), snvs, p=rate / rate.sum()))
    before = rng.random(snvs) < 2 * time / rate[at]
    share = np.where(before, alleles[1, at, rng.integers(2, size=snvs)], 1) / total[1, at]
    node = np.repeat([1, 0], [50, 20])
    every = rng.poisson(depth / 50, (len(node), snvs))
    alt = rng.binomial(every, np.where(node[:, None], share, 0.001))
    cell, site = np.nonzero(every)
    cells = tuple(f"c{i}" for i in range(len(node)))
    reads = SiteReads(cells, cell, site, (every - alt)[cell, site], alt[cell, site])
    chrom = tuple(np.array(BINS.keys)[BINS.chromosome_index[at]].tolist())
    position = BINS.start[at] + np.arange(snvs)
    mutations = Mutations(chrom, position, ("A>C",) * snvs, ("",) * snvs, 0 * at, reads)
    tree = CloneTree(np.array([-1, 0]), (Event(1, "wgd"),), cells, node, np.ones(len(node)))
    return replace(tree, names=("normal", "A")), profiles, mutations, before


def passages(
    fitness: Floats, founders: int, rng: np.random.Generator, samples: int = 5
) -> tuple[Ints, Floats]:
    """Samples by clones: 400 cells of each passage. And each clone's true growth, which is its
    fitness less that of the others, weighted by their shares."""
    shares, cells, ahead = np.full(len(fitness), 1 / len(fitness)), [], []
    for _ in range(samples):
        cells.append(rng.multinomial(400, shares))
        grown = shares * np.exp(fitness)
        ahead.append(fitness - np.log((grown.sum() - grown + 1e-12) / (1 - shares + 1e-12)))
        shares = rng.multinomial(founders, grown / grown.sum()) / founders
    return np.array(cells), np.mean(ahead[:-1], axis=0)
