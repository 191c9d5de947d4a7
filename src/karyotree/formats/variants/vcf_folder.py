"""The cells' VCFs, as copy numbers on common segments and a matrix of variants."""

import hashlib
import re
from bisect import bisect_left
from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

import numpy as np

from karyotree.formats.bins.values import check_cell_names
from karyotree.formats.folders import files_in
from karyotree.formats.limits import check_shape
from karyotree.formats.text.table import quoted
from karyotree.formats.variants.records import Place, Record
from karyotree.formats.variants.vcf import CellCalls, Key, read_vcf
from karyotree.model.arrays import Ints
from karyotree.model.bins import Bins
from karyotree.model.errors import InputError
from karyotree.model.matrix import CellMatrix
from karyotree.model.names import chromosome_key, chromosome_order
from karyotree.model.notes import progress, remark, warn
from karyotree.model.variants import MISSING, Variants

_ENDING = re.compile(r"\.vcf(\.(gz|bgz|bz2|xz|zip))?$", re.IGNORECASE)
Segment = tuple[str, int, Record]  # chromosome, start, and the record with its end


def _segments(calls: CellCalls) -> list[Segment]:
    """A segment may begin on the last base of the one before, as the VCF standard has it."""
    segments: list[Segment] = []
    unstated: list[Segment] = []
    last_line = 0
    for number, record in sorted(calls.segments, key=lambda each: each[1].place):
        chrom, start = record.place
        if MISSING in record.copies:
            unstated.append((chrom, start, record))
            continue
        if segments and segments[-1][0] == chrom and start < (taken := segments[-1][2].end):
            if taken - start > 1 or record.end == taken:
                raise InputError(
                    f"{calls.path}, line {number}: the segment {quoted(record.name)} overlaps "
                    f"that of line {last_line}, but a cell's segments must not overlap."
                )
            start = taken
        segments.append((chrom, start, record))
        last_line = number
    return segments + unstated


def _common(cells: list[list[Segment]]) -> tuple[Bins, dict[tuple[str, int, int], slice]]:
    """The stretches between all cells' boundaries, and those that each stated segment covers."""
    spans = defaultdict(set)
    spelling: dict[str, str] = {}
    parts: dict[tuple[str, int, int], slice] = {}
    for chrom, start, record in (segment for cell in cells for segment in cell):
        spans[chrom].add((start, record.end))
        spelling[chrom] = min(spelling.get(chrom, record.chrom), record.chrom)
    order, offsets, starts, ends = sorted(spans, key=chromosome_order), [0], [], []
    for chrom in order:
        stated = np.array(sorted(spans[chrom]))
        cuts = np.unique(stated)
        at = np.searchsorted(cuts, stated)
        depth = np.bincount(at[:, 0], minlength=len(cuts)) - np.bincount(at[:, 1])
        covered = np.flatnonzero(depth.cumsum())
        rows = offsets[-1] + np.searchsorted(covered, at)
        parts |= {
            (chrom, a, b): slice(*row) for (a, b), row in zip(stated.tolist(), rows, strict=True)
        }
        starts.append(cuts[covered])
        ends.append(cuts[covered + 1])
        offsets.append(offsets[-1] + len(covered))
    names = tuple(spelling[chrom] for chrom in order)
    return Bins(names, np.array(offsets), np.concatenate(starts), np.concatenate(ends)), parts


def _copy_numbers(
    path: Path, names: tuple[str, ...], cells: list[list[Segment]], sex: str
) -> CellMatrix:
    bins, parts = _common(cells)
    check_shape(path, len(cells), len(bins))
    alleles = np.full((len(cells), len(bins), 2), MISSING, np.int16)
    stated, per_allele = np.full(len(bins), MISSING), True
    for row, segments in zip(alleles, cells, strict=True):
        for chrom, start, record in segments:
            part = parts[chrom, start, record.end]
            if MISSING not in record.copies:
                row[part], per_allele = (
                    (*record.copies, 0)[:2],
                    per_allele and len(record.copies) == 2,
                )
            if record.normal_copies is not None:
                stated[part] = np.maximum(stated[part], record.normal_copies)
    baseline, on_y = np.where(stated == MISSING, 2, stated), alleles[:, bins.on("Y")].max(axis=2)
    if not sex and np.count_nonzero(on_y > 0) > on_y.size / 2:
        remark("The cells carry a Y chromosome, so the sample was taken to be male.")
        sex = "male"
    if sex == "male":
        baseline[bins.on("X", "Y")] = 1
    elif sex == "female":
        baseline[bins.on("Y")] = 0
    matrix = CellMatrix(bins, names, alleles[:, :, 0], baseline=baseline.astype(np.int16))
    if (unstated := alleles == MISSING).any():
        remark(
            f"For {unstated.mean():.1%} of the cells' segments no copy number is stated. "
            "They were taken to be normal."
        )
        alleles = np.where(unstated, matrix.normal_alleles, alleles)
    totals = alleles.sum(axis=2, dtype=np.int16)
    return replace(matrix, values=totals, alleles=alleles if per_allele else None)


