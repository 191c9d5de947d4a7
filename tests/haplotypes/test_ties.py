import numpy as np
import pytest

from karyotree.haplotypes.ties import break_ties_alike
from karyotree.model.bins import Bins


@pytest.mark.parametrize("reads_tell", [False, True])
def test_opposite_losses_stay_only_if_the_reads_show_them(reads_tell):
    alleles = np.ones((10, 20, 2), np.int16)
    alleles[:6, 5:9, 1], alleles[6:, 5:9, 0] = 0, 0
    reads = 10.0 * alleles if reads_tell else np.full(alleles.shape, 5.0)
    break_ties_alike(alleles, reads, Bins.tile({"1": 20}, 1))
    assert alleles[:, 6].tolist() == [[1, 0]] * 6 + [[0, 1] if reads_tell else [1, 0]] * 4
