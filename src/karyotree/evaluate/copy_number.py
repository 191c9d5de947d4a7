"""SCONCE2's scores of copy numbers and branch lengths, and ours of alleles."""

from collections.abc import Sequence

import numpy as np

from karyotree.model.arrays import Array, Floats
from karyotree.model.matrix import CellMatrix
from karyotree.model.trees import CellTree, preorder


def _breakpoints(profile: Array, first: Array) -> Array:
    return np.flatnonzero((np.abs(np.diff(profile)) > 1e-6) & ~first[1:])


def profile_scores(found: CellMatrix, truth: CellMatrix) -> dict[str, float]:
    """Medians over the cells, and on the bins, that both have; empty if there are none.

    `breakpoint_distance` sums the bins from each true breakpoint to the nearest one found, and
    `omega` is the number found over the true number.
    """
    at, rows = truth.bins.match(found.bins), {name: i for i, name in enumerate(truth.cells)}
    shared, first = at >= 0, found.bins.first[at >= 0]
    scores: dict[str, list[float]] = {"sse": [], "breakpoint_distance": [], "omega": []}
    for name, profile in zip(found.cells, found.values, strict=True):
        if name not in rows or not shared.any():
            continue
        true = truth.values[rows[name], at[shared]].astype(np.float64)
        scores["sse"].append(float(np.nansum((profile[shared] - true) ** 2)))
        ours, theirs = _breakpoints(profile[shared], first), _breakpoints(true, first)
        if len(theirs):
            scores["omega"].append(len(ours) / len(theirs))
            distances = np.abs(theirs[:, None] - ours).min(axis=1, initial=len(first))
            scores["breakpoint_distance"].append(float(distances.sum()))
    return {name: float(np.median(values)) for name, values in scores.items() if values}


def allele_scores(found: CellMatrix, truth: CellMatrix) -> dict[str, float]:
    """Shares of the cells' bins. Both have alleles, and the true ones are rounded.

    `haplotypes_right` names the haplotypes of each chromosome, in all cells at once, as fits best.
    """
    assert found.alleles is not None and truth.alleles is not None
    at, rows = truth.bins.match(found.bins), {name: i for i, name in enumerate(truth.cells)}
    shared = at >= 0
    minor = loh = cells = 0
    right = np.zeros((2, shared.sum()))
    for name, own in zip(found.cells, found.alleles, strict=True):
        if name in rows:
            ours, true = own[shared], np.rint(truth.alleles[rows[name], at[shared]])
            minor += np.sum(ours.min(axis=1) == true.min(axis=1))
            loh += np.sum((ours.min(axis=1) == 0) == (true.min(axis=1) == 0))
            right += [(ours == true).all(axis=1), (ours == true[:, ::-1]).all(axis=1)]
            cells += 1
    if not (size := cells * int(shared.sum())):
        return {}
    both = np.maximum(*(np.bincount(found.bins.chromosome_index[shared], each) for each in right))
    counts = {"minor_allele_right": minor, "loh_right": loh, "haplotypes_right": both.sum()}
    return {name: float(count / size) for name, count in counts.items()}


def true_branches(tree: CellTree, pairs: Sequence[tuple[str, str]]) -> Floats:
    """(t1, t2, t3) of each pair of leaves."""
    depth, level = np.zeros(len(tree.parent) + 1), np.zeros(len(tree.parent) + 1, int)
    for node in preorder(tree.parent):
        depth[node] = depth[tree.parent[node]] + tree.length[node]
        level[node] = level[tree.parent[node]] + 1
    leaf = {name: i for i, name in enumerate(tree.cells)}
    a, b = (np.array([leaf[pair[side]] for pair in pairs]) for side in (0, 1))
    x, y = a, b
    while (apart := x != y).any():
        deeper = level[x] >= level[y]
        x, y = (
            np.where(apart & deeper, tree.parent[x], x),
            np.where(apart & ~deeper, tree.parent[y], y),
        )
    return np.stack([depth[x], depth[a] - depth[x], depth[b] - depth[x]], axis=1)


def branch_scores(
    pairs: Sequence[tuple[str, str]], times: Floats, tree: CellTree
) -> dict[str, float]:
    """R squared of each length, where it varies among the pairs that the tree has."""
    leaves = set(tree.cells)
    known = [i for i, (a, b) in enumerate(pairs) if a in leaves and b in leaves]
    if len(known) < 3:
        return {}
    true, scores = true_branches(tree, [pairs[i] for i in known]), {}
    for name, columns in (("t1", [0]), ("t2", [1]), ("t3", [2]), ("t2_t3", [1, 2])):
        ours, theirs = times[known][:, columns].sum(axis=1), true[:, columns].sum(axis=1)
        if ours.std() > 1e-12 and theirs.std() > 1e-12:
            scores[f"r2_{name}"] = float(np.corrcoef(ours, theirs)[0, 1] ** 2)
    return scores
