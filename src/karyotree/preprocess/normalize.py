"""Fitting the depth model: the bias of bins, GC curves, each cell's scale, and the noise.

Bias and copy number hide each other, so they are fitted in turns. The first turns leave the
level of each segment free, which cannot favour any ploidy. The last ones use whole numbers.
"""

import numpy as np

from karyotree.model.arrays import Bools, Floats
from karyotree.model.depth import DepthModel
from karyotree.model.errors import InputError
from karyotree.model.matrix import CellMatrix
from karyotree.model.notes import progress, remark, warn
from karyotree.preprocess import bias as technical
from karyotree.preprocess.normals import shared_events
from karyotree.preprocess.ploidy import choose_ploidy
from karyotree.preprocess.settings import NormalizeSettings
from karyotree.preprocess.variance import cell_noise, fit_variance
from karyotree.profiles.segmentation import Segmentation, segment

FEWEST_NORMALS = 3
_CELLS_FOR_VARIANCE = 60
_COUNTS_PER_CORRECTED_COPY = 200.0  # large, so that Poisson noise is no floor on theirs


class _Fit:
    """The parameters while they are fitted. A ratio is counts over `expected`."""

    def __init__(self, matrix: CellMatrix, named_normals: bool) -> None:
        self.matrix, self.counts, self.offsets = matrix, matrix.values, matrix.bins.offsets
        self.normal, self.named_normals = matrix.is_normal, named_normals
        self.reference = self.normal if self.normal.sum() >= FEWEST_NORMALS else None
        self.covariates = technical.gc_covariates(matrix.bins)
        self.stated, self.tracks = technical.stated_bias(self.counts, matrix.bins)
        ratios, self.trend = technical.rough_ratios(self.counts, self.stated, self.covariates)
        self.bias = self.stated * np.clip(technical.local_bias(ratios, self.offsets), 0.1, None)
        self.size = self.counts.sum(axis=1, dtype=np.float64) / self.bias.sum()
        self.copies_per_level = np.full(len(self.counts), 2.0)
        self.segments: list[Segmentation] = []

    def expected(self, cell: int) -> Floats:
        return self.size[cell] * self.bias * np.exp(self.trend[cell] @ self.covariates)

    def ratio(self, cell: int) -> Floats:
        return self.counts[cell] / self.expected(cell)

    def resegment(self) -> None:
        cells = progress(range(len(self.counts)), "cells segmented")
        self.segments = [segment(self.ratio(cell), self.offsets) for cell in cells]
        for cell in np.flatnonzero(self.normal):
            level = self.segments[cell].per_bin() / self.matrix.normal_profile
            self.copies_per_level[cell] = 1 / max(np.median(level), 1e-6)

    def levels(self, cell: int, whole: bool) -> Floats:
        """The ratio that the cell's copy numbers explain."""
        segments, per_level = self.segments[cell], self.copies_per_level[cell]
        if self.normal[cell]:
            copies, baseline = segments.per_bin() * per_level, self.matrix.normal_profile
            # Against a reference, any depth that normal cells share is bias.
            plain = (np.abs(copies - baseline) < 0.7) | (self.reference is not None and not whole)
            return np.where(plain, baseline, copies) / per_level
        level = np.rint(segments.level * per_level) / per_level if whole else segments.level
        return np.repeat(level, segments.sizes)

    def refit_trends(self, whole: bool) -> None:
        for cell, segments in enumerate(self.segments):
            level = self.levels(cell, whole)
            limit = 3 * segments.noise + 0.05
            residual = np.clip(self.ratio(cell) / np.maximum(level, 0.1) - 1, -limit, limit)
            weight = np.where(level > 0.15, np.minimum(level, 1), 0.0)
            if whole or self.normal[cell]:
                design = np.vstack([self.covariates, np.ones(len(level))])
                *step, size = technical.regress(design, residual, weight)
                self.size[cell] *= 1 + size
            else:
                means = (
                    np.add.reduceat(self.covariates, segments.edges[:-1], axis=1) / segments.sizes
                )
                within = self.covariates - np.repeat(means, segments.sizes, axis=1)
                step = list(technical.regress(within, residual, weight))
            self.trend[cell] += step

    def refit_bias(self, whole: bool) -> None:
        cells = (
            np.flatnonzero(self.reference).tolist()
            if self.reference is not None
            else range(len(self.counts))
        )
        if len(cells) < FEWEST_NORMALS:
            return
        total, precision = np.zeros(len(self.bias)), np.full(len(self.bias), 1e-6)
        for cell in cells:
            level, noise = self.levels(cell, whole), self.segments[cell].noise
            weight = np.where(level > 0.15, np.minimum(level, 1), 0.0) / noise**2
            total += weight * np.minimum(self.ratio(cell) / np.maximum(level, 0.1), 4)
            precision += weight
        factor = np.where(precision > 1, total / precision, 1) * self.bias / self.stated
        centre = np.median(factor)
        self.bias = (
            self.stated
            * centre
            * np.maximum(technical.shrink(factor / centre, 1 / precision), 0.05)
        )
        if self.reference is not None and not self.named_normals:
            # Cells that only look normal may all carry a small event, and that is no bias.
            mappable = self.matrix.bins.mappability is not None
            self.bias /= shared_events(self.bias / self.stated, self.offsets, losses=mappable)

    def learn_covariates(self) -> None:
        """Without a GC track, what the cells' residuals have in common stands in for it."""
        enough = self.normal.sum() >= technical.FEWEST_CELLS_FOR_PATTERNS
        residuals = []
        for cell in _spread_over(self.normal | (not enough), 200):
            level, noise = self.levels(cell, whole=False), self.segments[cell].noise
            residual = (self.ratio(cell) / np.maximum(level, 0.1) - 1) * (level > 0.15)
            residuals.append(np.clip(residual / noise, -4, 4))
        self.covariates = technical.common_patterns(np.array(residuals))
        self.trend = np.zeros((len(self.counts), len(self.covariates)))

    def means(self, cell: int) -> tuple[Floats, Floats]:
        """The counts of the bins that have a copy, and their means."""
        level = self.levels(cell, whole=True)
        present = level * self.copies_per_level[cell] > 0.5
        return self.counts[cell][present], (self.expected(cell) * level)[present]


