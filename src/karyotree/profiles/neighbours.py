"""Each cell's nearest cells, without an all-pairs matrix in memory."""

from functools import cache

import numpy as np

from karyotree.model.arrays import Array, Floats, Ints
from karyotree.model.rows import blocks, each_row, on_demand, picked

_DISTANCES_AT_ONCE = 20_000_000
_GRID = 64.0  # whole numbers make the products exact, so that ties fall alike on every machine
_BLOCK, _PARTITIONS = 2000, 3  # a neighbour that one cut takes away is found in another partition


def window_means(values: Array, windows: int) -> Floats:
    """The last axis averaged down to at most this many equal windows."""
    edges = _edges(values.shape[-1], windows)
    return np.asarray(
        np.add.reduceat(values, edges[:-1], -1, np.float64) / (edges[1:] - edges[:-1])
    )


@cache
def _edges(size: int, windows: int) -> Ints:
    return np.unique(np.linspace(0, size, windows + 1).astype(int))


def as_points(copies: Ints, windows: int) -> Floats:
    """The `window_means` of copy numbers, as exact as they are used, in a quarter of the memory."""
    grid = each_row(
        copies, lambda block: np.rint(window_means(block, windows) * _GRID).astype(np.uint16)
    )
    return on_demand(lambda rows: grid[rows] / _GRID, len(grid))


def similar_blocks(points: Floats, most: int, seed: int = 0) -> list[Ints]:
    """The rows in blocks of at most so many, by halving along the line between two of them."""
    random, pending = np.random.default_rng(seed), [np.arange(len(points))]
    found: list[Ints] = []
    while pending:
        if len(rows := pending.pop()) <= most:
            found.append(rows)
            continue
        one, other = np.rint(points[random.choice(rows, 2, replace=False)] * _GRID)
        along = np.concatenate(
            [np.rint(part * _GRID) @ (one - other) for part in blocks(picked(points, rows))]
        )
        # As many cells as whole blocks hold, so that no block is left half empty.
        parts = -(-len(rows) // most)
        sides = np.split(
            rows[np.argsort(along, kind="stable")], [len(rows) * (parts // 2) // parts]
        )
        pending += [np.sort(side) for side in sides]
    return found


def _exactly_nearest(points: Floats, count: int) -> tuple[Ints, Floats]:
    grid = np.rint(points[:] * _GRID)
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
    return found, distances / (_GRID**2 * points.shape[1])


def nearest(points: Floats, count: int, block: int = _BLOCK) -> tuple[Ints, Floats]:
    """For each row, the `count` nearest others and their mean squared differences from it.

    Among many rows, only those that share one of a few `similar_blocks` are compared.
    """
    count = max(0, min(count, len(points) - 1))
    if len(points) <= _PARTITIONS * block or 2 * count >= block:
        return _exactly_nearest(points, count)
    found = np.empty((len(points), _PARTITIONS, count), np.int64)
    distances = np.empty(found.shape)
    for seed in range(_PARTITIONS):
        for rows in similar_blocks(points, block, seed):
            among, distances[rows, seed] = _exactly_nearest(points[rows], count)
            found[rows, seed] = rows[among]
    for cell in range(len(points)):
        distinct, at = np.unique(found[cell], return_index=True)
        apart = distances[cell].ravel()[at]
        best = np.argsort(apart, kind="stable")[:count]
        found[cell, 0], distances[cell, 0] = distinct[best], apart[best]
    return found[:, 0], distances[:, 0]
