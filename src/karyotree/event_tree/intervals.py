"""The genome cut at the candidates, and what any search on it returns."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from karyotree.event_tree.settings import EventTreeSettings
from karyotree.model.arrays import Bools, Floats, Ints
from karyotree.model.bins import Bins
from karyotree.model.shards import Shard

MOST_NODES = 600  # of a sampler's tree, which has one event a node


@dataclass(frozen=True)
class Intervals:
    """Segment `s` holds the bins from `edges[s]` up to `edges[s + 1]`; locus `s` is its start.

    An empty segment stands before and after each chromosome, so a chromosome's ends are loci
    like any other. `length` is a share of the genome.
    """

    edges: Ints
    length: Floats

    @staticmethod
    def cut(bins: Bins, candidates: Bools) -> "Intervals":
        inner = np.flatnonzero(candidates & ~bins.first)
        edges = np.sort(np.concatenate([inner, bins.offsets, bins.offsets]))
        position = np.append(0, np.cumsum(bins.width))
        return Intervals(edges, np.diff(position[edges]) / position[-1])

    def __len__(self) -> int:
        return len(self.length)

    @property
    def sizes(self) -> Ints:
        return np.diff(self.edges)

    def chromosomes(self) -> list[tuple[int, int]]:
        """The first and the last locus of each chromosome."""
        return [(a + 1, b) for a, b in pairwise(np.flatnonzero(self.sizes == 0).tolist())]

    def from_bins(self, profile: Ints) -> Ints:
        first = np.minimum(self.edges[:-1], len(profile) - 1)
        return np.where(self.sizes > 0, profile[first], 0).astype(np.int16)

    def to_bins(self, profiles: Ints) -> Ints:
        return np.repeat(profiles, self.sizes, axis=-1)


@dataclass(frozen=True)
class Outline:
    """A tree without its profiles. The fields are those of a Chain."""

    parent: Ints
    doubled: Bools
    events: Ints
    attachment: Ints


@dataclass(frozen=True)
class Chain:
    """One search's tree. Node 0 is the root, and parents precede children.

    events:     a row an event: node, first locus, last locus, copies gained.
    confidence: for each event, the probability that it is needed, given the rest of the tree.
    profiles:   nodes by segments, the copy numbers.
    """

    score: float
    parent: Ints
    doubled: Bools
    events: Ints
    confidence: Floats
    profiles: Ints
    attachment: Ints
    probability: Floats


@dataclass(frozen=True)
class EventChains:
    """`cells_used` is 0 where there was nothing to search. Of those, `chosen` shaped the trees."""

    stored_as = "Chains"

    shard: Shard
    segments: Intervals
    chains: tuple[Chain, ...]
    cells_used: int
    settings: EventTreeSettings | None = None
    chosen: Ints | None = None
    lone: Ints | None = None
    seed: int = 1
