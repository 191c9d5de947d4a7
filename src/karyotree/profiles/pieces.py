"""A sample as independent pieces, one for each chromosome and allele.

No event spans two pieces, so an event distance is a sum over them. A piece has few distinct
profiles however many cells there are, and each pair of those is solved once.
"""

import hashlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from karyotree.model.arrays import Array, Floats, Ints
from karyotree.model.distances import DistanceMatrix
from karyotree.model.jit import kernel
from karyotree.model.matrix import CellMatrix
from karyotree.model.notes import progress
from karyotree.model.rows import Rows
from karyotree.model.shards import Shard

EVERYTHING = Shard()


@dataclass(frozen=True)
class Runs:
    """Profile `p` is the runs from `first[p]` to `first[p + 1]`: `copies` up to bin `stop`."""

    first: Ints
    stop: Ints
    copies: Ints

    @property
    def room(self) -> int:
        """More than any place or copy number. A kernel that looked for it would import SciPy."""
        return int(max(self.stop.max(), self.copies.max())) + 1

    @staticmethod
    def of(profiles: Array) -> "Runs":
        closes = np.ones(profiles.shape, dtype=bool)
        closes[:, :-1] = profiles[:, 1:] != profiles[:, :-1]
        first = np.concatenate([[0], np.cumsum(closes.sum(axis=1))])
        return Runs(first, np.nonzero(closes)[1] + 1, profiles[closes].astype(np.int64))


@dataclass(frozen=True)
class Piece:
    """Cell `i` has the profile `profiles[index[i]]`. The last index is that of a normal cell."""

    chromosome: int
    allele: str
    profiles: Ints
    index: Ints


def distinct_rows(rows: Array) -> tuple[Ints, Ints]:
    """Where each distinct row first stands, and which of those each row equals."""
    seen: dict[bytes, int] = {}
    keys = (row.tobytes() for row in rows)
    if isinstance(rows, Rows):  # too large to hold
        keys = (hashlib.sha256(key).digest() for key in keys)
    index = np.array([seen.setdefault(key, len(seen)) for key in keys], dtype=np.int64)
    return np.unique(index, return_index=True)[1], index


def layers(calls: CellMatrix) -> Iterator[tuple[str, Ints, Ints]]:
    """The name, the cells' copy numbers and the normal ones, for each allele or for the total."""
    if calls.alleles is None:
        yield "", calls.values, calls.normal_profile
    else:
        for at, name in enumerate("AB"):
            yield name, calls.alleles[:, :, at], calls.normal_alleles[:, at]


def pieces(calls: CellMatrix, shard: Shard = EVERYTHING) -> Iterator[Piece]:
    for allele, copies, normal in layers(calls):
        for chromosome, part in list(enumerate(calls.bins.slices()))[shard.index :: shard.count]:
            rows = np.vstack([copies[:, part], normal[part]], dtype=np.int16)
            first, index = distinct_rows(rows)
            yield Piece(chromosome, allele, rows[first], index)


@kernel(inline="always")
def align(
    first: Ints, stop: Ints, copies: Ints, a: int, b: int, source: Ints, target: Ints, edge: Ints
) -> int:
    """Cut two profiles at the breakpoints of either, and count the segments.

    Segment `i` covers the bins from `edge[i]` to `edge[i + 1]`.
    """
    i, j, count = first[a], first[b], 0
    edge[0] = 0
    while i < first[a + 1]:
        source[count], target[count] = copies[i], copies[j]
        count += 1
        edge[count] = min(stop[i], stop[j])
        i += stop[i] == edge[count]
        j += stop[j] == edge[count]
    return count


@kernel
def _add(total: Floats, table: Floats, index: Ints) -> None:
    for i in range(len(index)):
        row = table[index[i]]
        for j in range(len(index)):
            total[i, j] += row[index[j]]


def summed(
    calls: CellMatrix, between: Callable[[Piece], Floats], shard: Shard = EVERYTHING
) -> DistanceMatrix:
    """Add up a table between the distinct profiles of each piece. Rows are sources."""
    total = np.zeros((len(calls.cells) + 1,) * 2)
    for piece in progress(list(pieces(calls, shard)), "chromosomes"):
        _add(total, between(piece), piece.index)
    return DistanceMatrix(calls.cells, total[:-1, :-1], (total[-1, :-1] + total[:-1, -1]) / 2)


def symmetrised(directed: DistanceMatrix) -> DistanceMatrix:
    values = (directed.values + directed.values.T) / 2
    return DistanceMatrix(directed.names, values, directed.from_normal)
