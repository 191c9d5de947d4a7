"""Fitting the depth model: the bias of bins, GC curves, each cell's scale, and the noise.

The baseline leaves the level of each segment free, which cannot favour any ploidy. Once the
scales are chosen, whole copy numbers refine the curves and the bias. Some thousand cells decide
all that cells share, and any others are fitted against that, in blocks that can be sharded.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from karyotree.model.arrays import Bools, Floats, Ints
from karyotree.model.bins import Bins
from karyotree.model.depth import DepthModel
from karyotree.model.matrix import CellMatrix
from karyotree.model.notes import method, remark, warn
from karyotree.model.rows import held_if_small
from karyotree.model.shards import Shard
from karyotree.preprocess import bias as technical
from karyotree.preprocess.baseline import MOST_CELLS, Baseline, fit_baseline
from karyotree.preprocess.ploidy import MEASURED_TO, Measured, Ploidy, PloidyGrid, Voters
from karyotree.preprocess.segmented import given_segments, in_pieces, is_segmented, like_cells
from karyotree.preprocess.settings import NormalizeSettings
from karyotree.preprocess.variance import cell_noise, fit_variance
from karyotree.preprocess.whole_fit import WholeFit, choose_scales
from karyotree.profiles.groups import FEWEST_OF_A_CLONE
from karyotree.profiles.segmentation import segment

_CELLS_FOR_VARIANCE = 60  # enough for three coefficients
_COUNTS_PER_UNIT = 200.0  # of a corrected count or ratio: large, so that Poisson is no floor
MOST_VOTERS = 2000  # tumour cells; more would change no group's ploidy
_BLOCK = 500  # cells; fixed, so that no rounding depends on the number of shards

Means = Callable[[int], tuple[Floats, Floats]]


@dataclass(frozen=True)
class Reference:
    """What cells share, and the `depth` model of the `cells` that it was learnt from.

    `shaping` marks those of them that shaped the bias, and `others` are the remaining cells. With
    `on_normals`, normal cells gave the variance of all.
    """

    bins: Bins
    cells: Ints
    others: Ints
    normal: Bools
    shaping: Bools
    baseline: Baseline
    voters: Voters | None
    on_normals: bool
    depth: DepthModel


@dataclass(frozen=True)
class OtherCells:
    """A shard's blocks of the cells that are not in the reference."""

    shard: Shard
    blocks: list[DepthModel]


def _variance(matrix: CellMatrix, means: Means, on_normals: bool = False) -> Floats:
    chosen = np.flatnonzero(matrix.is_normal | (not on_normals))
    samples = [means(cell) for cell in technical.spread_over(chosen, _CELLS_FOR_VARIANCE)]
    return fit_variance(*(np.concatenate(part) for part in zip(*samples, strict=True)))


def _model(
    matrix: CellMatrix,
    means: Means,
    scale: Floats,
    ploidy: Ploidy,
    variance: Floats | None = None,
    on_normals: bool = False,
) -> DepthModel:
    """A model without bias. `means` gives the counts of a cell's bins and their means."""
    cells, bins = matrix.values.shape
    variance = _variance(matrix, means, on_normals) if variance is None else variance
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
        given_ploidy=ploidy.given,
    )


def _model_of(fit: WholeFit, on_normals: bool, variance: Floats | None = None) -> DepthModel:
    fit.refit_cells()
    model = _model(fit.matrix, fit.means, fit.scale, fit.ploidy, variance, on_normals)
    covariates = fit.baseline.covariates
    return replace(model, bias=fit.bias, covariates=covariates, trend=fit.trend, unit=fit.unit)


def _describe(reference: Reference) -> None:
    baseline, shaping = reference.baseline, reference.shaping
    normal = int(np.sum(reference.normal & shaping))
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
    if reference.depth.unit != 1:
        return
    if reference.bins.gc is None:
        learnt = " and by patterns learnt from the cells" if len(baseline.covariates) else ""
        say = warn if normal < FEWEST_OF_A_CLONE else remark
        say(f"No GC content was given, so GC bias was corrected only as cells share it{learnt}.")
    elif len(technical.gc_covariates(reference.bins)):
        remark("GC bias was corrected with a curve for each cell.")
    else:
        remark("GC content is constant or the bins are too few, so no GC curve was fitted.")
    if reference.bins.mappability is None:
        remark("No mappability was given; bins were judged by their depth alone.")


def _grid(matrix: CellMatrix, settings: NormalizeSettings, measured: Measured) -> PloidyGrid:
    return PloidyGrid(settings, matrix.bins, measured, (matrix.given_ploidy or {}).values())


def _describe_measured(depth: DepthModel, measured: Measured) -> DepthModel:
    for value in np.unique([] if measured is None else measured):
        cells = int(np.sum(depth.given_ploidy == value))
        (remark if cells else warn)(
            f"The measured ploidy {value:g} was applied to {cells:,} of {len(depth.scale):,} "
            "cells, which have it as given_ploidy in copy_number/cells.tsv. The others are "
            "normal, or their depths clearly show another ploidy."
        )
        method(f"The cells that fit the measured ploidy {value:g} were scaled to lie near it.")
    return depth


def _some(matrix: CellMatrix, cells: Ints) -> CellMatrix:
    chosen = matrix if len(cells) == len(matrix.cells) else matrix.select_cells(cells)
    return replace(chosen, values=held_if_small(chosen.values))


