"""The ILP's solution as a clone tree, with each node's profile and variants."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from karyotree.lineage.published import Lineage
from karyotree.model.arrays import Array, Ints
from karyotree.model.bins import Bins
from karyotree.model.history import CloneLineage
from karyotree.model.matrix import CellMatrix
from karyotree.model.notes import remark, warn
from karyotree.model.trees import CloneTree, Event, children_of, clade_sums, path_to_root
from karyotree.model.variants import MISSING
from karyotree.profiles.events import events_between, with_copy_neutral_losses
from karyotree.profiles.minimum_events import doublings, haplotypes

LEAST_RISE_OF_A_DOUBLING = 1.25  # in ploidy, since losses follow it


def _numbered(lineage: Lineage) -> tuple[Ints, Ints, Ints]:
    """The nodes to keep, largest branch first, their parents, and each cell's node."""
    parent, at = lineage.solution.parent, lineage.solution.node_of[lineage.label]
    total = clade_sums(parent, np.bincount(at, minlength=len(parent)))
    children = children_of(parent)
    kept, pending = [], [0]
    while pending:
        kept.append(pending.pop())
        pending += sorted((c for c in children[kept[-1]] if total[c]), key=lambda c: (total[c], -c))
    number = np.zeros(len(parent), int)
    number[kept] = range(len(kept))
    return np.array(kept), np.append(-1, number[parent[kept[1:]]]), number[at]


def _copy_events(node: int, before: Ints, after: Ints, cells: Ints, bins: Bins) -> Iterator[Event]:
    """Support is the share of the cells at and below the node that differ in that direction."""
    alleles = ("a", "b") if before.shape[1] == 2 else ("",)
    for name, part in zip(bins.chromosomes, bins.slices(), strict=True):
        found, within = [], np.pad(np.ones(part.stop - part.start, bool), 1)
        for track, allele in enumerate(alleles):
            old, new = (np.pad(profile[part, track], 1) for profile in (before, after))
            for start, end, change in events_between(old, new, within).tolist():
                inside = slice(part.start + start - 1, part.start + end - 1)
                agree = (cells[:, inside, track] - before[inside, track]) * change > 0
                event = Event(
                    node,
                    "gain" if change > 0 else "loss",
                    name,
                    int(bins.start[inside.start]),
                    int(bins.end[inside.stop - 1]),
                    support=round(float(np.mean(agree.mean(axis=1) > 0.5)), 3),
                    change=change,
                    allele=allele,
                )
                found.append((event, not after[inside, track].any()))
        yield from sorted(with_copy_neutral_losses(found), key=lambda e: (e.start, e.end))


def _note_limits(lineage: Lineage) -> None:
    best = lineage.best
    if best.limit:
        remark(
            f"The lineage is the best found, but not proven optimal: the solver's limit on "
            f"{best.limit} was reached at an objective of {best.objective:.6g}, "
            f"{best.gap:.1%} above the bound."
        )
    if any(each.limit == "time" for each in lineage.rounds):
        warn("The lineage's solver ran out of time, so another machine may give another tree.")


def place_doublings(parent: Ints, needed: Ints, ploidy: Array) -> Ints:
    """The doublings on each edge: those that a node `needed`, where its lineage's ploidy rose most.

    Two like profiles may differ in whether a doubling explains them best. The edge between them
    would then show a doubling that losses at once undo.
    """
    placed = np.zeros(len(parent), np.int64)
    for node in range(1, len(parent)):
        path = path_to_root(parent, node)[:-1]
        for _ in range(needed[node] - placed[path].sum()):
            rise = ploidy[path] / np.maximum(ploidy[parent[path]] * 2 ** placed[path], 1)
            if rise.max() > LEAST_RISE_OF_A_DOUBLING:
                placed[path[int(rise.argmax())]] += 1
    return placed


def describe(calls: CellMatrix, lineage: Lineage) -> CloneLineage:
    kept, parent, attachment = _numbered(lineage)
    copies, sites = lineage.solution.copies[kept], lineage.solution.sites[kept]
    (cells, normal), bins, variants = haplotypes(calls), calls.bins, lineage.variants
    ploidy = copies.sum(axis=2) @ bins.width
    doubled, events = place_doublings(parent, doublings(copies, normal, bins.offsets), ploidy), []
    below = clade_sums(parent, attachment == np.arange(len(kept))[:, None])
    for node, above in enumerate(parent[1:].tolist(), 1):
        times = int(doubled[node])
        events += [Event(node, "wgd")] * times
        events += _copy_events(
            node, copies[above] * 2**times, copies[node], cells[below[node]], bins
        )
        new = np.flatnonzero((sites[node] > 0) & (sites[above] == 0))
        called = variants.copies[below[node]][:, new]
        share = (called > 0).sum(axis=0) / np.maximum((called != MISSING).sum(axis=0), 1)
        events += variants.events(new, np.full(len(new), node), share, bins)
    tree = CloneTree(parent, tuple(events), calls.cells, attachment, np.ones(len(attachment)))
    _note_limits(lineage)
    alleles = None if calls.alleles is None else copies
    names = tuple(map(str, range(len(kept))))
    profiles = CellMatrix(bins, names, copies.sum(axis=2, dtype=np.int16), alleles)
    return CloneLineage(tree, profiles, replace(variants, copies=sites))
