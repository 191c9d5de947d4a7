"""The part of the step `copy_number` that only samples with reads of haplotypes take."""

from dataclasses import replace

import numpy as np

from karyotree.cli.step import Arguments
from karyotree.formats.bins.wide import write_wide
from karyotree.formats.store import load, save
from karyotree.haplotypes.blocks import Placed
from karyotree.haplotypes.calls import DepthScores, binned, call_alleles, with_normals_revised
from karyotree.hmm.pooled import Pooled
from karyotree.model.arrays import Floats
from karyotree.model.matrix import CellMatrix
from karyotree.model.notes import fact


def depth_scores(matrix: CellMatrix, pooled: Pooled) -> DepthScores:
    """The emissions of the single-cell HMM, by copies rather than by its states."""
    data = replace(pooled, robust=True).observations(matrix)
    states = np.minimum(np.arange(data.states) + data.shift[:, None], data.states - 1)

    def scores(cell: int) -> Floats:
        return np.log(np.take_along_axis(data.emissions(cell)[0], states, axis=1))

    return scores


def with_alleles(args: Arguments, totals: CellMatrix, depth: DepthScores | None) -> CellMatrix:
    reads = load(args.phased, Placed)
    calls = with_normals_revised(call_alleles(totals, reads, depth), reads, args.find_normals)
    assert calls.alleles is not None
    for side, path in enumerate((args.allele_a, args.allele_b)):
        if path:
            write_wide(path, calls.with_values(calls.alleles[:, :, side]))
    if args.allele_reads:
        save(args.allele_reads, binned(calls, reads))
    fact("normal_cells", int(calls.is_normal.sum()))
    return calls
