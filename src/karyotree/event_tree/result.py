"""The chains' trees as one history, with support from all their samples."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from karyotree.event_tree.counts.chains import CountSearch, outline_of, walker_of
from karyotree.event_tree.histories import quality
from karyotree.event_tree.intervals import MOST_NODES, Chain, EventChains, Intervals, Outline
from karyotree.event_tree.naming import EventTree, history_of, tidy
from karyotree.event_tree.support import clade_support, event_support, outline, scale_reduction
from karyotree.model.matrix import CellMatrix
from karyotree.model.notes import fact, method, remark, warn
from karyotree.model.rows import Rows, on_demand
from karyotree.model.seeds import stream
from karyotree.model.trees import CellTree, CloneTree, clade_sums
from karyotree.profiles.embedding import embed
from karyotree.trees.agreement import adjusted_rand_index

WELL_SUPPORTED = 0.9
MIXED = 1.2  # the usual bound on Gelman and Rubin's R
LEAST_AGREEMENT = 0.5
HIGH_PLOIDY = 1.35  # times the normal one

_METHODS = {
    "published": "A tree of copy-number events was sampled with the likelihood and the MCMC of "
    "CONET [CONET].",
    "differences": "A tree of copy-number events was found by a guided search on the likelihood "
    "of CONET [CONET], without its count penalty.",
    "counts": "A tree of copy-number events was found by a search on the corrected counts of all "
    "bins, and Markov chain Monte Carlo from its results gave the support. Clades that most "
    "sampled trees lacked were dissolved.",
}


def _say(counts: CellMatrix, part: EventChains, tree: CloneTree, agreement: float) -> None:
    tumour = int(counts.shapes_history.sum())
    if part.settings:
        method(_METHODS[part.settings.method])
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
    if part.lone is not None and len(part.lone):
        remark(f"{len(part.lone)} cells are like no other, and were placed last on the event tree.")
    if agreement < LEAST_AGREEMENT:
        warn(
            f"The event tree's chains disagree: a sampled tree has only {agreement:.0%} of its "
            "shared events. "
            "Rely on the well-supported events alone."
        )


def _say_how_mixed(walks: Sequence[Sequence[Outline]]) -> None:
    traces = [np.array([len(each.events) for each in walk], float) for walk in walks]
    reduction = scale_reduction(traces)
    fact("event_tree_r_hat", round(reduction, 2))
    remark(
        f"The event tree's chains {'mixed' if reduction < MIXED else 'did not mix'}: R-hat of the "
        f"number of events is {reduction:.2f}."
        + ("" if reduction < MIXED else " Each stayed near its own tree, and support pools them.")
    )


def _shared_events(tree: Outline, others: Sequence[Outline], segments: Intervals) -> float:
    """The share of the events in two or more cells that the other trees have."""
    cells = clade_sums(tree.parent, np.bincount(tree.attachment, minlength=len(tree.parent)))
    found = event_support(tree, others, segments)[0][cells[tree.events[:, 0]] > 1]
    return float(found.mean()) if len(found) else 1.0


def _sampled(
    counts: CellMatrix,
    part: EventChains,
    chains: Sequence[Chain],
    calls: CellMatrix | None,
    start: CellTree | None,
) -> tuple[int, Chain, list[Outline]]:
    """The chain that is reported (the start comes last), its tree, and the samples of all.

    Each search is cut down to its firm clades, and the one whose events the samples have most
    often is reported. But where the searches beat the cell tree by less than they differ from each
    other, the counts do not show that it is wrong, and it stays. It also stays where changes
    recur too often for a search that counts events.
    """
    assert part.settings and part.chosen is not None and part.lone is not None
    search = CountSearch(counts, part.chosen, part.segments, part.settings)
    points = embed(calls.select_cells(part.chosen)) if calls else None
    scores, kept = [chain.score for chain in chains], None
    if start:
        tree, whole = search.from_cell_tree(start, part.lone)
        kept = (
            (tree, whole)
            if start.averaged or tree.score() > 2 * min(scores) - max(scores)
            else None
        )
    if kept:
        method("The clades of the tree of cells were kept, rather than those of a search.")
        trees = [kept[0]] * len(chains)
    else:
        trees = [
            search.firm_tree(one, [c for c in chains if c is not one] or [one], points)
            for one in chains
        ]
    walks = [search.sample(tree, stream(part.seed, "sampler", i)) for i, tree in enumerate(trees)]
    _say_how_mixed(walks)
    samples = [sample for walk in walks for sample in walk]
    if kept:
        # Walks from one start agree too well, so each search counts as much as a walk.
        return (
            len(chains),
            tidy(kept[1]),
            samples + [outline(c, part.chosen) for c in chains] * len(walks[0]),
        )
    shapes, ends = [outline_of(walker_of(t), part.segments) for t in trees], [w[-1] for w in walks]
    central = np.round([_shared_events(shape, ends, part.segments) for shape in shapes], 1)
    chosen = int(np.lexsort(np.array([[tree.score() for tree in trees], central]))[-1])
    return chosen, tidy(search.completed(trees[chosen], part.lone)), samples


def summarise(
    counts: CellMatrix,
    parts: Sequence[EventChains],
    calls: CellMatrix | None = None,
    start: CellTree | None = None,
) -> EventTree:
    """`calls` of the same cells show how diverse a clone is inside. `start` is their cell tree."""
    part = max(parts, key=lambda part: part.cells_used)
    segments, found = part.segments, [chain for part in parts for chain in part.chains]
    if any(len(chain.parent) == len(chain.events) + 1 == MOST_NODES for chain in found):
        warn(f"The event tree reached the samplers' limit of {MOST_NODES} nodes.")
    chains = [tidy(chain) for chain in found]
    if part.settings and part.settings.method == "counts":
        chosen, best, samples = _sampled(counts, part, chains, calls, start)
        chains += [best] * (chosen == len(chains))
        shape = outline(best, part.chosen)
    else:
        chosen = int(np.argmax([chain.score for chain in chains]))
        best, samples = chains[chosen], [outline(chain) for chain in chains]
        shape = samples[chosen]
    (events, doublings), clades = (
        event_support(shape, samples, segments),
        clade_support(shape, samples),
    )
    best = replace(best, confidence=best.confidence * events)
    top = part.settings.max_copy_number if part.settings else None
    history = history_of(counts, segments, best, doublings, clades, top)
    shares = [_shared_events(outline(best), [outline(chain)], segments) for chain in chains]
    rows = [
        (i, i == chosen, c.score, len(c.parent), len(c.events), shares[i], _ari(c, best))
        for i, c in enumerate(chains)
    ]
    agreement = _shared_events(shape, samples, segments)
    _say(counts, part, history.tree, agreement)
    ploidy = best.profiles @ segments.length
    if not best.doubled.any() and np.mean(ploidy[best.attachment] > HIGH_PLOIDY * ploidy[0]) > 0.1:
        remark(
            f"The event tree reaches a ploidy of {ploidy.max():.1f} by gains. A doubling followed "
            "by losses was not the shorter history, but total copy numbers cannot rule it out."
        )
    fitted = on_demand(
        lambda cells: segments.to_bins(best.profiles[best.attachment[cells]]), len(counts.cells)
    )
    calls = counts.with_values(fitted if isinstance(counts.values, Rows) else fitted[:])
    return EventTree(history, calls, quality(counts, segments, best), rows)


def _ari(chain: Chain, other: Chain) -> float:
    return adjusted_rand_index(chain.attachment, other.attachment)
