import numpy as np
import pytest

from karyotree.haplotypes.blocks import place
from karyotree.haplotypes.calls import call_alleles
from karyotree.haplotypes.common_blocks import join_reads
from karyotree.haplotypes.phasing import phase
from karyotree.model.allele_reads import UNPHASED, Blocks, HaplotypeReads
from karyotree.model.bins import Bins
from karyotree.model.matrix import CellMatrix

BINS = Bins.tile({"1": 100_000_000}, 1_000_000)
BLOCKS = Blocks(("1",), np.zeros(100, int), BINS.start, BINS.end, np.full(100, UNPHASED))


def phased(reads):
    placed = place(reads, reads.cells, BINS, np.full(100, 2))
    return phase(placed, BINS, np.zeros((len(reads.cells), 100), bool))[0]


def sample(name, share_of_a, seed):
    """Eight cells with 20 reads in each block."""
    cell, block = np.divmod(np.arange(800), 100)
    a = np.random.default_rng(seed).binomial(20, share_of_a[block])
    cells = tuple(f"{name}{i}" for i in range(8))
    return phased(HaplotypeReads(BLOCKS, cells, cell, block, a, 20 - a)), cells


@pytest.mark.parametrize("phased_apart", [False, True])
def test_samples_that_lost_opposite_haplotypes_are_told_apart(phased_apart, caplog):
    kept, other = np.random.default_rng(0).choice([0.02, 0.98], (2, 100))
    samples = {"x": sample("x", kept, 1), "y": sample("y", other if phased_apart else 1 - kept, 2)}
    reads = join_reads(samples)
    totals = CellMatrix(BINS, reads.cells, np.ones((16, 100), np.int16))
    alleles = call_alleles(totals, phased(reads)).alleles
    assert (alleles[:8] == alleles[0, 0]).all()
    assert (alleles[8:] == (alleles[0, 0] if phased_apart else alleles[0, 0, ::-1])).all()
    assert ("same phased blocks" in caplog.text) == phased_apart
