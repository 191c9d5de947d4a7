"""Fitting the depth model: the bias of bins, GC curves, each cell's scale, and the noise.

The baseline leaves the level of each segment free, which cannot favour any ploidy. Once the
scales are chosen, whole copy numbers refine the curves and the bias.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from karyotree.model.arrays import Bools, Floats, Ints
from karyotree.model.depth import DepthModel
from karyotree.model.matrix import CellMatrix
from karyotree.model.notes import method, remark, warn
from karyotree.preprocess import bias as technical
from karyotree.preprocess.baseline import LEAST_BIAS, Baseline, fit_baseline
from karyotree.preprocess.cells import CellFit, fit_each_cell
from karyotree.preprocess.normals import LEAST_CHANGE
from karyotree.preprocess.ploidy import Ploidy, PloidyGrid, choose_ploidy, shape_of
from karyotree.preprocess.segmented import given_segments, in_pieces, is_segmented
from karyotree.preprocess.settings import NormalizeSettings
from karyotree.preprocess.variance import cell_noise, fit_variance
from karyotree.profiles.groups import FEWEST_OF_A_CLONE
from karyotree.profiles.segmentation import EMPTY, Segmentation, median, segment

_CELLS_FOR_VARIANCE = 60  # enough for three coefficients
_COUNTS_PER_UNIT = 200.0  # of a corrected count or ratio: large, so that Poisson is no floor
_TUMOUR_WEIGHT = 0.2  # beside normal cells, whose copies are not in doubt
_WILD = 3.0  # times the expected depth; the baseline leaves no bias so large
_OUTLIER = 4.0  # standard deviations beyond which a bin pulls no further

Means = Callable[[int], tuple[Floats, Floats]]


def _scales(
    matrix: CellMatrix,
    cells: list[Segmentation],
    normal_profile: Ints,
    choose: Callable[[list[int]], Ploidy],
) -> Ploidy:
    """The scale of normal cells is known, and the others' is chosen."""
    best, confidence = np.ones(len(cells)), np.ones(len(cells))
    for cell in np.flatnonzero(matrix.is_normal):
        best[cell] = 1 / max(np.median(cells[cell].per_bin() / normal_profile), technical.TINY)
    runner_up = 2 * best
    if tumour := np.flatnonzero(~matrix.is_normal).tolist():
        found = choose(tumour)
        best[tumour], runner_up[tumour] = found.best, found.runner_up
        confidence[tumour] = found.confidence
    return Ploidy(best, runner_up, confidence)


def _model(
    matrix: CellMatrix, means: Means, scale: Floats, ploidy: Ploidy, on_normals: bool = False
) -> DepthModel:
    """A model without bias. `means` gives the counts of a cell's bins and their means."""
    cells, bins = matrix.values.shape
    chosen = np.flatnonzero(matrix.is_normal | (not on_normals))
    samples = [means(cell) for cell in technical.spread_over(chosen, _CELLS_FOR_VARIANCE)]
    variance = fit_variance(*(np.concatenate(part) for part in zip(*samples, strict=True)))
    dispersion, outliers, waves = np.ones(cells), np.zeros(cells), np.ones(cells)
    if not on_normals:
        noises = [cell_noise(*means(cell), variance) for cell in range(cells)]
        dispersion, outliers, waves = np.array(noises).T
    return DepthModel(
        bias=np.ones(bins),
        covariates=np.zeros((0, bins)),
        trend=np.zeros((cells, 0)),
        scale=scale,
        variance=variance,
        dispersion=dispersion,
        outliers=outliers,
        confidence=ploidy.confidence,
        runner_up=ploidy.runner_up / ploidy.best,
        waves=waves,
    )


