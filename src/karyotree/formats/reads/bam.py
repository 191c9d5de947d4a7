"""Counting reads in bins: a BAM or CRAM a cell, or one file whose reads carry their barcode."""

import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
import pysam

from karyotree.formats.bins.values import check_cell_names
from karyotree.formats.folders import cell_name, files_in
from karyotree.formats.limits import check_shape
from karyotree.formats.reads.bam_records import SKIPPED_FLAGS, Reads, bam_reads
from karyotree.formats.settings import BamSettings
from karyotree.model.arrays import Ints
from karyotree.model.bins import Bins
from karyotree.model.errors import InputError
from karyotree.model.genome import Genome
from karyotree.model.matrix import CellMatrix
from karyotree.model.names import chromosome_key, chromosome_order
from karyotree.model.notes import progress, remark
from karyotree.model.shards import Shard

_NO_CHROMOSOME = re.compile(r"_|\.\d+$|^(chr)?(M|MT|EBV)$|^hs37d5$|^HLA", re.IGNORECASE)
_READS_AT_ONCE = 100_000
_FEWEST_READS = 100


@dataclass(frozen=True)
class ReadCounts:
    """A sparse block of counts: `reads[j]` of the name numbered `name[j]` lie in bin `bin[j]`."""

    shard: Shard
    bins: Bins
    pooled: bool
    names: tuple[str, ...]
    name: Ints
    bin: Ints
    reads: Ints


@contextmanager
def _open(path: Path) -> Iterator[pysam.AlignmentFile]:
    pysam.set_verbosity(0)  # the InputError says it once
    try:
        # Flag, reference, position, mapping quality and tags: with no sequence to decode, a
        # CRAM needs no reference, and htslib does not try to download one.
        options: Any = [b"required_fields=0x81e", b"decode_md=0"]
        with pysam.AlignmentFile(str(path), format_options=options) as file:
            yield file
    except (OSError, ValueError) as error:
        raise InputError(f"{path} cannot be read as BAM or CRAM: {error}.") from error


def alignment_files(path: Path) -> list[Path]:
    files = [f for f in files_in(path) if f == path or f.suffix.lower() in (".bam", ".cram")]
    if not files:
        raise InputError(f"{path} has no .bam or .cram files.")
    check_cell_names([cell_name(file) for file in files], str(path))
    return files


def _lengths(file: pysam.AlignmentFile) -> dict[str, int]:
    """The chromosomes of the header, without unplaced contigs and decoys if it tells them apart."""
    lengths = dict(zip(file.references, file.lengths, strict=True))
    if any(chromosome_key(name) == "1" for name in lengths):
        lengths = {name: n for name, n in lengths.items() if not _NO_CHROMOSOME.search(name)}
    return {name: lengths[name] for name in sorted(lengths, key=chromosome_order)}


def _check_lengths(path: Path, lengths: dict[str, int], genome: Genome) -> None:
    for name, length in lengths.items():
        if (expected := genome.lengths.get(chromosome_key(name), length)) != length:
            raise InputError(
                f"{path}: found {length:,} bases for {name}, but it has {expected:,} in "
                f"{genome.name}. "
                "All reads must be aligned to one genome, and the sample sheet must name that one."
            )


