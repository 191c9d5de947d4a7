"""Medians for the loops over cells, where `np.median` would take most of the time."""

import numpy as np

from karyotree.model.arrays import Array, Floats

MAD_TO_SD = 1.4826


def median(values: Array) -> Floats:
    """Along the last axis, without NaN. numpy selects one place with vectors, but not two."""
    middle, odd = divmod(values.shape[-1], 2)
    parted = np.partition(values, middle)
    return np.asarray(
        (parted[..., middle] + (parted[..., middle] if odd else parted[..., :middle].max(-1))) / 2
    )
