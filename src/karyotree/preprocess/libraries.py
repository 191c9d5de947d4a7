"""The bias that sets one library of a patient apart from another."""

from dataclasses import dataclass

import numpy as np

from karyotree.model.arrays import Bools, Floats, Ints
from karyotree.model.matrix import CellMatrix
from karyotree.model.notes import method, remark
from karyotree.preprocess.normalize import depth_of_ratios
from karyotree.preprocess.settings import NormalizeSettings

_LEAST_CELLS = 5  # the median of fewer is their own noise
_LEFT_BY_A_LIKE_LIBRARY = 0.7  # of the steps in bias from bin to bin: half of their variance
_ROUNDS = 2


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


def _roughness(bias: Floats) -> float:
    """The median step between bins, which a swallowed event leaves as it is."""
    return float(np.median(np.abs(np.diff(np.log(bias)))))


def with_borrowed_bias(corrected: CellMatrix, libraries: Libraries) -> CellMatrix:
    """Without normal cells, a sample's bias may have swallowed copy numbers. So it takes another's.

    That of normal cells is taken if it explains the sample's own from bin to bin. Else the
    flattest is, if that makes the sample more like the one that has it.
    """
    values, sample, bias = corrected.values.copy(), libraries.sample, libraries.bias
    tumour, names = corrected.shapes_history, libraries.names
    normals = np.bincount(sample, corrected.is_normal & ~corrected.is_passive, len(bias))
    lenders = np.flatnonzero(normals >= _LEAST_CELLS).tolist()
    usable = np.unique(sample[tumour]).tolist()
    flattest = min(usable, key=lambda s: np.log(bias[s]).std(), default=0)
    for each in (s for s in usable if s not in lenders):
        factors = bias[each] / bias
        factors /= np.median(factors, axis=1, keepdims=True)
        left, lender = min(((_roughness(factors[s]), s) for s in lenders), default=(np.inf, 0))
        if left < _LEFT_BY_A_LIKE_LIBRARY * _roughness(bias[each]):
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
    method("What whole copy numbers left unexplained in a sample was taken as its library's bias.")
    return matrix
