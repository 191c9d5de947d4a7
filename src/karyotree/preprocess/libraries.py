"""The bias that sets one library of a patient apart from another."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist

from karyotree.model.arrays import Bools, Floats, Ints
from karyotree.model.bins import Bins
from karyotree.model.matrix import CellMatrix
from karyotree.model.medians import MAD_TO_SD
from karyotree.model.notes import method, remark
from karyotree.preprocess.bias import gc_covariates, regress, spread_over
from karyotree.preprocess.normalize import depth_of_ratios
from karyotree.preprocess.settings import NormalizeSettings
from karyotree.profiles.groups import in_windows
from karyotree.profiles.segmentation import stretches

_LEAST_CELLS = 5  # the median of fewer is their own noise
_LEFT_BY_A_LIKE_LIBRARY = 0.7  # of the steps in bias from bin to bin: half of their variance
_ROUNDS = 2
_MOST_CELLS, _MOST_WINDOWS, _LIKES = 200, 600, 3  # enough to match like cells of two samples
_STRAY, _STRAY_READS = 0.5, 0.01  # copies: fewer than the first are none, and a ratio stays finite
_LEAST_CHANGE, _CLEAR = 0.25, 3.0  # in copies and in standard errors: a smaller one moves no call
_TRUEST = 0.02  # in log depth: no two libraries agree better
_PROOF = (
    8.0  # a log likelihood ratio of four standard errors, with hundreds of places to be wrong in
)


@dataclass(frozen=True)
class Libraries:
    """`sample` is each cell's, and `bias` is samples by bins. `scaled` ones keep their ploidy."""

    names: tuple[str, ...]
    sample: Ints
    bias: Floats
    scaled: Bools


def _shape(values: Floats) -> Floats:
    """The typical profile of some cells, whatever their ploidy."""
    typical = np.median(values / values.mean(axis=1, keepdims=True), axis=0)
    return np.asarray(typical / typical.mean())


def _with_normals(matrix: CellMatrix, libraries: Libraries) -> Bools:
    normal = matrix.is_normal & ~matrix.is_passive
    return np.bincount(libraries.sample, normal, len(libraries.names)) >= _LEAST_CELLS


def _roughness(bias: Floats) -> float:
    """The median step between bins, which a swallowed event leaves as it is."""
    return float(np.median(np.abs(np.diff(np.log(bias)))))


def _sampling_noise(normal: Floats) -> float:
    """The roughness that a bias gets from being measured on only these cells."""
    own = [_roughness(np.maximum(row, _STRAY)) for row in normal[:_MOST_CELLS]]
    return float(np.median(own) / np.sqrt(len(normal)))


def with_borrowed_bias(corrected: CellMatrix, libraries: Libraries) -> CellMatrix:
    """Without normal cells, a sample's bias may have swallowed copy numbers. So it takes another's.

    That of normal cells is taken if it explains the sample's own from bin to bin. Else the
    flattest is, if that makes the sample more like the one that has it.
    """
    values, sample, bias = corrected.values.copy(), libraries.sample, libraries.bias
    tumour, names = corrected.shapes_history, libraries.names
    lenders = np.flatnonzero(_with_normals(corrected, libraries)).tolist()
    noise = {s: _sampling_noise(values[corrected.is_normal & (sample == s)]) for s in lenders}
    usable = np.unique(sample[tumour]).tolist()
    flattest = min(usable, key=lambda s: np.log(bias[s]).std(), default=0)
    for each in (s for s in usable if s not in lenders):
        factors = bias[each] / bias
        factors /= np.median(factors, axis=1, keepdims=True)
        left, lender = min(((_roughness(factors[s]), s) for s in lenders), default=(np.inf, 0))
        allowed = _LEFT_BY_A_LIKE_LIBRARY * _roughness(bias[each])
        if lenders and left <= np.hypot(allowed, noise[lender]):
            values[sample == each] *= factors[lender]
            remark(f"{names[each]} was corrected with the normal cells of {names[lender]}.")
            continue
        if lenders:
            remark(f"The other samples' normal cells have another bias than {names[each]}.")
        target, own = (corrected.values[tumour & (sample == s)] for s in (flattest, each))
        borrowed, kept = (
            np.abs(_shape(x) - _shape(target)).sum() for x in (own * factors[flattest], own)
        )
        if borrowed < kept:
            values[sample == each] *= factors[flattest]
    return corrected.with_values(values)


