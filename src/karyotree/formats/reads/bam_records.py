"""The place and barcode of each read in a BAM file, at the speed of samtools.

pysam takes four times as long: it makes an object of every read, and inflates with zlib. So it
only opens the file and reads the header and index. The layout is that of the SAM specification,
sections 4.1 (BGZF) and 4.2 (BAM).
"""

import struct
from array import array
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import deflate
import numpy as np

from karyotree.model.arrays import Array, Ints
from karyotree.model.jit import helper, kernel

# Unmapped, second of a pair, secondary, failing the vendor's checks, duplicate, supplementary.
SKIPPED_FLAGS = 0x4 | 0x80 | 0x100 | 0x200 | 0x400 | 0x800
DUPLICATE = 0x400
SKIPPED_AT_SITES = SKIPPED_FLAGS & ~0x80  # either read of a pair may show the allele
_NUMBER = dict(zip("cCsSiIfd", "bBhHiIfd", strict=True))  # a tag's type, as `struct` has it
_BLOCKS_AT_ONCE = 64
_BASE_OF_CODE = np.frombuffer(b"=ACMGRSVTWYHKDBN", np.uint8)
ON_READ, ON_REFERENCE = 0b110010011, 0b110001101  # a bit for each operation of MIDNSHP=X
_C, _G = ord("C"), ord("G")
# The tags by which Bismark, and bwa-meth or biscuit, say which base bisulfite changed in a read.
CONVERTED = {("XG", "CT"): _C, ("XG", "GA"): _G, ("YD", "f"): _C, ("YD", "r"): _G}
_LONGEST_RECORD = 1 << 27
BASES_FOR_GC = 64  # of each read: enough for a bin's mean, and no cost beside inflating


class Reads(NamedTuple):
    """Reads that count. `barcode` indexes `barcodes`, in which "" stands for none.

    `duplicates` is the number of reads among those passed over that are marked as such. `bases`
    has a row a read: its G and C, and its A, C, G and T, among the first `BASES_FOR_GC`.
    """

    reference: Ints
    position: Ints
    barcode: Ints
    barcodes: list[str]
    duplicates: int
    bases: Ints


class Seen(NamedTuple):
    """A row for each read and site at which it shows REF (`allele` 0) or ALT (1).

    `fragment` is a hash of the read's name, which the two reads of a pair share.
    """

    site: Ints
    allele: Ints
    fragment: Ints
    barcode: Ints
    barcodes: list[str]


class Targets(NamedTuple):
    """Sites, sorted. Those on a file's reference r are from `first[r]` up to `stop[r]`."""

    first: Ints
    stop: Ints
    position: Ints
    ref: Array
    alt: Array
    min_quality: int


def tag_text(value: object) -> str:
    """A tag of any type as a cell's name."""
    return ",".join(map(str, value)) if isinstance(value, array | tuple) else str(value)


def _tag_value(raw: bytes) -> object:
    """A tag from its type onwards, as pysam would give it."""
    kind = raw[:1].decode()
    try:
        if kind == "B":
            return tuple(v for (v,) in struct.iter_unpack("<" + _NUMBER[chr(raw[1])], raw[6:]))
        if kind in ("", "A", "Z", "H"):
            return raw[1:].decode()
        return struct.unpack("<" + _NUMBER[kind], raw[1:])[0]
    except (LookupError, struct.error) as error:
        raise ValueError("a tag is damaged") from error


@kernel(inline="always")
def _byte(data: Array, at: int) -> Any:
    return np.int64(data[at])


@kernel(inline="always")
def _int32(data: Array, at: int) -> int:
    low = _byte(data, at) | _byte(data, at + 1) << 8 | _byte(data, at + 2) << 16
    return low | (_byte(data, at + 3) ^ 128) - 128 << 24


@helper
def _width(kind: int) -> int:
    """The bytes of a value of this type: A, c, C; s, S; d; else i, I, f."""
    return 1 if kind in (65, 99, 67) else 2 if kind in (115, 83) else 8 if kind == 100 else 4


@helper
def _find_tag(data: Array, at: int, end: int, first: int, second: int) -> tuple[int, int]:
    """Where a tag's type and value start and stop; 0 and 0 if the read lacks it."""
    while at + 3 < end:
        kind, stop = _byte(data, at + 2), at + 3
        is_text = kind in (90, 72)  # Z and H end in a zero byte
        if is_text:
            while stop < end and data[stop]:
                stop += 1
        elif kind == 66:  # B is an array
            if stop + 5 > end:
                break
            stop += 5 + max(_int32(data, stop + 1), 0) * _width(_byte(data, stop))
        else:
            stop += _width(kind)
        if data[at] == first and data[at + 1] == second:
            return at + 2, min(stop, end)
        at = stop + is_text
    return 0, 0


