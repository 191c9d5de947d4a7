"""What cells are compared on, and what a difference from a clone's profile costs.

Copy numbers are compared by runs: one event changes many segments, and must count once.
"""

from dataclasses import dataclass, replace

import numpy as np

from karyotree.model.arrays import Bools, Floats, Ints
from karyotree.model.jit import kernel
from karyotree.model.matrix import CellMatrix
from karyotree.model.rows import blocks
from karyotree.model.variants import MISSING, Variants
from karyotree.profiles.minimum_events import haplotypes

# A run below this share of a solid length is never a reason to part two clones.
SLIVER = 1 / 3


@kernel
def _run_counts(rows: Ints, profile: Ints, opens: Bools, length: Floats, least: float) -> Floats:
    counts = np.zeros(len(rows))
    for cell in range(len(rows)):
        row, run, change, total = rows[cell], 0.0, 0, 0.0
        for column in range(len(profile)):
            difference = row[column] - profile[column]
            if difference or change:
                if difference != change or opens[column]:
                    total += min(run, 1.0) if run >= least else 0.0
                    run, change = 0.0, difference
                run += length[column] if difference else 0.0
        counts[cell] = total + (min(run, 1.0) if run >= least else 0.0)
    return counts


@kernel
def _solid_runs(rows: Ints, profile: Ints, opens: Bools, length: Floats) -> Ints:
    """For each run that is no sliver: its cell, its two ends and its direction."""
    found = []
    for cell in range(len(rows)):
        start, run, change = 0, 0.0, 0
        for column in range(len(profile) + 1):
            inside = column < len(profile)
            difference = rows[cell, column] - profile[column] if inside else 0
            if difference != change or not inside or opens[column]:
                if change and run >= SLIVER:
                    found.append((cell, start, column, 1 if change > 0 else 0))
                start, run, change = column, 0.0, difference
            run += length[column] if inside else 0.0
    runs = np.empty((len(found), 4), np.int64)
    for i in range(len(found)):
        runs[i, 0], runs[i, 1], runs[i, 2], runs[i, 3] = found[i]
    return runs


def mode_of(rows: Ints) -> Ints:
    """Each column's commonest value; the lower of equals. Missing values do not count."""
    columns = int(np.prod(rows.shape[1:]))
    counts, first = np.zeros(2 * columns, np.int64), np.arange(columns, 2 * columns)
    for block in blocks(rows):
        places = block.reshape(len(block), columns).astype(np.int64) * columns + first
        more = np.bincount(places.ravel(), minlength=len(counts))
        more[: len(counts)] += counts
        counts = more
    if not columns:
        return np.zeros(rows.shape[1:], np.int16)
    by_value = np.pad(counts, (0, -len(counts) % columns))[columns:].reshape(-1, *rows.shape[1:])
    return by_value.argmax(axis=0).astype(np.int16)


Profile = tuple[Ints, Bools]  # copy numbers by column, and which variants are present


@dataclass(frozen=True)
class Features:
    """Haplotypes lie end to end in `copies`, and bins that no cell tells apart are one column.

    length:           each column's, in solid lengths.
    present, absent:  cells by variants; both are false for a missing call.
    event, spurious, dropout: the cost, in log-likelihood, of a run of copy numbers that differs
                      from the clone's, of a variant that the clone lacks, and of a missed one.
    """

    copies: Ints
    opens: Bools
    length: Floats
    normal: Ints
    present: Bools
    absent: Bools
    event: float = 3.5
    spurious: float = 3.8
    dropout: float = 2.3

    def __len__(self) -> int:
        return len(self.copies)

    def of(self, cells: Ints) -> "Features":
        return replace(
            self, copies=self.copies[cells], present=self.present[cells], absent=self.absent[cells]
        )

    @property
    def normal_profile(self) -> Profile:
        return self.normal, np.zeros(self.present.shape[1], bool)

    def profile(self) -> Profile:
        carried = self.spurious * self.present.sum(axis=0) > self.dropout * self.absent.sum(axis=0)
        return mode_of(self.copies), carried

    def events(self, profile: Profile) -> Floats:
        return _run_counts(self.copies, profile[0], self.opens, self.length, 0.0)

    def costs(self, profile: Profile) -> Floats:
        """For each cell, minus its log-likelihood in the clone, up to a constant."""
        spurious, missed = self.present & ~profile[1], self.absent & profile[1]
        variants = self.spurious * spurious.sum(axis=1) + self.dropout * missed.sum(axis=1)
        return np.asarray(self.event * self.events(profile) + variants)

    def differences(self, one: Profile, other: Profile) -> float:
        """The solid events and the variants that part two clones."""
        events = _run_counts(one[0][None], other[0], self.opens, self.length, SLIVER)[0]
        return float(events + np.count_nonzero(one[1] != other[1]))

    def markers(self, profile: Profile, least: int) -> Bools:
        """Cells by ways of differing from the profile that at least `least` cells share.

        A way is a variant, or a step at which solid runs begin or end, give or take a sliver.
        """
        cell, start, end, up = _solid_runs(self.copies, profile[0], self.opens, self.length).T
        window = (np.append(0, np.cumsum(self.length)) / SLIVER).astype(np.int64)
        steps = np.append(4 * window[start] + up, 4 * window[end] + 2 + up)
        _, which, counts = np.unique(steps, return_inverse=True, return_counts=True)
        common = counts >= least
        marks = np.zeros((len(self), common.sum()), bool)
        marks[np.tile(cell, 2)[common[which]], (common.cumsum() - 1)[which[common[which]]]] = True
        variants = np.where(profile[1], self.absent, self.present)
        return np.hstack([marks, variants[:, variants.sum(axis=0) >= least]])


def features_of(calls: CellMatrix, variants: Variants, solid_length: float) -> Features:
    cells, normal = haplotypes(calls)
    bins, tracks = calls.bins, normal.shape[1]
    starts = np.tile(bins.first, (tracks, 1)).T
    starts[1:] |= normal[1:] != normal[:-1]
    for cell in cells:
        starts[1:] |= cell[1:] != cell[:-1]
    track, at = np.nonzero(starts.T)
    width = np.add.reduceat(np.tile(bins.width, tracks), track * len(bins) + at)
    sites = np.flatnonzero(np.diff(variants.variant, prepend=-1))
    most = np.maximum.reduceat(variants.copies, sites, axis=1) if len(sites) else variants.copies
    return Features(
        np.ascontiguousarray(cells[:, at, track], np.int16),
        bins.first[at],
        np.minimum(width / max(solid_length * bins.width.sum(), 1), 1),
        normal[at, track].astype(np.int16),
        most > 0,
        (most <= 0) & (most != MISSING),
    )
