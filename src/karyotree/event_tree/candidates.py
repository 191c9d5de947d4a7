"""The loci at which an event may start or end."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from karyotree.event_tree.pooling import pooled_steps
from karyotree.event_tree.settings import BreakpointSettings
from karyotree.model.arrays import Array, Bools, Ints
from karyotree.model.bins import Bins
from karyotree.model.matrix import CellMatrix
from karyotree.model.notes import fact, remark
from karyotree.model.rows import blocks, picked

REASONS = ("given", "chromosome_end", "state_change", "large_difference", "pooled", "right_of")


@dataclass(frozen=True)
class Candidates:
    """For the locus at each bin's start: why it is a candidate, and how many cells show it.

    `reasons` is bins by REASONS.
    """

    reasons: Bools
    support: Ints

    @property
    def chosen(self) -> Bools:
        return np.asarray(self.reasons.any(axis=1))

    @property
    def given(self) -> bool:
        return bool(self.reasons[:, REASONS.index("given")].any())

    def rows(self, bins: Bins) -> list[tuple[str, int, int | None, str]]:
        """Chromosome, position, support and reasons, with the far end of each chromosome."""
        rows: list[tuple[str, int, int | None, str]] = []
        for name, part in zip(bins.chromosomes, bins.slices(), strict=True):
            for at in part.start + np.flatnonzero(self.reasons[part].any(axis=1)):
                why = ",".join(np.array(REASONS)[self.reasons[at]])
                support = None if at == part.start else int(self.support[at])
                rows.append((name, int(bins.start[at]), support, why))
            if self.reasons[part.start, REASONS.index("chromosome_end")]:
                rows.append((name, int(bins.end[part.stop - 1]), None, "chromosome_end"))
        return rows


def _cells_stepping(values: Array, bins: Bins, above: float) -> Ints:
    """2 by bins: the cells that step up, and down, by more than `above`."""
    cells = np.zeros((2, len(bins)), np.int64)
    for block in blocks(values):
        step = np.diff(block)
        cells[:, 1:] += (step > above).sum(axis=0), (step < -above).sum(axis=0)
    return cells * ~bins.first


def merge_jitter(votes: Ints, bins: Bins, jitter: int) -> Ints:
    """Each locus, most voted first, takes the votes within `jitter` bins on its chromosome."""
    left, merged, chromosome = votes.copy(), np.zeros_like(votes), bins.chromosome_index
    for at in np.argsort(-votes, kind="stable")[: np.count_nonzero(votes)]:
        if left[at]:
            low, high = bins.offsets[chromosome[at] : chromosome[at] + 2]
            near = slice(max(low, at - jitter), min(high, at + jitter + 1))
            merged[at], left[near] = left[near].sum(), 0
    return merged


def given_candidates(corrected: CellMatrix, chosen: Bools) -> Candidates:
    reasons = np.zeros((len(chosen), len(REASONS)), bool)
    reasons[:, REASONS.index("given")] = chosen
    fact("breakpoint_candidates", int(chosen.sum()))
    remark(f"The {chosen.sum()} breakpoint candidates that you gave were used as they are.")
    return Candidates(reasons, _cells_stepping(corrected.values, corrected.bins, 0.5).sum(axis=0))


def find_candidates(
    corrected: CellMatrix, calls: Sequence[CellMatrix], settings: BreakpointSettings
) -> Candidates:
    """`calls` are integer copy numbers of the same cells, the most trusted first."""
    bins, tumour = corrected.bins, corrected.shapes_history
    counts = picked(corrected.values, tumour)
    why = {reason: np.zeros(len(bins), bool) for reason in REASONS}
    support = np.zeros(len(bins), np.int64)
    for each in calls:
        votes = _cells_stepping(picked(each.values, tumour), bins, 0)
        merged = sum(merge_jitter(direction, bins, settings.jitter) for direction in votes)
        known = np.convolve(support > 0, np.ones(2 * settings.jitter + 1))
        known = known[settings.jitter :][: len(bins)] > 0
        support = np.where(known, support, merged)
    why["state_change"] = support > 0

    large = _cells_stepping(counts, bins, settings.large_difference).sum(axis=0)
    why["large_difference"] = large > settings.shared_fraction * len(counts)
    support = np.maximum(support, large * why["large_difference"])
    if settings.pool and len(counts):
        carriers = pooled_steps(counts, bins)
        why["pooled"], support = carriers > 0, np.maximum(support, carriers)

    room = settings.max_candidates // (1 + settings.right_neighbours)
    if np.count_nonzero(support) > room:
        remark(
            f"Of {np.count_nonzero(support)} possible breakpoints, the {room} that most cells "
            "show were kept (breakpoints.max_candidates)."
        )
        # Ties go by a fixed shuffle, or the first chromosomes would take them all.
        shuffle = np.random.default_rng(0).random(len(bins))
        support[np.lexsort((shuffle, -support))[room:]] = 0
        why = {reason: loci & (support > 0) for reason, loci in why.items()}
    if settings.right_neighbours:
        why["right_of"] = np.roll(support > 0, 1) & ~bins.first
    why["chromosome_end"] = bins.first
    found = Candidates(np.stack([why[reason] for reason in REASONS], axis=1), support)
    fact("breakpoint_candidates", int(found.chosen.sum()) + len(bins.chromosomes))
    return found
