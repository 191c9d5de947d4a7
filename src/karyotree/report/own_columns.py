"""The user's own columns of the curation table, against the clones."""

from collections import Counter
from collections.abc import Iterator, Mapping

import numpy as np

from karyotree.model.names import natural_order
from karyotree.model.trees import CloneTree
from karyotree.report.results import Results

MOST_VALUES = 30  # a column of numbers with more is cut at its quartiles


def grouped(values: Mapping[str, str]) -> dict[str, str]:
    """By cell: its value or, among many numbers, its quarter of them."""
    try:
        numbers = np.array([float(value) for value in values.values()])
    except ValueError:
        return dict(values)
    if len(set(values.values())) <= MOST_VALUES or not np.isfinite(numbers).all():
        return dict(values)
    edges = np.quantile(numbers, np.linspace(0, 1, 5))
    quarters = np.searchsorted(edges[1:-1], numbers)
    return {
        c: f"{edges[q]:.4g} to {edges[q + 1]:.4g}" for c, q in zip(values, quarters, strict=True)
    }


def column_table(results: Results, tree: CloneTree) -> Iterator[tuple[object, ...]]:
    """Each of the user's columns against the clones."""
    yield "column", "value", "clone_name", "cells", "share_of_clone", "share_of_value"
    clone = {cell: name for cell, name in zip(tree.cells, tree.cell_names, strict=True) if name}
    for column, values in results.own_columns.items():
        pairs = [(value, clone[cell]) for cell, value in grouped(values).items() if cell in clone]
        both = Counter(pairs)
        by_value, by_clone = (Counter(pair[side] for pair in pairs) for side in (0, 1))
        names = [name for name in map(tree.name, [*tree.clones, 0]) if name in by_clone]
        for value in sorted(by_value, key=natural_order):
            for name in names:
                cells = both[value, name]
                shares = round(cells / by_clone[name], 4), round(cells / by_value[value], 4)
                yield column, value, name, cells, *shares
