"""Two measures of a tree of cells: against a true genealogy, and on SNVs that it has not seen."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from karyotree.model.allele_reads import SiteReads
from karyotree.model.arrays import Bools, Floats, Ints
from karyotree.model.bins import Bins
from karyotree.model.trees import CellTree, Event, clade_sums
from karyotree.simulate.unstable import Tumour
from karyotree.trees.clades import FIRM, SAME_CARRIERS, SAME_CLADE, likeness, members
from karyotree.trees.fitted import BINS_APART

LEAST_CELLS = 5
READ_ERROR = 0.002
CARRIER_RATES = (0.1, 0.25, 0.4, 0.55, 0.7, 0.85, 0.98)  # how often a carrier's read shows an SNV
_EM_ROUNDS = 50


@dataclass(frozen=True)
class CladeScores:
    """`support` and `true` describe our clades, and `found` and `firm` the marked true ones."""

    support: Floats
    true: Bools
    found: Bools
    firm: Bools


def score_clades(tree: CellTree, truth: CellTree, marked: Bools) -> CladeScores:
    """Clades of five cells or more, but for the whole tumour. `marked` says which nodes of the
    truth an event marks: only those need be found, but any of its clades makes ours true."""
    column = {cell: i for i, cell in enumerate(truth.cells)}
    true = members(truth.parent, len(truth.cells))[:, [column[cell] for cell in tree.cells]]
    cells, size = len(tree.cells), true.sum(axis=1)
    own = members(tree.parent, cells).sum(axis=1)
    match = likeness(tree.parent, true) >= np.float32(SAME_CLADE)
    wanted, ours = marked & (size >= LEAST_CELLS) & (size < cells), own >= LEAST_CELLS
    ours &= own < cells
    support = np.zeros(len(own)) if tree.support is None else np.nan_to_num(tree.support)
    found, firm = (match[rows][:, wanted].any(axis=0) for rows in (ours, ours & (support >= FIRM)))
    return CladeScores(support[ours], match[ours].any(axis=1), found, firm)


def unseen_snv_score(parent: Ints, cells: tuple[str, ...], reads: SiteReads) -> float:
    """The log-likelihood of each half of the SNVs, with the clades' shares fitted on the other.

    An SNV arose on one clade, whose cells show it at an unknown rate.
    """
    row = {cell: i for i, cell in enumerate(cells)}
    at = np.array([row.get(cell, -1) for cell in reads.cells])[reads.cell]
    counts = np.zeros((2, len(parent), int(reads.site.max()) + 1), np.float32)
    shown = reads.alt > 0
    counts[shown[at >= 0].astype(int), at[at >= 0], reads.site[at >= 0]] = 1
    hidden, seen = (clade_sums(parent, each) for each in counts)
    fit = np.full(seen.shape, -np.inf, np.float32)
    for rate in CARRIER_RATES:
        odds = np.log([rate / READ_ERROR, (1 - rate) / (1 - READ_ERROR)], dtype=np.float32)
        fit = np.logaddexp(fit, seen * odds[0] + hidden * odds[1])
    top = fit.max(axis=0)
    halves, score = [np.exp(fit[:, i::2] - top[i::2]) for i in (0, 1)], float(top.sum(dtype=float))
    for training, test in (halves, halves[::-1]):
        share = np.full(len(parent), 1 / len(parent), np.float32)
        for _ in range(_EM_ROUNDS):
            share = share * (training @ (1 / (share @ training))) + 1 / len(parent)
            share /= share.sum()
        score += float(np.log(share @ test).sum(dtype=float))
    return score


def true_events(events: Sequence[Event], carriers: Bools, truth: Tumour, bins: Bins) -> Bools:
    """Which events have both ends at true breakpoints, that step that way in mostly those cells.

    `carriers` is our nodes by the truth's cells. Changes that overlap on one edge leave only
    their sum, so the two ends need not belong to one of them.
    """
    alike = likeness(truth.tree.parent, carriers) >= np.float32(SAME_CARRIERS)
    node, first, end, copies = np.array([change[:4] for change in truth.changes]).T
    chromosome, found = np.array(bins.chromosome), []
    place, step = np.append(first, end), np.append(copies, -copies)
    for event in events:
        on = np.flatnonzero(chromosome == event.chrom)
        own = on[(bins.end[on] > (event.start or 0)) & (bins.start[on] < (event.end or 0))]
        same = np.tile(alike[node, event.node] & (chromosome[first] == event.chrom), 2)
        ends = (own[0], event.change or 0), (own[-1] + 1, -(event.change or 0))
        near = ((abs(place - at) <= BINS_APART) & (step * way >= 0) & same for at, way in ends)
        found.append(all(each.any() for each in near))
    return np.array(found, bool)
