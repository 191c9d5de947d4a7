"""From a fitted tree's arrays to a history whose events have places, names and heights."""

from dataclasses import replace

import numpy as np

from karyotree.model.arrays import Floats, Ints
from karyotree.model.history import History
from karyotree.model.matrix import CellMatrix
from karyotree.model.rows import column_sums, picked
from karyotree.model.trees import CloneTree, Event, ancestry
from karyotree.profiles.events import with_copy_neutral_losses
from karyotree.profiles.heights import with_heights
from karyotree.trees.clades import LIKELY
from karyotree.trees.fitted import FittedTree, Intervals

UNORDERED = "order within this node unknown"
OPEN = "open: another history explains these cells about as well"


def measured_profiles(history: History, nodes: Ints, values: CellMatrix, top: int) -> CellMatrix:
    """These nodes' copy numbers. In place of `top` stands what their cells' `values` show."""
    tree = history.tree
    profiles = history.profiles(values.bins, nodes, tuple(map(str, nodes)))
    if not (capped := (profiles.values == top).any(axis=1)).any():
        return profiles
    means, below = np.zeros(profiles.values.shape, np.float32), ancestry(tree.parent)
    for row in np.flatnonzero(capped):
        own = tree.attachment == nodes[row]
        own = (own if own.any() else below[nodes[row], tree.attachment]) & ~tree.is_doublet
        own &= ~values.is_passive | values.is_passive[own].all()
        means[row] = column_sums(picked(values.values, own)) / max(own.sum(), 1)
    return with_heights(profiles, profiles.with_values(means), top)


def named_history(
    values: CellMatrix,
    segments: Intervals,
    fitted: FittedTree,
    support: Floats,
    doubling_support: Floats,
    top: int,
) -> History:
    """`values` are corrected counts or given copy numbers. Both supports have a value a node.

    A gain that reaches the `top` copy number gets the height that its cells show.
    """
    bins, names = values.bins, values.bins.chromosome
    single = np.ones(len(values.cells), bool) if values.doublet is None else ~values.doublet
    cells = values.cells, fitted.attachment * single, fitted.probability * single
    history = History(
        CloneTree(fitted.parent, (), *cells, support=support), fitted.profiles, segments.sizes
    )
    alleles = ("a", "b") if segments.edges[-1] > len(bins) else ("",)
    events = [
        Event(int(node), "wgd", support=round(float(doubling_support[node]), 3))
        for node in np.repeat(np.arange(len(fitted.parent)), fitted.doubled.astype(int))
    ]
    for node in np.unique(fitted.events[:, 0]).tolist():
        own, changes = np.flatnonzero(fitted.events[:, 0] == node), []
        capped = history.profiles(bins, np.array([node]), ("",)).values[0]
        measured = None
        for (_, start, end, change), sure in zip(
            fitted.events[own].tolist(), fitted.confidence[own].tolist(), strict=True
        ):
            layer, first = divmod(int(segments.edges[start]), len(bins))
            span = slice(first, (segments.edges[end] - 1) % len(bins) + 1)
            note = OPEN if sure < LIKELY else UNORDERED if len(own) > 1 else ""
            if change > 0 and capped[span].min() >= top:
                if measured is None:
                    measured = measured_profiles(history, np.array([node]), values, top).values[0]
                if (height := int(measured[span].max())) > top:
                    change, note = change + height - top, f"about {height} copies"
            place = names[first], int(bins.start[first]), int(bins.end[span.stop - 1])
            event = Event(node, "gain" if change > 0 else "loss", *place, support=round(sure, 3))
            event = replace(event, change=change, allele=alleles[layer], note=note)
            changes.append((event, not fitted.profiles[node, start:end].any()))
        events += with_copy_neutral_losses(changes)
    events.sort(key=lambda event: event.node)
    return replace(history, tree=replace(history.tree, events=tuple(events)))
