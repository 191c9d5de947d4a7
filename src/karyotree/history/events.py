"""Profiles and events on a given tree, with each event's support."""

from dataclasses import dataclass, replace

import numpy as np

from karyotree.history.ancestors import best_profile, first_profiles, fit_profiles
from karyotree.history.doublings import doubling_support, node_doublings, risen_share
from karyotree.history.pooling import Pooler
from karyotree.model.arrays import Bools, Floats, Ints
from karyotree.model.history import History
from karyotree.model.trees import ancestry, children_of, clade_sums
from karyotree.profiles.events import events_between
from karyotree.trees.fitted import BINS_APART, FittedTree, Intervals, found_again
from karyotree.trees.named_events import named_history

END_STEP = 0.7  # of the cost of an inner step: many events end where their chromosome does
ALONE = 0.5  # of a step's cost in a node's first profile, since its relatives may share the step
REFITS, LARGE_TREE = 20, 30  # a tree of more nodes gets half as many, for the time's sake
ARTEFACT_BINS = 2  # the mean length of a fault in the counts
COST_DOUBT = 0.28  # the spread of a step's log cost in a refit, so that near ties fall either way
DOUBLING_COST = 3.0  # in events: doublings are rare


@dataclass(frozen=True)
class Outline:
    """A tree whose profiles are still to be found. Node 0 is the root, and parents come first.

    `support` is that of each node's clade, and `marked` says whether variants lie on its edge.
    """

    parent: Ints
    attachment: Ints
    support: Floats
    marked: Bools


def step_costs(segments: Intervals) -> Floats:
    """In events, of a step into each segment."""
    at_end = (segments.sizes == 0) | np.roll(segments.sizes == 0, 1)
    return np.where(at_end, END_STEP, 1) / 2


def edge_events(parent: Ints, factor: Ints, profiles: Ints, segments: Intervals) -> Ints:
    """A row an event: node, first locus, last locus, copies gained."""
    rows, inside = [np.zeros((0, 4), np.int64)], segments.sizes > 0
    for node in range(1, len(parent)):
        own = events_between(profiles[parent[node]] * factor[node], profiles[node], inside)
        rows.append(np.column_stack([np.full(len(own), node), own]))
    return np.vstack(rows)


def edge_factors(outline: Outline, doubled: Ints, cells: Ints) -> Ints:
    """How many times over each edge multiplies the copies, from the doublings of these cells."""
    count = node_doublings(outline.parent, outline.attachment[cells], doubled[cells])
    return np.asarray(2 ** np.maximum(count - count[np.maximum(outline.parent, 0)], 0))


def fit_nodes(
    parent: Ints,
    factor: Ints,
    pools: dict[int, Floats],
    pooler: Pooler,
    rng: np.random.Generator | None = None,
    doubt: float = 0.0,
) -> Ints:
    """Nodes by segments. With `rng`, as for other reads and slightly other costs."""
    misfit = {
        node: pooler.resampled(own, rng, doubt) if rng else own for node, own in pools.items()
    }
    alone = pooler.normal[None], np.ones(1, int), ALONE * step_costs(pooler.segments)[None]
    shown = {node: best_profile(own, *alone) for node, own in pools.items() if node}
    start = np.minimum(first_profiles(parent, factor, shown, pooler.normal), pooler.top)
    cost = np.tile(step_costs(pooler.segments), (len(parent), 1))
    if rng is not None:
        cost *= np.exp(COST_DOUBT * rng.standard_normal(cost.shape, np.float32))
    return fit_profiles(parent, factor, misfit, pooler.blank, start, cost)


def total_cost(
    parent: Ints, factor: Ints, profiles: Ints, pools: dict[int, Floats], pooler: Pooler
) -> float:
    """In events: those on the edges, and the cells' misfit."""
    steps = np.diff(profiles[1:] - profiles[parent[1:]] * factor[1:, None]) != 0
    segments = np.arange(profiles.shape[1])
    misfit = sum(own[segments, profiles[node]].sum() for node, own in pools.items())
    events = steps.sum(axis=0) @ step_costs(pooler.segments)[1:]
    return float(misfit + events + DOUBLING_COST * np.log2(factor).sum())


def telling_nodes(outline: Outline, factor: Ints, profiles: Ints) -> Bools:
    """The nodes whose edge has an event, a doubling or a variant."""
    same = (profiles == profiles[outline.parent]).all(axis=1) & (factor == 1)
    return np.asarray((~same | outline.marked) | (outline.parent < 0))


