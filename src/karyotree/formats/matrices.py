"""Reading a cells-by-bins input in any layout, and the checks that all layouts share."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from karyotree.formats.bins.layouts import read_layout
from karyotree.formats.bins.ratios import check_not_log_counts, plain_ratios
from karyotree.formats.bins.rebin import rebin
from karyotree.formats.bins.source import Source
from karyotree.formats.bins.values import MatrixKind
from karyotree.formats.reference.contigs import with_x_and_y
from karyotree.formats.settings import InputSettings
from karyotree.model.errors import InputError
from karyotree.model.matrix import CellMatrix
from karyotree.model.notes import remark, warn

_MEAN_OF_RATIOS = 0.05  # how near 1 it lies; even a near-haploid tumour's ploidy is further


def _check_kind(matrix: CellMatrix, kind: MatrixKind, path: Path) -> None:
    """Refuse values that are each allowed, but together are plainly of another kind."""
    some = matrix.values[:: max(1, len(matrix.cells) // 100)]
    left, right = some[:, :-1].ravel(), some[:, 1:].ravel()
    present = (left > 0) & np.isfinite(right)
    if present.sum() < 20:
        return
    if kind in ("ratios", "corrected") and not (some < 0).any():
        check_not_log_counts(some, path, is_scaled=kind == "corrected")
    typical, repeats = float(np.median(left[present])), float(np.mean((left == right)[present]))
    if kind == "counts" and typical <= 8 and repeats > 0.7:
        found, instead = (
            f"copy numbers: their median is {typical:g}, and {repeats:.0%} repeat",
            "profiles",
        )
    elif kind == "corrected" and typical > 12:
        found = f"read counts: their median is {typical:g}, not about 2"
        instead = "ratios" if (left[present] % 1 > 0).any() else "counts"
    elif kind == "profiles" and typical > 8 and repeats < 0.3:
        found, instead = f"raw counts: their median is {typical:g}, and few repeat", "counts"
    elif kind == "corrected" and abs((mean := float(np.nanmean(some))) - 1) < _MEAN_OF_RATIOS:
        found, instead = f"ratios: their mean is {mean:.3g}, not the cells' ploidy", "ratios"
    else:
        if kind == "corrected" and typical < 1.25:
            warn(
                f"The corrected counts have the median {typical:.2g}. If they are ratios, "
                "use the kind ratios."
            )
        elif kind == "profiles" and typical == 1 and np.nanmax(matrix.values) <= 2:
            warn(
                f"{path.name} has only the values 0, 1 and 2, mostly 1. They were read as copy "
                "numbers of haploid cells. If they are codes for loss, normal and gain, add 1."
            )
        return
    raise InputError(
        f"{path} is given as {kind}, but its values look like {found}. Use the kind {instead}."
    )


def read_matrix(
    path: Path, kind: MatrixKind, settings: InputSettings | None = None, scratch: Path | None = None
) -> CellMatrix:
    """Counts, ratios, corrected counts or copy numbers, in any layout that karyotree knows.

    With a `scratch` folder, counts may stay there as `Rows`.
    """
    settings = settings or InputSettings()
    layout, matrix = read_layout(
        Source(path, kind, settings, scratch if kind == "counts" else None)
    )
    matrix = replace(matrix, bins=with_x_and_y(matrix.bins))
    _check_kind(matrix, kind, path)
    if kind == "ratios":
        matrix = plain_ratios(matrix, path)
    if settings.bin_size and kind == "counts":
        matrix = rebin(matrix.in_memory(), settings.bin_size, path)
    elif settings.bin_size and np.median(matrix.bins.width) != settings.bin_size:
        warn(f"input.bin_size applies to reads. The kind {kind} keeps the bins that it has.")
    alleles = "" if matrix.alleles is None else ", per allele"
    remark(
        f"{path.name} was read as {layout}: {len(matrix.cells):,} cells by {len(matrix.bins):,} "
        f"bins{alleles}."
    )
    return matrix
