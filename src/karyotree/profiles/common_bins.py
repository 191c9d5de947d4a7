"""The copy numbers of a patient's samples, brought to common bins."""

from collections import Counter
from collections.abc import Mapping, Sequence

import numpy as np
from scipy import sparse

from karyotree.model.arrays import Array, Bools, Ints
from karyotree.model.bins import Bins
from karyotree.model.errors import InputError
from karyotree.model.matrix import CellMatrix
from karyotree.model.names import chromosome_order
from karyotree.model.notes import remark, warn
from karyotree.model.rows import mapped, stacked
from karyotree.model.variants import MISSING, Variants


def _overlap(bins: Bins, common: Bins) -> sparse.csr_array:
    """Bins by common bins: the bases that two have in common."""
    rows, columns, bases = [np.zeros(0, int)], [np.zeros(0, int)], [np.zeros(0, int)]
    own = dict(zip(bins.keys, bins.slices(), strict=True))
    for key, there in zip(common.keys, common.slices(), strict=True):
        if here := own.get(key):
            ends = (bins.start[here], bins.end[here], common.start[there], common.end[there])
            cuts = np.unique(np.concatenate(ends))
            row, column = bins.locate(key, cuts[:-1]), common.locate(key, cuts[:-1])
            both = (row >= 0) & (column >= 0)
            rows.append(row[both])
            columns.append(column[both])
            bases.append(np.diff(cuts)[both])
    entries = np.concatenate(bases).astype(float), (np.concatenate(rows), np.concatenate(columns))
    return sparse.csr_array(entries, shape=(len(bins), len(common)))


def _widest_shared(parts: Mapping[str, CellMatrix]) -> Bins:
    """What only finer bins can show, or only one sample's QC kept, would mark a false clone."""
    name = max(sorted(parts), key=lambda name: np.median(parts[name].bins.width))
    widest = parts[name].bins
    shared = np.ones(len(widest), bool)
    for other, part in parts.items():
        shared &= _overlap(part.bins, widest).sum(axis=0) > 0
        if not shared.any():
            raise InputError(f"{other} shares no bin with {name} and the patient's other samples.")
    remark(
        f"The samples were joined on the {shared.sum():,} bins of {name} that all of them cover."
    )
    return widest.select(shared)


def _cut_at_all_ends(parts: Sequence[Bins]) -> Bins:
    """Every stretch that any sample states."""
    names = {key: name for b in parts for key, name in zip(b.keys, b.chromosomes, strict=True)}
    keys, starts, ends = sorted(names, key=chromosome_order), [], []
    for key in keys:
        cuts = np.unique(np.concatenate([x[b.on(key)] for b in parts for x in (b.start, b.end)]))
        stated = np.any([b.locate(key, cuts[:-1]) >= 0 for b in parts], axis=0)
        starts.append(cuts[:-1][stated])
        ends.append(cuts[1:][stated])
    offsets, genome = np.cumsum([0, *map(len, starts)]), parts[0].genome
    chromosomes = tuple(names[key] for key in keys)
    return Bins(chromosomes, offsets, np.concatenate(starts), np.concatenate(ends), genome=genome)


def _on(
    values: Array, overlap: sparse.csr_array, unstated: Ints | int, times: Ints | int = 1
) -> Array:
    """Rows as their means in the common bins. Whole numbers stay whole."""
    bases = overlap.sum(axis=0)
    means = np.where(bases > 0, values @ overlap / np.maximum(bases, 1), unstated) * times
    return means.astype(np.float32) if values.dtype.kind == "f" else np.rint(means).astype(np.int16)


def join_calls(
    parts: Mapping[str, CellMatrix],
    cells: tuple[str, ...],
    segments: bool = False,
    reads: bool = False,
) -> CellMatrix:
    """Totals only, since each sample names its haplotypes in its own way.

    `reads` are summed in the common bins, where other values are averaged.

    With `segments`, as from VCFs, all ends are kept, and what a sample does not state is normal.
    """
    every = list(parts.values())
    bins = _cut_at_all_ends([p.bins for p in every]) if segments else _widest_shared(parts)
    overlaps = [_overlap(part.bins, bins) for part in every]
    normals = np.array([_on(p.normal_profile, o, 3) for p, o in zip(every, overlaps, strict=True)])
    # A tumour can lose an X and look male, so the higher baseline is the safer one.
    stated = np.where(normals < 3, normals, 0)
    baseline = stated.max(axis=0)
    if ((normals < 3) & (normals != baseline)).any():
        warn("The patient's samples seem to differ in sex. Give the sex in the sample sheet.")

    def on_common(part: CellMatrix, overlap: sparse.csr_array) -> Array:
        if reads:
            return mapped(part.values, lambda x: _on(x / part.bins.width, overlap, 0, bins.width))
        return mapped(part.values, lambda x: _on(x, overlap, baseline))

    doublets = [np.zeros(len(p.cells), bool) if p.doublet is None else p.doublet for p in every]
    return CellMatrix(
        bins,
        cells,
        stacked(list(map(on_common, every, overlaps))),
        normal=np.concatenate([part.is_normal for part in every]),
        baseline=baseline,
        passive=np.concatenate([part.is_passive for part in every]),
        doublet=np.concatenate(doublets),
    )


def join_variants(parts: Sequence[tuple[Variants, Bins]], bins: Bins) -> Variants:
    """Variants are matched by their places. One that a sample does not list is absent from it."""
    first: dict[object, int] = {}
    sites: list[tuple[str, int, int, int]] = []
    columns = []
    for variants, own in parts:
        segment = np.zeros(len(variants.names), int)
        for index, key in enumerate(own.keys):
            on: Bools = own.chromosome_index[variants.segment] == index
            segment[on] = bins.locate(key, variants.position[on])
        seen: Counter[object] = Counter()
        column: list[int] = []
        for ends in np.split(
            np.arange(len(segment)), np.flatnonzero(np.diff(variants.variant)) + 1
        ):
            places = tuple(
                zip(segment[ends].tolist(), variants.position[ends].tolist(), strict=True)
            )
            seen[places] += 1
            if (identity := (places, seen[places])) not in first:
                first[identity] = len(sites)
                names = (variants.names[end] for end in ends)
                sites += [(n, len(first), *place) for n, place in zip(names, places, strict=True)]
            column += range(first[identity], first[identity] + len(ends))
        columns.append(column)
    # A sample that lists no variant at all was not called, and says nothing of the others'.
    blocks = [
        np.full((len(variants.copies), len(sites)), 0 if variants.names else MISSING, np.int16)
        for variants, _ in parts
    ]
    for block, column, (variants, _) in zip(blocks, columns, parts, strict=True):
        block[:, column] = variants.copies
    variant, segment, position = np.array([site[1:] for site in sites], int).reshape(-1, 3).T
    variant = np.unique(variant, return_inverse=True)[1]
    return Variants(tuple(s[0] for s in sites), variant, segment, position, np.vstack(blocks))
