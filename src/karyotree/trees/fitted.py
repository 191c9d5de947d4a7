"""A genome cut into segments, and a tree with a profile on them at each node."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from karyotree.model.arrays import Bools, Floats, Ints
from karyotree.model.bins import Bins

BINS_APART = 2  # between the ends of two events that count as the same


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

    def places(self, bins: int) -> Bools:
        """The bins at which a segment starts."""
        return np.isin(np.arange(bins), self.edges)

    def chromosomes(self) -> list[tuple[int, int]]:
        """The first and the last locus of each chromosome."""
        return [(a + 1, b) for a, b in pairwise(np.flatnonzero(self.sizes == 0).tolist())]

    def from_bins(self, profile: Ints) -> Ints:
        first = np.minimum(self.edges[:-1], len(profile) - 1)
        return np.where(self.sizes > 0, profile[first], 0).astype(np.int16)

    def to_bins(self, profiles: Ints) -> Ints:
        return np.repeat(profiles, self.sizes, axis=-1)


@dataclass(frozen=True)
class FittedTree:
    """Node 0 is the root, and parents precede children.

    doubled:    the doublings on each edge, which come before its events.
    events:     a row an event: node, first locus, last locus, copies gained.
    confidence: for each event, its support, given the tree.
    profiles:   nodes by segments, the copy numbers.
    doubling_confidence: for each node, the chance that its children did not double on their own.
    """

    score: float
    parent: Ints
    doubled: Ints
    events: Ints
    confidence: Floats
    profiles: Ints
    attachment: Ints
    probability: Floats
    doubling_confidence: Floats | None = None


def found_again(events: Ints, others: Ints, alike: Bools, segments: Intervals) -> Bools:
    """Which events the other tree has too. `alike` is our nodes by its nodes."""
    (starts, ends), (other_starts, other_ends) = (
        segments.edges[each[:, 1:3].T] for each in (events, others)
    )
    order = np.argsort(other_starts, kind="stable")
    first = np.searchsorted(other_starts[order], starts - BINS_APART)
    count = np.searchsorted(other_starts[order], starts + BINS_APART, "right") - first
    ours = np.repeat(np.arange(len(starts)), count)
    theirs = order[np.arange(len(ours)) + np.repeat(first + count - np.cumsum(count), count)]
    same = np.abs(ends[ours] - other_ends[theirs]) <= BINS_APART
    same &= events[ours, 3] * others[theirs, 3] > 0
    same &= alike[events[ours, 0], others[theirs, 0]]
    return np.bincount(ours[same], minlength=len(starts)) > 0
