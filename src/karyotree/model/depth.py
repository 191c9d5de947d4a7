"""How many reads a cell is expected to have in a bin, and how much they scatter."""

from dataclasses import dataclass, replace

import numpy as np

from karyotree.model.arrays import Floats


@dataclass(frozen=True)
class DepthModel:
    """One copy in cell c and bin i yields `scale[c] * bias[i] * exp(trend[c] @ covariates[:, i])`.

    Counts with mean m have the variance `a m^2 + b m + c`, for `variance` = (a, b, c), and
    cell c has `dispersion[c]` times as much beyond Poisson. A share `outliers[c]` of its bins
    is arbitrary. `confidence` is the probability of the scale, and the next best scale would
    multiply the cell's ploidy by `runner_up`. `unit` turns input values into counts; it is 1
    for reads. `waves[c]` neighbouring bins of a cell are worth one independent bin.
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

    def per_copy(self, cell: int) -> Floats:
        return self.scale[cell] * self.bias * np.exp(self.trend[cell] @ self.covariates)

    def variance_of(self, cell: int) -> Floats:
        poisson = np.array([0.0, 1.001, 0.0])  # just above it, which a negative binomial needs
        return poisson + self.dispersion[cell] * np.maximum(self.variance - poisson, 0)

    def select_cells(self, rows: slice) -> "DepthModel":
        per_cell = ("trend", "scale", "dispersion", "outliers", "confidence", "runner_up")
        waves = None if self.waves is None else self.waves[rows]
        return replace(self, waves=waves, **{name: getattr(self, name)[rows] for name in per_cell})
