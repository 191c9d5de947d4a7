"""QC of a sample: drop dead and noisy cells and unusable bins; find normal cells and sex."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from karyotree.model.arrays import Bools, Floats
from karyotree.model.bins import Bins
from karyotree.model.matrix import CellMatrix
from karyotree.model.notes import fact, remark, warn
from karyotree.preprocess.bias import (
    gc_covariates,
    local_bias,
    rough_ratios,
    running_median,
    stated_bias,
)
from karyotree.preprocess.normals import find_normals
from karyotree.preprocess.screen import Screen
from karyotree.preprocess.settings import QcSettings
from karyotree.preprocess.sex import normal_profile
from karyotree.profiles.segmentation import MAD_TO_SD, scatter

_FEWEST_CELLS_TO_COMPARE = 5
_HOPELESS_NOISE = 1.0


def _drop_by_tracks(screen: Screen, settings: QcSettings) -> None:
    screen.drop_bins(screen.matrix.bins.on("M"), "mitochondrial")
    if (gc := screen.matrix.bins.gc) is not None:
        screen.drop_bins(~(gc > 0), "marked unusable, or no GC content")
    if (mappability := screen.matrix.bins.mappability) is not None:
        least = settings.min_mappability
        screen.drop_bins(~(mappability >= least), f"mappability below {least:g}")


def _drop_dead_cells(screen: Screen, settings: QcSettings) -> None:
    reads = screen.matrix.values.sum(axis=1, dtype=np.float64)
    screen.measure("reads", reads)
    least = int(np.clip(2 * np.count_nonzero(screen.matrix.values.max(axis=0)), 100, 20_000))
    if (reads >= least).any():  # empty wells, however many, must not lower the threshold
        least = max(least, int(np.median(reads[reads >= least]) / 10))
    least = settings.min_reads or least
    screen.drop_cells(reads < least, f"fewer than {least:,} reads")


def _far_above(values: Floats, least: float) -> float:
    if len(values) < _FEWEST_CELLS_TO_COMPARE:
        return np.inf
    centre = float(np.median(values))
    return max(least, 2.5 * centre, centre + 6 * MAD_TO_SD * float(np.median(abs(values - centre))))


def _drop_noisy_cells(screen: Screen, ratios: Floats, usable: Bools, settings: QcSettings) -> Bools:
    counts = screen.matrix.values
    noise = np.array([2 * scatter(np.sqrt(row[usable])) for row in ratios])
    poisson = np.array([1 / max(row[usable].mean(), 1e-9) for row in counts])
    # On the root scale, Poisson noise below about 5 reads is up to 60% larger than this.
    excess = np.sqrt(np.maximum(noise**2 - poisson * (1 + np.minimum(2 * poisson, 0.6)), 0))
    empty = np.array([np.mean(row[usable] == 0) for row in counts]) - np.exp(-1 / poisson)
    screen.measure("noise", excess.round(4))
    limit = settings.max_noise or min(_HOPELESS_NOISE, _far_above(excess, 0.3))
    noisy, patchy = excess > limit, empty > 0.6
    screen.drop_cells(noisy, f"noise above {limit:.2f}")
    screen.drop_cells(patchy[~noisy], "no reads in over 60% of the genome")
    return ~noisy & ~patchy


def _look_for_normals(screen: Screen, ratios: Floats, usable: Bools) -> Bools:
    autosomes = usable & ~screen.matrix.bins.on("X", "Y")
    if not autosomes.any():
        return np.zeros(len(ratios), bool)
    normal, altered = find_normals(
        ratios[:, autosomes], screen.matrix.bins.select(autosomes).offsets
    )
    screen.measure("altered", altered.round(4))
    return normal


def _named(screen: Screen, names: Collection[str]) -> Bools:
    normal = np.array([cell in names for cell in screen.matrix.cells])
    if names and not normal.any():
        warn("None of the named normal cells passed QC.")
    return normal


def _settle(screen: Screen, ratios: Floats, normal: Bools, sex: str) -> None:
    baseline = normal_profile(ratios, screen.matrix.bins, normal, sex)
    screen.matrix = replace(screen.matrix, normal=normal, baseline=baseline)


def _unreliable_bins(bins: Bins, depth: Floats) -> Bools:
    """`depth` is 1 for an ordinary bin."""
    return (depth < 0.25) | ((depth > 4) & (bins.width < 2 * np.median(bins.width)))


def _are_gaps(bins: Bins, empty: Bools) -> bool:
    """Whether bins without reads are gaps in the reference, not deletions that all cells share.

    Gaps that no mappability track has removed show on most chromosomes: each has a centromere.
    """
    touched = len(np.unique(bins.chromosome_index[empty]))
    return bins.mappability is None and touched > len(bins.chromosomes) / 2


def _check_counts(screen: Screen, named: Collection[str], sex: str, settings: QcSettings) -> None:
    _drop_by_tracks(screen, settings)
    _drop_dead_cells(screen, settings)
    bins = screen.matrix.bins
    stated, _ = stated_bias(screen.matrix.values, bins)
    ratios, _ = rough_ratios(screen.matrix.values, stated, gc_covariates(bins))
    covered = (ratios > 0.2).sum(axis=0) > 0.01 * len(ratios)
    local = local_bias(ratios, bins.offsets)
    usable = covered & ~_unreliable_bins(bins, local * stated)
    if not usable.any():
        screen.drop_bins(~usable, "almost no reads in any cell")
    ratios /= np.where(usable, local, 1).astype(np.float32)
    ratios = ratios[_drop_noisy_cells(screen, ratios, usable, settings)]

    normal = _named(screen, named)
    if not named and settings.find_normals:
        normal = _look_for_normals(screen, ratios, usable)
    _settle(screen, ratios, normal, sex)
    baseline = screen.matrix.normal_profile
    reasons = {"Y in a female": baseline == 0}
    short = running_median(covered * 1.0, bins.offsets) > 0.5
    are_gaps = normal.any() or _are_gaps(bins, ~covered)
    reasons["almost no reads in any cell"] = ~covered & (short | are_gaps)
    reasons["far from its neighbours' depth in all cells"] = covered & ~usable
    if normal.sum() * np.median(screen.matrix.values[0]) > 30:
        depth = ratios[normal].mean(axis=0) * 2 / np.maximum(baseline, 1)
        reasons["unusual depth in normal cells"] = _unreliable_bins(bins, depth / np.median(depth))
    left = np.ones(len(bins), bool)
    for reason, bad in reasons.items():
        screen.drop_bins(bad[left], reason)
        left &= ~bad


def _check_given(
    screen: Screen, kind: str, named: Collection[str], sex: str, settings: QcSettings
) -> None:
    """Corrected counts and profiles were filtered by whoever made them, so only the empty go."""
    screen.drop_cells(screen.matrix.values.max(axis=1) == 0, "zero in every bin")
    matrix, normal = screen.matrix, _named(screen, named)
    autosomes = ~matrix.bins.on("X", "Y")
    if kind == "profiles":
        screen.matrix = replace(matrix, values=matrix.values.astype(np.int16))
    if not named and settings.find_normals and autosomes.any():
        if kind == "corrected":
            diploid = np.abs(np.median(matrix.values, axis=1) - 2) < 0.3
            normal = diploid & _look_for_normals(screen, matrix.values / 2, autosomes)
            normal &= screen.measures["altered"][screen.kept] == 0
        elif matrix.alleles is None:
            normal = np.asarray((matrix.values[:, autosomes] == 2).all(axis=1))
        else:
            normal = np.asarray((matrix.alleles[:, autosomes] == 1).all(axis=(1, 2)))
    _settle(screen, matrix.values, normal, sex)
    screen.drop_bins(screen.matrix.normal_profile == 0, "Y in a female")


def quality_control(
    matrix: CellMatrix,
    kind: str,
    settings: QcSettings,
    normals: Collection[str] = (),
    sex: str = "",
) -> Screen:
    """`kind` is counts, corrected or profiles. The result's `matrix` is what passed."""
    screen = Screen(matrix)
    screen.drop_missing()
    if (blacklisted := screen.matrix.bins.blacklisted) is not None:
        screen.drop_bins(blacklisted, "blacklisted")
    if kind == "counts":
        _check_counts(screen, normals, sex, settings)
    else:
        _check_given(screen, kind, normals, sex, settings)
    screen.summarise()
    kept, normal = len(screen.matrix.cells), int(screen.matrix.is_normal.sum())
    for name, value in (
        ("cells", len(matrix.cells)),
        ("cells_kept", kept),
        ("normal_cells", normal),
    ):
        fact(name, value)
    if normal and not normals:
        remark(f"No normal cells were named; {normal:,} were found by their flat profiles.")
    if normal == kept:
        warn("All cells look normal: no tumour cells were found.")
    if kept < 0.7 * len(matrix.cells):
        warn(f"Only {kept:,} of {len(matrix.cells):,} cells passed QC.")
    return screen
