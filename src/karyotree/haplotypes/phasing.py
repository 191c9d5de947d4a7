"""Each block's orientation, learnt from the cells that are unbalanced there.

Beliefs pass between blocks and cells. A cell is a Markov chain of allele fractions, which needs
no ploidy. A row is judged only by what all other rows say of its block, so that noise cannot
orient itself into an imbalance.
"""

import math
from dataclasses import replace

import numpy as np

from karyotree.haplotypes.blocks import Placed
from karyotree.haplotypes.likelihood import DISPERSIONS, Likelihood, forgiving
from karyotree.model.arrays import Bools, Floats, Ints
from karyotree.model.bins import Bins
from karyotree.model.jit import helper, kernel
from karyotree.model.notes import progress

# B's share of the copies, from none to all. The list is its own mirror image.
_TOTAL, _OF_B = np.array([[1, 4, 3, 5, 2, 5, 3, 4, 1], [0, 1, 1, 2, 1, 3, 2, 3, 1]])
_USUAL = np.array([0.08, 0.03, 0.08, 0.02, 0.58, 0.02, 0.08, 0.03, 0.08])
_LEVELS = len(_USUAL)
BASES_AN_EVENT = 1e9  # between changes of the alleles that depth does not show
_AT_A_STEP = 0.3  # the chance that the fraction is drawn anew where depth changes
_TILTS = (3.0, 0.5, 0.5, 0.5)  # in each turn, a chromosome's log odds that A is the major one
_LEAST_DISPERSION = 2  # the levels are coarse, which looks like dispersion
_CELLS_FOR_DISPERSION = 40
_MEMORY = 0.9  # from one bin to the next, of the cells' imbalances
_SURE = 30.0  # log odds, which keeps exponentials finite


@helper(fastmath=True)
def _smooth(emissions: Floats, change: Floats, out: Floats) -> float:
    """Forward-backward, for a chain that draws a new level from the usual ones by `change`."""
    n, total = len(emissions), 0.0
    for i in range(n):
        norm = 0.0
        for s in range(_LEVELS):
            before = (1 - change[i]) * out[i - 1, s] + change[i] * _USUAL[s] if i else _USUAL[s]
            out[i, s] = before * emissions[i, s]
            norm += out[i, s]
        for s in range(_LEVELS):
            out[i, s] /= norm
        total += math.log(norm)
    after = np.ones(_LEVELS)
    for i in range(n - 1, -1, -1):
        norm = anew = 0.0
        for s in range(_LEVELS):
            out[i, s] *= after[s]
            norm += out[i, s]
            after[s] *= emissions[i, s]
            anew += _USUAL[s] * after[s]
        for s in range(_LEVELS):
            out[i, s] /= norm
            after[s] = (1 - change[i]) * after[s] / anew + change[i]
    return total


@kernel(fastmath=True)
def _pass_messages(
    likelihood: Floats,
    block: Ints,
    home: Ints,
    change: Floats,
    tilt: Floats,
    belief: Floats,
    messages: Floats,
    posterior: Floats,
) -> float:
    """Replace the `messages` of a cell's rows in the `belief` of their blocks.

    The shapes are likelihood[row, level], block[row], messages[row], home[block], belief[block],
    change[bin], tilt[level] and posterior[bin, level].

    A row's message is log(sum c(s) L(s) / sum c(s) L(mirror of s)), where c is the posterior of
    its bin's level without that row. The result is the cell's log-likelihood.
    """
    emissions, mixed = np.empty((len(change), _LEVELS)), np.empty((len(block), _LEVELS))
    for i in range(len(change)):
        for s in range(_LEVELS):
            emissions[i, s] = tilt[s]
    total = 0.0
    for row, j in enumerate(block):
        belief[j] -= messages[row]
        q, largest = 1 / (1 + math.exp(-min(max(belief[j], -_SURE), _SURE))), 0.0
        for s in range(_LEVELS):
            mixed[row, s] = q * likelihood[row, s] + (1 - q) * likelihood[row, _LEVELS - 1 - s]
            emissions[home[j], s] *= mixed[row, s]
            largest = max(largest, emissions[home[j], s])
        for s in range(_LEVELS):
            emissions[home[j], s] = max(emissions[home[j], s] / largest, 1e-100)
        total += math.log(largest)
    total += _smooth(emissions, change, posterior)
    for row, j in enumerate(block):
        kept = swapped = 0.0
        for s in range(_LEVELS):
            without = posterior[home[j], s] / mixed[row, s]
            kept += without * likelihood[row, s]
            swapped += without * likelihood[row, _LEVELS - 1 - s]
        messages[row] = math.log(kept / swapped)
        belief[j] += messages[row]
    return total


@helper
def _across(odds: float, switch: float) -> float:
    return 2 * math.atanh((1 - 2 * switch) * math.tanh(odds / 2))


@kernel
def linked_odds(own: Floats, previous: Ints, switch: Floats) -> Floats:
    """Each block's log odds by all `own` odds of its phase set, a chain that switches rarely."""
    left, right = np.zeros(len(own)), np.zeros(len(own))
    for j, before in enumerate(previous):
        if before >= 0:
            left[j] = _across(own[before] + left[before], switch[j])
    for j in range(len(own) - 1, -1, -1):
        if previous[j] >= 0:
            right[previous[j]] = _across(own[j] + right[j], switch[j])
    for j in range(len(own)):
        left[j] += own[j] + right[j]
    return left