@helper
def _count_bases(data: Array, at: int, length: int) -> tuple[int, int]:
    """G and C, and all four. A base takes four bits, in which A, C, G and T are 1, 2, 4 and 8."""
    strong = known = 0
    for i in range(length):
        code = _byte(data, at + i // 2) >> 4 * (1 - i % 2) & 15
        strong += 0b10100 >> code & 1
        known += 0b100010110 >> code & 1
    return strong, known


@kernel
def _parse(data: Array, only: int, min_mapq: int, first: int, second: int) -> tuple[Ints, int, int]:
    """Rows of reference, position, barcode hash, start, stop and bases; duplicates; bytes used.

    Those are -1 once a read lies on another reference than `only`, and -2 for a damaged record.
    """
    rows, count, at = np.empty((len(data) // 36 + 1, 7), np.int64), 0, 0
    duplicates = 0
    while at + 36 <= len(data):
        size = _int32(data, at)
        if size < 32 or size > _LONGEST_RECORD:
            return rows[:count], duplicates, -2
        if at + 4 + size > len(data):
            break
        reference = _int32(data, at + 4)
        if only >= 0 and reference != only:
            return rows[:count], duplicates, -1
        flag = _byte(data, at + 18) | _byte(data, at + 19) << 8
        duplicates += flag & DUPLICATE != 0
        if not flag & SKIPPED_FLAGS and data[at + 13] >= min_mapq:
            start = stop = code = 0
            cigar = _byte(data, at + 16) | _byte(data, at + 17) << 8
            bases = max(_int32(data, at + 20), 0)
            sequence = at + 36 + _byte(data, at + 12) + 4 * cigar
            tags = sequence + (bases + 1) // 2 + bases
            strong, known = _count_bases(
                data, sequence, min(bases, BASES_FOR_GC) if tags <= at + 4 + size else 0
            )
            if first:
                start, stop = _find_tag(data, tags, at + 4 + size, first, second)
                code = _hash(data, start, stop)
            rows[count] = reference, _int32(data, at + 8), code, start, stop, strong, known
            count += 1
        at += 4 + size
    return rows[:count], duplicates, at


@kernel
def _hash(data: Array, start: int, stop: int) -> int:
    code = 0
    for i in range(start, stop):
        code = (code ^ _byte(data, i)) * 1099511628211 + 1
    return code


@helper
def _converted_base(data: Array, at: int, end: int) -> int:
    """C or G, whichever bisulfite changed in this read, as `CONVERTED` has it. Else 0."""
    start, stop = _find_tag(data, at, end, ord("X"), ord("G"))
    if stop - start == 3 and data[start] == ord("Z"):
        return _byte(data, start + 1)
    start, stop = _find_tag(data, at, end, ord("Y"), ord("D"))
    if stop - start == 2 and data[start] in (ord("A"), ord("Z")):
        return _C if data[start + 1] == ord("f") else _G if data[start + 1] == ord("r") else 0
    return 0


@helper
def allele_of(base: int, ref: int, alt: int, converted: int) -> int:
    """0 for REF, 1 for ALT, -1 if the base does not tell. All are ASCII codes, and = is REF.

    Bisulfite reads an unmethylated C as T or, on the other strand, G as A.
    """
    seen = np.int64(ref if base == ord("=") else base)
    if converted in (_C, _G) and converted in (np.int64(ref), np.int64(alt)):
        product = ord("T") if converted == _C else ord("A")
        if product in (np.int64(ref), np.int64(alt)):
            return -1
        seen = np.int64(converted) if seen == product else seen
    return 1 if seen == alt else 0 if seen == ref else -1


@kernel
def _pile(
    data: Array, only: int, min_mapq: int, first: int, second: int, sites: Targets, rows: Ints
) -> int:
    """Rows of site, allele, name hash, barcode hash, start and stop. Gives their number, even
    if `rows` is too short for them. It stops where `_parse` does."""
    count = at = 0
    while at + 36 <= len(data):
        record, reference, end = at, _int32(data, at + 4), at + 4 + _int32(data, at)
        if end < at + 36 or end > len(data) or (only >= 0 and reference != only):
            break
        at, flag = end, _byte(data, record + 18) | _byte(data, record + 19) << 8
        if flag & SKIPPED_AT_SITES or data[record + 13] < min_mapq:
            continue
        cigar, length = record + 36 + _byte(data, record + 12), _int32(data, record + 20)
        sequence = cigar + 4 * (_byte(data, record + 16) | _byte(data, record + 17) << 8)
        qualities = sequence + (length + 1) // 2
        if not 0 <= reference < len(sites.first) or length <= 0 or qualities + length > end:
            continue
        place, offset = _int32(data, record + 8), 0
        site, stop = sites.first[reference], sites.stop[reference]
        high = stop
        while site < high:
            middle = (site + high) // 2
            site, high = (middle + 1, high) if sites.position[middle] < place else (site, middle)
        for step in range(cigar, sequence, 4):
            kind, size = _byte(data, step) & 15, _int32(data, step) >> 4 & 0xFFFFFFF
            on_read, on_reference = ON_READ >> kind & 1, ON_REFERENCE >> kind & 1
            while site < stop and sites.position[site] < place + size * on_reference:
                i = offset + sites.position[site] - place
                if on_read and i < length and data[qualities + i] >= sites.min_quality:
                    base = _BASE_OF_CODE[_byte(data, sequence + i // 2) >> 4 * (1 - i % 2) & 15]
                    strand = _converted_base(data, qualities + length, end)
                    allele = allele_of(base, sites.ref[site], sites.alt[site], strand)
                    if allele >= 0:
                        if count < len(rows):
                            a, b = _find_tag(
                                data, qualities + length, end if first else 0, first, second
                            )
                            name = _hash(data, record + 36, cigar - 1)
                            rows[count] = site, allele, name, _hash(data, a, b), a, b
                        count += 1
                site += 1
            place, offset = place + size * on_reference, offset + size * on_read
    return count


def name_hash(name: str) -> int:
    return _hash(np.frombuffer(name.encode(), np.uint8), 0, len(name.encode()))


def _barcodes(data: bytes, tags: Ints) -> tuple[Ints, list[str]]:
    """From rows of a tag's hash, start and stop."""
    _, example, barcode = np.unique(tags[:, 0], return_index=True, return_inverse=True)
    return barcode, [tag_text(_tag_value(data[a:b])) for a, b in tags[example, 1:].tolist()]


def _seen(data: bytes, only: int, min_mapq: int, tag: bytes, sites: Targets) -> Seen:
    count, rows = len(data) // 256, np.empty((0, 6), np.int64)
    while count >= len(rows):
        rows = np.empty((count + 1, 6), np.int64)
        count = _pile(np.frombuffer(data, np.uint8), only, min_mapq, tag[0], tag[1], sites, rows)
    return Seen(
        rows[:count, 0], rows[:count, 1], rows[:count, 2], *_barcodes(data, rows[:count, 3:])
    )


def _inflated(path: Path, offset: int) -> Iterator[bytes]:
    with path.open("rb") as raw:
        raw.seek(offset)
        blocks = []
        while header := raw.read(18):
            if len(header) < 18 or header[12:14] != b"BC":
                raise ValueError("it is not compressed with BGZF")
            block = header + raw.read(struct.unpack_from("<H", header, 16)[0] - 17)
            if block[-4:] != bytes(4):  # an empty block marks the end of a file
                try:
                    blocks.append(deflate.gzip_decompress(block))
                except deflate.DeflateError as error:
                    raise ValueError("a compressed block is damaged") from error
            if len(blocks) == _BLOCKS_AT_ONCE:
                yield b"".join(blocks)
                blocks = []
        yield b"".join(blocks)


def bam_reads(
    path: Path,
    virtual_offset: int,
    only: int,
    min_mapq: int,
    tag: str,
    sites: Targets | None = None,
) -> Iterator[Reads | Seen]:
    """The reads from an offset on: all, or while they lie on the reference numbered `only`."""
    first, second = tag.encode() or b"\0\0"
    rest, skip = b"", virtual_offset & 0xFFFF
    for chunk in _inflated(path, virtual_offset >> 16):
        data, skip = rest + chunk[skip:], 0
        rows, duplicates, used = _parse(
            np.frombuffer(data, np.uint8), only, min_mapq, first, second
        )
        if used == -2:
            raise ValueError("a record is damaged")
        yield Reads(rows[:, 0], rows[:, 1], *_barcodes(data, rows[:, 2:5]), duplicates, rows[:, 5:])
        if sites is not None:
            yield _seen(data, only, min_mapq, bytes([first, second]), sites)
        if used == -1:
            return
        rest = data[used:]
    if rest:
        raise ValueError("its last record is cut short")
