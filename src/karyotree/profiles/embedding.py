"""Profiles as points whose squared distance counts events, a long one for somewhat more.

The Euclidean distance weighs an event by its length, so one lost chromosome outweighs many focal
events. Counting breakpoints ignores length, and is upset by a boundary that is a bin off. Between
the two, each chromosome is taken apart into cosine waves, and a wave of frequency f is scaled by
f^((1 - g) / 2). A change of one copy over a length l then has a squared norm near l^g.
"""

from functools import partial

import numpy as np

from karyotree.model.arrays import Floats, Ints
from karyotree.model.bins import Bins
from karyotree.model.matrix import CellMatrix
from karyotree.model.rows import each_row
from karyotree.profiles.pieces import layers

LENGTH_EXPONENT = 0.5  # g
UNIT_EVENT = 0.01  # this share of the bins, about 30 Mb, has a squared norm near 1
WAVES = 1000  # over the whole genome: finer detail is mostly the jitter of boundaries
HIGHEST_TOLD_APART = 8  # copy numbers above this are mostly miscounted
_GRID = 256  # points are multiples of its inverse, so that their products are exact


def _waves(size: int, bins: int) -> Floats:
    """The bins of a chromosome of this `size`, by its waves."""
    order = np.arange(min(size, -(-WAVES * size // bins)))
    waves = np.cos(np.pi * np.outer(np.arange(size) + 0.5, order) / size)
    frequency = (order + 0.5) * UNIT_EVENT * bins / size
    waves *= np.sqrt(np.where(order, 2, 1) / (size * UNIT_EVENT * bins))
    return np.asarray(waves * frequency ** ((1 - LENGTH_EXPONENT) / 2))


def embed(calls: CellMatrix) -> Floats:
    """Cells by coordinates. The normal profile is the origin."""
    waves = [
        (part, _waves(part.stop - part.start, len(calls.bins))) for part in calls.bins.slices()
    ]

    def points(copies: Ints, normal: Ints) -> Floats:
        change = np.minimum(copies, HIGHEST_TOLD_APART) - normal.astype(float)
        exact = np.hstack([change[:, part] @ own for part, own in waves])
        return (np.rint(exact * _GRID) / _GRID).astype(np.float32)

    parts = [
        each_row(copies, partial(points, normal=normal)) for _, copies, normal in layers(calls)
    ]
    return parts[0] if len(parts) == 1 else np.hstack(parts)


def squared_distances(points: Floats, others: Floats) -> Floats:
    """Points by others."""
    squares = np.square(points).sum(axis=1)[:, None] + np.square(others).sum(axis=1)
    return np.asarray(squares - 2 * points @ others.T)


def one_bin(bins: Bins) -> float:
    """About the squared norm of one copy more in one bin."""
    return float((UNIT_EVENT * len(bins)) ** -LENGTH_EXPONENT)