class _WholeFit:
    """Each cell's whole copies, and the scales, curves and bias that go with them."""

    def __init__(self, matrix: CellMatrix, baseline: Baseline, unit: float) -> None:
        self.matrix, self.baseline, self.unit = matrix, baseline, unit
        self.bias, self.fits = baseline.bias, fit_each_cell(matrix, baseline)
        self.trend = np.array([fit.trend for fit in self.fits])
        segments = [fit.segments for fit in self.fits]
        self.ploidy = _scales(matrix, segments, matrix.normal_profile, self._choose)
        self.whole = [self._whole(cell, fit) for cell, fit in enumerate(self.fits)]
        self.scale = np.ones(len(self.fits))

    def _choose(self, tumour: list[int]) -> Ploidy:
        grid = self.baseline.grid
        # The sum of two cells has half copies wherever they differ, and so votes for a doubling.
        pools = [
            (grid.votes(group.scores[None])[0], shape_of(group.segments))
            if len(group.cells) >= FEWEST_OF_A_CLONE
            else None
            for group in self.baseline.groups
        ]
        fits = [self.fits[cell] for cell in tumour]
        return choose_ploidy([f.segments for f in fits], grid, [pools[f.group] for f in fits])

    def _whole(self, cell: int, fit: CellFit) -> Floats:
        copies = fit.copies(self.baseline.groups[fit.group], self.ploidy.best[cell])
        if not self.matrix.is_normal[cell]:
            return copies
        normal, own = fit.mean_of(self.matrix.normal_profile), fit.segments.level
        return np.where(
            np.abs(own * self.ploidy.best[cell] - normal) < LEAST_CHANGE, normal, copies
        )

    def copies(self, cell: int) -> Floats:
        return np.repeat(self.whole[cell], self.fits[cell].segments.sizes)

    def per_copy(self, cell: int) -> Floats:
        return self.scale[cell] * self.bias * np.exp(self.trend[cell] @ self.baseline.covariates)

    def refit_cell(self, cell: int) -> tuple[Floats, Floats]:
        """Refit the curve and scale. Gives what is left of each bin, and its precision."""
        counts, noise = self.matrix.values[cell] * self.unit, self.fits[cell].segments.noise
        copies, covariates = self.copies(cell), self.baseline.covariates
        level = copies / self.ploidy.best[cell]
        shape = level * self.bias / median(self.bias)
        self.trend[cell] = technical.fit_trend(counts, shape, covariates, self.trend[cell])
        weight, self.scale[cell] = technical.information(level) + technical.TINY, 1.0
        left = counts / (self.per_copy(cell) * np.maximum(copies, EMPTY))
        centre = max(np.average(left, weights=weight), technical.TINY)
        limit = _OUTLIER * noise / np.sqrt(np.maximum(level, EMPTY))
        left /= centre
        # A spike or a hole that the cell's segments passed over says nothing of the bias.
        tame = (np.abs(left - 1) <= limit) | ((left < _WILD) & (left > 1 / _WILD))
        left = np.clip(left, 1 - limit, 1 + limit)
        mean = np.average(left, weights=weight)
        self.scale[cell] = centre * max(mean, EMPTY)
        return left / max(mean, EMPTY), technical.information(level) * tame / noise**2

    def refit(self, shaping: Bools) -> None:
        normal = self.matrix.is_normal
        weights = np.where(normal | ~(normal & shaping).any(), 1, _TUMOUR_WEIGHT) * shaping
        total, precision, squares = np.zeros((3, len(self.bias)))
        for cell, weight in enumerate(weights):
            left, own = self.refit_cell(cell)
            total += weight * own * left
            precision += weight * own
            squares += weight**2 * own
        if shaping.sum() < FEWEST_OF_A_CLONE:
            return
        stated, effective = self.baseline.stated, precision / np.maximum(squares, technical.TINY)
        factor = technical.shrunk_mean(
            total * effective * self.bias / stated, precision * effective
        )
        self.bias = stated * np.maximum(factor, LEAST_BIAS)

    def means(self, cell: int) -> tuple[Floats, Floats]:
        copies = self.copies(cell)
        counts = self.matrix.values[cell] * self.unit
        return counts[copies > 0], (self.per_copy(cell) * copies)[copies > 0]


def _describe(matrix: CellMatrix, baseline: Baseline, shaping: Bools, are_reads: bool) -> None:
    normal = int(np.sum(matrix.is_normal & shaping))
    if shaping.sum() < FEWEST_OF_A_CLONE:
        source = "for no bin, since that takes three cells"
    elif normal:
        source = f"from {normal:,} normal cells and {shaping.sum() - normal:,} others"
    else:
        source = "from the tumour cells, as what whole copy numbers leave unexplained in all"
    remark(f"The bias of each bin was estimated {source}.")
    method(
        "The bias of each bin, groups of like cells, their copy numbers and each cell's ploidy "
        "were estimated together."
    )
    if baseline.tracks:
        remark(f"Counts were corrected for {' and '.join(baseline.tracks)}.")
    if not are_reads:
        return
    if matrix.bins.gc is None:
        learnt = " and by patterns learnt from the cells" if len(baseline.covariates) else ""
        say = warn if normal < FEWEST_OF_A_CLONE else remark
        say(f"No GC content was given, so GC bias was corrected only as cells share it{learnt}.")
    elif len(technical.gc_covariates(matrix.bins)):
        remark("GC bias was corrected with a curve for each cell.")
    else:
        remark("GC content is constant or the bins are too few, so no GC curve was fitted.")
    if matrix.bins.mappability is None:
        remark("No mappability was given; bins were judged by their depth alone.")


