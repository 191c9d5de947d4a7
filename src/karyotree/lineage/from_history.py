"""The lineage as a view of the history: its clones, their forks, and all events between them."""

from dataclasses import replace

import numpy as np

from karyotree.lineage.clone_profiles import problem_of, weighted
from karyotree.lineage.clones import Clones
from karyotree.lineage.descent import Solve
from karyotree.lineage.problem import Solution, lower_bound, objective
from karyotree.lineage.result import CloneLineage
from karyotree.lineage.settings import LineageSettings
from karyotree.model.arrays import Bools
from karyotree.model.history import History
from karyotree.model.matrix import CellMatrix
from karyotree.model.notes import fact, method, remark, warn
from karyotree.model.trees import CloneTree, clade_sums
from karyotree.model.variants import Variants
from karyotree.profiles.embedding import embed
from karyotree.profiles.minimum_events import haplotypes
from karyotree.trees.clones import FIRM_MARGIN, Cut, cut_into_clones

UNSTABLE_SHARE = 0.25


def _kept_nodes(tree: CloneTree, cut: Cut) -> Bools:
    """Clones, forks, and the node before a doubling, since changes count from after it."""
    kept = np.isin(range(len(tree.parent)), cut.node)
    on_path = clade_sums(tree.parent, kept)
    kept |= np.bincount(tree.parent[1:], on_path[1:], len(kept)) > 1
    kept[[tree.parent[e.node] for e in tree.events if e.type == "wgd" and on_path[e.node]]] = True
    return kept


def _contracted(tree: CloneTree, cut: Cut, kept: Bools) -> CloneTree:
    number, lower = np.cumsum(kept) - 1, np.where(kept, np.arange(len(kept)), -1)
    for node in range(len(kept) - 1, 0, -1):
        if lower[node] >= 0 and not kept[tree.parent[node]]:
            lower[tree.parent[node]] = lower[node]
    parent = np.full(kept.sum(), -1)
    for node in (1 + np.flatnonzero((lower[1:] >= 0) & kept[tree.parent[1:]])).tolist():
        parent[number[lower[node]]] = number[tree.parent[node]]
    events = [
        replace(e, node=int(number[lower[e.node]])) for e in tree.events if lower[e.node] >= 0
    ]
    events.sort(key=lambda event: event.node)
    # The nodes of a path hold nearly the same cells, so any of them vouches for its clade.
    support = np.zeros(len(parent))
    np.maximum.at(
        support, number[lower[lower >= 0]], 1 if tree.support is None else tree.support[lower >= 0]
    )
    attachment = number[cut.node][cut.label]
    return CloneTree(
        parent, tuple(events), tree.cells, attachment, cut.probability, support=support
    )


def _scored(calls: CellMatrix, found: CloneLineage, settings: LineageSettings) -> Solve:
    """The tree under the ILP's objective, for the solver's record."""
    tree = found.tree
    node_of, label = np.unique(np.append(0, tree.attachment), return_inverse=True)
    clones = Clones(label[1:], tree.probability)
    problem = problem_of(calls, Variants.none(len(calls.cells)), clones, settings)[0]
    problem = weighted(problem, np.bincount(clones.label), settings)
    copies = np.minimum(haplotypes(found.profiles)[0], settings.max_copy_number)
    value = objective(problem, Solution(tree.parent, node_of, copies, found.variants.copies))
    return Solve(0, 0, value, value, min(value, lower_bound(problem)), "history")


def _say(tree: CloneTree) -> None:
    method(
        "Clones are the parts of that tree that are distinct against the diversity inside them, "
        "and their lineage is the tree between them."
    )
    fact("lineage_doublings", sum(event.type == "wgd" for event in tree.events))
    if len(tree.parent) == 1:
        remark("The lineage has one node, because no group of cells differs from normal.")


def name_doubtful(tree: CloneTree) -> None:
    """For the finished tree, since variants may add nodes and so change the numbers."""
    margin = np.inf if tree.margin is None else tree.margin
    if doubtful := np.flatnonzero((margin < FIRM_MARGIN) & (tree.sizes > 0)).tolist():
        share = tree.sizes[doubtful].sum() / np.count_nonzero(tree.attachment)
        (warn if share > UNSTABLE_SHARE else remark)(
            f"Clones {', '.join(map(str, doubtful))} ({share:.0%} of the tumour cells) are only "
            "just distinct from a neighbour. A replicate may join them."
        )


def lineage_from_history(
    calls: CellMatrix, history: History, settings: LineageSettings
) -> tuple[CloneLineage, Solve] | None:
    """None if the history cannot be cut into the number of clones that was asked for."""
    cut = cut_into_clones(
        history.tree,
        embed(calls),
        calls.is_normal,
        calls.is_passive,
        settings.clones,
        settings.min_cells,
    )
    if settings.clones and len(np.unique(cut.label)) != settings.clones:
        remark(
            f"The event tree cannot be cut into {settings.clones} clones, so they were sought "
            "apart from it, and may contradict it."
        )
        return None
    if calls.doublet is not None:  # as in the other two trees: a mixture belongs to no clone
        single = ~calls.doublet
        cut = replace(cut, label=cut.label * single, probability=cut.probability * single)
    kept = _kept_nodes(history.tree, cut)
    nodes, tree = np.flatnonzero(kept), _contracted(history.tree, cut, kept)
    margin = np.full(len(nodes), np.nan)
    margin[np.searchsorted(nodes, cut.node)] = cut.margin
    tree = replace(tree, margin=margin)
    profiles = history.profiles(calls.bins, nodes, tuple(map(str, range(len(nodes)))))
    found = CloneLineage(tree, profiles, Variants.none(len(nodes)))
    _say(tree)
    solve = _scored(calls, found, settings)
    fact("lineage_gap", round(solve.gap, 4))
    return found, solve
