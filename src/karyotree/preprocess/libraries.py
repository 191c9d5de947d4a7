"""The bias that sets one library of a patient apart from another."""

import numpy as np

from karyotree.model.arrays import Floats, Ints
from karyotree.model.matrix import CellMatrix
from karyotree.model.notes import method
from karyotree.preprocess.normalize import depth_of_ratios
from karyotree.preprocess.settings import NormalizeSettings

_LEAST_CELLS = 5  # the median of fewer is their own noise
_ROUNDS = 2


def _shape(values: Floats) -> Floats:
    """The typical profile of some cells, whatever their ploidy."""
    typical = np.median(values / values.mean(axis=1, keepdims=True), axis=0)
    return np.asarray(typical / typical.mean())


def with_borrowed_bias(corrected: CellMatrix, sample: Ints, bias: Floats) -> CellMatrix:
    """A sample takes the flattest bias of any, if that makes it more like the sample that has it.

    Under a wrong ploidy, a sample's own bias has swallowed the copy numbers that do not fit.
    """
    values, tumour = corrected.values.copy(), corrected.shapes_history
    usable = [s for s in range(len(bias)) if (tumour & (sample == s)).any()]
    reference = min(usable, key=lambda s: np.log(bias[s]).std(), default=0)
    for each in usable:
        target, own = (corrected.values[tumour & (sample == s)] for s in (reference, each))
        factor = bias[each] / bias[reference]
        factor /= np.median(factor)
        borrowed, kept = (np.abs(_shape(x) - _shape(target)).sum() for x in (own * factor, own))
        if borrowed < kept:
            values[sample == each] *= factor
    return corrected.with_values(values)


def on_one_scale(
    corrected: CellMatrix, sample: Ints, bias: Floats, settings: NormalizeSettings
) -> CellMatrix:
    """Fit all cells together, and divide out what whole copy numbers leave over in each sample.

    `corrected` holds each cell's counts over the `bias` of its sample, which is samples by bins.
    """
    matrix = with_borrowed_bias(corrected, sample, bias)
    depth, values = depth_of_ratios(matrix, settings), matrix.values
    for each in np.flatnonzero(np.bincount(sample) >= _LEAST_CELLS):
        rows = np.flatnonzero(sample == each).tolist()
        copies = np.array([values[row] * depth.unit / depth.per_copy(row) for row in rows])
        for _ in range(_ROUNDS):
            whole = np.rint(copies)
            left = np.median(np.where(whole > 0, copies / np.maximum(whole, 1), 1), axis=0)
            copies /= left
        values[rows] = copies
    method(
        "Ploidy was estimated for all of the patient's cells together, and what whole copy numbers "
        "left unexplained in a sample was taken as the bias of its library."
    )
    return matrix
