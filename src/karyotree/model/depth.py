"""How many reads a cell is expected to have in a bin, and how much they scatter."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from karyotree.model.arrays import Floats, Ints


@dataclass(frozen=True)
class DepthModel:
    """One copy in cell c and bin i yields `scale[c] * bias[i] * exp(trend[c] @ covariates[:, i])`.

    Counts with mean m have the variance `a m^2 + b m + c`, for `variance` = (a, b, c), and
    cell c has `dispersion[c]` times as much beyond Poisson. A share `outliers[c]` of its bins
    is arbitrary. `confidence` is the probability of the scale, and the next best scale would
    multiply the cell's ploidy by `runner_up`. `unit` turns input values into counts; it is 1
    for reads. `waves[c]` neighbouring bins of a cell are worth one independent bin.
    `given_ploidy` is the measured or curated one that was applied to a cell, or NaN.
    """

    bias: Floats
    covariates: Floats
    trend: Floats
    scale: Floats
    variance: Floats
    dispersion: Floats
    outliers: Floats
    confidence: Floats
    runner_up: Floats
    unit: float = 1.0
    waves: Floats | None = None
    given_ploidy: Floats | None = None

    def per_copy(self, cell: int) -> Floats:
        return self.scale[cell] * self.bias * np.exp(self.trend[cell] @ self.covariates)

    def variance_of(self, cell: int) -> Floats:
        poisson = np.array([0.0, 1.001, 0.0])  # just above it, which a negative binomial needs
        return poisson + self.dispersion[cell] * np.maximum(self.variance - poisson, 0)

    def _by_cell(self) -> dict[str, Floats]:
        names = ("trend", "scale", "dispersion", "outliers", "confidence", "runner_up")
        return {
            name: values
            for name in (*names, "waves", "given_ploidy")
            if (values := getattr(self, name)) is not None
        }

    def select_cells(self, rows: slice | Ints) -> "DepthModel":
        chosen: dict[str, Any] = {name: values[rows] for name, values in self._by_cell().items()}
        return replace(self, **chosen)

    def followed_by(self, others: Sequence["DepthModel"]) -> "DepthModel":
        """With the cells of other models that have the same bias and variance."""
        parts = [model._by_cell() for model in (self, *others)]
        joined: dict[str, Any] = {
            name: np.concatenate([p[name] for p in parts]) for name in parts[0]
        }
        return replace(self, **joined)