def _continued(imbalance: Floats) -> Floats:
    """A sign for each bin that undoes the places where all cells swap haplotypes at once."""
    signs, recent = np.ones(imbalance.shape[1]), np.zeros(len(imbalance))
    for i, column in enumerate(imbalance.T):
        signs[i] = -1 if recent @ column < 0 else 1
        recent = _MEMORY * recent + signs[i] * column
    return signs


class _Chromosome:
    def __init__(self, reads: Placed, rows: Ints, part: slice, change: Floats) -> None:
        first, stop = np.searchsorted(reads.home, [part.start, part.stop])
        self.reads, self.change = reads, change
        self.rows = [slice(*ends) for ends in rows.tolist()]
        self.blocks = [reads.block[each] - np.int32(first) for each in self.rows]
        self.home, self.switch = reads.home[first:stop] - part.start, reads.switch[first:stop]
        self.previous = np.maximum(reads.previous[first:stop] - first, -1)
        self.posterior = np.empty((part.stop - part.start, _LEVELS))

    def levels(self, model: Likelihood, cell: int, dispersion: int) -> Floats:
        a, b = self.reads.a[self.rows[cell], None], self.reads.b[self.rows[cell], None]
        return model.of_rows(a, b, _TOTAL, _OF_B, dispersion).astype(np.float32)

    def update(
        self, cell: int, levels: Floats, tilt: float, belief: Floats, messages: Floats
    ) -> float:
        tilts = np.exp(np.sign(0.5 - _OF_B / _TOTAL) * tilt / 2 / len(self.posterior))
        block, change = self.blocks[cell], self.change[cell]
        return _pass_messages(
            levels, block, self.home, change, tilts, belief, messages, self.posterior
        )

    def fit_alone(self, model: Likelihood, cell: int, dispersion: int) -> float:
        belief, messages = np.zeros(len(self.home)), np.zeros(len(self.blocks[cell]))
        count = self.reads.a[self.rows[cell], None] + self.reads.b[self.rows[cell], None]
        levels = forgiving(self.levels(model, cell, dispersion), count).astype(np.float32)
        return self.update(cell, levels, 0, belief, messages)

    def phase(self, model: Likelihood, dispersion: int, odds: Floats, level: Ints) -> None:
        """Fill in the rows' `odds`, and the likeliest `level` of each cell and bin."""
        levels = [self.levels(model, cell, dispersion) for cell in range(len(self.rows))]
        belief, messages = np.zeros(len(self.home)), [np.zeros(len(each)) for each in levels]
        imbalance = np.zeros(level.shape, np.float32)
        for turn, tilt in enumerate(_TILTS):
            for cell, own in enumerate(levels):
                self.update(cell, own, tilt, belief, messages[cell])
                imbalance[cell] = self.posterior @ (1 - 2 * _OF_B / _TOTAL)
                if turn == len(_TILTS) - 1:
                    level[cell] = self.posterior.argmax(axis=1)
            signs = _continued(imbalance)[self.home]
            belief[:] = 0
            for block, own in zip(self.blocks, messages, strict=True):
                own *= signs[block]
                belief[block] += own
            belief[:] = linked_odds(belief, self.previous, self.switch)
        for rows, block, own in zip(self.rows, self.blocks, messages, strict=True):
            odds[rows] = np.clip(belief[block] - own, -_SURE, _SURE)


def phase(reads: Placed, bins: Bins, steps: Bools) -> tuple[Placed, Bools]:
    """The reads with their `odds`, and where each cell's allele fraction changes.

    `steps` marks, cells by bins, where a cell's depth changes.
    """
    model, rows = Likelihood.for_reads(reads), reads.by_chromosome(bins)
    rate = -np.expm1(-bins.width / BASES_AN_EVENT)

    def chromosome(index: int) -> _Chromosome:
        part = bins.slices()[index]
        change = np.where(steps[:, part], _AT_A_STEP, rate[part])
        return _Chromosome(reads, rows[:, index : index + 2], part, change)

    covered = np.flatnonzero(np.diff(rows).sum(axis=0)).tolist()
    some = np.unique(np.linspace(0, reads.cells - 1, _CELLS_FOR_DISPERSION).astype(int))
    tried, fits = range(_LEAST_DISPERSION, len(DISPERSIONS)), np.zeros(len(DISPERSIONS))
    for each in map(chromosome, covered):
        for d in tried:
            fits[d] += sum(each.fit_alone(model, cell, d) for cell in some)
    dispersion = max(tried, key=lambda d: round(float(fits[d]), 3))
    odds, level = np.zeros(len(reads.a), np.float32), np.zeros(steps.shape, np.int8)
    for index in progress(covered, "chromosomes phased"):
        chromosome(index).phase(model, dispersion, odds, level[:, bins.slices()[index]])
    folded = np.minimum(level, _LEVELS - 1 - level, out=level)
    changes = np.diff(folded, prepend=np.int8(0), axis=1) != 0
    return replace(reads, odds=odds, dispersion=dispersion), changes
