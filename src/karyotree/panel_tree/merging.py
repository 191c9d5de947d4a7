"""Undoing splits of a clone that the reads do not ask for.

A scanned change pays no more for a node of its own than in its neighbour's, so that subclones
which only depth marks can be found. Chance alone would then split many a clone in two.
"""

from collections.abc import Iterator

from karyotree.panel_tree.annealing import Search
from karyotree.panel_tree.likelihood import Fit
from karyotree.panel_tree.moves import Draft
from karyotree.panel_tree.tree import Genotypes, Node, Tree, genotypes

LEAST_SPLIT = 4.0  # nats


def _mergers(search: Search, tree: Tree) -> Iterator[Genotypes]:
    """The trees in which such a node and its parent or child are one."""

    def by_depth(node: Node) -> bool:
        return not node.snvs and any(c.region in search.prior.scanned for c in node.changes)

    for v, (above, node) in enumerate(zip(tree.parent, tree.nodes, strict=True)):
        if above > 0 and (by_depth(node) or by_depth(tree.nodes[above])):
            draft = Draft(tree)
            draft.take(v, *node)
            draft.put(above, *node)
            if found := genotypes(draft.parent, draft.nodes, search.layout):
                yield found


def merge_splits(search: Search, fit: Fit) -> Fit:
    while mergers := list(_mergers(search, fit.genotypes.tree)):
        best = max((search.likelihood.fit(found, fit) for found in mergers), key=search.score)
        if search.score(best) < search.score(fit) - LEAST_SPLIT:
            break
        fit = best
    return fit