def fit_reference(
    matrix: CellMatrix,
    settings: NormalizeSettings,
    ploidy: Measured = None,
    shaping: Bools | None = None,
    unit: float = 1.0,
) -> Reference:
    normal, grid = matrix.is_normal, _grid(matrix, settings, ploidy)
    shaping = ~matrix.is_passive if shaping is None else shaping
    shaping = shaping | ~shaping.any()
    kinds = (normal & shaping, MOST_CELLS), (~normal & shaping, MOST_VOTERS), (~shaping, MOST_CELLS)
    cells = np.sort(
        np.concatenate([technical.spread_over(np.flatnonzero(kind), most) for kind, most in kinds])
    )
    matrix, shaping = _some(matrix, cells), shaping[cells]
    baseline = fit_baseline(matrix, grid, matrix.is_normal, shaping, corrected=unit != 1)
    shaping &= ~baseline.foreign
    fit = WholeFit(matrix, baseline, baseline.labels, grid, unit)
    fit.refit_bias(shaping)
    on_normals = settings.variance_from == "normals" and unit == 1 and bool(normal.any())
    depth = _model_of(fit, on_normals)
    others, voters = np.delete(np.arange(len(normal)), cells), fit.ploidy.voters
    return Reference(
        matrix.bins, cells, others, normal[cells], shaping, baseline, voters, on_normals, depth
    )


def fit_other_cells(
    matrix: CellMatrix,
    reference: Reference,
    settings: NormalizeSettings,
    ploidy: Measured = None,
    shard: Shard = Shard(),  # noqa: B008 (frozen)
) -> OtherCells:
    others, depth = reference.others, reference.depth
    firsts, grid = range(0, len(others), _BLOCK), _grid(matrix, settings, ploidy)
    blocks = []
    for first in firsts[shard.of(len(firsts))]:
        block = _some(matrix, others[first : first + _BLOCK])
        labels = np.full(len(block.cells), -1)
        fit = WholeFit(block, reference.baseline, labels, grid, depth.unit, reference.voters)
        fit.use(depth.bias)
        blocks.append(_model_of(fit, reference.on_normals, depth.variance))
    return OtherCells(shard, blocks)


def join_depths(reference: Reference, parts: Sequence[OtherCells], ploidy: Measured) -> DepthModel:
    _describe(reference)
    blocks = [block for part in parts for block in part.blocks]
    cells = np.concatenate([reference.cells, reference.others])
    depth = reference.depth.followed_by(blocks).select_cells(np.argsort(cells))
    return _describe_measured(depth, ploidy)


def _fit_bins(
    matrix: CellMatrix,
    settings: NormalizeSettings,
    ploidy: Measured,
    shaping: Bools | None,
    unit: float,
) -> DepthModel:
    reference = fit_reference(matrix, settings, ploidy, shaping, unit)
    others = fit_other_cells(matrix, reference, settings, ploidy)
    return join_depths(reference, [others], ploidy)


def fit_depth(
    matrix: CellMatrix,
    settings: NormalizeSettings,
    named_normals: bool = False,
    ploidy: Measured = None,
    shaping: Bools | None = None,
) -> DepthModel:
    """The depth model of raw counts that have passed QC.

    `ploidy` has the measured ones, if any. Only the `shaping` cells shape the bias, by default
    all that are not passive. QC has checked the normal cells, so it makes no difference whether
    they were named.
    """
    return _fit_bins(matrix, settings, ploidy, shaping, unit=1.0)


def depth_of_ratios(
    matrix: CellMatrix,
    settings: NormalizeSettings,
    ploidy: Measured = None,
    shaping: Bools | None = None,
) -> DepthModel:
    """Ratios in bins are fitted like counts. Segmented ones lack only their scale."""
    unit = _COUNTS_PER_UNIT
    if not is_segmented(matrix):
        return _fit_bins(matrix, settings, ploidy, shaping, unit)
    cells, grid = given_segments(matrix), _grid(matrix, settings, ploidy)
    pieces, number = in_pieces(matrix.bins)
    normal = np.repeat(matrix.normal_profile, number)
    found = choose_scales(matrix, cells, normal, *like_cells(cells, pieces.offsets), grid)
    method("Each cell's ratios were scaled so that its segments fall on whole copy numbers.")

    def means(cell: int) -> tuple[Floats, Floats]:
        values = matrix.values[cell].astype(np.float64)
        copies = np.rint(values * found.best[cell])
        return unit * values[copies > 0], unit * copies[copies > 0] / found.best[cell]

    depth = replace(_model(matrix, means, unit / found.best, found), unit=unit)
    return _describe_measured(depth, ploidy)


def depth_of_corrected(matrix: CellMatrix) -> DepthModel:
    """Corrected counts come with their scale, unless a given ploidy is clearly another one."""
    unit, unknown = _COUNTS_PER_UNIT, np.full(len(matrix.cells), np.nan)
    given = np.array([(matrix.given_ploidy or {}).get(name, np.nan) for name in matrix.cells])
    factor = np.nan_to_num(given / np.maximum(matrix.ploidy, technical.TINY), nan=1)
    doublings = 2 ** np.rint(np.log2(factor))
    factor = np.where(np.abs(np.log(factor / doublings)) < MEASURED_TO, doublings, factor)

    def means(cell: int) -> tuple[Floats, Floats]:
        values = matrix.values[cell].astype(np.float64)
        typical = max(values.mean(), technical.TINY)
        levels = typical * segment(values / typical, matrix.bins.offsets).per_bin()
        copies = np.rint(levels * factor[cell])
        return unit * values[copies > 0], unit * copies[copies > 0] / factor[cell]

    found = Ploidy(unknown, unknown, unknown, given)
    return replace(_model(matrix, means, unit / factor, found), unit=unit)
