"""Cells too shallow, too noisy or too patchy to call, judged on the bins that have reads."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from karyotree.model.arrays import Floats
from karyotree.model.medians import MAD_TO_SD, median
from karyotree.model.notes import fact
from karyotree.model.rows import column_sums, each_row
from karyotree.preprocess import bias as technical
from karyotree.preprocess.artefacts import TOO_HIGH, TOO_LOW
from karyotree.preprocess.coverage import covered_bins
from karyotree.preprocess.screen import Screen
from karyotree.preprocess.settings import QcSettings
from karyotree.profiles.segmentation import EMPTY, scatter

_READS_A_BIN, _READS_NEEDED = 2, (100, 20_000)  # the least for a cell, and the limits on that
_OF_THE_MEDIAN = 0.1  # a cell with fewer of the median cell's reads is debris
_FEWEST_CELLS_TO_COMPARE = 5
_HARMLESS_NOISE, _HOPELESS_NOISE = 0.3, 1.0  # coefficients of variation beyond Poisson
_FAR_TIMES, _FAR_DEVIATIONS = 2.5, 6.0  # both must be passed, so that no mere tail is cut
_ROOT_EXCESS = 0.6  # on the root scale, Poisson noise below 5 reads is up to this much larger
_MOST_EMPTY = 0.6  # of the bins, beyond what sampling leaves empty
_NEIGHBOURS = 7  # bins, whose median keeps steps and any event of four bins


def drop_dead_cells(screen: Screen, settings: QcSettings) -> None:
    reads = each_row(screen.matrix.values, lambda rows: rows.sum(axis=1, dtype=np.float64))
    screen.measure("reads", reads)
    least = int(np.clip(_READS_A_BIN * covered_bins(screen.matrix.values).sum(), *_READS_NEEDED))
    if (reads >= least).any():  # empty wells, however many, must not lower the threshold
        least = max(least, int(_OF_THE_MEDIAN * np.median(reads[reads >= least])))
    least = settings.min_reads or least
    screen.drop_cells(reads < least, f"fewer than {least:,} reads")
    fact("qc_min_reads", least)


def _far_above(values: Floats) -> float:
    if len(values) < _FEWEST_CELLS_TO_COMPARE:
        return np.inf
    centre = float(np.median(values))
    spread = MAD_TO_SD * float(np.median(abs(values - centre)))
    return max(_HARMLESS_NOISE, _FAR_TIMES * centre, centre + _FAR_DEVIATIONS * spread)


def drop_noisy_cells(screen: Screen, settings: QcSettings, are_reads: bool) -> None:
    counts, bins = screen.matrix.values, screen.matrix.bins
    stated = technical.stated_bias(counts, bins)[0] if are_reads else np.ones(len(bins))
    ratios, _ = technical.rough_ratios(counts, stated, technical.gc_covariates(bins))
    pooled = column_sums(ratios) / len(ratios)
    around = sliding_window_view(np.pad(pooled, _NEIGHBOURS // 2, "symmetric"), _NEIGHBOURS)
    local = pooled / np.maximum(median(around), EMPTY)
    if len(counts) < _FEWEST_CELLS_TO_COMPARE:
        local = np.ones(len(bins))
    usable = (pooled > EMPTY) & (local * stated > TOO_LOW) & (local < TOO_HIGH)
    if not usable.any():
        screen.drop_bins(~usable, "almost no reads in any cell")
    local, counts = local[usable], screen.matrix.select_bins(usable).values
    noise = np.array([2 * scatter(np.sqrt(row[usable] / local)) for row in ratios])
    depth = np.maximum(each_row(counts, lambda rows: rows.mean(axis=1)), technical.TINY)
    depth = depth if are_reads else np.full(len(counts), np.inf)
    sampling = (1 + np.minimum(2 / depth, _ROOT_EXCESS)) / depth
    excess = np.sqrt(np.maximum(noise**2 - sampling, 0))
    empty = each_row(counts, lambda rows: (rows == 0).mean(axis=1)) - np.exp(-depth)
    screen.measure("noise", excess.round(4))
    limit = settings.max_noise or min(_HOPELESS_NOISE, _far_above(excess))
    noisy, patchy = excess > limit, empty > _MOST_EMPTY
    screen.drop_cells(noisy, f"noise above {limit:.2f}")
    fact("qc_max_noise", round(float(limit), 3))
    screen.drop_cells(patchy[~noisy], f"no reads in over {_MOST_EMPTY:.0%} of the genome")
