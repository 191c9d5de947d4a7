"""How often the genome of each cell, and of each ancestor, was doubled."""

import numpy as np

from karyotree.model.arrays import Floats, Ints
from karyotree.model.matrix import CellMatrix
from karyotree.model.trees import preorder
from karyotree.profiles.minimum_events import haplotypes

PLOIDY_SPREAD = 0.1  # in log2, among cells that were doubled equally often
LEAST_RISE = 1.5  # of the ploidy at a doubling, since losses follow it
LEAST_CLASS_SHARE = 0.02  # fewer cells at half the ploidy are miscalled rather than ancestral
HALVING_COST = 4.0  # in doublings. Only a miscalled ploidy halves a genome
SHARE_DOUBT = 0.05  # how far from a half the risen share must be to give odds of e to 1
_TYPICAL_CELLS = 200


def risen_share(before: Ints, after: Ints, width: Ints) -> float:
    """The share of the genome where a haplotype is at least halfway to twice its copies.

    Profiles are places by haplotypes. Over a half is the usual sign of a doubling.
    """
    risen = ((2 * after >= 3 * before) & (before > 0)).any(axis=1)
    return float(np.average(risen, weights=width))


def doubling_support(share: float) -> float:
    return float(1 / (1 + np.exp((0.5 - share) / SHARE_DOUBT)))


def _ploidy_classes(ploidy: Floats, chosen: Ints) -> Ints:
    """Borders lie where the fewest cells do, on a circle of one doubling, and part unlike cells."""
    octaves, borders = np.log2(np.maximum(ploidy, 0.1)), np.arange(40) / 40
    apart = np.abs((octaves[chosen, None] - borders + 0.5) % 1 - 0.5)
    border = borders[np.exp(-0.5 * (apart / PLOIDY_SPREAD) ** 2).sum(axis=0).argmin()]
    raw = np.floor(octaves - border).astype(int)
    found, classes = np.unique(raw[chosen]), np.zeros(len(ploidy), int)
    typical = [np.median(octaves[chosen][raw[chosen] == each]) for each in found]
    for upper, rise in zip(found[1:], np.diff(typical), strict=True):
        classes[raw >= upper] += int(rise + 1 - np.log2(LEAST_RISE))
    return classes


def cell_doublings(calls: CellMatrix, chosen: Ints) -> Ints:
    """The cells fall into classes a doubling apart, and the lowest is compared with normal.

    The `chosen` tumour cells decide. A cell below the lowest class may get -1.
    """
    classes = _ploidy_classes(calls.ploidy, chosen)
    sizes = np.bincount(classes[chosen])
    lowest = int(np.argmax(sizes >= max(LEAST_CLASS_SHARE * len(chosen), 1)))
    some = calls.select_cells(chosen[classes[chosen] == lowest][:_TYPICAL_CELLS]).in_memory()
    profiles, normal = haplotypes(some)
    typical, on_trunk = np.median(profiles, axis=0), 0
    while risen_share(normal * 2**on_trunk, typical, calls.bins.width) > 0.5:
        on_trunk += 1
    return np.asarray(classes - lowest + on_trunk)


def node_doublings(parent: Ints, attachment: Ints, of_cells: Ints) -> Ints:
    """The doublings on the way to each node, so that the fewest explain those of the cells."""
    counts = np.arange(max(of_cells.max(initial=0), 0) + 1)
    rise = counts - counts[:, None]
    change = np.where(rise >= 0, rise, -HALVING_COST * rise)
    cost, order = np.zeros((len(parent), len(counts))), preorder(parent)
    # A node has the ploidy that most of its own cells have.
    np.add.at(cost, attachment, 2 * HALVING_COST * (of_cells.clip(0)[:, None] != counts))
    for node in order[:0:-1]:
        cost[parent[node]] += (change + cost[node]).min(axis=1)
    found = np.zeros(len(parent), int)
    for node in order[1:]:
        found[node] = (change[found[parent[node]]] + cost[node]).argmin()
    return found
