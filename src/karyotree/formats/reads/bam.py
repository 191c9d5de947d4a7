"""Counting reads in bins, for each cell of a BAM or CRAM file or of a folder of them."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import numpy as np

from karyotree.formats.bins.values import check_cell_names
from karyotree.formats.limits import check_shape
from karyotree.formats.reads.alignments import (
    alignment_files,
    chromosome_lengths,
    index_state,
    open_alignments,
    reads_of,
)
from karyotree.formats.reads.bam_records import Reads, Seen
from karyotree.formats.reads.cells import Source, name_cells, source_of
from karyotree.formats.reads.pileup import Piler, Pileup
from karyotree.formats.settings import BamSettings
from karyotree.model.allele_reads import SiteReads, Sites
from karyotree.model.arrays import Floats, Ints
from karyotree.model.bins import Bins
from karyotree.model.errors import InputError
from karyotree.model.genome import Genome
from karyotree.model.matrix import CellMatrix
from karyotree.model.names import chromosome_key
from karyotree.model.notes import progress, remark, warn
from karyotree.model.shards import Shard

_FEWEST_READS = 100
_GC_OF_GENOMES = (0.15, 0.75)  # outside these, the bases are placeholders
_PRIOR_BASES = 200  # of the overall content, so that a bin with a read or two is not extreme
_BLOCKS_PREVIEWED = 2  # the first read of a BAM is a block of its own


@dataclass(frozen=True)
class ReadCounts:
    """A sparse block of counts: `reads[j]` of the label numbered `name[j]` lie in bin `bin[j]`.

    `files` has the file of each label in `names`, and `sources` describes those files. `bases`
    has two rows: each bin's G and C, and all its known bases, summed over its reads.
    `pileup` has the same labels' alleles, if sites were given.
    """

    shard: Shard
    bins: Bins
    pooled: bool
    names: tuple[str, ...]
    name: Ints
    bin: Ints
    reads: Ints
    files: tuple[str, ...] = ()
    sources: tuple[Source, ...] = ()
    duplicates: int = 0
    stale_index: bool = False
    bases: Ints | None = None
    pileup: Pileup | None = None


class _Tally:
    def __init__(self, bins: Bins, bin_size: int, piler: Piler | None) -> None:
        self.bins, self.bin_size, self.piler = bins, bin_size, piler
        self.parts = dict(zip(map(chromosome_key, bins.chromosomes), bins.slices(), strict=True))
        self.names: dict[tuple[str, str], int] = {}
        self.duplicates, self.bases = 0, np.zeros((2, len(bins)), np.int64)
        self.codes, self.counts = [np.zeros(0, np.int64)], [np.zeros(0, np.int64)]

    def add(
        self, blocks: Iterable[Reads | Seen], references: Sequence[str], source: Source
    ) -> None:
        spans = [self.parts.get(chromosome_key(name), slice(0, 0)) for name in references]
        first, stop = np.array([(span.start, span.stop) for span in spans] + [(0, 0)]).T
        for block in blocks:
            keys = [(source.name, source.label(value)) for value in block.barcodes]
            numbers = [self.names.setdefault(key, len(self.names)) for key in keys]
            name = np.array(numbers, np.int64)[block.barcode]
            if isinstance(block, Seen):
                assert self.piler is not None
                self.piler.add(block, name)
                continue
            self.duplicates += block.duplicates
            reference = np.clip(block.reference, -1, len(references))
            at = first[reference] + block.position // self.bin_size
            inside = (block.position >= 0) & (at < stop[reference])
            codes, counts = np.unique((name * len(self.bins) + at)[inside], return_counts=True)
            for total, bases in zip(self.bases, block.bases[inside].T, strict=True):
                np.add.at(total, at[inside], bases)
            self.codes.append(codes)
            self.counts.append(counts)
            if len(self.codes) % 256 == 0:
                self.compact(-255)
        if self.piler:
            self.piler.close()

    def compact(self, since: int = 0) -> None:
        codes, index = np.unique(np.concatenate(self.codes[since:]), return_inverse=True)
        counts = np.bincount(index, np.concatenate(self.counts[since:])).astype(np.int64)
        self.codes[since:], self.counts[since:] = [codes], [counts]


def count_reads(
    path: Path,
    bin_size: int,
    settings: BamSettings,
    genome: Genome | None,
    shard: Shard,
    blocks: int | None = None,
    sites: Sites | None = None,
) -> ReadCounts:
    """One shard: some of the files or, of one indexed file, some chromosomes.

    `blocks` stops each file after that many blocks of reads. At `sites`, alleles are counted too.
    """
    files = alignment_files(path)
    with open_alignments(files[0]) as file:
        lengths = chromosome_lengths(file, genome)
    check_shape(files[0], 1, sum(lengths.values()) // bin_size)
    bins, alone = Bins.tile(lengths, bin_size), len(files) == 1
    first = Genome(files[0].name, {chromosome_key(name): n for name, n in lengths.items()})
    index = index_state(files[0]) if alone else "none"
    regions: Sequence[str | None] = [None]
    if alone:
        by_chromosome = index == "fits" and shard.count > 1
        regions = (bins.chromosomes if by_chromosome else regions)[shard.index :: shard.count]
    piler = Piler(sites, settings.min_base_quality) if sites else None
    tally, sources = _Tally(bins, bin_size, piler), []
    for each in progress(files if alone else files[shard.of(len(files))], "files counted"):
        sources.append(source := source_of(each, settings, alone))
        with open_alignments(each, bool(piler), settings.reference) as file:
            chromosome_lengths(file, first)
            targets = piler.targets(file.references) if piler else None
            for region in regions:
                reads = reads_of(each, file, region, settings.min_mapq, source.tag, targets)
                tally.add(
                    islice(reads, blocks and blocks * (2 if piler else 1)), file.references, source
                )
    tally.compact()
    name, at = (part.astype(np.int32) for part in np.divmod(tally.codes[0], len(bins)))
    return ReadCounts(
        shard,
        bins,
        any(source.tag for source in sources),
        tuple(label for _, label in tally.names),
        name,
        at,
        tally.counts[0].astype(np.int32),
        tuple(file for file, _ in tally.names),
        tuple(sources),
        tally.duplicates,
        index == "stale",
        tally.bases,
        piler.result() if piler else None,
    )


def _sources(parts: Sequence[ReadCounts]) -> list[Source]:
    sources = {source.name: source for part in parts for source in part.sources}
    return [sources[name] for name in sorted(sources)]


def _reads_of_labels(parts: Sequence[ReadCounts]) -> dict[str, Counter[str]]:
    reads: dict[str, Counter[str]] = defaultdict(Counter)
    for part in parts:
        totals = np.bincount(part.name, part.reads, len(part.names)).astype(np.int64).tolist()
        for file, label, total in zip(part.files, part.names, totals, strict=True):
            if total:  # a label may have been met only at a site, in a pair's second read
                reads[file][label] += total
    return reads


def merge_pileups(parts: Sequence[ReadCounts], settings: BamSettings, path: Path) -> SiteReads:
    """Of all barcodes or files. A cell that spans files may have several rows for a site."""
    cell_of = name_cells(path, _sources(parts), _reads_of_labels(parts), settings)[0]
    number = {name: i for i, name in enumerate(sorted(set(cell_of.values())))}
    rows = []
    for part in parts:
        if (found := part.pileup) is None:
            raise InputError(f"the reads of {path} were counted without sites. Count them again.")
        keys = zip(part.files, part.names, strict=True)
        cell = np.array([number.get(cell_of.get(key, ""), -1) for key in keys], np.int32)[
            found.name
        ]
        rows.append(np.stack([cell, found.site, found.ref, found.alt])[:, cell >= 0])
    return SiteReads(tuple(number), *np.hstack(rows))


def _cells(
    parts: Sequence[ReadCounts], settings: BamSettings, path: Path, read: str = "reads"
) -> tuple[dict[tuple[str, str], str], set[str], Counter[str]]:
    """As `name_cells`, and each cell's reads. It also says what the files were found to be."""
    sources, reads = _sources(parts), _reads_of_labels(parts)
    names, barcodes = name_cells(path, sources, reads, settings)
    if barcodes:
        layout = f"barcodes in the tag {settings.barcode_tag}"
    else:
        layout = "files" if set(names.values()) == {s.name for s in sources} else "read groups"
    remark(f"The cells of {path.name} were told apart by their {layout}.")
    if any(part.stale_index for part in parts):
        warn(
            f"The index of {path.name} is stale: it is of another version of the file. It is not "
            "used, so one job counts all reads. Make it again with samtools index."
        )
    if not any(part.duplicates for part in parts):
        warn(
            f"None of the {read} of {path.name} is marked as a duplicate. Unless duplicates were "
            "removed, mark them: they make the counts noisier than they seem."
        )
    of_cell = Counter[str]()
    for (file, label), name in names.items():
        of_cell[name] += reads[file][label]
    return names, barcodes, of_cell


