"""Finding the normal cells: those whose profile is flat."""

import numpy as np

from karyotree.model.arrays import Bools, Floats, Ints
from karyotree.profiles.segmentation import Segmentation, segment

SHORTEST_EVENT = 4
_LEAST_CHANGE = 0.3  # one copy in two is 0.5
_MOST_ALTERED = 0.02
_MOST_ALTERED_WITH_BIAS = 0.08  # before the bias of the bins is known


def events(segments: Segmentation, centre: float) -> Ints:
    """For each bin: +1 or -1 inside a clear gain or loss, else 0."""
    change = segments.level / max(centre, 1e-6) - 1
    clear = (np.abs(change) > np.maximum(_LEAST_CHANGE, 4 * segments.error)) & (
        segments.sizes >= SHORTEST_EVENT
    )
    return np.repeat((np.sign(change) * clear).astype(np.int8), segments.sizes)


def shared_events(depth: Floats, offsets: Ints, losses: bool) -> Floats:
    """The part of a pooled profile that looks like whole copies gained or lost; 1 elsewhere.

    Unless `losses`, a dip is taken for a poorly mappable stretch, which it far more often is.
    """
    found = segment(depth / np.median(depth), offsets)
    sign, copies = events(found, 1.0), 2 * found.per_bin()
    whole = (np.abs(copies - np.rint(copies)) < 0.25) & (copies > 0.5)
    return np.where(whole & ((sign > 0) | ((sign < 0) & losses)), np.rint(copies) / 2, 1.0)


def _events_and_spread(ratios: Floats, reference: Floats, offsets: Ints) -> tuple[Ints, Floats]:
    found, spread = np.empty(ratios.shape, np.int8), np.empty(len(ratios))
    for cell, ratio in enumerate(ratios):
        segments = segment(ratio / reference, offsets)
        level = segments.per_bin()
        centre = float(np.median(level))
        found[cell] = events(segments, centre)
        # In a polyploid cell one copy is a small step, which this still sees.
        spread[cell] = np.mean(np.abs(level / max(centre, 1e-6) - 1) > 0.18)
    return found, spread


def find_normals(ratios: Floats, offsets: Ints) -> tuple[Bools, Floats]:
    """Which cells are normal, from their autosomes, and the share of each that is altered."""
    found, spread = _events_and_spread(ratios, np.ones(ratios.shape[1]), offsets)
    altered = (found != 0).mean(axis=1)
    flat = (altered < _MOST_ALTERED_WITH_BIAS) & (spread < 0.25)
    if flat.sum() >= 3:
        # Judge them again without the bias that they share. A little that looks like an event
        # is bias too, but only where an aneuploid tumour stands beside them.
        reference = np.maximum(np.median(ratios[flat], axis=0), 0.1)
        shared = shared_events(reference, offsets, losses=True)
        if flat.mean() > 0.9 or np.mean(shared != 1) > _MOST_ALTERED:
            reference /= shared
        close = altered < 2 * _MOST_ALTERED_WITH_BIAS
        found[close], spread[close] = _events_and_spread(ratios[close], reference, offsets)
        altered = (found != 0).mean(axis=1)
    flat = (altered < _MOST_ALTERED) & (spread < 0.15)

    # An event that recurs marks a clone, however small it is.
    for sign in (1, -1):
        carried = found[flat] == sign
        recurrent = carried.sum(axis=0) >= max(3, 0.15 * flat.sum())
        flat[flat] = carried[:, recurrent].sum(axis=1) < SHORTEST_EVENT
    return flat, altered
