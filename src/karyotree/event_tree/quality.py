"""Clusters of bins and cells that share a history of events, and what is read off them."""

import numpy as np

from karyotree.model.arrays import Floats, Ints
from karyotree.model.jit import kernel
from karyotree.model.matrix import CellMatrix
from karyotree.trees.fitted import FittedTree, Intervals

GOOD_SUPPORT = 0.7
_GRID = 20  # classes of counts for each copy


def histories(parent: Ints, spans: Ints, segments: int) -> Ints:
    """Nodes by segments: a number for each history, 0 for none.

    `spans` has a row an event: its node, first locus and last locus.
    """
    history, known = np.zeros((len(parent), segments), np.int64), 1
    for node in range(1, len(parent)):
        history[node] = history[parent[node]]
        for _, start, end in spans[spans[:, 0] == node]:
            before, history[node, start:end] = np.unique(
                history[node, start:end], return_inverse=True
            )
            history[node, start:end] += known
            known += len(before)
    return history


def call_by_history(
    counts: CellMatrix, segments: Intervals, tree: Ints, attachment: Ints, top: int
) -> tuple[Ints, Ints]:
    """Each node's profile, from each cluster's rounded mean, and each event's change.

    `tree` has a row a node: its parent, and its event's two loci.
    """
    spans = np.column_stack([np.arange(len(tree)), tree[:, 1:]])[1:]
    history = histories(tree[:, 0], spans, len(segments))
    sums = np.array(
        [counts.values[attachment == node].sum(axis=0, dtype=float) for node in range(len(tree))]
    )
    sums = np.diff(np.pad(sums.cumsum(axis=1), ((0, 0), (1, 0)))[:, segments.edges])
    values = np.outer(np.bincount(attachment, minlength=len(tree)), segments.sizes)
    seen = np.bincount(history.ravel(), values.ravel())
    mean = np.minimum(np.bincount(history.ravel(), sums.ravel()) / np.maximum(seen, 1), top)
    level = np.tile(segments.from_bins(counts.normal_profile).astype(float), (len(tree), 1))
    changes = np.zeros(len(tree) - 1, np.int64)
    for node, (parent, start, end) in enumerate(tree[1:], 1):
        inside, level[node] = history[node, start:end], level[parent]
        level[node, start:end] = np.where(seen[inside] > 0, mean[inside], level[parent, start:end])
        change = np.average(
            (level[node] - level[parent])[start:end], weights=segments.sizes[start:end]
        )
        changes[node - 1] = np.copysign(max(1, abs(round(change))), change)
    return np.rint(level).astype(np.int16), changes


def _gini(histogram: Floats, values: Floats) -> Floats:
    """For each row of a histogram over sorted `values`."""
    total, below = histogram.sum(axis=1), histogram.cumsum(axis=1)
    differences = (histogram * (2 * below - histogram - total[:, None])) @ values
    return np.asarray(differences / np.maximum(total * (histogram @ values), 1e-12))


def _entropy(histogram: Floats) -> Floats:
    """For each row, relative to an even spread over the classes that it has."""
    share = histogram / np.maximum(histogram.sum(axis=1, keepdims=True), 1)
    entropy = -(share * np.log(np.where(share > 0, share, 1))).sum(axis=1)
    return np.asarray(entropy / np.log(np.maximum((share > 0).sum(axis=1), 2)))


def _mean(values: Floats) -> float:
    return float(values.mean()) if len(values) else np.nan


@kernel
def _tally(
    counts: Floats,
    normal: Floats,
    edges: Ints,
    history: Ints,
    calls: Floats,
    histogram: Floats,
    close: Floats,
    neutral: Floats,
    confusion: Floats,
) -> float:
    """Add one cell's bins to the last four, and give its sum of squares."""
    squares, last = 0.0, np.float32(histogram.shape[1] - 1)
    for s in range(len(calls)):
        cluster, near, usual, changed = history[s], 0, 0, 0
        for at in range(np.uint64(edges[s]), np.uint64(edges[s + 1])):
            histogram[cluster, np.uint32(min(max(counts[at] * np.float32(_GRID), 0), last))] += 1
            near, usual = (
                near + (abs(counts[at] - calls[s]) <= 0.5),
                usual + (calls[s] == normal[at]),
            )
            changed += abs(counts[at] - normal[at]) > 0.5
            squares += (counts[at] - calls[s]) ** 2
        close[cluster] += near
        neutral[cluster] += usual
        confusion[2 + (cluster > 0)] += changed
        confusion[int(cluster > 0)] += edges[s + 1] - edges[s] - changed
    return squares


def quality(counts: CellMatrix, sizes: Ints, chain: FittedTree) -> dict[str, float]:
    """The paper's measures for data without a truth. Counts are taken in steps of 0.05.

    `sizes` are the bins of each segment. Haplotypes, which lie end to end, are added up.
    """
    edges, bins = np.append(0, np.cumsum(sizes)), len(counts.bins)
    cuts, layers = np.union1d(edges % bins, [bins]), np.arange(0, edges[-1], bins)
    totals = sum(
        chain.profiles[:, np.searchsorted(edges, cuts[:-1] + at, "right") - 1] for at in layers
    )
    first, last = edges[chain.events[:, 1]], edges[chain.events[:, 2]] - 1
    loci = np.searchsorted(cuts, [first % bins, last % bins + 1])
    doublings = [(node, 0, len(cuts) - 1) for node in np.flatnonzero(chain.doubled)]
    spans = np.column_stack([chain.events[:, 0], *loci])
    spans = np.vstack([np.array(doublings, int).reshape(-1, 3), spans])
    history, totals = histories(chain.parent, spans, len(cuts) - 1), np.asarray(totals)
    clusters, grid, top = int(history.max()) + 1, _GRID, int(totals.max()) + 3
    histogram = np.zeros((clusters, grid * top))
    close, neutral, confusion, squares = np.zeros(clusters), np.zeros(clusters), np.zeros(4), 0.0
    normal, tallies = (
        counts.normal_profile.astype(np.float32),
        (histogram, close, neutral, confusion),
    )
    for row, node in zip(counts.values, chain.attachment, strict=True):
        own = cuts, history[node], totals[node].astype(np.float32)
        squares += _tally(np.ascontiguousarray(row, np.float32), normal, *own, *tallies)
    counted = histogram.sum(axis=1)
    used, outside = counted > 0, np.flatnonzero(counted[:1])
    inside = np.flatnonzero(counted[1:]) + 1
    support = close[used] / counted[used]
    gini = _gini(histogram, (np.arange(grid * top) + 0.5) / grid)
    entropy = _entropy(np.add.reduceat(histogram, [0, *range(grid // 2, grid * top, grid)], axis=1))
    in_events = confusion[1::2] / np.maximum(confusion[::2] + confusion[1::2], 1)
    return {
        "tree_size": len(spans) + 1,
        "clusters": int(used.sum()),
        "mean_cluster_support": _mean(support),
        "good_clusters": _mean(support >= GOOD_SUPPORT),
        "neutral_clusters": _mean(neutral[inside] > counted[inside] / 2),
        "gini_in_events": _mean(gini[inside]),
        "entropy_in_events": _mean(entropy[inside]),
        "gini_outside_events": _mean(gini[outside]),
        "entropy_outside_events": _mean(entropy[outside]),
        "cn_tpr": float(in_events[1]),
        "cn_fpr": float(in_events[0]),
        "cn_rmse": float(np.sqrt(squares / counts.values.size)),
    }