def preview(
    path: Path,
    bin_size: int,
    settings: BamSettings,
    genome: Genome | None,
    sites: Sites | None = None,
) -> ReadCounts:
    """Every check of a run, on the headers, ends and first reads of the files."""
    counts = count_reads(path, bin_size, settings, genome, Shard(), _BLOCKS_PREVIEWED, sites)
    _cells([counts], settings, path, "first reads")
    return counts


def previewed_cells(
    counts: ReadCounts, settings: BamSettings, path: Path
) -> tuple[list[str], bool]:
    """Their names, and whether those are all: later reads may have further barcodes."""
    names, barcodes = name_cells(path, _sources([counts]), _reads_of_labels([counts]), settings)
    stated = {cell for source in counts.sources for cell in source.groups.values()}
    return sorted({*names.values(), *stated}), not barcodes


def _fewest_reads_of_a_cell(totals: Ints) -> int:
    """A tenth of the typical cell's. Empty barcodes are many but small, so reads vote on that."""
    ranked = np.sort(totals[totals >= _FEWEST_READS])[::-1]
    if not len(ranked):
        return _FEWEST_READS
    typical = ranked[np.searchsorted(np.cumsum(ranked), ranked.sum() / 3)]
    return max(_FEWEST_READS, int(typical) // 10)


def gc_of_reads(parts: Sequence[ReadCounts]) -> Floats | None:
    """Each bin's GC content from its reads' bases; None if the files hold no real sequences."""
    if not (counted := [part.bases for part in parts if part.bases is not None]):
        return None
    strong, known = np.sum(counted, axis=0)
    overall = strong.sum() / max(known.sum(), 1)
    if not _GC_OF_GENOMES[0] < overall < _GC_OF_GENOMES[1]:
        return None
    return np.round((strong + _PRIOR_BASES * overall) / (known + _PRIOR_BASES), 6)


def merge_counts(
    parts: Sequence[ReadCounts], settings: BamSettings, path: Path
) -> tuple[CellMatrix, dict[str, int]]:
    """The cells' counts, and the reads of every barcode or file."""
    cell_of, barcodes, reads = _cells(parts, settings, path)
    names = sorted(reads)
    number = {name: i for i, name in enumerate(names)}
    totals = np.array([reads[name] for name in names], np.int64)
    is_barcode = np.array([name in barcodes for name in names], bool)
    least = settings.min_barcode_reads or _fewest_reads_of_a_cell(totals[is_barcode])
    is_cell, bins = ~is_barcode | (totals >= least), parts[0].bins
    if not is_cell.any():
        raise InputError(
            f"{path}: 0 of {len(names):,} barcodes passed the minimum of {least:,} reads with a "
            f"mapping quality of {settings.min_mapq} or more; the most is "
            f"{totals.max(initial=0):,}. "
            "See bam.min_barcode_reads and bam.min_mapq."
        )
    if barcodes:
        remark(
            f"{is_cell.sum():,} of {len(names):,} barcodes have {least:,} reads or more and "
            "count as cells."
        )
    cells = tuple(name for name, kept in zip(names, is_cell, strict=True) if kept)
    check_shape(path, len(cells), len(bins))
    check_cell_names(cells, str(path))
    values = np.zeros((len(cells), len(bins)), np.float32)
    place = np.append(np.where(is_cell, np.cumsum(is_cell) - 1, -1), -1)
    for part in parts:
        keys = zip(part.files, part.names, strict=True)
        row = place[[number.get(cell_of.get(key, ""), -1) for key in keys]][part.name]
        kept = row >= 0
        at = row[kept] * len(bins) + part.bin[kept]
        np.add.at(values.reshape(-1), at, part.reads[kept].astype(np.float32))
    return CellMatrix(bins, cells, values), dict(zip(names, totals.tolist(), strict=True))
