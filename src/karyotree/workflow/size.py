"""A quick guess at a sample's size, before any job has read it.

It sets shards, memory, time and which optional results a default run makes. No result's
content depends on it.
"""

import zlib
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from karyotree.formats.bins.coordinates import parse_region
from karyotree.formats.folders import files_in
from karyotree.formats.text.cell_names import cell_column
from karyotree.formats.text.lines import binary_table_kind, numbered_lines
from karyotree.formats.text.table import SEPARATORS, split_fields
from karyotree.model.errors import InputError

TYPICAL_BINS = 6000
_PACKED_BYTES_READ = 1 << 16
_LINES_READ = 20_000
_MOST_COLUMNS_OF_A_LONG_TABLE = 30
_BYTES_A_VALUE = {"xlsx": 25, "rds": 4}
_FEWEST_FILES_OF_CELLS = 20  # fewer may be pools
_BYTES_A_CELL = 50_000_000  # of a pooled BAM


@dataclass(frozen=True)
class Size:
    """For a panel, `bins` counts variants; for a bulk cohort, `cells` counts tumours."""

    cells: int
    bins: int

    @property
    def values(self) -> int:
        return self.cells * self.bins

    @property
    def pairs(self) -> int:
        return self.cells * (self.cells - 1) // 2


def _unpacked_bytes(path: Path) -> int:
    size = path.stat().st_size
    with path.open("rb") as raw:
        magic = raw.read(4)
        if magic[:2] == b"\x1f\x8b":
            # gzip ends on the size of its last member, which the start shows to be all or not.
            packed = left = magic + raw.read(_PACKED_BYTES_READ)
            unpacked = 0
            while left:
                member = zlib.decompressobj(zlib.MAX_WBITS | 16)
                unpacked, left = unpacked + len(member.decompress(left)), member.unused_data
            raw.seek(-4, 2)
            guess, stated = unpacked * size // len(packed), int.from_bytes(raw.read(4), "little")
            return stated if 2 * stated > guess else guess
    return 8 * size if magic[:2] in (b"BZ", b"\xfd7", b"PK") else size


def _table_size(path: Path) -> Size:
    lines, read = [], 0
    for _, line in islice(numbered_lines(path, 1 << 16), _LINES_READ):
        lines.append(line)
        read += len(line) + 1
        if read > 1 << 15 and len(lines) > 5 and len(line) > 200:
            break
    separator = max(SEPARATORS[:4], key=lines[-1].count)
    rows = max(
        len(lines), _unpacked_bytes(path) // (sum(map(len, lines[-4:])) // len(lines[-4:]) + 1)
    )
    if (tracks := sum(line.startswith("track") for line in lines)) > 1:
        return Size(tracks * rows // len(lines), TYPICAL_BINS)
    for line in lines[:10]:
        header = split_fields(line, separator)[:30]
        if len(header) > 3 and all(map(parse_region, header[1:])):
            return Size(max(1, rows - 1), line.count(separator))
        if len(header) > 3 and (at := cell_column(header).get("cell")) is not None:
            names = ["".join(split_fields(row, separator)[at : at + 1]) for row in lines[1:]]
            cells = max(1, len(set(names)))
            if names[-2:-1] == names[-1:]:  # grouped by cell, so more cells may follow
                cells = max(cells, cells * rows // len(lines))
            return Size(cells, max(1, rows // cells))
    return Size(max(1, len(split_fields(lines[-1], separator)) - 3), rows)


def _binary_table_size(path: Path, kind: str) -> Size:
    if kind == "parquet":
        import pyarrow.parquet as pq  # only these samples pay for the import

        stated = pq.read_metadata(path)
        if stated.num_columns > _MOST_COLUMNS_OF_A_LONG_TABLE:
            return Size(*sorted((stated.num_columns, stated.num_rows)))
        values = stated.num_rows
    else:
        values = _unpacked_bytes(path) // _BYTES_A_VALUE[kind]
    return Size(max(20, values // TYPICAL_BINS), TYPICAL_BINS)


def _hdf5_size(path: Path) -> Size:
    import h5py  # only these samples pay for the import

    with h5py.File(path, "r", locking=False) as file:
        if "cell_barcodes" in file:
            return Size(len(file["cell_barcodes"]), TYPICAL_BINS)
        if "X" in file:
            return Size(*map(int, getattr(file["X"], "shape", None) or file["X"].attrs["shape"]))
        if "matrix" in file:
            return Size(file["matrix"].shape[1], 50)
        return Size(len(file["assays/dna_variants/layers/DP"]), 50)


def guess_size(path: Path, kind: str) -> Size:
    try:
        if path.is_dir():
            files = [p for p in files_in(path) if p.suffix not in (".bai", ".crai", ".csi", ".tbi")]
            if matrix := next((p for p in files if ".mtx" in p.suffixes), None):
                stated = next(x for _, x in numbered_lines(matrix, 1 << 16) if x[0] != "%")
                return Size(*map(int, stated.split()[1::-1]))
            cells = len(files)
            if kind == "bam" and cells < _FEWEST_FILES_OF_CELLS:
                cells = max(cells, sum(p.stat().st_size for p in files) // _BYTES_A_CELL)
            return Size(max(1, cells), TYPICAL_BINS)
        if kind == "bam":
            return Size(max(100, path.stat().st_size // _BYTES_A_CELL), TYPICAL_BINS)
        if binary := binary_table_kind(path):
            return _binary_table_size(path, binary)
        with path.open("rb") as raw:
            is_hdf5 = raw.read(4) == b"\x89HDF"
        return _hdf5_size(path) if is_hdf5 else _table_size(path)
    except (InputError, OSError, LookupError, TypeError, ValueError, StopIteration, zlib.error):
        return Size(100, TYPICAL_BINS)  # the job that reads the file says what is wrong with it
