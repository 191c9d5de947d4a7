"""A local search over binary trees, which gives the ILP its start."""

from collections.abc import Iterator

import numpy as np

from karyotree.lineage.labels import Labeller
from karyotree.model.arrays import Ints
from karyotree.model.trees import ancestry

Tree = tuple[Ints, Ints]  # each node's parent, and its row of the problem
MOST_WORK = 8e9  # table entries filled, in all restarts together


def _moves(tree: Tree, node: int) -> Iterator[Tree]:
    """Exchange two clones or two subtrees. Both keep every node's number of children."""
    (parent, rows), above = tree, ancestry(tree[0])
    for other in range(len(parent)):
        swap = np.arange(len(parent))
        swap[[node, other]] = other, node
        yield parent, rows[swap]
        if not above[node, other] and not above[other, node]:
            yield parent[swap], rows


def start_tree(labeller: Labeller, rng: np.random.Generator) -> tuple[float, Tree]:
    """From the clones in a random order, moves are made while they lower the objective."""
    clones = len(labeller.problem.copies)
    tree: Tree = (np.arange(clones) - 1) // 2, rng.permutation(clones)
    score, improved = labeller.label(*tree)[3], True
    while improved:
        improved = False
        for node in rng.permutation(np.arange(1, clones)).tolist():
            if labeller.work < MOST_WORK:
                scored = ((labeller.label(*each)[3], each) for each in _moves(tree, node))
                found, other = min(scored, key=lambda each: each[0])
                if found < score - 1e-6 - 1e-12 * score:
                    score, tree, improved = found, other, True
    return score, tree
