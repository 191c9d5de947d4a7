"""From a chain's arrays to a history whose events have places and names."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from karyotree.event_tree.intervals import Chain, Intervals
from karyotree.model.arrays import Floats, Ints
from karyotree.model.history import History
from karyotree.model.matrix import CellMatrix
from karyotree.model.trees import CloneTree, Event, ancestry, children_of, clade_sums
from karyotree.profiles.events import with_copy_neutral_losses

UNORDERED = "order within this node unknown"
CHAIN_COLUMNS = ("chain", "chosen", "score", "nodes", "events", "events_shared", "attachment_ari")


@dataclass(frozen=True)
class EventTree:
    """`chains` has a row of CHAIN_COLUMNS for each, compared with the chosen one."""

    history: History
    copy_number: CellMatrix
    quality: dict[str, float]
    chains: Sequence[tuple[float, ...]]

    @property
    def tree(self) -> CloneTree:
        return self.history.tree


def tidy(chain: Chain) -> Chain:
    """Drop branches without cells, and join nodes that no cell tells apart. Largest child first."""
    own = np.bincount(chain.attachment, minlength=len(chain.parent))
    total, children = clade_sums(chain.parent, own), children_of(chain.parent)
    number, parent = np.full(len(total), -1), []
    kept: list[int] = []
    pending = [(0, -1)]
    while pending:
        node, above = pending.pop()
        number[node] = len(kept)
        below = sorted((c for c in children[node] if total[c]), key=lambda c: (total[c], -c))
        if node and not own[node] and len(below) == 1 and not chain.doubled[below[0]]:
            pending.append((below[0], above))
            continue
        pending += [(child, len(kept)) for child in below]
        kept.append(node)
        parent.append(above)
    events = np.column_stack([number[chain.events[:, 0]], chain.events[:, 1:]])
    order = [i for i in np.lexsort(events.T[::-1]) if events[i, 0] >= 0]
    return replace(
        chain,
        parent=np.array(parent),
        doubled=np.isin(np.arange(len(kept)), number[chain.doubled]),
        events=events[order],
        confidence=chain.confidence[order],
        profiles=chain.profiles[kept],
        attachment=number[chain.attachment],
    )


def _totals(chain: Chain, segments: Intervals, node: int, bins: int) -> Ints:
    return np.asarray(segments.to_bins(chain.profiles[node]).reshape(-1, bins).sum(axis=0))


def history_of(
    matrix: CellMatrix,
    segments: Intervals,
    chain: Chain,
    doublings: Floats,
    clades: Floats,
    top: int | None = None,
) -> History:
    """`doublings` and `clades` are each node's support. Two haplotypes lie end to end.

    An amplicon that reaches the `top` copy number gets the height that its cells' values show.
    """
    bins, names = matrix.bins, matrix.bins.chromosome
    alleles = ("a", "b") if segments.edges[-1] > len(bins) else ("",)
    company = np.bincount(chain.events[:, 0], minlength=len(chain.parent))
    events = [
        Event(int(node), "wgd", support=round(float(doublings[node]), 3))
        for node in np.flatnonzero(chain.doubled)
    ]
    changes, below = [], ancestry(chain.parent)
    for (node, start, end, change), sure in zip(
        chain.events.tolist(), chain.confidence, strict=True
    ):
        (layer, first), last = divmod(segments.edges[start], len(bins)), segments.edges[end] - 1
        event = Event(
            node,
            "gain" if change > 0 else "loss",
            names[first],
            int(bins.start[first]),
            int(bins.end[last % len(bins)]),
            support=round(float(sure), 3),
            change=change,
            allele=alleles[layer],
            note=UNORDERED if company[node] > 1 else "",
        )
        if (
            top
            and change > 0
            and _totals(chain, segments, node, len(bins))[first : last % len(bins) + 1].min() >= top
        ):
            cells = below[node, chain.attachment]
            height = round(
                float(np.median(matrix.values[cells, first : last % len(bins) + 1].mean(axis=1)))
            )
            if height > top:
                event = replace(event, change=change + height - top, note=f"about {height} copies")
        changes.append((event, not chain.profiles[node, start:end].any()))
    events = sorted([*events, *with_copy_neutral_losses(changes)], key=lambda event: event.node)
    attachment, probability = chain.attachment.copy(), chain.probability.copy()
    if matrix.doublet is not None:
        attachment[matrix.doublet], probability[matrix.doublet] = 0, 0
    tree = CloneTree(chain.parent, tuple(events), matrix.cells, attachment, probability)
    return History(replace(tree, support=clades), chain.profiles, segments.sizes)
