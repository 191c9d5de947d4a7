"""Sex, and with it the copy number that a normal cell has in each bin."""

import numpy as np

from karyotree.model.arrays import Bools, Floats, Ints
from karyotree.model.bins import Bins
from karyotree.model.notes import fact, remark, warn

_Y_PRESENT = 0.15  # of the autosomes' depth; one copy gives 0.5, less where Y maps poorly


def _depth(ratios: Floats, on: Bools, autosomes: Bools) -> Floats | None:
    """Each cell's depth on these bins, relative to its autosomes."""
    if not on.any() or not autosomes.any():
        return None
    return np.array([np.median(row[on]) / max(row[autosomes].mean(), 1e-9) for row in ratios])


def normal_profile(ratios: Floats, bins: Bins, normal: Bools, given: str) -> Ints:
    """A normal cell's copy numbers: 0 on the Y of a female. `given` is a sex, or empty."""
    on_x, on_y = bins.on("X"), bins.on("Y")
    judged = ratios[normal] if normal.any() else ratios
    x, y = (_depth(judged, on, ~on_x & ~on_y) for on in (on_x, on_y))
    x_depth = None if x is None else float(np.median(x))
    # Tumours often lose Y, so a minority of their cells is enough to show it.
    y_depth = None if y is None else float(np.quantile(y, 0.5 if normal.any() else 0.9))
    has_y = y_depth is not None and y_depth > _Y_PRESENT

    if normal.any() and x_depth is not None:
        one_x, basis = x_depth < 0.75, "the depth of X in normal cells"
    elif y_depth is not None:
        one_x, basis = has_y, "the depth of Y, which a tumour may have lost"
    else:
        one_x, basis = x_depth is not None and x_depth < 0.65, "the depth of X in tumour cells"
    sex = given or ("male" if one_x else "female")
    two_y = y_depth is not None and y_depth > 0.75 and sex == "female"

    if given:
        if normal.any() and x_depth is not None and one_x != (given == "male"):
            warn(
                f"The sample is given as {given}, but X has {x_depth:.2f} of the normal cells' "
                "depth."
            )
    elif x_depth is None and y_depth is None:
        sex = "unknown"
    elif two_y:
        sex = "unknown"
        remark("Normal cells have two copies of both X and Y, so both count as autosomes.")
    else:
        remark(f"Sex was inferred as {sex}, from {basis}. The sheet's column sex overrides that.")
    fact("sex", sex)

    profile = np.full(len(bins), 2, np.int16)
    profile[on_x] = 1 if sex == "male" else 2
    profile[on_y] = 2 if two_y else 1 if sex == "male" else 0
    return profile
