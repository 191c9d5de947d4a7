"""The intervals that a sample is measured on."""

from dataclasses import dataclass, replace

import numpy as np

from karyotree.model.arrays import Array, Bools, Floats, Ints
from karyotree.model.genome import Genome
from karyotree.model.names import SEX_CHROMOSOMES, chromosome_key, chromosome_keys


@dataclass(frozen=True)
class Bins:
    """Sorted, disjoint, 0-based half-open intervals. There may be gaps between them.

    Chromosome `c` holds the bins from `offsets[c]` up to `offsets[c + 1]`, and at least one.
    `gc` and `mappability` are fractions, NaN for an unusable bin.
    """

    chromosomes: tuple[str, ...]
    offsets: Ints
    start: Ints
    end: Ints
    gc: Floats | None = None
    mappability: Floats | None = None
    genome: Genome | None = None
    blacklisted: Bools | None = None

    @staticmethod
    def tile(lengths: dict[str, int], width: int) -> "Bins":
        """Bins of one width over whole chromosomes; the last of each may be shorter."""
        starts = [np.arange(0, length, width) for length in lengths.values()]
        ends = [np.minimum(s + width, n) for s, n in zip(starts, lengths.values(), strict=True)]
        offsets = np.cumsum([0, *map(len, starts)])
        return Bins(tuple(lengths), offsets, np.concatenate(starts), np.concatenate(ends))

    def __len__(self) -> int:
        return len(self.start)

    @property
    def width(self) -> Ints:
        return self.end - self.start

    @property
    def chromosome_index(self) -> Ints:
        """Each bin's position in `chromosomes`."""
        return np.repeat(np.arange(len(self.chromosomes)), np.diff(self.offsets))

    @property
    def chromosome(self) -> Array:
        """Each bin's chromosome name."""
        return np.array(self.chromosomes, dtype=object)[self.chromosome_index]

    @property
    def first(self) -> Bools:
        """Whether a bin opens its chromosome."""
        first = np.zeros(len(self), dtype=bool)
        first[self.offsets[:-1]] = True
        return first

    @property
    def keys(self) -> list[str]:
        """Each chromosome's `chromosome_key`, with X and Y where they are written 23 and 24."""
        return chromosome_keys(self.chromosomes, self.end[self.offsets[1:] - 1].tolist())

    @property
    def autosomal(self) -> Bools:
        return ~self.on(*SEX_CHROMOSOMES)

    def slices(self) -> list[slice]:
        """The bins of each chromosome."""
        return [slice(a, b) for a, b in zip(self.offsets[:-1], self.offsets[1:], strict=True)]

    def on(self, *keys: str) -> Bools:
        """Whether a bin lies on one of these chromosomes, as in `bins.on("X", "Y")`."""
        chosen = np.array([key in keys for key in self.keys])
        return chosen[self.chromosome_index]

    def locate(self, chromosome: str, positions: Ints) -> Ints:
        """The bin that holds each position, or -1."""
        keys = [chromosome_key(name) for name in self.chromosomes]
        if chromosome_key(chromosome) not in keys:
            keys = self.keys
        if chromosome_key(chromosome) not in keys:
            return np.full(len(positions), -1)
        part = self.slices()[keys.index(chromosome_key(chromosome))]
        found = part.start + np.searchsorted(self.start[part], positions, side="right") - 1
        return np.where((found >= part.start) & (positions < self.end[found]), found, -1)

    def match(self, other: "Bins") -> Ints:
        """For each bin of `other`, the bin here that holds its middle, or -1."""
        middle = (other.start + other.end) // 2
        parts = zip(other.chromosomes, other.slices(), strict=True)
        return np.concatenate([self.locate(name, middle[part]) for name, part in parts])

    def select(self, keep: Bools) -> "Bins":
        sizes = np.bincount(self.chromosome_index[keep], minlength=len(self.chromosomes))
        return replace(
            self,
            chromosomes=tuple(name for name, n in zip(self.chromosomes, sizes, strict=True) if n),
            offsets=np.cumsum([0, *sizes[sizes > 0]]),
            start=self.start[keep],
            end=self.end[keep],
            gc=None if self.gc is None else self.gc[keep],
            mappability=None if self.mappability is None else self.mappability[keep],
            blacklisted=None if self.blacklisted is None else self.blacklisted[keep],
        )