def _noise(samples: list[tuple[Floats, Floats]]) -> Floats:
    counts, means = (np.concatenate(part) for part in zip(*samples, strict=True))
    return fit_variance(counts, means) if len(counts) > 10 else np.array([0.01, 1.0, 0.0])


def _spread_over(cells: Bools, most: int = _CELLS_FOR_VARIANCE) -> list[int]:
    chosen = np.flatnonzero(cells)
    return list(chosen[:: -(-len(chosen) // most)])


def _describe(fit: _Fit) -> None:
    if fit.reference is not None:
        source = f"from {fit.reference.sum():,} normal cells"
    elif len(fit.counts) >= FEWEST_NORMALS:
        source = (
            "from the tumour cells, as what whole copy numbers leave unexplained in all of them"
        )
    else:
        source = "for no bin, since that takes three cells"
    remark(f"The bias of each bin was estimated {source}.")
    if fit.tracks:
        remark(f"Counts were corrected for {' and '.join(fit.tracks)}.")
    if fit.matrix.bins.gc is None:
        learnt = " and by patterns learnt from the cells" if len(fit.covariates) else ""
        say = warn if fit.reference is None else remark
        say(f"No GC content was given, so GC bias was corrected only as cells share it{learnt}.")
    elif len(fit.covariates):
        remark("GC bias was corrected with a curve for each cell.")
    else:
        remark("GC content is constant or the bins are too few, so no GC curve was fitted.")
    if fit.matrix.bins.mappability is None:
        remark("No mappability was given; bins were judged by their depth alone.")


def fit_depth(
    matrix: CellMatrix, settings: NormalizeSettings, named_normals: bool = False
) -> DepthModel:
    """The depth model of raw counts that have passed QC."""
    if settings.min_ploidy > settings.max_ploidy:
        raise InputError(
            f"normalize.min_ploidy is {settings.min_ploidy:g}, above max_ploidy "
            f"{settings.max_ploidy:g}."
        )
    fit = _Fit(matrix, named_normals)
    cells, tumour = range(len(matrix.cells)), np.flatnonzero(~fit.normal)
    confidence, runner_up = np.ones(len(cells)), np.full(len(cells), 2.0)
    for turn, whole in enumerate((False, False, True, True)):
        fit.resegment()
        if turn == 0 and matrix.bins.gc is None:
            fit.learn_covariates()
        if whole and len(tumour):
            ploidy = choose_ploidy([fit.segments[cell] for cell in tumour], settings)
            fit.copies_per_level[tumour] = ploidy.best
            confidence[tumour], runner_up[tumour] = (
                ploidy.confidence,
                ploidy.runner_up / ploidy.best,
            )
        fit.refit_trends(whole)
        if not whole:
            fit.refit_bias(whole)
    fit.refit_bias(whole=True)
    _describe(fit)

    on_normals = settings.variance_from == "normals" and fit.normal.any()
    variance = _noise([fit.means(cell) for cell in _spread_over(fit.normal | (not on_normals))])
    dispersion, outliers = np.array([cell_noise(*fit.means(cell), variance) for cell in cells]).T
    if on_normals:
        dispersion, outliers = np.ones(len(cells)), np.zeros(len(cells))
    scale = fit.size / fit.copies_per_level
    return DepthModel(
        fit.bias,
        fit.covariates,
        fit.trend,
        scale,
        variance,
        dispersion,
        outliers,
        confidence,
        runner_up,
    )


def depth_of_corrected(matrix: CellMatrix) -> DepthModel:
    """Corrected counts come with their scale, so only their noise is fitted."""
    unit, cells, bins = _COUNTS_PER_CORRECTED_COPY, len(matrix.cells), len(matrix.bins)

    def means(cell: int) -> tuple[Floats, Floats]:
        values = matrix.values[cell].astype(np.float64)
        typical = max(values.mean(), 1e-6)
        copies = np.rint(typical * segment(values / typical, matrix.bins.offsets).per_bin())
        return unit * values[copies > 0], unit * copies[copies > 0]

    variance = _noise([means(cell) for cell in _spread_over(np.ones(cells, bool))])
    dispersion, outliers = np.array([cell_noise(*means(c), variance) for c in range(cells)]).T
    return DepthModel(
        bias=np.ones(bins),
        covariates=np.zeros((0, bins)),
        trend=np.zeros((cells, 0)),
        scale=np.full(cells, unit),
        variance=variance,
        dispersion=dispersion,
        outliers=outliers,
        confidence=np.full(cells, np.nan),
        runner_up=np.full(cells, np.nan),
        unit=unit,
    )
