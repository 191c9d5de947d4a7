"""The reads of a patient's samples on common blocks, so that they are phased together."""

from collections.abc import Mapping

import numpy as np

from karyotree.haplotypes.blocks import Placed
from karyotree.model.allele_reads import UNPHASED, Blocks, HaplotypeReads
from karyotree.model.arrays import Floats, Ints
from karyotree.model.names import chromosome_key
from karyotree.model.notes import warn

_SURE = 3.0  # log odds of a block's orientation
_MOST_SWITCHES = 0.3  # between neighbouring blocks; samples that were phased apart have 0.5
_FEWEST_NEIGHBOURS = 50  # to measure that share on


def _places(reads: Placed, chromosomes: dict[str, int]) -> Ints:
    """Blocks by 4: chromosome, start, end, and a number that keeps blocks of one place apart."""
    blocks = reads.blocks
    assert blocks is not None
    keys = map(chromosome_key, blocks.chromosomes)
    number = np.array([chromosomes.setdefault(key, len(chromosomes)) for key in keys])
    places = np.column_stack([number[blocks.chromosome], blocks.start, blocks.end])[reads.source]
    _, first, place = np.unique(places, axis=0, return_index=True, return_inverse=True)
    return np.column_stack([places, np.arange(len(places)) - first[place.ravel()]])


def _sides(reads: Placed, block: Ints, blocks: int) -> Floats:
    """For each common block, 1 if the sample takes its `a` for A, -1 if for B, and 0 if unsure."""
    rows = block[reads.block]
    odds = np.bincount(rows, reads.odds, blocks) / np.bincount(rows, minlength=blocks).clip(1)
    return np.asarray(np.sign(odds) * (np.abs(odds) > _SURE))


def join_reads(samples: Mapping[str, tuple[Placed, tuple[str, ...]]]) -> HaplotypeReads:
    """From each sample's phased reads and its cells. Blocks with the same ends become one."""
    chromosomes: dict[str, int] = {}
    parts, names = [reads for reads, _ in samples.values()], list(samples)
    places = [_places(reads, chromosomes) for reads in parts]
    firsts = np.cumsum([len(each) for each in places])[:-1]
    common, block = np.unique(np.vstack(places), axis=0, return_inverse=True)
    own = np.split(block.ravel(), firsts)
    largest = int(np.argmax([len(reads.a) for reads in parts]))
    reference = _sides(parts[largest], own[largest], len(common))
    for index, reads in enumerate(parts):
        agrees = reference * _sides(reads, own[index], len(common))
        switches = np.diff(agrees[agrees != 0]) != 0
        phased_apart = len(switches) >= _FEWEST_NEIGHBOURS and switches.mean() > _MOST_SWITCHES
        if phased_apart:
            places[index][:, 3] -= (index + 1) * len(common)
        if phased_apart or np.isin(own[index], own[largest]).mean() < 0.5:
            warn(
                f"{names[index]} and {names[largest]} do not have the same phased blocks, so A is "
                "only the major haplotype of each, and a loss of A in one and of B in the other "
                "cannot be seen. Count all of a patient's samples at one set of SNPs."
            )
    common, block = np.unique(np.vstack(places), axis=0, return_inverse=True)
    phase_set, rows, cells = np.full(len(common), UNPHASED), [], tuple[str, ...]()
    for (reads, named), numbers in zip(
        samples.values(), np.split(block.ravel(), firsts), strict=True
    ):
        assert reads.blocks is not None
        phase_set[numbers] = reads.blocks.phase_set[reads.source]
        cell = len(cells) + np.repeat(np.arange(reads.cells, dtype=np.int32), np.diff(reads.rows))
        rows.append((cell, numbers.astype(np.int32)[reads.block], reads.a, reads.b))
        cells += named
    blocks = Blocks(tuple(chromosomes), common[:, 0], common[:, 1], common[:, 2], phase_set)
    return HaplotypeReads(blocks, cells, *map(np.concatenate, zip(*rows, strict=True)))
