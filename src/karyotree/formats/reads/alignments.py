"""Opening a BAM or CRAM file, and making sure that it is whole and that its index is its own."""

import gzip
import os
import struct
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import count, islice
from pathlib import Path
from typing import Any

import numpy as np
import pysam

from karyotree.formats.bins.values import check_cell_names
from karyotree.formats.folders import cell_name, files_in
from karyotree.formats.reads.bam_records import (
    BASES_FOR_GC,
    CONVERTED,
    DUPLICATE,
    ON_READ,
    ON_REFERENCE,
    SKIPPED_AT_SITES,
    SKIPPED_FLAGS,
    Reads,
    Seen,
    Targets,
    allele_of,
    bam_reads,
    name_hash,
    tag_text,
)
from karyotree.formats.reference.contigs import chromosomes_among
from karyotree.model.errors import InputError
from karyotree.model.genome import Genome
from karyotree.model.names import chromosome_key, chromosome_order

READS_AT_ONCE = 100_000
# By major version, the bytes of the empty container that ends a CRAM (specification, section 9).
_CRAM_END = {2: 30, 3: 38}
_LONGEST_CONTAINER_HEADER = 60  # in bytes, and 5 more for each slice


def _cram_end(path: Path) -> int:
    """Where a CRAM's last reads end. htslib takes a file without its end marker for whole."""
    with path.open("rb") as raw:
        version, size = tuple(raw.read(6)[4:]), raw.seek(0, 2)
        if version < (2, 1) or version[0] not in _CRAM_END:
            return size
        end = raw.seek(max(size - _CRAM_END[version[0]], 0))
        if raw.read()[9:13] != b"\xe0EOF":
            raise ValueError("it has no end marker, so it is cut short. Copy or make it again")
    return end


@contextmanager
def open_alignments(
    path: Path, with_bases: bool = False, reference: str | None = None
) -> Iterator[pysam.AlignmentFile]:
    """Within the block, damage to the file becomes an InputError."""
    # Flag, reference, position, mapping quality, tags and read group: with no sequence to
    # decode, a CRAM needs no reference. Bases come with the name, CIGAR and qualities.
    options: Any = [b"required_fields=%d" % (0x181E | 0x621 * with_bases), b"decode_md=0"]
    if with_bases:
        os.environ.setdefault("REF_PATH", os.devnull)  # or htslib may try to download one
    try:
        with pysam.AlignmentFile(
            str(path), format_options=options, reference_filename=reference
        ) as file:
            if file.is_cram:
                _cram_end(path)
            yield file
    except (OSError, ValueError) as error:
        needs_reference = with_bases and path.suffix.lower() == ".cram"
        advice = " To read a CRAM's alleles, set bam.reference to the FASTA that it was made with."
        raise InputError(
            f"{path} cannot be read as BAM or CRAM: {error}.{advice * needs_reference}"
        ) from error


def alignment_files(path: Path) -> list[Path]:
    files = [f for f in files_in(path) if f == path or f.suffix.lower() in (".bam", ".cram")]
    if not files:
        raise InputError(f"{path} has no .bam or .cram files.")
    check_cell_names([cell_name(file) for file in files], str(path))
    return files


def chromosome_lengths(file: pysam.AlignmentFile, genome: Genome | None = None) -> dict[str, int]:
    """The header's chromosomes in order. They must fit `genome`."""
    lengths = dict(zip(file.references, file.lengths, strict=True))
    lengths = {n: lengths[n] for n in sorted(chromosomes_among(lengths), key=chromosome_order)}
    for name, length in lengths.items():
        if genome and (expected := genome.lengths.get(chromosome_key(name), length)) != length:
            raise InputError(
                f"{file.filename.decode()}: found {length:,} bases for {name}, but it has "
                f"{expected:,} in {genome.name}. "
                "All reads must be aligned to one genome, and the sample sheet must name that one."
            )
    return lengths


def _bam_index_fits(file: pysam.AlignmentFile) -> bool:
    """The last read that the index finds must be the last placed read of the file."""
    for name, length in zip(file.references[::-1], file.lengths[::-1], strict=True):
        if next(file.fetch(name), None) is None:
            continue
        window, offsets = 1 << 14, list[int]()
        while not offsets and window < length << 3 | 1 << 15:
            offsets = [file.tell() for _ in file.fetch(name, max(length - window, 0))]
            window *= 4
        file.seek(offsets[-1])
        after = next(file, None)
        return after is None or after.reference_id < 0
    file.reset()
    return next(file, None) is None


def _cram_index_fits(path: Path) -> bool:
    """The last container that the index lists must reach the end marker."""
    index = next(p for p in (Path(f"{path}.crai"), path.with_suffix(".crai")) if p.exists())
    with gzip.open(index) as lines:
        slices = [tuple(map(int, line.split()[3:6])) for line in lines]
    container, offset, size = max(slices)
    with path.open("rb") as raw:
        raw.seek(container)
        (length,) = struct.unpack("<i", raw.read(4))
    landmarks = len({each for each in slices if each[0] == container})
    header = _cram_end(path) - container - length
    return length == offset + size and 0 < header <= _LONGEST_CONTAINER_HEADER + 5 * landmarks