def _grid(matrix: CellMatrix, settings: NormalizeSettings, ploidy: float | None) -> PloidyGrid:
    grid = PloidyGrid(settings, matrix.bins, ploidy)
    if ploidy is not None:
        method(f"Tumour cells were scaled to lie near the measured ploidy, {ploidy:g}.")
    return grid


def _fit_bins(
    matrix: CellMatrix, grid: PloidyGrid, shaping: Bools | None, on_normals: bool, unit: float
) -> DepthModel:
    shaping = ~matrix.is_passive if shaping is None else shaping
    baseline = fit_baseline(matrix, grid, matrix.is_normal, shaping, corrected=unit != 1)
    shaping = ~baseline.foreign & (shaping | ~shaping.any())
    fit = _WholeFit(matrix, baseline, unit)
    fit.refit(shaping)
    for cell in range(len(matrix.cells)):
        fit.refit_cell(cell)
    _describe(matrix, baseline, shaping, are_reads=unit == 1)
    model = _model(matrix, fit.means, fit.scale, fit.ploidy, on_normals)
    return replace(model, bias=fit.bias, covariates=baseline.covariates, trend=fit.trend, unit=unit)


def fit_depth(
    matrix: CellMatrix,
    settings: NormalizeSettings,
    named_normals: bool = False,
    ploidy: float | None = None,
    shaping: Bools | None = None,
) -> DepthModel:
    """The depth model of raw counts that have passed QC.

    `ploidy` is the tumour's, if measured. Only the `shaping` cells shape the bias, by default
    all that are not passive. QC has checked the normal cells, so it makes no difference whether
    they were named.
    """
    on_normals = settings.variance_from == "normals" and bool(matrix.is_normal.any())
    return _fit_bins(matrix, _grid(matrix, settings, ploidy), shaping, on_normals, unit=1.0)


def depth_of_ratios(
    matrix: CellMatrix,
    settings: NormalizeSettings,
    ploidy: float | None = None,
    shaping: Bools | None = None,
) -> DepthModel:
    """Ratios in bins are fitted like counts. Segmented ones lack only their scale."""
    grid, unit = _grid(matrix, settings, ploidy), _COUNTS_PER_UNIT
    if not is_segmented(matrix):
        return _fit_bins(matrix, grid, shaping, False, unit)
    cells = given_segments(matrix)
    normal = np.repeat(matrix.normal_profile, in_pieces(matrix.bins)[1])
    found = _scales(
        matrix, cells, normal, lambda tumour: choose_ploidy([cells[c] for c in tumour], grid)
    )
    method("Each cell's ratios were scaled so that its segments fall on whole copy numbers.")

    def means(cell: int) -> tuple[Floats, Floats]:
        values = matrix.values[cell].astype(np.float64)
        copies = np.rint(values * found.best[cell])
        return unit * values[copies > 0], unit * copies[copies > 0] / found.best[cell]

    return replace(_model(matrix, means, unit / found.best, found), unit=unit)


def depth_of_corrected(matrix: CellMatrix) -> DepthModel:
    """Corrected counts come with their scale, so only their noise is fitted."""
    unit, unknown = _COUNTS_PER_UNIT, np.full(len(matrix.cells), np.nan)

    def means(cell: int) -> tuple[Floats, Floats]:
        values = matrix.values[cell].astype(np.float64)
        typical = max(values.mean(), technical.TINY)
        copies = np.rint(typical * segment(values / typical, matrix.bins.offsets).per_bin())
        return unit * values[copies > 0], unit * copies[copies > 0]

    scale = np.full(len(matrix.cells), unit)
    return replace(_model(matrix, means, scale, Ploidy(unknown, unknown, unknown)), unit=unit)
