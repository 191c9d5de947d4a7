"""A lineage of copy numbers, refined by the reads at its variants."""

from dataclasses import dataclass
from itertools import combinations, product

import numpy as np
from scipy import sparse
from scipy.special import softmax

from karyotree.lineage.division import CLEAR, Sightings, divide, support
from karyotree.lineage.placement import SURE, Placement, Pooled, place, read_odds
from karyotree.model.allele_reads import SiteReads
from karyotree.model.arrays import Bools, Floats, Ints
from karyotree.model.trees import children_of, preorder

_SHOWN = 0.1  # of a cell's reads; fewer may be errors
_MOST_ENTRIES = 150_000  # for dividing a clone: its most telling variants say enough
_CLONAL_WORTH = 0.1  # of a variant that seems to be in all of a clone, against one in some of it
_OWN = -1  # among a node's children, stands for its own cells
_MOST_NEW_NODES = 40
_MOST_TURNS = 3  # of joining and moving cells; later ones move single cells


def _molecules(reads: SiteReads) -> Floats:
    """What a read is worth: n of them count as 2n / (n + 1), as they may copy one molecule."""
    return 2 / (reads.ref + reads.alt + 1.0)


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
        reads, shape = self.reads, (len(self.parent), len(self.chromosome))
        weight = self.active[reads.cell] * _molecules(reads)
        at = self.attachment[reads.cell] * shape[1] + reads.site
        alt, ref = (
            np.bincount(at, weight * each, shape[0] * shape[1]).astype(float).reshape(shape)
            for each in (reads.alt, reads.ref)
        )
        given = np.arange(shape[0]) == self.like
        shrinks = self.shrinks[self.like] & given[:, None]
        return Pooled(np.array(self.parent), alt, ref, self.copies[self.like], shrinks)


def _sightings(draft: Draft, inside: Bools, candidates: Bools, worth: Floats) -> Sightings:
    reads = draft.reads
    rows = np.flatnonzero(inside[reads.cell] & candidates[reads.site])
    cell, site, alt = reads.cell[rows], reads.site[rows], reads.alt[rows]
    shown, active = alt >= _SHOWN * (alt + reads.ref[rows]), draft.active[cell]
    carriers = np.bincount(site, shown & active, len(candidates))
    order = np.argsort(-carriers * worth, kind="stable")
    chosen = np.zeros(len(order), bool)
    chosen[order] = np.bincount(site, minlength=len(order))[order].cumsum() <= _MOST_ENTRIES
    seen = Sightings(int(inside.sum()), (inside.cumsum() - 1)[cell], site, shown, active)
    return seen.where(chosen[site])


def _split(draft: Draft, placement: Placement, node: int) -> list[int]:
    """The nodes of the two parts, if any. A part with no variants of its own stays where it is."""
    inside = draft.attachment == node
    # Without the variants that no cell shows, each would seem bound to have a carrier.
    unseen = np.bincount(draft.reads.site, draft.reads.alt, len(draft.chromosome)) == 0
    candidates, worth = (placement.node == node) | unseen, _CLONAL_WORTH + placement.part[node]
    found = divide(_sightings(draft, inside, candidates, worth), draft.chromosome)
    if found is None:
        return []
    second, marks = found
    moves = [mark > CLEAR or mark == max(marks) for mark in marks]
    parts = [draft.add(node) if move else node for move in moves]
    draft.attachment[inside] = np.where(second > 0.5, parts[1], parts[0])
    draft.probability[inside] *= np.maximum(second, 1 - second)
    return parts


def _shared(draft: Draft, placement: Placement, node: int, group: list[int]) -> float:
    """The support for variants that only this group has: some clades, and a node's own cells."""
    below = np.array([placement.own[node] if v == _OWN else placement.inherited[v] for v in group])
    # A variant that only one of several shows would fit their ancestor no better.
    ratio = np.where((below > 0).sum(axis=0) >= min(2, len(group)), np.inf, 0)
    return support(np.minimum(ratio, below.sum(axis=0) - placement.likelihood), draft.chromosome)


def _members(draft: Draft) -> list[list[int]]:
    """Each node's children, and its own cells unless they are the normal ones."""
    children = children_of(np.array(draft.parent))
    return [own + [_OWN] * (v > 0 and v in draft.attachment) for v, own in enumerate(children)]


