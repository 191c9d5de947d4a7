"""Both searches on one sample, and what they tell the user."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import scipy

from karyotree.cell_states.doublets import find_doublets
from karyotree.cell_states.replication import Replication, copies_made, find_replication
from karyotree.cell_states.settings import CellStateSettings
from karyotree.cell_states.windows import Windows
from karyotree.model.arrays import Floats
from karyotree.model.bins import Bins
from karyotree.model.matrix import CellMatrix
from karyotree.model.notes import fact, method, remark, warn
from karyotree.model.rows import mapped, replaced
from karyotree.model.states import CellStates

_FEWEST_CELLS = 3  # one to show the bias, and one more to tell which that is
_WIDEST = 2_500_000  # bases; a wider bin averages early and late domains
_FEWEST_WINDOWS = 500  # a tenth of a human genome; fewer could follow timing by chance
_FEWEST_FOR_DOUBLETS, _FEWEST_BINS_FOR_DOUBLETS = 10, 100
_FITS_THE_CELLS = 0.3  # a correlation; tracks of other cell types reach 0.6 and more


def _against_s_phase(matrix: CellMatrix, windows: Windows) -> str:
    if len(matrix.cells) < _FEWEST_CELLS:
        return f"that takes {_FEWEST_CELLS} cells"
    if windows.width > _WIDEST:
        return f"bins of over {_WIDEST / 1e6:g} Mb average early and late domains"
    return "too little of the genome has reads" if len(windows) < _FEWEST_WINDOWS else ""


def _against_doublets(matrix: CellMatrix, windows: Windows) -> str:
    if np.sum(~matrix.is_passive) < _FEWEST_FOR_DOUBLETS:
        return f"that takes {_FEWEST_FOR_DOUBLETS} cells outside S phase"
    return "the bins are too few" if len(windows) < _FEWEST_BINS_FOR_DOUBLETS else ""


def _describe_track(track: Floats, found: Replication) -> None:
    if not found.sign:
        remark("The timing track was not used: neither GC nor any cell shows its sign.")
        return
    remark(f"In the timing track, {'high' if found.sign > 0 else 'low'} values are early.")
    if found.timing is not None:
        known = np.isfinite(track)
        agreement = found.sign * np.corrcoef(track[known], found.timing[known])[0, 1]
        say = remark if agreement > _FITS_THE_CELLS else warn
        say(f"The timing track has a correlation of {agreement:.2f} with that of the cells.")


def _without_replication(
    matrix: CellMatrix, windows: Windows, track: Floats | None
) -> tuple[CellMatrix, CellStates]:
    track = None if track is None else windows.gather(track)
    found, bins = find_replication(windows, track), len(matrix.bins)
    if track is not None:
        _describe_track(track, found)
    replicating = found.share > 0
    fact("s_phase_cells", int(replicating.sum()))
    states = CellStates(
        matrix.bins, dict(zip(matrix.cells, found.share.round(2).tolist(), strict=True))
    )
    if found.timing is None:
        return replace(matrix, passive=replicating), states
    method(
        "Cells in S phase were recognised by a doubling of their early-replicating domains, with "
        f"timing learnt from the cells{' and a given track' if found.sign else ''}. Their "
        "replication was divided out before copy numbers were called."
    )
    cells = np.flatnonzero(replicating)
    divided = matrix.values[cells].astype(np.float32, copy=False)
    for row, cell in zip(divided, cells.tolist(), strict=True):
        made = copies_made(windows, found, cell)
        row /= windows.scatter(made, bins, float(made.mean()))
    values = replaced(mapped(matrix.values, lambda rows: rows.astype(np.float32)), cells, divided)
    timing = windows.scatter(scipy.special.ndtr(found.timing), bins, np.nan)
    states = replace(states, timing=timing, reads=matrix.select_cells(replicating))
    return replace(matrix, values=values, passive=replicating), states


def find_states(
    matrix: CellMatrix,
    technical: Callable[[CellMatrix], Floats],
    are_reads: bool,
    settings: CellStateSettings,
    timing: Callable[[Bins], Floats] | None = None,
) -> tuple[CellMatrix, CellStates]:
    """The matrix without replication, with both kinds of cell marked as passive.

    `technical` gives the patterns, as rows, in which cells' biases differ, and `timing` puts a
    measured track on bins.
    """
    states, none = CellStates(matrix.bins), np.zeros((0, len(matrix.bins)))
    if settings.s_phase:
        track = timing(matrix.bins) if timing else None
        # Without GC, patterns that are learnt from the cells would be replication itself.
        gc = none if matrix.bins.gc is None else technical(matrix)
        windows = Windows.of(matrix, gc, are_reads)
        if reason := _against_s_phase(matrix, windows):
            remark(f"Cells in S phase were not looked for: {reason}.")
        else:
            matrix, states = _without_replication(matrix, windows, track)
    if not settings.doublets:
        return matrix, states
    if not settings.s_phase or matrix.bins.gc is None:
        windows = Windows.of(matrix, technical(matrix), are_reads)
    if reason := _against_doublets(matrix, windows):
        remark(f"Doublets were not looked for: {reason}.")
        return matrix, states
    pairs, names = find_doublets(windows, np.flatnonzero(~matrix.is_passive)), matrix.cells
    doublets = {
        cell: (names[a], names[b]) for cell, (a, b) in zip(names, pairs, strict=True) if a >= 0
    }
    fact("doublets", len(doublets))
    if doublets:
        method("A cell whose depth is the sum of two of the sample's profiles was a doublet.")
    passive = matrix.is_passive | (pairs[:, 0] >= 0)
    return replace(matrix, passive=passive, doublet=pairs[:, 0] >= 0), replace(
        states, doublets=doublets
    )
