"""Each cell's clone: by its copy numbers, then by its variants, then by the user's word."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from karyotree.history.characters import copy_number_evidence
from karyotree.history.clones import (
    LEAST_DISTINCTNESS,
    Cutter,
    Groups,
    by_label,
    membership,
    nearest,
)
from karyotree.history.evidence import SHOWN
from karyotree.model.arrays import Bools, Floats, Ints
from karyotree.model.matrix import CellMatrix
from karyotree.model.trees import FEW_CELLS, NORMAL, CellTree
from karyotree.profiles.embedding import embed, one_bin, squared_distances
from karyotree.profiles.pieces import distinct_rows
from karyotree.trees.clades import changes_needed, clade_sizes, members

SMALLEST_SHARE = 0.003  # of the tumour cells, for a clone
LEAST_PART = 0.2  # of the usual part into which variants cut a clone. Fewer cells are strays
MOST_PROPOSING = 2000  # cells whose characters propose the cuts
ROUNDED_BINS = 1.5  # a difference of so many bins may come from rounding alone
SCATTERED = 0.6  # separate places in the tree, for each cell of a small clone
LEAST_CLAIM = 0.25  # a name claims a clone with which it shares this much of either


@dataclass(frozen=True)
class Wishes:
    """What the user asks for. `count` includes a normal clone, and `names` goes by cell."""

    count: int | None = None
    smallest: int | None = None
    max_cells: int = 5000
    names: Sequence[str] = ()


@dataclass(frozen=True)
class Grouping:
    """Clone 0 is normal, with or without cells. A clone's `margin` is its distinctness from the
    nearest other one, over what a clone needs."""

    label: Ints
    probability: Floats
    margin: Floats


def smallest_clone(cells: int) -> int:
    return 2 if cells < 40 else max(3, round(SMALLEST_SHARE * cells))


def _compact(label: Ints) -> Ints:
    return np.unique(np.append(0, label), return_inverse=True)[1][1:]


def _means(points: Floats, label: Ints, typical: Bools) -> Floats:
    """Of each clone's typical cells, or else of all its cells. The normal clone is the origin."""
    used = typical | ~np.isin(label, label[typical])
    means = by_label(points[used], label[used]).mean
    means[0] = 0
    return means


def _without_scattered(points: Floats, label: Ints, means: Floats, tree: CellTree) -> Ints:
    """A few cells from all over the tree share a wrong call or a recurrent event, not a past."""
    sets = label == np.arange(len(means))[:, None]
    sizes, changes = sets.sum(axis=1), changes_needed(tree.parent, sets)
    scattered = (sizes < FEW_CELLS) & (changes > np.maximum(2, SCATTERED * sizes))
    scattered[0] = False
    kept = np.flatnonzero(~scattered)
    return np.where(scattered[label], kept[nearest(points, means[kept])], label)


def _deepest_marks(tree: CellTree, smallest: int) -> tuple[Ints, Bools]:
    """Each cell's smallest marked clade, from 1, and whether each of those has none inside it."""
    assert tree.marked is not None
    sizes = clade_sizes(tree.parent, cells := len(tree.cells))
    nodes = np.flatnonzero(tree.marked & (sizes >= smallest))
    nodes, mark = nodes[np.argsort(-sizes[nodes], kind="stable")], np.zeros(cells, int)
    for number, clade in enumerate(members(tree.parent, cells, nodes), 1):
        mark[clade] = number
    return mark, np.bincount(mark, minlength=len(nodes) + 1) == np.append(-1, sizes[nodes])


def _with_marked_clades(points: Floats, label: Ints, tree: CellTree, cutter: Cutter) -> Ints:
    """Clones are cut along the clades that variants mark. Strays join a clone of their clade."""
    mark, innermost = _deepest_marks(tree, cutter.smallest)
    table = np.zeros((label.max() + 1, len(innermost)), int)
    np.add.at(table, (label, mark), 1)
    usual = table.sum(axis=1) / np.maximum(np.count_nonzero(table >= cutter.smallest, axis=1), 1)
    whole = np.minimum(usual[:, None], np.where(innermost, table.sum(axis=0), np.inf))
    stands = table >= np.maximum(cutter.smallest, LEAST_PART * whole)
    for clone in np.flatnonzero(~stands.any(axis=1) & table.any(axis=1)):
        stands[clone, table[clone].argmax()] = True
    stands[0, 0] = True
    clone_of, mark_of = np.nonzero(stands)
    found = np.where(stands, stands.cumsum().reshape(stands.shape) - 1, -1)[label, mark]
    groups = Groups.of(points, found == np.arange(len(mark_of))[:, None])
    strays = np.flatnonzero(found < 0)
    fits = mark[strays, None] == mark_of
    fits = np.where((fits[:, 1:].any(axis=1))[:, None], fits, label[strays, None] == clone_of)
    apart = squared_distances(points[strays], groups.mean)
    found[strays] = np.where(fits, apart, np.inf).argmin(axis=1)
    for each in np.unique(mark_of[1:]):
        own = np.flatnonzero((mark_of[found] == each) & (found > 0))
        numbers, inner = np.unique(found[own], return_inverse=True)
        found[own] = numbers[cutter.joined(points[own], inner, LEAST_DISTINCTNESS)]
    return _compact(found)