def contracted(outline: Outline, keep: Bools) -> tuple[Outline, Ints]:
    """Each other node joins its parent, and so does a node without cells that is no fork.

    Also gives the old node of each new one, the larger branch first.
    """
    parent, host = outline.parent.copy(), np.arange(len(keep))
    for node in range(1, len(keep)):
        parent[node] = host[parent[node]]
        host[node] = node if keep[node] else parent[node]
    own = np.bincount(host[outline.attachment], minlength=len(keep))
    total, children = clade_sums(parent, own), children_of(parent)
    support, marked = outline.support.copy(), outline.marked.copy()
    kept, above, pending = list[int](), [], [(0, -1)]
    while pending:
        node, new_parent = pending.pop()
        below = sorted((c for c in children[node] if total[c]), key=lambda c: (total[c], -c))
        if node and not own[node] and len(below) == 1:
            support[below[0]], marked[below[0]] = (
                max(support[[node, *below]]),
                any(marked[[node, *below]]),
            )
            pending.append((below[0], new_parent))
        else:
            pending += [(child, len(kept)) for child in below]
            kept.append(node)
            above.append(new_parent)
    number = np.zeros(len(keep), int)
    number[kept] = np.arange(len(kept))
    attachment = number[host[outline.attachment]]
    return Outline(np.array(above), attachment, support[kept], marked[kept]), np.array(kept)


def _share_of_carriers(outline: Outline, events: Ints, segments: Intervals) -> Floats:
    """For each event, its share of the cells that have such an event on any branch.

    The same ends inside a chromosome rarely arise twice, so the event may be older than the fork.
    """
    below, (node, start, end, change) = ancestry(outline.parent), events.T
    cells = below @ np.bincount(outline.attachment, minlength=len(below))
    first, last, shares = segments.edges[start], segments.edges[end], np.ones(len(node))
    for own in np.flatnonzero((segments.sizes[start - 1] > 0) & (segments.sizes[end] > 0)):
        alike = np.maximum(abs(first - first[own]), abs(last - last[own])) <= BINS_APART
        others = node[alike & (change * change[own] > 0)]
        apart = others[~below[others, node[own]] & ~below[node[own], others]]
        shares[own] = cells[node[own]] / (cells[node[own]] + cells[np.unique(apart)].sum())
    return shares


def _beyond_artefacts(events: Ints, pooler: Pooler) -> Floats:
    """A copy more or less in a bin or two is often a fault that all cells of a clade share."""
    if pooler.corrected is None:
        return np.ones(len(events))
    (_, start, end, change), position = events.T, np.append(0, np.cumsum(pooler.extent))
    return np.asarray(-np.expm1(-abs(change) * (position[end] - position[start]) / ARTEFACT_BINS))


def with_events(
    outline: Outline,
    factor: Ints,
    profiles: Ints,
    pools: dict[int, Floats],
    pooler: Pooler,
    rng: np.random.Generator,
    doubt: float,
) -> FittedTree:
    """An event's `confidence` is the share of refits that have it on the same edge.

    A refit takes the variance of the reads `doubt` times.
    """
    parent, segments = outline.parent, pooler.segments
    events = edge_events(parent, factor, profiles, segments)
    same_node, seen = np.eye(len(parent), dtype=bool), np.zeros(len(events))
    refits = REFITS // 2 if len(parent) > LARGE_TREE else REFITS
    for _ in range(refits if len(events) else 0):
        other = edge_events(
            parent, factor, fit_nodes(parent, factor, pools, pooler, rng, doubt), segments
        )
        seen += found_again(events, other, same_node, segments) / refits
    seen *= _beyond_artefacts(events, pooler)
    seen = np.minimum(seen, _share_of_carriers(outline, events, segments))
    sure = np.ones(len(outline.attachment))
    return FittedTree(
        0.0, parent, np.log2(factor).astype(int), events, seen, profiles, outline.attachment, sure
    )


def _doubling_supports(tree: FittedTree, segments: Intervals, bins: int) -> Floats:
    """For each node, how clearly its profile is that of its parent doubled."""
    found = np.zeros(len(tree.parent))
    for node in np.flatnonzero(tree.doubled):
        before, after = (
            segments.to_bins(tree.profiles[each]).reshape(-1, bins).T
            for each in (tree.parent[node], node)
        )
        expected = before * 2 ** (tree.doubled[node] - 1)
        found[node] = doubling_support(risen_share(expected, after, np.ones(bins, int)))
    return found


def supported_history(
    tree: FittedTree, support: Floats, carriers: Floats, pooler: Pooler
) -> History:
    """An event is true if it recurs in refits, its carriers are a clade, and their ploidy is right.

    For each node, `support` is that of its clade, and `carriers` that of a clade roughly like it.
    """
    sample, sure = pooler.sample, carriers.copy()
    if sample.confidence is not None:
        for node, below in enumerate(ancestry(tree.parent)):
            if (cells := below[tree.attachment]).any():
                sure[node] *= np.median(np.nan_to_num(sample.confidence[cells], nan=1))
    doublings = sure * _doubling_supports(tree, pooler.segments, len(sample.calls.bins))
    doublings *= 1 if tree.doubling_confidence is None else tree.doubling_confidence
    tree = replace(tree, confidence=tree.confidence * sure[tree.events[:, 0]])
    return named_history(sample.values, pooler.segments, tree, support, doublings, pooler.top)
