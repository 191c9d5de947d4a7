"""Cells that are plainly replicating before any timing is known."""

import numpy as np

from karyotree.cell_states.windows import Windows, spread
from karyotree.model.arrays import Bools, Floats, Ints
from karyotree.model.medians import median

_FLATTEST = 0.05  # of the cells: a sample sorted for S phase has few others
_FEWEST_FLAT = 4  # where the sample has three times as many
_DOUBLING = float(np.log(2))
_SHARED = 0.11  # in log depth; mid S phase gives 0.2, and real libraries share up to 0.08
_BLOCK, _FEWEST_IN_A_BLOCK = 25_000_000, 20  # most such stretches hold no large step of copies
_GAP = (0.45, 0.85)  # between the two levels: log 2, less what part-replicated windows take
# Of the variance. Halving a bell curve leaves 0.35, and a slow wave that seldom switches 0.25.
_LEFT_IF_SLOW, _LEFT_A_SWITCH, _MOST_LEFT = 0.19, 0.3, 0.275
_FEWEST_SWITCHES = 3  # in a block; an event makes one or two


def without(values: Floats, covariates: Floats) -> Floats:
    basis = np.linalg.qr(covariates.T)[0]
    return values - values @ basis @ basis.T


def flattest(windows: Windows, cells: Ints) -> Ints:
    """Replication and noise both roughen a profile, so the flattest cells show the bias."""
    rough = spread(without(windows.steps(windows.depth[cells]), windows.steps(windows.covariates)))
    number = max(int(np.ceil(_FLATTEST * len(cells))), min(len(cells) // 3, _FEWEST_FLAT))
    return cells[np.argsort(rough, kind="stable")[:number]]


def two_levels(residual: Floats, size: int) -> tuple[float, float, float]:
    """Of the best split of each block into two levels: the medians of their gap, of the share of
    the variance that is left, and of the number of switches between them."""
    blocks = residual[: len(residual) // size * size].reshape(-1, size)
    blocks = (blocks - median(blocks)[:, None]).clip(-1, 1)
    blocks -= blocks.mean(axis=1, keepdims=True)
    ordered, low, rows = np.sort(blocks), np.arange(1, size), np.arange(len(blocks))
    gaps = -np.cumsum(ordered, axis=1)[:, :-1] * size / (low * (size - low))
    between = gaps**2 * low * (size - low) / size**2
    cut = between.argmax(axis=1)
    left = 1 - between[rows, cut] / (blocks.var(axis=1) + np.finfo(float).tiny)
    switches = np.diff(blocks > ordered[rows, cut][:, None]).sum(axis=1)
    return float(median(gaps[rows, cut])), float(median(left)), float(median(switches))


def is_two_levelled(residual: Floats, width: float) -> bool:
    """Whether depth keeps switching between a level and its double, which noise does not do."""
    size = max(round(_BLOCK / width), _FEWEST_IN_A_BLOCK)
    gap, left, switches = two_levels(residual, size)
    limit = min(_LEFT_IF_SLOW + _LEFT_A_SWITCH * switches / size, _MOST_LEFT)
    return _GAP[0] < gap < _GAP[1] and left < limit and switches >= _FEWEST_SWITCHES


def share_a_pattern(windows: Windows, cells: Ints, flat: Ints) -> Bools:
    """The cells that have a strong, fine pattern beyond GC, in common with one other.

    The two are set against different `flat` cells, whose noise they would otherwise share.
    """
    if len(flat) < 2:
        return np.zeros(len(cells), bool)
    gc = windows.steps(windows.covariates).astype(np.float32)
    steps, plain = (without(windows.steps(windows.depth[rows]), gc) for rows in (cells, flat))
    own, other = (
        (steps - plain[half::2].mean(axis=0)).clip(-_DOUBLING, _DOUBLING) for half in (0, 1)
    )
    together = own @ other.T
    np.fill_diagonal(together, -np.inf)
    partner = other[together.argmax(axis=1)]
    shared = (spread(own + partner) ** 2 - spread(own - partner) ** 2) / 4
    # Cells of two kits also differ by a pattern, but neither has it on top of the other's.
    rougher = spread(steps) ** 2 - np.mean(spread(plain) ** 2)
    return (shared > _SHARED**2) & (rougher > shared / 2)