def _site_names(keys: list[Key], files: list[CellCalls]) -> tuple[str, ...]:
    """A site keeps its ID if no other site has it. Otherwise it is named by its place."""
    ids: dict[Key, tuple[str, ...]] = {}
    for calls in files:
        for key, ends in calls.variants.items():
            given = tuple(record.name for _, record in ends)
            ids[key] = min(ids.get(key, given), given)
    uses = Counter(name for names in ids.values() for name in names)
    names = []
    for key in keys:
        places = [f"{chrom}:{position + 1}" for chrom, position in key[0]]
        for i, name in enumerate(ids[key]):
            by_place = f"{places[i]}:{key[1]}" if key[1] else f"{places[i]}>{places[1 - i]}"
            names.append(name if uses[name] == 1 and name not in ("", ".") else by_place)
    return tuple(names)


def _outside(files: list[CellCalls], key: Key, end: int) -> InputError:
    calls = next(each for each in files if key in each.variants)
    number, record = calls.variants[key][end]
    return InputError(
        f"{calls.path}, line {number}: found the variant {quoted(record.name)} at {record.chrom}:"
        f"{record.place[1] + 1}, but that is outside every <CNV> segment. Add a segment that "
        "holds it, or remove the variant."
    )


def _variants(files: list[CellCalls], bins: Bins) -> Variants:
    keys = sorted({key for calls in files for key in calls.variants})
    sites = [(key, end) for key in keys for end in range(len(key[0]))]
    first = {key: i for i, (key, end) in enumerate(sites) if end == 0}
    chroms = np.array([key[0][end][0] for key, end in sites], object)
    position = np.array([key[0][end][1] for key, end in sites], np.int64)
    segment: Ints = np.zeros(len(sites), np.int64)
    for chrom in set(chroms):
        segment[chroms == chrom] = bins.locate(chrom, position[chroms == chrom])
    if (segment < 0).any():
        raise _outside(files, *sites[int(np.argmax(segment < 0))])
    copies = np.zeros((len(files), len(sites)), np.int16)
    snvs = np.array([i for i, (key, _) in enumerate(sites) if key[1]], np.int64)
    places = [sites[i][0][0][0] for i in snvs]
    for row, calls in zip(copies, files, strict=True):
        for record in calls.uncalled:
            span = (bisect_left(places, at) for at in (record.place, (record.place[0], record.end)))
            row[snvs[slice(*span)]] = MISSING
        for key, ends in calls.variants.items():
            for site, (_, record) in enumerate(ends, first[key]):
                row[site] = record.copies[0]
    variant = np.cumsum([end == 0 for _, end in sites], dtype=np.int64) - 1
    return Variants(_site_names(keys, files), variant, segment, position, copies)


def _without_copy_numbers(names: tuple[str, ...], places: Iterable[Place], sex: str) -> CellMatrix:
    """Each chromosome is one normal segment, up to its last variant."""
    last = {chromosome_key(c): (c, at + 1) for c, at in sorted(set(places), key=lambda p: p[::-1])}
    order, end = zip(*(last[key] for key in sorted(last, key=chromosome_order)), strict=True)
    bins = Bins(order, np.arange(len(order) + 1), np.zeros(len(end), int), np.array(end))
    baseline = np.where(bins.on("X", "Y") & (sex == "male"), 1, 2).astype(np.int16)
    warn(
        "The input has no copy numbers, so all were taken to be normal. Only the variants shape "
        "the lineage. Distances say nothing, and a variant that was deleted may be misplaced."
    )
    return CellMatrix(bins, names, np.tile(baseline, (len(names), 1)), baseline=baseline)


def gather_cells(
    path: Path, names: tuple[str, ...], files: list[CellCalls], sex: str, places: Iterable[Place]
) -> tuple[CellMatrix, Variants]:
    """`places` are those of all variants, for cells that have no segments."""
    for why, count in sorted(Counter(why for calls in files for why in calls.skipped).items()):
        warn(f"{count} VCF records were left out because they {why}.")
    if any(calls.segments for calls in files):
        calls = _copy_numbers(path, names, [_segments(each) for each in files], sex)
    else:
        calls = _without_copy_numbers(names, places, sex)
    return calls, _variants(files, calls.bins)


def in_content_order(
    calls: CellMatrix, variants: Variants, *further: Iterable[Ints]
) -> tuple[CellMatrix, Variants]:
    """`further` has a row for each cell, to tell apart those that are otherwise alike."""
    copies = calls.values if calls.alleles is None else calls.alleles
    content = zip(copies, variants.copies, *further, strict=True)
    digests = [hashlib.sha1(b"".join(row.tobytes() for row in rows)).digest() for rows in content]
    order = np.array(sorted(range(len(digests)), key=lambda i: (digests[i], calls.cells[i])))
    return calls.select_cells(order), replace(variants, copies=variants.copies[order])


def read_vcf_folder(path: Path, sex: str = "") -> tuple[CellMatrix, Variants]:
    """Cells come in the order of their content.

    A variant that a cell does not list is absent, unless a no-call of that cell covers it.
    """
    paths = [each for each in files_in(path) if _ENDING.search(each.name)]
    if not paths:
        raise InputError(f"{path} has no .vcf or .vcf.gz file. It should hold one for each cell.")
    names = tuple(_ENDING.sub("", each.name) for each in paths)
    check_cell_names(names, str(path))
    files = [read_vcf(each) for each in progress(paths, "VCFs")]
    ends = (end for calls in files for ends in calls.variants.values() for _, end in ends)
    places = ((end.chrom, end.place[1]) for end in ends)
    return in_content_order(*gather_cells(path, names, files, sex, places))
