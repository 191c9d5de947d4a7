"""The tree between the clones, with profiles from each clone's pooled cells."""

from collections.abc import Sequence
from dataclasses import replace
from statistics import NormalDist

import numpy as np

from karyotree.history.doublings import cell_doublings
from karyotree.history.events import (
    Outline,
    contracted,
    edge_factors,
    fit_nodes,
    telling_nodes,
    total_cost,
    with_events,
)
from karyotree.history.pooling import Pooler
from karyotree.model.arrays import Bools, Floats, Ints
from karyotree.model.trees import CellTree, clade_sums
from karyotree.profiles.pieces import distinct_rows
from karyotree.trees.clades import SAME_CARRIERS, likeness
from karyotree.trees.fitted import FittedTree

MOST_POOLED = 500  # cells of a clone; beyond that, what they all share outweighs their noise
MOST_TYPICAL = 2000  # cells that decide the classes of ploidy
READ_DOUBT = 2  # as between two replicates
CONVERGENCE = 0.3  # the variance in shared events, for each step on two branches
LEAST_FORK = 0.25  # the support of an ancestor. Below it, its clones are sisters of their cousins


def support_of(tree: CellTree, sets: Bools, least_f1: float) -> Floats:
    """For each set of cells, the best support of a clade that is this much like it."""
    support = np.ones(len(tree.parent)) if tree.support is None else tree.support
    alike = likeness(tree.parent, sets) >= np.float32(least_f1)
    return np.asarray((alike * np.nan_to_num(support, nan=1)[:, None]).max(axis=0))


def _majorities(tree: CellTree, label: Ints) -> tuple[Bools, Bools]:
    """Nodes by clones, from 1: whether the clade has most of the clone. Also the marked rows."""
    held = np.zeros((len(tree.parent), label.max() + 1), np.int32)
    held[np.arange(len(label)), label] = 1
    mostly = (2 * clade_sums(tree.parent, held) > np.bincount(label))[:, 1:]
    return mostly, mostly[:0] if tree.marked is None else mostly[tree.marked]


def _outline(tree: CellTree, label: Ints) -> Outline:
    """Each clone is a leaf. A clade with most cells of several clones is their ancestor."""
    clones, (mostly, marks) = int(label.max()), _majorities(tree, label)
    forks = np.unique(np.vstack([mostly, np.ones(clones, bool)]), axis=0)
    forks = forks[forks.sum(axis=1) > 1]
    cells = np.pad(forks, ((0, 0), (1, 0)))[:, label]
    forks = forks[(support_of(tree, cells, SAME_CARRIERS) >= LEAST_FORK) | forks.all(axis=1)]
    forks = forks[np.argsort(-forks.sum(axis=1), kind="stable")]
    sets = np.pad(np.vstack([forks, np.eye(clones, dtype=bool)]), ((1, 0), (1, 0)))
    sets[0] = True
    parent = [-1] + [
        np.flatnonzero(sets[:node, sets[node]].all(axis=1))[-1] for node in range(1, len(sets))
    ]
    marked = (marks[:, None] == sets[:, 1:]).all(axis=2).any(axis=0)
    attachment = np.where(label > 0, label + len(forks), 0)
    return Outline(np.array(parent), attachment, np.ones(len(sets)), marked)


def _kept_apart(outline: Outline, keep: Bools) -> Bools:
    """Of clones that would share a node, all but the largest get one of their own."""
    keep, sizes = keep.copy(), np.bincount(outline.attachment, minlength=len(keep))
    taken = {0, *np.flatnonzero(keep & (sizes > 0)).tolist()}
    for node in np.argsort(-sizes, kind="stable")[: np.count_nonzero(sizes)].tolist():
        host = node
        while not keep[host]:
            host = outline.parent[host]
        keep[node] |= host in taken
        taken.add(host)
    return keep


def _doublings_placed(
    parent: Ints, factor: Ints, pools: dict[int, Floats], pooler: Pooler
) -> tuple[Ints, Ints, Floats]:
    """The factors, the profiles, and each node's `doubling_confidence`.

    An ancestor's doubling is weighed against one on each of its branches. Only changes after it
    tell those apart, and long branches share some changes by chance.
    """
    profiles, sure = fit_nodes(parent, factor, pools, pooler), np.ones(len(parent))
    for node in range(1, len(parent)):
        if factor[node] > 1 and node not in pools:
            later, below = factor.copy(), parent == node
            later[node], later[below] = factor[node] // 2, 2 * factor[below]
            other = fit_nodes(parent, later, pools, pooler)
            lead = total_cost(parent, later, other, pools, pooler)
            lead -= total_cost(parent, factor, profiles, pools, pooler)
            steps = np.count_nonzero(np.diff(profiles[below] - profiles[node]))
            chance = NormalDist(0, np.sqrt(1 + CONVERGENCE * steps)).cdf(abs(lead))
            sure[below if lead < 0 else node] = chance
            if lead < 0:
                factor, profiles = later, other
    return factor, profiles, sure


def clone_tree(
    tree: CellTree,
    label: Ints,
    pooler: Pooler,
    fixed: bool,
    rng: np.random.Generator,
    too_early: Sequence[int] = (),
) -> FittedTree:
    """`label` has each cell's clone, 0 for normal. Unless the clones are `fixed`, those that
    differ by no event and no variant are joined.

    `too_early` are nodes of the result whose doubling SNVs put on the branches below.
    """
    calls = pooler.calls

    def typical(cells: Bools, most: int) -> Ints:
        return np.flatnonzero(cells & (~calls.is_passive | calls.is_passive[cells].all()))[:most]

    def pools_of(outline: Outline) -> dict[int, Floats]:
        return {
            node: pooler.misfit(pooler.of_cells(typical(outline.attachment == node, MOST_POOLED)))
            for node in np.unique(outline.attachment[outline.attachment > 0]).tolist()
        }

    tumour = typical(label > 0, len(label))
    doubled = cell_doublings(calls, tumour[:MOST_TYPICAL]) if len(tumour) else 0 * label
    if not fixed and label.any():
        # On a star, so that the clones do not depend on the tree's doubtful clades.
        parent = np.append([-1, 0], np.ones(label.max(), int))
        star = Outline(parent, label + (label > 0), np.ones(len(parent)), parent < -1)
        profiles = fit_nodes(parent, edge_factors(star, doubled, tumour), pools_of(star), pooler)
        marks = np.pad(_majorities(tree, label)[1].T, ((1, 0), (0, 0)))
        label = distinct_rows(np.hstack([np.delete(profiles, 1, axis=0), marks]))[1][label]
    outline = _outline(tree, label)
    while True:
        factor, pools = edge_factors(outline, doubled, tumour), pools_of(outline)
        factor, profiles, sure = _doublings_placed(outline.parent, factor, pools, pooler)
        keep = telling_nodes(outline, factor, profiles)
        outline, kept = contracted(outline, _kept_apart(outline, keep))
        if np.array_equal(kept, np.arange(len(keep))):
            break
    for node in too_early:
        below = outline.parent == node
        factor[node], factor[below], sure[below] = factor[node] // 2, 2 * factor[below], 1
    profiles = fit_nodes(outline.parent, factor, pools, pooler) if too_early else profiles
    found = with_events(outline, factor, profiles, pools, pooler, rng, READ_DOUBT)
    return replace(found, doubling_confidence=sure)
