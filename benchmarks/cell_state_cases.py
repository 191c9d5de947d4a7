"""Samples whose S-phase cells and doublets are known."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.stats import rankdata

from benchmarks.planted import Planted, plant, real_noise, sequence
from karyotree.formats.annotations import Annotations, annotate
from karyotree.formats.matrices import read_matrix
from karyotree.model.arrays import Floats
from karyotree.model.matrix import CellMatrix

PAIRS = (("H", "D"),) * 4 + (("AA", "D"),) * 3 + (("H", "AA"),) * 3
JITTER = 0.1  # of the length of S phase, by which a bin's turn differs between cells


def counts_of(path: Path, gc: Path | None = None) -> CellMatrix:
    counts = read_matrix(path, "counts")
    return replace(counts, bins=annotate(counts.bins, Annotations(gc=gc), path))


def replicating(
    data: Path, seed: int, share: float = 0.2, reads: float = 100
) -> tuple[CellMatrix, Planted, Floats]:
    """300 cells in 5 clones on real noise, and how much of each genome has replicated."""
    noise, rng = real_noise(data), np.random.default_rng(seed)
    bins, track = (
        noise.bins,
        pd.read_csv(data / "reference/timing_mcf7_hg19_500kb.tsv.gz", sep="\t"),
    )
    timing = np.empty(len(bins))
    for name, part in zip(bins.chromosomes, bins.slices(), strict=True):
        rows = track[track.chrom == name].dropna()
        middle = (bins.start + bins.end)[part] / 2
        timing[part] = np.interp(middle, (rows.start + rows.end) / 2, rows.timing)
    planted, turn = plant(bins, 5, 300, seed), rankdata(-timing) / len(bins)
    copies, replicated = planted.copies.astype(float), np.zeros(300)
    for cell in rng.choice(300, round(300 * share), replace=False):
        replicated[cell] = rng.uniform(0.15, 0.85)
        own = turn + rng.normal(0, JITTER, len(bins))
        copies[cell] *= 1 + (own < np.quantile(own, replicated[cell]))
    return sequence(copies, noise, reads, seed), planted, replicated


def t10_with_doublets(data: Path, seed: int) -> CellMatrix:
    """Ten cells doublet0, ..., each two real cells' reads in the ratio of their DNA."""
    folder, rng = data / "real/t10", np.random.default_rng(seed)
    counts = counts_of(folder / "genome_cov.bed.gz", folder / "gc_map.tsv.gz")
    guide = pd.read_csv(folder / "navin_T10.guide.txt", sep="\t", index_col="seq.unit.id")
    guide, left, rows = guide.reindex(counts.cells), np.ones(len(counts.cells), bool), []
    for pair in PAIRS:
        donors = [rng.choice(np.flatnonzero(left & guide["sub"].eq(sub))) for sub in pair]
        left[donors], reads = False, counts.values[donors].astype(np.int64)
        taken = guide.ploidy.to_numpy()[donors] / reads.sum(axis=1)
        rows.append(rng.binomial(reads, (taken / taken.max())[:, None]).sum(axis=0))
    single = counts.select_cells(left)
    cells = (*single.cells, *(f"doublet{number}" for number in range(len(rows))))
    return replace(single, cells=cells, values=np.vstack([single.values, rows], dtype=np.float32))