def _matched(points: Floats, own: Ints, other: Ints) -> tuple[float, Ints, Ints]:
    """The half of these cells that is most like the others, the likes of each, and how far off."""
    apart = cdist(points[own], points[other], "cityblock")
    likes = np.argsort(apart, axis=1, kind="stable")[:, :_LIKES]
    distance = np.take_along_axis(apart, likes, axis=1).mean(axis=1)
    close = distance <= np.median(distance)
    return float(distance[close].mean()), own[close], other[likes[close].ravel()]


def _unproven(ours: Floats, theirs: Floats, depth_ratio: Floats, bins: Bins) -> Floats:
    """The factor that removes what parts two sets of like cells, unless their raw depths prove it.

    Each sample's own bias can swallow a short event, and at nine copies a wave of 6% makes ten.
    Both would mark all of a sample's cells. The raw depths differ by waves and true steps alone.
    """
    factor, (mine, other) = np.ones(len(bins)), (x.mean(0, dtype=float) for x in (ours, theirs))
    if not (present := np.minimum(mine, other) > _STRAY).any():
        return factor
    claimed = np.log(np.maximum(mine, _STRAY) / np.maximum(other, _STRAY))
    seen = np.log(depth_ratio) - np.median((np.log(depth_ratio) - claimed)[present])
    if len(curves := gc_covariates(bins)):
        seen -= regress(curves, seen - claimed, present * 1.0) @ curves
    waves = np.append(0, np.cumsum((seen - claimed)[present]))
    least = np.maximum(_LEAST_CHANGE, _CLEAR * ours.std(axis=0) * np.sqrt(2 / len(ours)))
    for sign in (1, -1):
        for run in stretches(present & (sign * (mine - other) > least), bins.first):
            size = min(run.stop - run.start, len(waves) // 2)
            usual = MAD_TO_SD * np.median(np.abs(waves[size:] - waves[:-size])) / size
            shown, step = seen[run].mean(), claimed[run].mean()
            if (shown**2 - (shown - step) ** 2) / (usual**2 + _TRUEST**2) < 2 * _PROOF:
                factor[run] = other[run] / mine[run]
    return factor


def _reconcile(matrix: CellMatrix, corrected: CellMatrix, libraries: Libraries) -> None:
    """Each sample yields to the most similar one that has normal cells or a flatter bias."""
    values, bins, sample, bias = matrix.values, matrix.bins, libraries.sample, libraries.bias
    starts = np.arange(0, len(bins), -(-len(bins) // _MOST_WINDOWS))
    measured, done = _with_normals(matrix, libraries), dict[str, Ints]()
    for each in np.lexsort((np.log(bias).std(axis=1), ~measured)):
        rows, name = sample == each, libraries.names[each]
        own = spread_over(np.flatnonzero(rows & matrix.shapes_history), _MOST_CELLS)
        if len(own) < _LEAST_CELLS:
            continue
        if done and not measured[each]:
            points = np.log(in_windows(values, starts) + _STRAY)
            matches = {other: _matched(points, own, cells) for other, cells in done.items()}
            _, ours, theirs = matches[other := min(matches, key=lambda other: matches[other][0])]
            raw = [
                (corrected.values[cells].mean(axis=0) + _STRAY_READS) * bias[sample[cells[0]]]
                for cells in (ours, theirs)
            ]
            values[rows] *= (
                factor := _unproven(values[ours], values[theirs], raw[0] / raw[1], bins)
            )
            if share := np.mean(factor != 1):
                remark(
                    f"In {share:.1%} of the bins, {name} differs from {other} by no more than "
                    "their libraries' bias could explain. That was taken for bias."
                )
        done[name] = own


def on_one_scale(
    corrected: CellMatrix, libraries: Libraries, settings: NormalizeSettings
) -> CellMatrix:
    """Fit all cells together, and divide out what whole copy numbers leave over in each sample.

    `corrected` holds each cell's counts over the bias of its sample.
    """
    matrix, sample = with_borrowed_bias(corrected, libraries), libraries.sample
    values = matrix.values
    if free := np.flatnonzero(~libraries.scaled[sample]).tolist():
        depth = depth_of_ratios(matrix, settings)
        for row in free:
            values[row] *= depth.unit / depth.per_copy(row)
        method("Ploidy was estimated for the patient's cells together, where depth alone shows it.")
    for each in np.flatnonzero(np.bincount(sample) >= _LEAST_CELLS):
        copies = values[sample == each]
        for _ in range(_ROUNDS):
            whole = np.rint(copies)
            copies /= np.median(np.where(whole > 0, copies / np.maximum(whole, 1), 1), axis=0)
        values[sample == each] = copies
    _reconcile(matrix, corrected, libraries)
    method("What whole copy numbers left unexplained in a sample was taken as its library's bias.")
    return matrix