def bins_and_layout(
    path: Path, bin_size: int, settings: BamSettings, genome: Genome | None
) -> tuple[Bins, bool]:
    """The bins that the header gives, and whether this is one file of many barcodes."""
    first = alignment_files(path)[0]
    with _open(first) as file:
        lengths = _lengths(file)
        reads = islice(file.fetch(until_eof=True), _READS_AT_ONCE)
        pooled = first == path and any(read.has_tag(settings.barcode_tag) for read in reads)
    if genome is not None:
        _check_lengths(first, lengths, genome)
    check_shape(first, 1, sum(lengths.values()) // bin_size)
    return Bins.tile(lengths, bin_size), pooled


def _through_pysam(
    records: Iterable[pysam.AlignedSegment], min_mapq: int, tag: str
) -> Iterator[Reads]:
    counted = (r for r in records if not r.flag & SKIPPED_FLAGS and r.mapping_quality >= min_mapq)
    rows = (
        (r.reference_id, r.reference_start, str(r.get_tag(tag)) if tag and r.has_tag(tag) else "")
        for r in counted
    )
    while block := list(islice(rows, _READS_AT_ONCE)):
        reference, position, barcodes = map(np.array, zip(*block, strict=True))
        names, barcode = np.unique(barcodes, return_inverse=True)
        yield Reads(reference, position, barcode, names.tolist())


def _reads(
    path: Path, file: pysam.AlignmentFile, chromosome: str | None, min_mapq: int, tag: str
) -> Iterator[Reads]:
    records = file.fetch(chromosome) if chromosome else file.fetch(until_eof=True)
    if not file.is_bam:
        yield from _through_pysam(records, min_mapq, tag)
    elif (first := next(records, None)) is not None:
        # Only after a read is the file's offset known, so that one goes the slow way.
        yield from _through_pysam([first], min_mapq, tag)
        yield from bam_reads(
            path, file.tell(), first.reference_id if chromosome else -1, min_mapq, tag
        )


class _Tally:
    def __init__(self, bins: Bins, bin_size: int) -> None:
        self.bins, self.bin_size = bins, bin_size
        self.parts = dict(zip(map(chromosome_key, bins.chromosomes), bins.slices(), strict=True))
        self.names: dict[str, int] = {}
        self.codes, self.counts = [np.zeros(0, np.int64)], [np.zeros(0, np.int64)]

    def add(self, blocks: Iterable[Reads], references: Sequence[str], cell: str) -> None:
        """Reads without a barcode go to `cell`, or nowhere if that is empty."""
        spans = [self.parts.get(chromosome_key(name), slice(0, 0)) for name in references]
        first, stop = np.array([(span.start, span.stop) for span in spans] + [(0, 0)]).T
        for block in blocks:
            names = [name or cell for name in block.barcodes]
            numbers = [self.names.setdefault(n, len(self.names)) if n else -1 for n in names]
            name = np.array(numbers, np.int64)[block.barcode]
            reference = np.clip(block.reference, -1, len(references))
            at = first[reference] + block.position // self.bin_size
            inside = (name >= 0) & (block.position >= 0) & (at < stop[reference])
            codes, counts = np.unique((name * len(self.bins) + at)[inside], return_counts=True)
            self.codes.append(codes)
            self.counts.append(counts)
            if len(self.codes) % 256 == 0:
                self.compact(-255)

    def compact(self, since: int = 0) -> None:
        codes, index = np.unique(np.concatenate(self.codes[since:]), return_inverse=True)
        counts = np.bincount(index, np.concatenate(self.counts[since:])).astype(np.int64)
        self.codes[since:], self.counts[since:] = [codes], [counts]


def count_reads(
    path: Path, bin_size: int, settings: BamSettings, genome: Genome | None, shard: Shard
) -> ReadCounts:
    """One shard: some of the files or, of one indexed file with barcodes, some chromosomes."""
    bins, pooled = bins_and_layout(path, bin_size, settings, genome)
    files, tally = alignment_files(path), _Tally(bins, bin_size)
    ends = {
        chromosome_key(c): int(bins.end[s][-1])
        for c, s in zip(bins.chromosomes, bins.slices(), strict=True)
    }
    for each in progress(files if pooled else files[shard.of(len(files))], "files counted"):
        with _open(each) as file:
            _check_lengths(each, _lengths(file), Genome(files[0].name, ends))
            regions: Sequence[str | None] = [None]
            if pooled:
                regions = (bins.chromosomes if file.has_index() else regions)[
                    shard.index :: shard.count
                ]
            else:
                tally.names[cell_name(each)] = len(tally.names)
            for region in regions:
                blocks = _reads(
                    each, file, region, settings.min_mapq, settings.barcode_tag * pooled
                )
                tally.add(blocks, file.references, "" if pooled else cell_name(each))
    tally.compact()
    name, at = (part.astype(np.int32) for part in np.divmod(tally.codes[0], len(bins)))
    return ReadCounts(
        shard, bins, pooled, tuple(tally.names), name, at, tally.counts[0].astype(np.int32)
    )


def _fewest_reads_of_a_cell(totals: Ints) -> int:
    """A tenth of the typical cell's. Empty barcodes are many but small, so reads vote on that."""
    ranked = np.sort(totals[totals >= _FEWEST_READS])[::-1]
    if not len(ranked):
        return _FEWEST_READS
    typical = ranked[np.searchsorted(np.cumsum(ranked), ranked.sum() / 3)]
    return max(_FEWEST_READS, int(typical) // 10)


def merge_counts(
    parts: Sequence[ReadCounts], settings: BamSettings, path: Path
) -> tuple[CellMatrix, dict[str, int]]:
    """The cells' counts, and the reads of every barcode or file."""
    names = sorted({name for part in parts for name in part.names})
    number = {name: i for i, name in enumerate(names)}
    rows = [np.array([number[name] for name in part.names], np.int64) for part in parts]
    totals = np.zeros(len(names), np.int64)
    for part, row in zip(parts, rows, strict=True):
        totals[row] += np.bincount(part.name, part.reads, len(row)).astype(np.int64)
    least = (
        (settings.min_barcode_reads or _fewest_reads_of_a_cell(totals)) if parts[0].pooled else 0
    )
    is_cell, bins = totals >= least, parts[0].bins
    if not is_cell.any():
        raise InputError(
            f"{path}: 0 of {len(names):,} barcodes passed the minimum of {least:,} reads with a "
            f"mapping quality of {settings.min_mapq} or more; the most is "
            f"{totals.max(initial=0):,}. "
            "See bam.min_barcode_reads and bam.min_mapq."
        )
    if parts[0].pooled:
        remark(
            f"{is_cell.sum():,} of {len(names):,} barcodes have {least:,} reads or more and "
            "count as cells."
        )
    cells = tuple(name for name, kept in zip(names, is_cell, strict=True) if kept)
    check_shape(path, len(cells), len(bins))
    check_cell_names(cells, str(path))
    values, place = np.zeros((len(cells), len(bins)), np.float32), np.cumsum(is_cell) - 1
    for part, row in zip(parts, rows, strict=True):
        kept = is_cell[row][part.name]
        values[place[row][part.name[kept]], part.bin[kept]] += part.reads[kept]
    return CellMatrix(bins, cells, values), dict(zip(names, totals.tolist(), strict=True))
