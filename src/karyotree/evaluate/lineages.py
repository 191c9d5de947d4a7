"""A lineage of clones against the true one. Variants are matched by name."""

from collections import Counter
from itertools import product

import numpy as np

from karyotree.model.arrays import Ints
from karyotree.model.trees import CloneTree, ancestry
from karyotree.model.variants import Variants
from karyotree.trees.agreement import adjusted_rand_index, shared_cells


def _gains(variants: Variants) -> dict[str, int]:
    """The first node that has each site. Parents precede children."""
    has = variants.copies > 0
    return {n: int(has[:, i].argmax()) for i, n in enumerate(variants.names) if has[:, i].any()}


def caset(
    parent: Ints, gains: dict[str, int], true_parent: Ints, true_gains: dict[str, int]
) -> float:
    """The mean Jaccard distance of the common ancestors of each pair of shared mutations."""
    groups = Counter((node, true_gains[name]) for name, node in gains.items() if name in true_gains)
    sizes = np.array(list(groups.values()))
    if sizes.sum() < 2:
        return np.nan
    nodes = np.array(list(groups)).T
    ours, theirs = (
        ancestry(p)[np.ix_(n, n)] for p, n in zip((parent, true_parent), nodes, strict=True)
    )
    total = 0.0
    for a, b in product(range(len(sizes)), repeat=2):
        common, true_common = ours[:, a] & ours[:, b], theirs[:, a] & theirs[:, b]
        if either := sizes[common | true_common].sum():
            total += sizes[a] * (sizes[b] - (a == b)) * sizes[common != true_common].sum() / either
    return float(total / (sizes.sum() * (sizes.sum() - 1)))


def _clades(parent: Ints, clone_at: dict[int, int]) -> set[frozenset[int]]:
    """With the clones moved to leaves, each inner node's clones."""
    below = [frozenset(c for n, c in clone_at.items() if row[n]) for row in ancestry(parent)]
    return {clade for clade in below if 1 < len(clade) < len(set(clone_at.values()))}


def _parents(parent: Ints, clone_at: dict[int, int]) -> dict[int, tuple[object, ...]]:
    """Each clone's parent: a clone, the empty root, or an ancestor named by the clones below it."""
    above = ancestry(parent)

    def named(node: int) -> object:
        below = frozenset(c for n, c in clone_at.items() if above[node, n])
        return clone_at.get(node, below if node else "root")

    return {clone: (named(parent[node]),) if node else () for node, clone in clone_at.items()}


def compare_clones(found: CloneTree, true: CloneTree) -> dict[str, float]:
    """A found clone stands for the true clone that most of its cells come from."""
    if not (pairs := shared_cells(found, true)).size:
        return {}
    nodes, true_nodes = pairs
    clone_at = {int(n): int(np.bincount(true_nodes[nodes == n]).argmax()) for n in np.unique(nodes)}
    itself = {int(node): int(node) for node in np.unique(true_nodes)}
    clades, true_clades = _clades(found.parent, clone_at), _clades(true.parent, itself)
    parents, true_parents = _parents(found.parent, clone_at), _parents(true.parent, itself)
    return {
        "ari": adjusted_rand_index(nodes, true_nodes),
        "rf": len(clades ^ true_clades),
        "rf_normalised": len(clades ^ true_clades) / max(1, len(clades) + len(true_clades)),
        "parents_right": float(np.mean([parents.get(c) == p for c, p in true_parents.items()])),
    }


def compare_variants(
    found: CloneTree, variants: Variants, true: CloneTree, true_variants: Variants
) -> dict[str, float]:
    """The rows of both sets of variants are nodes. The RMSE is over cells and SNVs."""
    scores = {"caset": caset(found.parent, _gains(variants), true.parent, _gains(true_variants))}
    pairs, snvs = shared_cells(found, true), np.flatnonzero(~true_variants.is_sv)
    if pairs.size and len(snvs):
        column = {name: i for i, name in enumerate(variants.names)}
        at = [column.get(true_variants.names[snv], -1) for snv in snvs]
        ours = np.pad(variants.copies, ((0, 0), (0, 1)))[:, at][pairs[0]]
        errors = ours - true_variants.copies[:, snvs][pairs[1]]
        scores["snv_rmse"] = float(np.sqrt(np.mean(np.square(errors, dtype=float))))
    return {metric: value for metric, value in scores.items() if not np.isnan(value)}
