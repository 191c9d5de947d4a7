"""Peaks and holes that no cell lacks: artefacts to drop, events to keep, and those in doubt."""

import numpy as np

from karyotree.model.arrays import Bools, Floats
from karyotree.model.bins import Bins
from karyotree.model.matrix import CellMatrix
from karyotree.model.names import LIMITED_SEX_CHROMOSOMES
from karyotree.model.notes import remark, warn
from karyotree.model.rows import each_row
from karyotree.preprocess.baseline import RAISED, Baseline
from karyotree.profiles.segmentation import EMPTY, stretches

TOO_LOW, TOO_HIGH = 0.25, 4.0  # times an ordinary bin's depth; such bias is not corrected well
_LONGEST_ARTEFACT = 10_000_000  # bases; a longer amplicon does not come from mapping
_WELL_MAPPED = 0.9  # pile-ups lie in repeats, which are less mappable
_SHORTEST_GAP = 1_000_000  # bases; so much is missing at a centromere
_VARIES = 1.5  # the cells' upper quartile over the lower; a pile-up follows each cell's depth
_LOST = 0.75  # of the mean depth
_PLACES_NAMED = 12


def _places(bins: Bins, marked: Bools, depth: Floats) -> str:
    """The marked stretches, the deepest first."""
    runs = sorted(stretches(marked, bins.first), key=lambda run: -depth[run].mean())
    chromosome = bins.chromosome
    named = [
        f"{chromosome[run.start]}:{bins.start[run.start] + 1:,}-{bins.end[run.stop - 1]:,} "
        f"({depth[run].mean():.1f} times)"
        for run in runs[:_PLACES_NAMED]
    ]
    more = f", and {len(runs) - len(named):,} more" if len(runs) > len(named) else ""
    return ", ".join(named) + more


def _flanks(bins: Bins, run: slice) -> list[int]:
    """The bins beside a stretch, unless a chromosome's end or a gap lies between."""
    pairs = ((run.start - 1, run.start - 1), (run.stop, run.stop - 1))
    return [
        flank
        for flank, left in pairs
        if 0 <= left < len(bins) - 1
        and not bins.first[left + 1]
        and bins.start[left + 1] - bins.end[left] < _SHORTEST_GAP
    ]


def _peaks(matrix: CellMatrix, baseline: Baseline) -> tuple[Bools, Bools]:
    """The pile-ups among the peaks, and the peaks in doubt."""
    bins, (artefact, doubt) = matrix.bins, np.zeros((2, len(matrix.bins)), bool)
    peaks = baseline.peaks & baseline.unmeasured
    if not (runs := stretches(peaks, bins.first)):
        return artefact, doubt
    shares = each_row(
        matrix.values,
        lambda rows: (
            np.array([rows[:, r].sum(axis=1) / rows[:, ~peaks].sum(axis=1) for r in runs]).T
        ),
    )
    for run, low, high in zip(runs, *np.quantile(shares, [0.25, 0.75], axis=0), strict=True):
        if high > _VARIES * low or bins.width[run].sum() >= _LONGEST_ARTEFACT:
            continue
        if bins.mappability is not None:
            artefact[run] = bins.mappability[run].max() < _WELL_MAPPED
        elif bins.blacklisted is None:
            beside = _flanks(bins, run)
            artefact[run] = run.stop - run.start == 1 and (
                len(beside) < 2 or baseline.empty[beside].any()
            )
            doubt[run] = ~artefact[run]
    return artefact, doubt


def _holes(bins: Bins, baseline: Baseline, depth: Floats) -> tuple[Bools, Bools]:
    """The gaps in the reference among the empty bins, and the holes in doubt.

    A homozygous deletion mostly lies inside a wider loss. Gaps that no track has removed show on
    many chromosomes, since each has a centromere.
    """
    empty, on_y = baseline.empty & baseline.unmeasured, bins.on(*LIMITED_SEX_CHROMOSOMES)
    touched = len(np.unique(bins.chromosome_index[empty & ~on_y]))
    has_gaps = bins.mappability is None and touched > max(len(bins.chromosomes) / 4, 2)
    gaps, doubt = baseline.empty.copy(), np.zeros(len(bins), bool)
    for run in stretches(empty, bins.first):
        part, beside = bins.slices()[bins.chromosome_index[run.start]], _flanks(bins, run)
        around = depth[max(run.start - 2, part.start) : min(run.stop + 2, part.stop)]
        in_a_loss = len(beside) == 2 and around.max() < _LOST  # a gap reaches into one bin more
        bases = bins.width[run].sum()
        if empty[part].all():  # no cell lives without a whole chromosome, but for Y
            gaps[run] = has_gaps or not on_y[run.start]
        elif has_gaps:  # a centromere lies in a loss too, if that is of the whole chromosome
            doubt[run] = in_a_loss and np.quantile(depth[part], 0.75) > _LOST
            gaps[run] = ~doubt[run]
        else:
            mappable = bins.mappability is not None and bins.mappability[run].min() >= _WELL_MAPPED
            is_event = in_a_loss or mappable
            is_short = bases < _SHORTEST_GAP or run.stop - run.start == 1
            gaps[run], doubt[run] = not is_event and is_short, not (is_event or is_short)
    return gaps, doubt & ~on_y


def judge_bins(matrix: CellMatrix, baseline: Baseline) -> tuple[dict[str, Bools], dict[str, Bools]]:
    """The bins to drop and the bins in doubt, each by reason."""
    bins, empty = matrix.bins, baseline.empty
    bias = baseline.bias / np.median(baseline.bias[~empty] if not empty.all() else 1)
    unexplained = np.minimum(bias, bias / baseline.stated)
    depth = np.average(
        [group.ratio for group in baseline.groups], 0, [len(g.cells) for g in baseline.groups]
    )
    pile_ups, doubtful_peaks = _peaks(matrix, baseline)
    gaps, doubtful_holes = _holes(bins, baseline, depth / np.maximum(unexplained, EMPTY))
    pile_ups |= unexplained > TOO_HIGH
    has_normals = any(group.flat for group in baseline.groups)
    raised = (unexplained > RAISED) & ~pile_ups & (not has_normals)
    events = baseline.unmeasured & ~(pile_ups | gaps | doubtful_peaks | doubtful_holes)
    unsure = (
        "These peaks and holes in all cells were kept, but are in doubt. Normal cells or a "
        "mappability track would tell an event from an artefact"
    )
    for say, marked, sentence in (
        (remark, pile_ups, "These peaks in all cells were dropped as artefacts of mapping"),
        (remark, events & bins.autosomal, "These peaks and holes in all cells were kept as events"),
        (remark, raised, "These short rises in all cells were taken for bias, but could be gains"),
        (warn, doubtful_peaks | doubtful_holes, unsure),
    ):
        if marked.any():
            say(f"{sentence}: {_places(bins, marked, depth)}.")
    dropped = {
        "almost no reads in any cell": gaps,
        "an artefact of mapping in all cells": pile_ups,
        "far below its neighbours' depth in all cells": (bias < TOO_LOW) & ~empty,
    }
    return dropped, {
        "an amplicon, or an artefact of mapping": doubtful_peaks,
        "a homozygous deletion, or a gap in the reference": doubtful_holes,
        "a short gain, or bias": raised,
    }
