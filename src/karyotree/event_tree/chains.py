"""Independent chains of CONET's sampler, and the tree that they give."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from karyotree.event_tree.conet import MOST_NODES, Conet
from karyotree.event_tree.settings import EventTreeSettings
from karyotree.model.arrays import Bools, Floats, Ints
from karyotree.model.matrix import CellMatrix
from karyotree.model.notes import method, progress, remark, warn
from karyotree.model.seeds import stream
from karyotree.model.shards import Shard
from karyotree.model.trees import ancestry, children_of, clade_sums
from karyotree.trees.agreement import adjusted_rand_index
from karyotree.trees.clades import SAME_CARRIERS, SAME_CLADE
from karyotree.trees.fitted import FittedTree, Intervals, found_again

CHAIN_COLUMNS = ("chain", "chosen", "score", "nodes", "events", "events_shared", "attachment_ari")
LEAST_AGREEMENT = 0.5


@dataclass(frozen=True)
class EventChains:
    """`cells_used` is 0 where there was nothing to search. Of those, `chosen` shaped the trees."""

    stored_as = "Chains"

    shard: Shard
    segments: Intervals
    chains: tuple[FittedTree, ...]
    cells_used: int
    settings: EventTreeSettings | None = None
    chosen: Ints | None = None
    lone: Ints | None = None
    seed: int = 1


def _root_only(counts: CellMatrix, segments: Intervals) -> FittedTree:
    cells, normal = len(counts.cells), segments.from_bins(counts.normal_profile)
    no_events = np.zeros((0, 4), np.int64), np.zeros(0)
    at_root = np.zeros(cells, np.int64), np.ones(cells)
    return FittedTree(0.0, np.array([-1]), np.zeros(1, int), *no_events, normal[None], *at_root)


def run_chains(
    counts: CellMatrix,
    candidates: Bools,
    settings: EventTreeSettings,
    seed: int,
    shard: Shard = Shard(),  # noqa: B008 (frozen)
) -> EventChains:
    """This shard's chains. `candidates` marks the bins that start at one.

    The default method needs no chains, and gets none.
    """
    segments, tumour = Intervals.cut(counts.bins, candidates), np.flatnonzero(counts.shapes_history)
    numbers = range(settings.chains)[shard.of(settings.chains)] if settings.uses_conet else range(0)
    if not numbers or not len(tumour) or not candidates.any():
        roots = tuple(_root_only(counts, segments) for _ in numbers)
        return EventChains(shard, segments, roots, 0, settings)
    chosen = np.sort(stream(seed, "event tree cells").permutation(tumour)[: settings.max_cells])
    sampler = Conet(counts.in_memory(), chosen, segments, settings)
    chains = [sampler.chain(stream(seed, "event tree", n)) for n in progress(numbers, "chains")]
    return EventChains(shard, segments, tuple(chains), len(chosen), settings, chosen, None, seed)


def _tidy(chain: FittedTree) -> FittedTree:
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
        doubled=chain.doubled[kept].astype(int),
        events=events[order],
        confidence=chain.confidence[order],
        profiles=chain.profiles[kept],
        attachment=number[chain.attachment],
    )


def _likeness(one: FittedTree, other: FittedTree) -> Floats:
    """Nodes by the other's nodes: the F1 score of the cells at and below them."""
    ours, theirs = (ancestry(t.parent)[:, t.attachment].astype(np.float32) for t in (one, other))
    return np.asarray(2 * ours @ theirs.T / (ours.sum(axis=1)[:, None] + theirs.sum(axis=1)))


def best_chain(
    counts: CellMatrix, parts: Sequence[EventChains]
) -> tuple[FittedTree, Floats, list[tuple[float, ...]]]:
    """The best tree, each node's support, and a row of CHAIN_COLUMNS for each chain.

    Support is the share of the chains that have a clade, or an event in mostly the same cells.
    """
    part, found = max(parts, key=lambda p: p.cells_used), [c for p in parts for c in p.chains]
    if any(len(chain.parent) == MOST_NODES for chain in found):
        warn(f"The event tree reached the sampler's limit of {MOST_NODES} nodes.")
    chains, chosen = list(map(_tidy, found)), int(np.argmax([chain.score for chain in found]))
    best, rows, events, clades = chains[chosen], list[tuple[float, ...]](), [], []
    for number, chain in enumerate(chains):
        alike = _likeness(best, chain)
        events.append(found_again(best.events, chain.events, alike >= SAME_CARRIERS, part.segments))
        clades.append(alike.max(axis=1) >= SAME_CLADE)
        shared = float(events[-1].mean()) if len(best.events) else 1.0
        ari = adjusted_rand_index(chain.attachment, best.attachment)
        size = len(chain.parent), len(chain.events)
        rows.append((number, number == chosen, chain.score, *size, shared, ari))
    whole = part.settings is None or part.settings.method == "published"
    method(
        "A tree of copy-number events was sampled with the likelihood and the MCMC of CONET "
        f"[CONET]{'' if whole else ', without its count penalty'}."
    )
    if 0 < part.cells_used < counts.shapes_history.sum():
        remark(
            f"The event tree was built on {part.cells_used} tumour cells, and the others were "
            "placed on it (event_tree.max_cells)."
        )
    if (agreement := np.mean([row[5] for row in rows])) < LEAST_AGREEMENT:
        warn(
            f"CONET's chains share only {agreement:.0%} of the best one's events. Rely on the "
            "well-supported events alone, or raise event_tree.tree_steps."
        )
    supported = replace(best, confidence=best.confidence * np.mean(events, axis=0))
    return supported, np.mean(clades, axis=0), rows
