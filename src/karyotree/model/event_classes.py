"""The twelve classes of events by arm, which rates are estimated for and weights taken from."""

from dataclasses import dataclass

import numpy as np

from karyotree.model.arrays import Floats, Ints

ARM_SHAPES = ("whole", "p", "q", "p_focal", "q_focal", "cross_focal")
ARM_CLASSES = tuple(f"{kind}_{shape}" for kind in ("loss", "gain") for shape in ARM_SHAPES)
WHOLE_SHARE = 0.8
# Nothing is measured near a centromere, so an arm's event often seems to end just beyond it.
CENTROMERE_SLACK = 0.02


@dataclass(frozen=True)
class EventRates:
    """Row `i` of `rates` has the share of each of `ARM_CLASSES` in one group and chromosome."""

    groups: tuple[str, ...]
    chromosomes: tuple[str, ...]
    rates: Floats


def arm_shapes(start: Ints, end: Ints, centromere: int, cuts: Ints) -> Ints:
    """The index into `ARM_SHAPES` of an event from each cut to each later one.

    `start` and `end` are one chromosome's bins, and `cuts` count bins. Only measured bases count
    toward a length, so that gaps do not make a whole arm look partial.
    """
    reach = np.concatenate([[0], np.cumsum(end - start)])
    short_arm = np.clip(centromere - start, 0, end - start).sum()
    first, last, total = reach[cuts, None], reach[None, cuts], reach[-1]
    on_p = np.minimum(last, short_arm) - np.minimum(first, short_arm)
    on_q = last - first - on_p
    shape = np.where(
        on_p > on_q,
        np.where(on_p >= WHOLE_SHARE * short_arm, 1, 3),
        np.where(on_q >= WHOLE_SHARE * (total - short_arm), 2, 4),
    ).astype(np.int8)
    shape[np.minimum(on_p, on_q) > CENTROMERE_SLACK * total] = 5
    shape[last - first >= WHOLE_SHARE * total] = 0
    return shape