def _join(draft: Draft, placement: Placement) -> bool:
    """Give an ancestor of their own to the siblings whose shared variants ask for it most.

    Cells with an ancestor's copy numbers may be no ancestors, so they count as a sibling too.
    """
    best, above, chosen = CLEAR, 0, list[int]()
    for node, members in enumerate(_members(draft)):
        groups = [list(pair) for pair in combinations(members, 2)] if len(members) > 2 else []
        children = [v for v in members if v != _OWN]
        if len(children) > 1 and (node == 0 or _OWN in members):
            groups.append(children)
        if children and _OWN in members:
            groups.append([_OWN])
        for group in groups:
            if (gain := _shared(draft, placement, node, group)) > best:
                best, above, chosen = gain, node, group
    if chosen:
        ancestor = draft.add(above)
        for node in chosen:
            if node == _OWN:
                draft.attachment[draft.attachment == above] = ancestor
            else:
                draft.parent[node] = ancestor
    return bool(chosen)


def contradicted(draft: Draft, placement: Placement) -> list[int]:
    """Nodes without a variant, part of whose clade shares variants with a sibling instead."""
    members, found = _members(draft), []
    for node in range(1, len(members)):
        if len(members[node]) > 1 and not (placement.whole[node] > SURE).any():
            siblings = [v for v in members[draft.parent[node]] if v not in (node, _OWN)]
            pairs = product(members[node], siblings)
            if any(_shared(draft, placement, node, list(pair)) > CLEAR for pair in pairs):
                found.append(node)
    return found


def _reattach(draft: Draft, placement: Placement) -> bool:
    """A split sees only one node's variants. Now all of them say where a cell belongs.

    It stays among the nodes with its copy numbers. A doublet would fit the empty ancestor of its
    two clones, so the only empty node that it may enter is the root, on clear reads.
    """
    like, reads, here = np.array(draft.like), draft.reads, draft.attachment
    share = placement.copies / np.maximum(draft.copies[like], 1)
    fit, weight = np.zeros((len(here), len(like))), _molecules(reads)
    for count, odds in zip((reads.alt, reads.ref), read_odds(share, placement.error), strict=True):
        shape = len(here), len(draft.chromosome)
        fit += sparse.csr_array((weight * count, (reads.cell, reads.site)), shape) @ odds.T
    sizes = np.bincount(here, minlength=len(like))
    empty = np.where(np.arange(len(like)), -np.inf, -CLEAR)
    fit += np.where(sizes, np.log(np.maximum(sizes, 1)), empty)
    chance = softmax(np.where(like[here, None] == like, fit, -np.inf), axis=1)
    moves = (chance.argmax(axis=1) != here) & (chance.max(axis=1) >= SURE)
    here[moves], draft.probability[moves] = chance[moves].argmax(axis=1), chance[moves].max(axis=1)
    return bool(moves.any())


def _drop(draft: Draft, node: int) -> None:
    above = draft.parent.pop(node)
    draft.like.pop(node)
    parents = (above if each == node else each for each in draft.parent)
    draft.parent[:] = [each - (each > node) for each in parents]
    draft.attachment[draft.attachment == node] = above
    draft.attachment[draft.attachment > node] -= 1


def _drop_unmarked(draft: Draft, placement: Placement) -> bool:
    """An added ancestor goes again if a later one took its variants."""
    for node in range(len(draft.copies), len(draft.parent)):
        if node not in draft.attachment and not (placement.whole[node] > SURE).any():
            _drop(draft, node)
            return True
    return False


def refine(draft: Draft, normal: Bools) -> Placement:
    """Split clones and join siblings in `draft`, and place the variants on what results.

    If copy numbers show no clone, the cells that are not known to be `normal` begin as one.
    """
    if trunk := len(draft.parent) == 1 and not normal.all():
        draft.attachment[~normal] = draft.add(0)
    most, placement = len(draft.parent) + _MOST_NEW_NODES, place(draft.pooled())
    pending = [node for node in preorder(np.array(draft.parent)) if node in draft.attachment]
    while pending and len(draft.parent) < most:
        if parts := _split(draft, placement, pending.pop()):
            pending += parts
            placement = place(draft.pooled())
    for _ in range(_MOST_TURNS):
        while len(draft.parent) < most and _join(draft, placement):
            placement = place(draft.pooled())
        if len(draft.parent) == len(draft.copies) or not _reattach(draft, placement):
            break
        placement = place(draft.pooled())
    if trunk and not (placement.whole[1] > SURE).any():
        _drop(draft, 1)
        placement = place(draft.pooled())
    while _drop_unmarked(draft, placement):
        placement = place(draft.pooled())
    return placement
