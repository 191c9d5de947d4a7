"""Support: the share of sampled trees that have an event, in mostly the same cells."""

from collections.abc import Sequence

import numpy as np
import scipy

from karyotree.event_tree.intervals import Chain, Intervals, Outline
from karyotree.model.arrays import Bools, Floats, Ints
from karyotree.model.trees import ancestry

BINS_APART = 2
SAME_CELLS = 2 / 3  # as an F1 score


def _carriers(parent: Ints, attachment: Ints) -> "scipy.sparse.csr_array":
    """Nodes by cells: whether a cell lies at or below a node."""
    return scipy.sparse.csc_array(ancestry(parent), dtype=np.float32)[:, attachment].tocsr()


def overlap(tree: Outline, other: Outline) -> tuple[Floats, Floats, Bools]:
    """The cells below each node. By the other's nodes: how many differ, and if that is few."""
    ours, theirs = (_carriers(each.parent, each.attachment) for each in (tree, other))
    size = ours.sum(axis=1)
    both = size[:, None] + theirs.sum(axis=1)
    differing = both - 2 * (ours @ theirs.T).toarray()
    return size, differing, differing <= (1 - SAME_CELLS) * both + 1e-3


def found_in(tree: Outline, other: Outline, alike: Bools, segments: Intervals) -> Bools:
    """Which events the other tree has too. `alike` says which nodes have the same cells."""
    (starts, ends), (other_starts, other_ends) = (
        segments.edges[each.events[:, 1:3].T] for each in (tree, other)
    )
    order = np.argsort(other_starts, kind="stable")
    first = np.searchsorted(other_starts[order], starts - BINS_APART)
    count = np.searchsorted(other_starts[order], starts + BINS_APART, "right") - first
    ours = np.repeat(np.arange(len(starts)), count)
    theirs = order[np.arange(len(ours)) + np.repeat(first + count - np.cumsum(count), count)]
    same = np.abs(ends[ours] - other_ends[theirs]) <= BINS_APART
    same &= tree.events[ours, 3] * other.events[theirs, 3] > 0
    same &= alike[tree.events[ours, 0], other.events[theirs, 0]]
    return np.bincount(ours[same], minlength=len(starts)) > 0


def event_support(
    tree: Outline, samples: Sequence[Outline], segments: Intervals
) -> tuple[Floats, Floats]:
    """Of each event, and of each node's doubling."""
    events, doublings = [], []
    for sample in samples:
        alike = overlap(tree, sample)[2]
        events.append(found_in(tree, sample, alike, segments))
        doublings.append(alike[:, sample.doubled].any(axis=1))
    return np.mean(events, axis=0), np.mean(doublings, axis=0)


def clade_support(tree: Outline, samples: Sequence[Outline]) -> Floats:
    """1 less the cells that must move to make a sample's clade, over the cells that tell it.

    Those are the fewer of its own and of its parent's others. So one stray cell does not void a
    large clade, but does void one that lacks a single cell of its parent.
    """
    found = []
    for sample in samples:
        size, differing, _ = overlap(tree, sample)
        others = size[tree.parent] - size
        telling = np.maximum(np.where(others > 0, np.minimum(size, others), size), 1)
        moves = differing[:, np.unique(np.append(0, sample.events[:, 0]))].min(axis=1)
        found.append(np.maximum(1 - moves / telling, 0))
    return np.asarray(np.mean(found, axis=0))


def outline(chain: Chain | Outline, cells: Ints | None = None) -> Outline:
    attachment = chain.attachment if cells is None else chain.attachment[cells]
    return Outline(chain.parent, chain.doubled, chain.events, attachment)


def scale_reduction(traces: Sequence[Floats]) -> float:
    """Gelman and Rubin's R over the halves of all traces: near 1 if they cover the same values."""
    half = min(map(len, traces)) // 2
    parts = np.array([part for trace in traces for part in (trace[:half], trace[-half:])])
    within = parts.var(axis=1, ddof=1).mean() + 1e-9
    return float(np.sqrt((half - 1) / half + parts.mean(axis=1).var(ddof=1) / within))
