"""Comparing trees of cells, on the cells that both have."""

import math
from collections.abc import Collection, Iterator, Mapping
from itertools import combinations

import numpy as np

from karyotree.model.trees import CellTree, clade_sums


def _clades(tree: CellTree, bit: Mapping[str, int]) -> list[int]:
    """The cells below each node, as the bits of an integer."""
    below = [1 << bit[cell] if cell in bit else 0 for cell in tree.cells]
    below += [0] * (len(tree.parent) - len(below))
    return list(clade_sums(tree.parent, np.array(below, object)))


def _splits(tree: CellTree, bit: Mapping[str, int]) -> set[int]:
    everything = (1 << len(bit)) - 1
    sides = {everything ^ clade if clade & 1 else clade for clade in _clades(tree, bit)}
    return {side for side in sides if 1 < side.bit_count() < len(bit) - 1}


def robinson_foulds(one: CellTree, other: CellTree) -> tuple[int, float]:
    """The splits that only one of two unrooted trees has: their number, and that over 2(n - 3).

    The second is NaN for fewer than four shared cells.
    """
    bit = {cell: i for i, cell in enumerate(sorted(set(one.cells) & set(other.cells)))}
    differing = len(_splits(one, bit) ^ _splits(other, bit))
    return differing, differing / (2 * len(bit) - 6) if len(bit) > 3 else math.nan


def best_clade_f1(
    tree: CellTree, group: Collection[str], among: Collection[str] | None = None
) -> float:
    """The F1 of the clade that best matches `group`. Cells not `among` these are ignored."""
    cells = set(tree.cells) if among is None else set(tree.cells) & set(among)
    bit = {cell: i for i, cell in enumerate(cells)}
    wanted = sum(1 << bit[cell] for cell in cells & set(group))
    if not wanted:
        return math.nan
    return max(
        2 * (clade & wanted).bit_count() / (clade.bit_count() + wanted.bit_count())
        for clade in _clades(tree, bit)
    )


def tree_scores(
    trees: Mapping[str, CellTree], truth: CellTree | None
) -> Iterator[tuple[str, str, str, float]]:
    """Rows of method, against, metric and value: against the truth, then between methods."""
    pairs = [(a, b, trees[b]) for a, b in combinations(trees, 2)]
    if truth is not None:
        pairs = [(name, "truth", truth) for name in trees] + pairs
    for method, against, other in pairs:
        plain, normalised = robinson_foulds(trees[method], other)
        if not math.isnan(normalised):
            yield method, against, "rf", plain
            yield method, against, "rf_normalised", normalised