def index_state(path: Path) -> str:
    """`none`, `fits` or `stale`. File times do not tell: copying changes them."""
    with open_alignments(path) as file:
        if not file.has_index():
            return "none"
    try:
        with open_alignments(path) as file:
            fits = _cram_index_fits(path) if file.is_cram else _bam_index_fits(file)
    except (InputError, EOFError, IndexError, StopIteration, struct.error):
        fits = False  # if the damage is the file's own, reading it says so
    return "fits" if fits else "stale"


def _bases(read: pysam.AlignedSegment) -> tuple[int, int]:
    """As `Reads.bases`. A CRAM has none, unless its sequences are decoded for sites."""
    text = (read.query_sequence or "")[:BASES_FOR_GC]
    strong = text.count("G") + text.count("C")
    return strong, strong + text.count("A") + text.count("T")


def _barcode(read: pysam.AlignedSegment, tag: str) -> str:
    return tag_text(read.get_tag(tag)) if tag and read.has_tag(tag) else ""


def _offsets(read: pysam.AlignedSegment) -> dict[int, int]:
    """Where the read has each position. pysam's own pairs take padding for bases."""
    offsets, place, offset = dict[int, int](), read.reference_start, 0
    for kind, size in read.cigartuples or ():
        on_read, on_reference = ON_READ >> kind & 1, ON_REFERENCE >> kind & 1
        if on_read and on_reference:
            offsets.update(zip(range(place, place + size), count(offset)))
        place, offset = place + size * on_reference, offset + size * on_read
    return offsets


def _seen_by_pysam(
    reads: list[pysam.AlignedSegment], min_mapq: int, tag: str, sites: Targets
) -> Seen:
    rows, barcodes = [], dict[str, int]()
    for read in reads:
        if read.flag & SKIPPED_AT_SITES or read.mapping_quality < min_mapq or read.reference_id < 0:
            continue
        first, stop = sites.first[read.reference_id], sites.stop[read.reference_id]
        span = read.reference_start, read.reference_end or 0
        low, high = (first + sites.position[first:stop].searchsorted(span)).tolist()
        if low >= high or not (bases := read.query_sequence):
            continue
        offsets, qualities = _offsets(read), read.query_qualities
        converted = max(CONVERTED.get((name, _barcode(read, name)), 0) for name in ("XG", "YD"))
        for site in range(low, high):
            i = offsets.get(sites.position[site])
            if i is None or (qualities is not None and qualities[i] < sites.min_quality):
                continue
            allele = allele_of(ord(bases[i]), sites.ref[site], sites.alt[site], converted)
            if allele >= 0:
                barcode = barcodes.setdefault(_barcode(read, tag), len(barcodes))
                rows.append((site, allele, name_hash(read.query_name or ""), barcode))
    at, alleles, fragment, numbers = np.array(rows, np.int64).reshape(-1, 4).T
    return Seen(at, alleles, fragment, numbers, list(barcodes))


def _through_pysam(
    records: Iterator[pysam.AlignedSegment], min_mapq: int, tag: str, sites: Targets | None
) -> Iterator[Reads | Seen]:
    while reads := list(islice(records, READS_AT_ONCE)):
        if sites is not None:
            yield _seen_by_pysam(reads, min_mapq, tag, sites)
        block = [
            (
                r.flag,
                r.mapping_quality,
                r.reference_id,
                r.reference_start,
                _barcode(r, tag),
                _bases(r),
            )
            for r in reads
        ]
        flag, quality, reference, position, barcodes, bases = map(
            np.array, zip(*block, strict=True)
        )
        counts = (flag & SKIPPED_FLAGS == 0) & (quality >= min_mapq)
        names, barcode = np.unique(barcodes[counts], return_inverse=True)
        duplicates = int(np.count_nonzero(flag & DUPLICATE))
        yield Reads(
            reference[counts], position[counts], barcode, names.tolist(), duplicates, bases[counts]
        )


def reads_of(
    path: Path,
    file: pysam.AlignmentFile,
    chromosome: str | None,
    min_mapq: int,
    tag: str,
    sites: Targets | None = None,
) -> Iterator[Reads | Seen]:
    """The reads that count and their alleles, of one chromosome or of a file just opened."""
    records = file.fetch(chromosome) if chromosome else file.fetch(until_eof=True)
    if not file.is_bam:
        yield from _through_pysam(records, min_mapq, tag, sites)
    elif (first := next(records, None)) is not None:
        # Only after a read is the file's offset known, so that one goes the slow way.
        yield from _through_pysam(iter([first]), min_mapq, tag, sites)
        yield from bam_reads(
            path, file.tell(), first.reference_id if chromosome else -1, min_mapq, tag, sites
        )
