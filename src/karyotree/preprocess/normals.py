"""Normal means no event: none that the cell's group shows, and no large one of its own."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from karyotree.model.arrays import Bools, Floats, Ints
from karyotree.model.bins import Bins
from karyotree.model.matrix import CellMatrix
from karyotree.model.medians import median
from karyotree.model.names import LIMITED_SEX_CHROMOSOMES, SHARED_SEX_CHROMOSOMES
from karyotree.preprocess.artefacts import TOO_HIGH, TOO_LOW
from karyotree.preprocess.baseline import Baseline, Group, large_events
from karyotree.preprocess.cells import CellFit
from karyotree.preprocess.sex import SexDepths
from karyotree.profiles.groups import FEWEST_OF_A_CLONE
from karyotree.profiles.segmentation import EMPTY, Segmentation, stretches

LEAST_CHANGE = 0.7  # copies; waves reach half a copy, and an event is a whole one
_CLEAR = 4.0  # standard errors
_LONGEST_SLIP = 10_000_000  # bases; amplification slips over less in a single normal cell
_MOST_ALTERED = 0.02  # of the genome, in all such slips together
_OFF_LEVEL, _MOST_OFF_LEVEL = 0.36, 0.15  # a copy in five, and the share of the genome so far off


def _change(segments: Segmentation, judged: Bools) -> tuple[Floats, Floats]:
    """The copies by which each `judged` bin is off their median, taken as 2, and the error."""
    level = segments.per_bin()
    per_level = 2 / max(float(median(level[judged])), EMPTY)
    return (level * per_level - 2) * judged, np.repeat(segments.error, segments.sizes) * per_level


@dataclass(frozen=True)
class Evidence:
    """`flat` cells have no event on the autosomes, of which a share is `altered` in each cell.

    `stepped` cells have a large event within a sex chromosome.
    """

    flat: Bools
    altered: Floats
    stepped: Bools
    depths: SexDepths

    @staticmethod
    def of(cells: Sequence[Segmentation], bins: Bins, unusable: Bools) -> "Evidence":
        """From each cell's own segments."""
        judged, on_x = bins.autosomal & ~unusable, bins.on(*SHARED_SEX_CHROMOSOMES) & ~unusable
        flat, stepped = np.zeros((2, len(cells)), bool)
        shares = np.zeros(len(cells))
        for cell, segments in enumerate(cells if judged.any() else ()):
            change, error = _change(segments, judged)
            altered = np.abs(change) > np.maximum(LEAST_CHANGE, _CLEAR * error)
            shares[cell] = altered.sum() / judged.sum()
            # In a polyploid cell one copy is a small step, which this still sees.
            off_level = np.sum(np.abs(change) > np.maximum(_OFF_LEVEL, _CLEAR * error))
            flat[cell] = (
                shares[cell] <= _MOST_ALTERED
                and off_level <= _MOST_OFF_LEVEL * judged.sum()
                and not large_events(altered, bins, _LONGEST_SLIP)
            )
            if flat[cell] and on_x.any():
                level = segments.per_bin()
                away = np.abs(level - median(level[on_x])) * 2 / median(level[judged])
                altered = on_x & (away > np.maximum(LEAST_CHANGE, _CLEAR * error))
                stepped[cell] = large_events(altered, bins, _LONGEST_SLIP)
        depths = SexDepths.of((each.per_bin() for each in cells), bins, unusable)
        return Evidence(flat, shares, stepped, depths)

    def sex_chromosome_events(self, normal: Ints, bins: Bins) -> Bools:
        """The cells with a gain or loss of X or Y, or within X."""
        found = self.stepped.copy()
        pairs = (self.depths.x, SHARED_SEX_CHROMOSOMES), (self.depths.y, LIMITED_SEX_CHROMOSOMES)
        for depth, keys in pairs:
            copies = normal[bins.on(*keys)].max(initial=0)
            if depth is not None and copies and depth.max() > EMPTY:
                found |= np.abs(2 * depth - copies) > LEAST_CHANGE
        return found


def _clone_events(group: Group, bins: Bins, judged: Bools) -> Floats:
    """The change of copies in each bin that a clone's pooled reads show; 0 where they show none."""
    events = np.zeros(len(bins))
    if len(group.cells) >= FEWEST_OF_A_CLONE:
        change, error = _change(group.segments, judged)
        # After a doubling, a whole copy is half as high a step.
        usual = 2 if group.flat else max(float(np.median(group.copies[judged])), 2)
        altered = np.abs(change) > np.maximum(LEAST_CHANGE * 2 / usual, _CLEAR * error)
        for run in stretches(altered, bins.first):
            if run.stop - run.start > 1 or np.median(bins.width) >= _LONGEST_SLIP:
                events[run] = change[run]
    return events


def measured_evidence(fits: Sequence[CellFit], baseline: Baseline, bins: Bins) -> Evidence:
    """A cell that is nearer to its group's events than to none is not flat, however shallow."""
    depth = baseline.bias / np.median(baseline.bias)
    unusable = baseline.empty | baseline.unmeasured
    unusable |= (depth < TOO_LOW) | (depth / baseline.stated > TOO_HIGH)
    evidence = Evidence.of([fit.segments for fit in fits], bins, unusable)
    flat, judged = evidence.flat.copy(), bins.autosomal & ~unusable
    if flat.any():
        events = [_clone_events(group, bins, judged) for group in baseline.groups]
        for cell in np.flatnonzero(flat).tolist():
            if (shared := events[fits[cell].group]).any():
                flat[cell] = _change(fits[cell].segments, judged)[0] @ shared < shared @ shared / 2
    return replace(evidence, flat=flat)


def exact_evidence(matrix: CellMatrix) -> Evidence:
    """Of whole copy numbers, in which every departure is an event."""
    bins, copies = matrix.bins, matrix.values
    autosomal, on_x = bins.autosomal, bins.on(*SHARED_SEX_CHROMOSOMES)
    if matrix.alleles is None:
        altered = np.array([np.sum(row[autosomal] != 2) for row in copies])
    else:
        altered = np.array([np.sum((row[autosomal] != 1).any(axis=1)) for row in matrix.alleles])
    flat, stepped = (altered == 0) & autosomal.any(), np.zeros(len(copies), bool)
    for cell in np.flatnonzero(flat & on_x.any()):
        uneven = on_x & (copies[cell] != np.median(copies[cell, on_x]))
        stepped[cell] = large_events(uneven, bins, _LONGEST_SLIP)
    depths = SexDepths.of(copies, bins, copies.max(axis=0) == 0)
    return Evidence(flat, altered / max(autosomal.sum(), 1), stepped, depths)