def _with_names(points: Floats, found: Ints, names: Sequence[str]) -> Ints:
    """Named cells keep their name. Others take the nearest name in their clone, if it has any."""
    named = np.array([bool(name) for name in names])
    known = {NORMAL: 0}
    given = np.array([known.setdefault(name, len(known)) if name else -1 for name in names])
    label = np.where(named, given, np.where(found > 0, found + len(known), 0))
    for clone in np.unique(found[~named & (found > 0)]):
        own, free = named & (found == clone), ~named & (found == clone)
        claims = [
            each
            for each, cells in zip(*np.unique(given[own], return_counts=True), strict=True)
            if cells >= LEAST_CLAIM * min(np.sum(given == each), np.sum(found == clone))
        ] or (np.unique(given[own]).tolist() if own.sum() >= LEAST_CLAIM * free.sum() else [])
        if claims:
            means = np.array([points[own & (given == each)].mean(axis=0) for each in claims])
            label[free] = np.array(claims)[nearest(points[free], means)]
    return _compact(label)


def _marked_apart(label: Ints, tree: CellTree) -> Bools:
    """Clones by clones: whether a clade that variants mark holds one and not the other."""
    nodes = np.flatnonzero(np.zeros(0) if tree.marked is None else tree.marked)
    clades, sizes = members(tree.parent, len(label), nodes), np.bincount(label)
    inside = np.array([2 * np.bincount(label, each) > sizes for each in clades], bool)
    inside = inside.reshape(len(nodes), len(sizes))
    return np.asarray((inside[:, :, None] != inside[:, None, :]).any(axis=0))


def _rated(points: Floats, label: Ints, typical: Bools, tree: CellTree, cutter: Cutter) -> Grouping:
    """Clones that only variants tell apart are no rivals in copy numbers."""
    groups, margin = by_label(points, label), np.full((label.max() + 1,) * 2, np.inf)
    if label.any():
        margin = cutter.between(groups) / LEAST_DISTINCTNESS
        margin[0] = margin[:, 0] = cutter.from_normal(groups) / LEAST_DISTINCTNESS
    marked = _marked_apart(label, tree)
    rivals = ~np.eye(len(margin), dtype=bool) & ~(marked & (margin < 1))
    chance = membership(points, label, _means(points, label, typical), typical, rivals)
    chance *= 1 if tree.probability is None else tree.probability
    return Grouping(label, chance, np.where(rivals & ~marked, margin, np.inf).min(axis=1))


def _by_copy_numbers(cutter: Cutter, each_apart: bool) -> Ints:
    """A group that is not distinct from a normal cell joins the clone 0."""
    if each_apart:
        found = distinct_rows(cutter.points)[1]
        keep = by_label(cutter.points, found).squares > 0
    else:
        found = cutter.clones()
        keep = cutter.from_normal(by_label(cutter.points, found)) >= LEAST_DISTINCTNESS
    return _compact(np.where(keep[found], found + 1, 0))


def group_cells(
    calls: CellMatrix, tree: CellTree, wishes: Wishes, rounded: bool = False
) -> Grouping:
    """Cells in S phase join a clone but do not shape it, and a doublet belongs to none.

    Where calls are `rounded` from reads, one bin makes no clone: it may lie between two numbers.
    """
    points, typical, cells = embed(calls), ~calls.is_passive, len(calls.cells)
    chosen = np.flatnonzero(calls.shapes_history)[: wishes.max_cells]
    few = cells <= 2 * FEW_CELLS and len(chosen) <= FEW_CELLS  # bulk samples, or picked cells
    smallest = wishes.smallest or (1 if few else smallest_clone(len(chosen)))
    chosen = chosen if len(chosen) else np.arange(min(cells, wishes.max_cells))
    first = np.arange(min(len(chosen), MOST_PROPOSING))
    cuts = copy_number_evidence(calls.select_cells(chosen), first).state.T == SHOWN
    if wishes.count:  # then a single cell may have to be a clone
        cuts = np.vstack(
            [cuts, np.eye(min(len(chosen), wishes.count + FEW_CELLS), len(chosen), dtype=bool)]
        )
    noise = ROUNDED_BINS * one_bin(calls.bins) if rounded else 0
    cutter = Cutter(points[chosen], cuts, min(smallest, len(chosen)), bool(wishes.smallest), noise)
    means = _means(cutter.points, _by_copy_numbers(cutter, few and smallest == 1), typical[chosen])
    label = np.where(calls.is_normal, 0, nearest(points, means))
    if not few and not wishes.smallest:
        label = _without_scattered(points, label, means, tree)
    label = _compact(label)
    if tree.marked is not None:
        label = _with_marked_clades(points, label, tree, cutter)
    if wishes.count and len(np.unique(label)) != wishes.count:
        parts = cutter.exactly(label[chosen], max(wishes.count - int(calls.is_normal.any()), 1))
        label = nearest(points, by_label(cutter.points, parts).mean)
        label[chosen] = parts
        label = _compact(np.where(calls.is_normal, 0, label + 1))
    if any(wishes.names):
        label = _with_names(points, label, wishes.names)
    single = np.ones(cells, bool) if calls.doublet is None else ~calls.doublet
    found = _rated(points, _compact(label * single), typical, tree, cutter)
    margin = np.where(few, np.inf, found.margin)
    return Grouping(found.label, found.probability * single, margin)
