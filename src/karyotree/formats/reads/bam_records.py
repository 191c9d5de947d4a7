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
from karyotree.model.jit import kernel

# Unmapped, second of a pair, secondary, failing the vendor's checks, duplicate, supplementary.
SKIPPED_FLAGS = 0x4 | 0x80 | 0x100 | 0x200 | 0x400 | 0x800
DUPLICATE = 0x400
_NUMBER = dict(zip("cCsSiIfd", "bBhHiIfd", strict=True))  # a tag's type, as `struct` has it
_BLOCKS_AT_ONCE = 64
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


@kernel
def _width(kind: int) -> int:
    """The bytes of a value of this type: A, c, C; s, S; d; else i, I, f."""
    return 1 if kind in (65, 99, 67) else 2 if kind in (115, 83) else 8 if kind == 100 else 4


@kernel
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


@kernel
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
                for i in range(start, stop):
                    code = (code ^ _byte(data, i)) * 1099511628211 + 1
            rows[count] = reference, _int32(data, at + 8), code, start, stop, strong, known
            count += 1
        at += 4 + size
    return rows[:count], duplicates, at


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
    path: Path, virtual_offset: int, only: int, min_mapq: int, tag: str
) -> Iterator[Reads]:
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
        _, example, barcode = np.unique(rows[:, 2], return_index=True, return_inverse=True)
        names = [tag_text(_tag_value(data[a:b])) for a, b in rows[example, 3:5].tolist()]
        yield Reads(rows[:, 0], rows[:, 1], barcode, names, duplicates, rows[:, 5:])
        if used == -1:
            return
        rest = data[used:]
    if rest:
        raise ValueError("its last record is cut short")
