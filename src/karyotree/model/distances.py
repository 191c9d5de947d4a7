"""Distances between cells."""

from dataclasses import dataclass

from karyotree.model.arrays import Floats


@dataclass(frozen=True)
class DistanceMatrix:
    """A finite square matrix, and each cell's distance from a normal profile to root a tree on."""

    names: tuple[str, ...]
    values: Floats
    from_normal: Floats | None = None
