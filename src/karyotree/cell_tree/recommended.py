"""The recommended tree of cells."""

from karyotree.cell_tree.settings import CellTreeSettings
from karyotree.history.cells import likely_tree, resolved_tree
from karyotree.model.matrix import CellMatrix
from karyotree.model.trees import CellTree


def recommended_tree(calls: CellMatrix, settings: CellTreeSettings, seed: int) -> CellTree:
    """The tree of these integer calls without its weak clades, rooted on a normal cell."""
    tree = resolved_tree(calls, max_cells=settings.max_cells, effort=settings.effort, seed=seed)
    return likely_tree(tree, calls, settings.min_support)
