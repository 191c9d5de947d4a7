"""A lineage of copy numbers, refined by the reads at its variants."""

from dataclasses import dataclass
from itertools import combinations

import numpy as np

from karyotree.lineage.division import CLEAR, Sightings, divide, support
from karyotree.lineage.placement import SURE, Placement, Pooled, place
from karyotree.model.allele_reads import SiteReads
from karyotree.model.arrays import Bools, Floats, Ints
from karyotree.model.trees import children_of, preorder

_SHOWN = 0.1  # of a cell's reads; fewer may be errors
_MOST_ENTRIES = 150_000  # for dividing a clone: its variants with the most carriers say enough
_MOST_NEW_NODES = 40


@dataclass
class Draft:
    """A tree that grows. A node has the copy numbers of the given node `like`.

    `copies` and `shrinks` are given nodes by variants, as in `Pooled`. `reads.cell` indexes
    `attachment`. Cells that are not `active` are placed, but their reads are not pooled.
    """

    parent: list[int]
    like: list[int]
    attachment: Ints
    probability: Floats
    active: Bools
    copies: Ints
    shrinks: Bools
    chromosome: Ints
    reads: SiteReads

    def add(self, above: int) -> int:
        self.parent.append(above)
        self.like.append(self.like[above])
        return len(self.parent) - 1

    def pooled(self) -> Pooled:
        """A cell's n reads count as 2n / (n + 1), since they may be copies of one molecule."""
        reads, shape = self.reads, (len(self.parent), len(self.chromosome))
        weight = self.active[reads.cell] * 2 / (reads.ref + reads.alt + 1.0)
        at = self.attachment[reads.cell] * shape[1] + reads.site
        alt, ref = (
            np.bincount(at, weight * each, shape[0] * shape[1]).astype(float).reshape(shape)
            for each in (reads.alt, reads.ref)
        )
        given = np.arange(shape[0]) == self.like
        shrinks = self.shrinks[self.like] & given[:, None]
        return Pooled(np.array(self.parent), alt, ref, self.copies[self.like], shrinks)


def _sightings(draft: Draft, inside: Bools, candidates: Bools) -> Sightings:
    reads = draft.reads
    rows = np.flatnonzero(inside[reads.cell] & candidates[reads.site])
    cell, site, alt = reads.cell[rows], reads.site[rows], reads.alt[rows]
    shown, active = alt >= _SHOWN * (alt + reads.ref[rows]), draft.active[cell]
    carriers = np.bincount(site, shown & active, len(candidates))
    order = np.argsort(-carriers, kind="stable")
    chosen = np.zeros(len(order), bool)
    chosen[order] = np.bincount(site, minlength=len(order))[order].cumsum() <= _MOST_ENTRIES
    seen = Sightings(int(inside.sum()), (inside.cumsum() - 1)[cell], site, shown, active)
    return seen.where(chosen[site])


def _split(draft: Draft, placement: Placement, node: int) -> list[int]:
    """The nodes of the two parts, if any. A part with no variants of its own stays where it is."""
    inside = draft.attachment == node
    # Without the variants that no cell shows, each would seem bound to have a carrier.
    unseen = np.bincount(draft.reads.site, draft.reads.alt, len(draft.chromosome)) == 0
    found = divide(_sightings(draft, inside, (placement.node == node) | unseen), draft.chromosome)
    if found is None:
        return []
    second, marks = found
    moves = [mark > CLEAR or mark == max(marks) for mark in marks]
    parts = [draft.add(node) if move else node for move in moves]
    draft.attachment[inside] = np.where(second > 0.5, parts[1], parts[0])
    draft.probability[inside] *= np.maximum(second, 1 - second)
    return parts


def _join(draft: Draft, placement: Placement) -> bool:
    """Give an ancestor of their own to the siblings whose shared variants ask for it most."""
    best, chosen = CLEAR, list[int]()
    for node, children in enumerate(children_of(np.array(draft.parent))):
        groups = [list(pair) for pair in combinations(children, 2)] if len(children) > 2 else []
        if len(children) > 1 and (node == 0 or node in draft.attachment):
            groups.append(children)
        for group in groups:
            below = placement.inherited[group]
            # A variant that only one of them shows would fit their ancestor no better.
            ratio = np.where((below > 0).sum(axis=0) > 1, np.inf, 0)
            ratio = np.minimum(ratio, below.sum(axis=0) - placement.likelihood)
            if (gain := support(ratio, draft.chromosome)) > best:
                best, chosen = gain, group
    if chosen:
        ancestor = draft.add(draft.parent[chosen[0]])
        for node in chosen:
            draft.parent[node] = ancestor
    return bool(chosen)


def _drop_unmarked(draft: Draft, placement: Placement) -> bool:
    """An added ancestor goes again if a later one took its variants."""
    for node in range(len(draft.copies), len(draft.parent)):
        if node not in draft.attachment and not (placement.whole[node] > SURE).any():
            above = draft.parent.pop(node)
            draft.like.pop(node)
            parents = (above if each == node else each for each in draft.parent)
            draft.parent[:] = [each - (each > node) for each in parents]
            draft.attachment[draft.attachment > node] -= 1
            return True
    return False


def refine(draft: Draft) -> Placement:
    """Split clones and join siblings in `draft`, and place the variants on what results."""
    most, placement = len(draft.parent) + _MOST_NEW_NODES, place(draft.pooled())
    pending = [node for node in preorder(np.array(draft.parent)) if node in draft.attachment]
    while pending and len(draft.parent) < most:
        if parts := _split(draft, placement, pending.pop()):
            pending += parts
            placement = place(draft.pooled())
    while len(draft.parent) < most and _join(draft, placement):
        placement = place(draft.pooled())
    while _drop_unmarked(draft, placement):
        placement = place(draft.pooled())
    return placement
