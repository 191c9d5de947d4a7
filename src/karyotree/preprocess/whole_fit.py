"""Once the scales are chosen, whole copy numbers refine each cell's curve, and the bias."""

import math
from dataclasses import replace

import numpy as np

from karyotree.model.arrays import Array, Bools, Floats, Ints
from karyotree.model.jit import kernel
from karyotree.model.matrix import CellMatrix
from karyotree.model.medians import median
from karyotree.preprocess import bias as technical
from karyotree.preprocess.baseline import LEAST_BIAS, Baseline
from karyotree.preprocess.bias import TINY
from karyotree.preprocess.cells import CellFit, fit_each_cell
from karyotree.preprocess.normals import LEAST_CHANGE
from karyotree.preprocess.ploidy import Ploidy, PloidyGrid, Voters, choose_ploidy
from karyotree.profiles.groups import FEWEST_OF_A_CLONE
from karyotree.profiles.segmentation import EMPTY, Segmentation

_TUMOUR_WEIGHT = 0.2  # beside normal cells, whose copies are not in doubt
_SPIKE = 3.0  # times the expected depth; the baseline leaves no bias so large
_OUTLIER = 4.0  # standard deviations beyond which a bin pulls no further


def choose_scales(
    matrix: CellMatrix,
    cells: list[Segmentation],
    normal_profile: Ints,
    labels: Ints,
    groups: list[Segmentation],
    grid: PloidyGrid,
    voters: Voters | None = None,
) -> Ploidy:
    """The scale of normal cells is known, and the others' is chosen."""
    best, tumour = np.ones(len(cells)), np.flatnonzero(~matrix.is_normal)
    for cell in np.flatnonzero(matrix.is_normal):
        best[cell] = 1 / max(float(median(cells[cell].per_bin() / normal_profile)), TINY)
    given = np.array([(matrix.given_ploidy or {}).get(name, np.nan) for name in matrix.cells])
    scales = Ploidy(best, 2 * best, np.ones(len(cells)), given)
    if not len(tumour):
        return scales
    own, votes = [cells[cell] for cell in tumour], ~matrix.is_passive[tumour]
    found = choose_ploidy(own, labels[tumour], groups, grid, votes, given[tumour], voters)
    best[tumour], scales.runner_up[tumour] = found.best, found.runner_up
    scales.confidence[tumour], given[tumour] = found.confidence, found.given
    return replace(scales, voters=found.voters)


@kernel(fastmath=True)
def _rescale(
    counts: Floats, expected: Floats, copies: Floats, level: Floats, told: Floats, noise: float
) -> tuple[float, Floats, Floats]:
    """A robust scale, what it leaves of each bin, and the precision of that.

    `told` is what each bin says of bias.
    """
    left, precision, total, mass = np.empty(len(counts)), np.empty(len(counts)), 0.0, 0.0
    for i in range(len(counts)):
        left[i] = counts[i] / (expected[i] * max(copies[i], EMPTY))
        total, mass = total + (told[i] + TINY) * left[i], mass + told[i] + TINY
    centre, total = max(total / mass, TINY), 0.0
    for i in range(len(counts)):
        limit, own = _OUTLIER * noise / math.sqrt(max(level[i], EMPTY)), left[i] / centre
        # A spike or a hole that the cell's segments passed over says nothing of the bias.
        usable = (abs(own - 1) <= limit) | ((own < _SPIKE) & (own > 1 / _SPIKE))
        left[i], precision[i] = min(max(own, 1 - limit), 1 + limit), told[i] * usable / noise**2
        total += (told[i] + TINY) * left[i]
    mean = max(total / mass, EMPTY)
    for i in range(len(counts)):
        left[i] /= mean
    return centre * mean, left, precision


class WholeFit:
    """Each cell's whole copies, and the scales, curves and bias that go with them.

    `labels` are the cells' groups in the baseline. `unit` turns their values into counts.
    """

    def __init__(
        self,
        matrix: CellMatrix,
        baseline: Baseline,
        labels: Ints,
        grid: PloidyGrid,
        unit: float,
        voters: Voters | None = None,
    ) -> None:
        self.matrix, self.baseline, self.unit = matrix, baseline, unit
        self.fits = fit_each_cell(matrix, baseline, labels)
        self.trend = np.array([fit.trend for fit in self.fits])
        segments = [fit.segments for fit in self.fits]
        labels = np.array([fit.group for fit in self.fits])
        groups = [group.segments for group in baseline.groups]
        self.ploidy = choose_scales(
            matrix, segments, matrix.normal_profile, labels, groups, grid, voters
        )
        self.whole = [self._whole(cell, fit) for cell, fit in enumerate(self.fits)]
        self.scale = np.ones(len(self.fits))
        self.use(baseline.bias)

    def use(self, bias: Floats) -> None:
        self.bias, self._relative = bias, bias / median(bias)

    def _whole(self, cell: int, fit: CellFit) -> Floats:
        copies = fit.copies(self.baseline.groups[fit.group], self.ploidy.best[cell])
        if not self.matrix.is_normal[cell]:
            return copies
        normal, own = fit.mean_of(self.matrix.normal_profile), fit.segments.level
        return np.where(
            np.abs(own * self.ploidy.best[cell] - normal) < LEAST_CHANGE, normal, copies
        )

    def _counts(self, cell: int) -> Array:
        return np.multiply(self.matrix.values[cell], self.unit, dtype=np.float64)

    def refit_cell(self, cell: int) -> tuple[Floats, Floats]:
        """Refit the curve and scale. Gives what is left of each bin, and its precision."""
        counts, covariates = self._counts(cell), self.baseline.covariates
        whole, segments = self.whole[cell], self.fits[cell].segments
        levels = whole / self.ploidy.best[cell]
        by_segment = np.array([whole, levels, technical.information(levels)])
        copies, level, told = np.repeat(by_segment, segments.sizes, axis=1)
        trend = technical.fit_trend(counts, level * self._relative, covariates, self.trend[cell])
        expected, self.trend[cell] = technical.expected(self.bias, covariates, trend), trend
        self.scale[cell], left, precision = _rescale(
            counts, expected, copies, level, told, segments.noise
        )
        return left, precision

    def refit_cells(self) -> None:
        for cell in range(len(self.fits)):
            self.refit_cell(cell)

    def refit_bias(self, bias_cells: Bools) -> None:
        normal = self.matrix.is_normal
        weights = np.where(normal | ~(normal & bias_cells).any(), 1, _TUMOUR_WEIGHT) * bias_cells
        total, precision, squares = np.zeros((3, len(self.bias)))
        for cell, weight in enumerate(weights):
            left, own = self.refit_cell(cell)
            total += weight * own * left
            precision += weight * own
            squares += weight**2 * own
        if bias_cells.sum() < FEWEST_OF_A_CLONE:
            return
        stated = self.baseline.stated
        effective = precision / np.maximum(squares, TINY) * ~self.baseline.unmeasured
        factor = technical.shrunk_mean(
            total * effective * self.bias / stated, precision * effective
        )
        self.use(stated * np.maximum(factor, LEAST_BIAS))

    def means(self, cell: int) -> tuple[Floats, Floats]:
        """The counts of the bins that the cell has, and their means."""
        means = np.repeat(self.scale[cell] * self.whole[cell], self.fits[cell].segments.sizes)
        means *= technical.expected(self.bias, self.baseline.covariates, self.trend[cell])
        held = means > 0
        return self._counts(cell)[held], means[held]
