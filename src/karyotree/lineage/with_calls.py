"""A lineage with the SNVs and SVs that were called in its cells."""

from dataclasses import replace

import numpy as np
from scipy.special import softmax

from karyotree.history.division import CLEAR
from karyotree.lineage.placement import Pooled, clade_likelihoods, losing_edges
from karyotree.model.history import CloneLineage
from karyotree.model.notes import remark
from karyotree.model.trees import FEW_CELLS, clade_sums, preorder
from karyotree.model.variants import MISSING, Variants

FALSE_CALLS, MISSED_CALLS = 0.02, 0.2  # rough rates, since a clone's cells outvote them
_CALL, _NO_CALL = np.log((1 - MISSED_CALLS) / FALSE_CALLS), np.log(MISSED_CALLS / (1 - FALSE_CALLS))


def _without(found: CloneLineage, node: int) -> CloneLineage:
    """Its cells and children go to its parent."""
    tree, kept = found.tree, np.delete(np.arange(len(found.tree.parent)), node)
    number = np.append(np.insert(np.arange(len(kept)), node, tree.parent[node]), -1)
    assert tree.support is not None and tree.margin is not None
    margin = tree.margin.copy()
    margin[tree.parent[node]] = np.fmax(*margin[[node, tree.parent[node]]])
    tree = replace(
        tree,
        parent=number[tree.parent[kept]],
        events=tuple(replace(event, node=int(number[event.node])) for event in tree.events),
        attachment=number[tree.attachment],
        support=tree.support[kept],
        margin=margin[kept],
    )
    profiles = replace(found.profiles.select_cells(kept), cells=found.profiles.cells[:-1])
    return replace(found, tree=tree, profiles=profiles)


def with_calls(found: CloneLineage, variants: Variants) -> CloneLineage:
    """A variant arises once, with both ends of an SV, and is mostly lost with a copy."""
    tree, nodes = found.tree, np.arange(len(found.tree.parent))
    at = (tree.attachment == nodes[:, None]).astype(np.float32)
    shown, called = at @ (variants.copies > 0), at @ (variants.copies != MISSING)
    room = found.profiles.values[:, variants.segment]
    pooled = Pooled(
        tree.parent, shown, called - shown, room, losing_edges(found)[:, variants.segment]
    )
    gained, _, kept = clade_likelihoods(pooled, shown * _CALL + pooled.ref * _NO_CALL)
    # An end that no cell shows was lost at once, and says nothing about the place of its SV.
    gained *= shown.any(axis=0)
    gained = np.array([np.bincount(variants.variant, row) for row in gained])
    gained[0] = 0  # the root stands for a variant that no clone has
    # An edge with variants alone goes if a sister may as well have lost them with a copy.
    bare = np.setdiff1d(nodes[1:], [event.node for event in tree.events])
    for node in bare[(tree.sizes[bare] == 0) | (tree.sizes[tree.parent[bare]] == 0)]:
        lead = (gained[node] - gained[tree.parent[node]])[gained.argmax(axis=0) == node]
        if tree.parent[node] and lead.sum() < CLEAR and len(tree.cells) > FEW_CELLS:
            return with_calls(_without(found, node), variants)
    origin, chance = (
        each[variants.variant] for each in (gained.argmax(0), softmax(gained, 0).max(0))
    )
    has = (origin == nodes[:, None]) & (origin > 0) & shown.any(axis=0)
    for node in preorder(tree.parent)[1:]:
        has[node] |= has[tree.parent[node]] & kept[node]
    total = at @ np.maximum(variants.copies, 0)
    total, carriers = (np.where(shown > 0, x, clade_sums(tree.parent, x)) for x in (total, shown))
    copies = np.clip(np.rint(total / np.maximum(carriers, 1)), 1, np.maximum(room, 1)) * has
    new = np.flatnonzero(has.any(axis=0))
    events = [*tree.events, *variants.events(new, origin[new], chance[new], found.profiles.bins)]
    if lacking := int(np.sum(origin == 0)):
        remark(
            f"{lacking} of {len(origin)} SNVs and breakends are carried by no clone, and are not "
            "on the lineage."
        )
    return CloneLineage(
        replace(tree, events=tuple(sorted(events, key=lambda event: event.node))),
        found.profiles,
        replace(variants, copies=copies.astype(np.int16)).select_sites(origin > 0),
    )
