"""The recommended tree: measure the noise, and build the tree that it allows."""

from dataclasses import replace

import numpy as np

from karyotree.cell_tree.characters import characters
from karyotree.cell_tree.history import consensus, event_lengths, recurrence, sample_trees
from karyotree.cell_tree.neighbours import closest, neighbour_tree, segments
from karyotree.cell_tree.settings import CellTreeSettings
from karyotree.model.arrays import Floats, Ints
from karyotree.model.matrix import CellMatrix
from karyotree.model.notes import fact, remark
from karyotree.model.notes import method as describe
from karyotree.model.rows import each_row, picked
from karyotree.model.seeds import stream
from karyotree.model.trees import CellTree, CloneTree
from karyotree.profiles.distances import SIMPLE
from karyotree.profiles.embedding import embed
from karyotree.profiles.pieces import distinct_rows
from karyotree.trees.clones import cut_into_clones
from karyotree.trees.edits import below_normal, with_cells
from karyotree.trees.joining import distance_tree, join_neighbours
from karyotree.trees.refining import refined

# Events that happen once give each distinct profile two boundaries of its own. With fewer
# boundaries and mostly recurring changes, the same segments are being miscalled in many cells.
BOUNDARIES_A_PROFILE = 2
MOST_RECURRENCE = 0.5
_METHODS = {
    "events": "The tree of cells is a consensus of trees that were sampled on shared breakpoints.",
    "neighbours": "The tree of cells came from neighbour joining on profiles that were averaged "
    "with their nearest ones.",
}


def _backbone(change: Ints, width: Ints, copies: Ints, size: int) -> tuple[Ints, Ints]:
    """The commonest profiles, then those least like any of them, so that rare clones are seen.

    Also which of these each profile is most like.
    """
    order = np.argsort(-copies, kind="stable")
    common, rest = np.sort(order[: size * 4 // 5]), order[size * 4 // 5 :]
    nearest, gap = closest(change, width, change[common])
    rare = np.sort(rest[np.argsort(-gap[rest], kind="stable")[: size - len(common)]])
    other, other_gap = closest(change, width, change[rare])
    is_rare = (other_gap < gap) | ((other_gap == gap) & (rare[other] < common[nearest]))
    chosen = np.union1d(common, rare)
    return chosen, np.searchsorted(chosen, np.where(is_rare, rare[other], common[nearest]))


def _build(
    calls: CellMatrix, copies: Ints, settings: CellTreeSettings, seed: int
) -> tuple[Ints, Floats, Floats, bool]:
    """Parents, lengths and support over distinct profiles, each standing for `copies` cells."""
    cells, random = len(calls.cells), stream(seed, "cell_tree")
    distances = SIMPLE["root"](calls)
    values = np.pad(distances.values, (0, 1))
    values[-1, :-1] = values[:-1, -1] = distances.from_normal
    start, _ = below_normal(*join_neighbours(values), cells)
    found = characters(calls, np.where(distances.values > 0, distances.values, np.inf).argmin(1))
    recurring = recurrence(found, start)
    method = settings.method
    if method == "auto":
        crowded = found.places < BOUNDARIES_A_PROFILE * cells
        method = "neighbours" if crowded and recurring > MOST_RECURRENCE else "events"
    describe(_METHODS[method])
    fact("cell_tree_method", method)
    fact("cell_tree_recurrence", round(recurring, 3))
    noise = (
        f"Similar cells put a boundary up to {found.jitter} bins apart, and {recurring:.0%} of "
        "the changes on a first tree recur elsewhere in it."
    )
    if method == "neighbours":
        remark(
            f"{noise} The cell tree joins profiles that were averaged with their neighbours. Its "
            "lengths are Euclidean distances. Trust its large clades, not the order within them."
        )
        change, width = segments(calls)
        return *neighbour_tree(change[:], width, copies, settings.effort, random), True
    trees, costs = sample_trees(found, copies, start, settings.effort, random)
    parent, support = consensus(trees, cells, settings.min_support, found.present)
    remark(
        f"{noise} The cell tree has the clades found in over {settings.min_support:.0%} of "
        f"{len(trees)} sampled histories of events. Its lengths are about the number of events."
    )
    return parent, event_lengths(found, copies, parent, costs), support, False


def recommended_tree(calls: CellMatrix, settings: CellTreeSettings, seed: int) -> CellTree:
    """Rooted on a normal profile. Cells with that very profile hang from the root."""
    change, width = segments(calls)
    tumour = np.flatnonzero(each_row(change, lambda block: block.any(axis=1)) & ~calls.is_passive)
    first, host = distinct_rows(picked(change, tumour))
    if len(first) < 2:
        tree = distance_tree(SIMPLE["breakpoint"](calls.in_memory()))
        return replace(tree, length=tree.length / 2, support=np.full(len(tree.parent), np.nan))
    rows, copies = tumour[first], np.bincount(host)
    chosen: Ints = np.arange(len(rows))
    beside: Ints = chosen
    if len(rows) > settings.max_cells:
        chosen, beside = _backbone(picked(change, rows), width, copies, settings.max_cells)
        remark(
            f"The cell tree was built on {len(chosen):,} of {len(rows):,} distinct profiles. Each "
            "other one stands beside the most similar of those (see cell_tree.max_cells)."
        )
    parent, length, support, averaged = _build(
        calls.select_cells(rows[chosen]).in_memory(), copies[chosen], settings, seed
    )
    normal = len(parent)
    hosts = np.full(len(calls.cells), normal)
    hosts[tumour] = beside[host]
    if len(passive := np.flatnonzero(calls.is_passive & ~calls.is_normal)):
        hosts[passive] = closest(picked(change, passive), width, change[rows[chosen]])[0]
    if calls.doublet is not None:
        hosts[calls.doublet] = normal
    parent = np.append(np.where(parent < 0, normal, parent), -1)
    tree = with_cells(calls.cells, hosts, parent, np.append(length, 0), np.append(support, np.nan))
    return replace(tree, averaged=averaged)


def on_backbone(calls: CellMatrix, backbone: CloneTree, tree: CellTree) -> CellTree:
    """The backbone's clades and clones, and below them those of `tree` that fit."""
    nodes = np.arange(len(backbone.parent))
    clones = cut_into_clones(backbone, embed(calls), calls.is_normal, calls.is_passive).node
    grouped = refined(backbone, np.isin(nodes, clones), tree)
    # A tree that has all the backbone's clades is not cut up only to gather a clone's cells.
    whole = (
        len(grouped.parent) <= len(refined(backbone, nodes < 0, tree).parent) == len(tree.parent)
    )
    if whole and not tree.averaged:
        return tree
    describe(
        "The final tree of cells has the history's clades, and the first one's order within them."
    )
    return grouped
