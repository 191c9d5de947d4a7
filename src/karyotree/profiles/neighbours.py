"""Each cell's nearest cells, without an all-pairs matrix in memory."""

import numpy as np

from karyotree.model.arrays import Array, Floats, Ints

_DISTANCES_AT_ONCE = 20_000_000


def window_means(values: Array, windows: int) -> Floats:
    """The last axis averaged down to at most this many equal windows."""
    size = values.shape[-1]
    edges = np.unique(np.linspace(0, size, windows + 1).astype(int))
    rows = [np.add.reduceat(row, edges[:-1], dtype=np.float64) for row in np.atleast_2d(values)]
    return np.reshape(rows, (*values.shape[:-1], len(edges) - 1)) / np.diff(edges)


def nearest(points: Floats, count: int) -> tuple[Ints, Floats]:
    """For each row, the `count` nearest others and their mean squared differences from it."""
    count = max(0, min(count, len(points) - 1))
    # Whole numbers make the products exact, so that ties fall alike on every machine.
    grid = np.rint(points * 64.0)
    norms = np.einsum("ij,ij->i", grid, grid)
    found = np.zeros((len(points), count), np.int64)
    distances = np.zeros((len(points), count))
    step = max(1, _DISTANCES_AT_ONCE // max(1, len(points)))
    for first in range(0, len(points) if count else 0, step):
        block = slice(first, first + step)
        for cell, products in enumerate(grid[block] @ grid.T, first):
            squares = norms[cell] + norms - 2 * products
            squares[cell] = np.inf
            close = np.flatnonzero(squares <= np.partition(squares, count - 1)[count - 1])
            found[cell] = close[np.argsort(squares[close], kind="stable")[:count]]
            distances[cell] = squares[found[cell]]
    return found, distances / (64**2 * points.shape[1])
