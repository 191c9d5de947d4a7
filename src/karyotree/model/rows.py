"""Arrays with a row a cell that are read or computed a block at a time, and never held whole.

Each function here takes a plain array too, and then gives a plain one.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, cast

import numpy as np

from karyotree.model.arrays import Array, Floats, Ints

_VALUES_A_BLOCK = 250_000  # a block and a few copies stay in the processor's cache
_WORTH_HOLDING = 15_000_000  # values that are quicker kept than made again


class Rows:
    """It has the length, shape, indexing and iteration of an array, but none of its methods."""

    def __init__(self, fetch: Callable[[Ints], Array], shape: tuple[int, ...], dtype: Any) -> None:
        self.fetch, self.shape, self.dtype = fetch, shape, np.dtype(dtype)
        self.size, self._all = int(np.prod(shape)), np.arange(shape[0])

    def __len__(self) -> int:
        return self.shape[0]

    def __eq__(self, other: object) -> bool:
        raise TypeError("Rows are compared a block at a time")  # Python's own answer is False

    def __iter__(self) -> Iterator[Array]:
        for block in blocks(cast(Array, self)):
            yield from block

    def __getitem__(self, key: Any) -> Array:
        """Rows, or rows and a slice of their columns."""
        rows, columns = key if isinstance(key, tuple) else (key, slice(None))
        assert isinstance(columns, slice)
        if not (rows := self._all[rows]).ndim:
            return np.asarray(self.fetch(rows[None])[0, columns])
        found = np.empty((len(rows), *np.empty(self.shape[1:], bool)[columns].shape), self.dtype)
        for part in _parts(len(rows), self.shape):
            found[part] = self.fetch(rows[part])[:, columns]
        return found

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return np.asarray(self[:], dtype)


def on_demand(fetch: Callable[[Ints], Array], cells: int) -> Array:
    """`fetch` gives the rows with these numbers."""
    some = fetch(np.arange(min(cells, 1)))
    return cast(Array, Rows(fetch, (cells, *some.shape[1:]), some.dtype))


def as_rows(values: Array) -> Array:
    """So that a selection from a held array makes no second copy of it."""
    return values if isinstance(values, Rows) else on_demand(values.__getitem__, len(values))


def _parts(rows: int, shape: tuple[int, ...]) -> Iterator[slice]:
    step = max(_VALUES_A_BLOCK // max(int(np.prod(shape[1:])), 1), 1)
    return (slice(first, first + step) for first in range(0, rows, step))


def blocks(values: Array) -> Iterator[Array]:
    for part in _parts(len(values), values.shape):
        yield (
            values.fetch(np.arange(*part.indices(len(values))))
            if isinstance(values, Rows)
            else values[part]
        )


def picked(values: Array, rows: Array | slice) -> Array:
    if not isinstance(values, Rows):
        return values[rows]
    numbers = np.arange(len(values))[rows]
    return on_demand(lambda rows: values.fetch(numbers[rows]), len(numbers))


def mapped(values: Array, function: Callable[..., Array], *by_cell: Array) -> Array:
    """`function` of some rows, and of those rows of each array in `by_cell`."""
    source = values.fetch if isinstance(values, Rows) else values.__getitem__
    found = on_demand(lambda rows: function(source(rows), *(x[rows] for x in by_cell)), len(values))
    return found if isinstance(values, Rows) else np.asarray(found)


def with_last_axis(values: Array) -> Array:
    if isinstance(values, Rows):
        return mapped(values, with_last_axis)
    return values[:, :, None]


def each_row(values: Array, function: Callable[[Array], Any]) -> Array:
    """As `mapped`, for results that are small, and so are held."""
    return np.concatenate(
        [function(block) for block in (blocks(values) if len(values) else [values[:]])]
    )


def held_if_small(values: Array) -> Array:
    return np.asarray(values) if values.size <= _WORTH_HOLDING else values


def stacked(parts: Sequence[Array], order: Ints | None = None) -> Array:
    """The parts' rows one after the other, or those of them in this `order`."""
    firsts = np.cumsum([0, *map(len, parts)])
    order = np.arange(firsts[-1]) if order is None else order

    def fetch(rows: Ints) -> Array:
        found = np.empty((len(rows), *parts[0].shape[1:]), parts[0].dtype)
        owner = np.searchsorted(firsts, order[rows], "right") - 1
        for index in set(owner.tolist()):
            found[owner == index] = parts[index][order[rows[owner == index]] - firsts[index]]
        return found

    found = on_demand(fetch, len(order))
    return found if any(isinstance(part, Rows) for part in parts) else np.asarray(found)


def replaced(values: Array, rows: Ints, new: Array) -> Array:
    order = np.arange(len(values))
    order[rows] = len(values) + np.arange(len(rows))
    return stacked([values, new], order)


def column_sums(values: Array, function: Callable[[Array], Array] = np.asarray) -> Floats:
    """Of the `function` of the rows."""
    total = function(values[:0]).sum(axis=0, dtype=np.float64)
    for block in blocks(values):
        total += function(block).sum(axis=0, dtype=np.float64)
    return np.asarray(total)
