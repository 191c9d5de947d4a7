"""The best of several chains as a clone tree, with the others' agreement as support."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from karyotree.event_tree.histories import quality
from karyotree.event_tree.intervals import MOST_NODES, Chain, EventChains, Intervals
from karyotree.model.arrays import Bools
from karyotree.model.matrix import CellMatrix
from karyotree.model.notes import fact, method, remark, warn
from karyotree.model.trees import CloneTree, Event, children_of, clade_sums
from karyotree.trees.agreement import adjusted_rand_index

BINS_APART = 2
WELL_SUPPORTED = 0.9
UNORDERED = "order within this node unknown"
CHAIN_COLUMNS = ("chain", "chosen", "score", "nodes", "events", "events_shared", "attachment_ari")

_METHODS = {
    "published": "A tree of copy-number events was sampled with the likelihood and the MCMC of "
    "CONET [CONET].",
    "differences": "A tree of copy-number events was found by a guided search on the likelihood "
    "of CONET [CONET], without its count penalty.",
    "counts": "A tree of copy-number events was found by a greedy search on the corrected counts.",
}


@dataclass(frozen=True)
class EventTree:
    """`chains` has a row of CHAIN_COLUMNS for each, compared with the chosen one."""

    tree: CloneTree
    copy_number: CellMatrix
    quality: dict[str, float]
    chains: Sequence[tuple[float, ...]]


def _carriers(chain: Chain) -> Bools:
    """Nodes by cells: whether a cell lies at or below a node."""
    return clade_sums(chain.parent, chain.attachment == np.arange(len(chain.parent))[:, None])


def tidy(chain: Chain) -> Chain:
    """Drop branches without cells, and join nodes that no cell tells apart. Largest child first."""
    total, children = _carriers(chain).sum(axis=1), children_of(chain.parent)
    own = np.bincount(chain.attachment, minlength=len(total))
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


def _also_in(chain: Chain, other: Chain, segments: Intervals) -> tuple[Bools, Bools]:
    """Which events, and which nodes' doublings, the other chain has for mostly the same cells."""
    ours, theirs = (_carriers(each).astype(np.float32) for each in (chain, other))
    both = ours @ theirs.T
    alike = 3 * both >= ours.sum(axis=1)[:, None] + theirs.sum(axis=1)
    ends = segments.edges[other.events[:, 1:3]]
    found = [
        np.any(
            (np.abs(ends - segments.edges[[start, end]]).max(axis=1) <= BINS_APART)
            & (other.events[:, 3] * change > 0)
            & alike[node, other.events[:, 0]]
        )
        for node, start, end, change in chain.events
    ]
    return np.array(found, bool), (alike & other.doubled).any(axis=1)


def _say(counts: CellMatrix, part: EventChains, tree: CloneTree, agreement: float) -> None:
    tumour = int((~counts.is_normal).sum())
    if part.method:
        method(_METHODS[part.method])
    fact("event_tree_events", len(tree.events))
    if not part.cells_used:
        cause = "there are no breakpoint candidates" if tumour else "all cells are normal"
        remark(f"The event tree has one node, because {cause}.")
    elif not tree.events:
        remark("The event tree has one node, because no event was found at the candidates.")
    else:
        sure = sum((event.support or 0) >= WELL_SUPPORTED for event in tree.events)
        remark(
            f"The event tree has {len(tree.events)} events, {sure} of them with a support of at "
            f"least {WELL_SUPPORTED}. No cell tells the order of events that share a node."
        )
    if 0 < part.cells_used < tumour:
        remark(
            f"The event tree was built on {part.cells_used} of {tumour} tumour cells, and the "
            "others were placed on it (event_tree.max_cells)."
        )
    if agreement < 0.5:
        warn(
            f"The event tree's other chains found only {agreement:.0%} of the best one's events. "
            "Rely on the well-supported events alone."
        )


def summarise(counts: CellMatrix, parts: Sequence[EventChains]) -> EventTree:
    segments, bins = parts[0].segments, counts.bins
    found = [chain for part in parts for chain in part.chains]
    if any(len(chain.parent) == len(chain.events) + 1 == MOST_NODES for chain in found):
        warn(f"The event tree reached the samplers' limit of {MOST_NODES} nodes.")
    chains = [tidy(chain) for chain in found]
    chosen = int(np.argmax([chain.score for chain in chains]))
    best = chains[chosen]
    shared, shared_doublings = zip(*(_also_in(best, c, segments) for c in chains), strict=True)
    support = best.confidence * np.mean(shared, axis=0)
    company = np.bincount(best.events[:, 0], minlength=len(best.parent))
    events = [
        Event(int(node), "wgd", support=float(np.mean(shared_doublings, axis=0)[node]))
        for node in np.flatnonzero(best.doubled)
    ]
    names = bins.chromosome
    for (node, start, end, change), sure in zip(best.events.tolist(), support, strict=True):
        first, last = segments.edges[start], segments.edges[end] - 1
        events.append(
            Event(
                node,
                "gain" if change > 0 else "loss",
                names[first],
                int(bins.start[first]),
                int(bins.end[last]),
                support=round(float(sure), 3),
                change=change,
                note=UNORDERED if company[node] > 1 else "",
            )
        )
    events.sort(key=lambda event: event.node)
    tree = CloneTree(best.parent, tuple(events), counts.cells, best.attachment, best.probability)
    shares = [float(found.mean()) if len(found) else 1.0 for found in shared]
    rows = [
        (i, i == chosen, c.score, len(c.parent), len(c.events), shares[i], _ari(c, best))
        for i, c in enumerate(chains)
    ]
    agreement = float(np.mean(np.delete(shares, chosen))) if len(chains) > 1 else 1.0
    _say(counts, max(parts, key=lambda part: part.cells_used), tree, agreement)
    ploidy = best.profiles @ segments.length
    if not best.doubled.any() and np.mean(ploidy[best.attachment] > 1.35 * ploidy[0]) > 0.1:
        remark(
            f"The event tree reaches a ploidy of {ploidy.max():.1f} by gains. A doubling followed "
            "by losses was not the shorter history, but total copy numbers cannot rule it out."
        )
    calls = counts.with_values(segments.to_bins(best.profiles)[best.attachment])
    return EventTree(tree, calls, quality(counts, segments, best), rows)


def _ari(chain: Chain, other: Chain) -> float:
    return adjusted_rand_index(chain.attachment, other.attachment)
