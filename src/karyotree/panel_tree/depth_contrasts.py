"""Which nodes differ in which region's depth, judged by how much nodes differ in all regions."""

from dataclasses import dataclass, replace

import numpy as np

from karyotree.model.arrays import Bools, Floats, Ints
from karyotree.model.panel import Panel
from karyotree.model.trees import clade_sums
from karyotree.panel_tree.depth import (
    STRAY_SHARE,
    RegionDepths,
    fit_dispersion,
)
from karyotree.panel_tree.likelihood import Fit
from karyotree.panel_tree.prior import Prior
from karyotree.panel_tree.subclones import (
    FEWEST_CONTROLS,
    LEAST_EVIDENCE,
    root_subclones,
    scan_subclones,
)
from karyotree.panel_tree.tree import bits

GAINED, LOST = 1.275, 1 / 1.35
FEWEST_CELLS, NODE_SHARE = 40, 0.03
SIGNIFICANT = 4.0
# Where most cells differ from the root by this log ratio, the root may hold a subclone.
SUSPECT, ROOT_EVIDENCE = 0.12, 1.0
DROPOUT_SHARE = 0.3
SMALLEST_POOL = 16
MEDIAN_CHI_SQUARE = 0.455


def node_ratios(reads: Ints, expected: Floats, attached: Floats) -> tuple[Floats, Floats]:
    """Regions by nodes: the mean of reads over expected reads, and the cells behind it."""
    cells = (expected > 0) @ attached.T
    total = np.divide(reads, expected, out=np.zeros(reads.shape), where=expected > 0) @ attached.T
    return (total + 1e-3) / (cells + 1e-3), cells


def shifted(ratio: Floats) -> Bools:
    return (ratio > GAINED) | (ratio < LOST)


def _level_of_most(ratio: Floats, size: Floats) -> Floats:
    """For each region, the ratio of the median cell outside the root."""
    order = np.argsort(ratio[:, 1:], axis=1) + 1
    cells = np.cumsum(np.take_along_axis(size, order, axis=1), axis=1)
    each = np.arange(len(ratio))
    return ratio[each, order[each, (cells >= cells[:, -1:] / 2).argmax(axis=1)]]


def dropout_cells(panel: Panel, fit: Fit) -> Bools:
    """Regions by nodes: small nodes above a large one with an SNV in the region.

    They collect the cells whose mutated copy failed to amplify, and which so have half the depth.
    """
    tree, mass = fit.genotypes.tree, fit.attached.sum(axis=1)
    below, tainted = clade_sums(tree.parent, mass), np.zeros((len(panel.regions), len(mass)), bool)
    for v in range(1, len(mass)):
        above = tree.parent[v]
        for i in bits(tree.nodes[v].snvs):
            tainted[panel.variants[i].region, above] |= mass[above] < DROPOUT_SHARE * below[v]
    return tainted


@dataclass(frozen=True)
class Contrasts:
    """`shown` marks the `ratio`s (regions by nodes) that show a change in a whole node."""

    depth: RegionDepths
    ratio: Floats
    shown: Bools
    hidden: list[tuple[int, int]]
    inflation: float
    bar: float


def cell_groups(panel: Panel, fit: Fit) -> Floats:
    """Nodes by cells. Known normal cells get the root to themselves, and its others a last row."""
    single = fit.attached.astype(float)
    if panel.normal.sum() >= FEWEST_CELLS / 2:
        sample_has = np.isin(panel.sample, panel.sample[panel.normal])
        others = sample_has & ~panel.normal
        single = np.vstack([single[0] * ~others, single[1:], single[0] * others])
    return single + 1e-12


def _z_scores(ratio: Floats, size: Floats, spread: Floats, pool: Bools) -> Floats:
    """How many standard errors each node lies from the mean of the nodes in the `pool`."""
    pooled = (pool * size).sum(axis=1, keepdims=True)
    # Only given weights can leave the pool nearly empty. They then fill it up.
    cells = np.maximum(pooled, SMALLEST_POOL)
    level = ((pool * size * ratio).sum(axis=1, keepdims=True) + cells - pooled) / cells
    variance = 1 / (size + 1e-3) + np.where(pool, -1, 1) / cells
    return np.abs(np.log(ratio / level)) / spread / np.sqrt(np.maximum(variance, 1e-6))


def _neutral_nodes(ratio: Floats, size: Floats, spread: Floats, large: Bools) -> Bools:
    # Where a large node has a change, the nodes above it may hold part of that clone.
    changed = (shifted(ratio) & large).any(axis=1, keepdims=True)
    neutral = ~shifted(ratio) & ~(changed & (np.abs(np.log(ratio)) > SUSPECT))
    # The node that deviates most may hide a subclone, which would pull the weight toward itself.
    # It takes two nodes to outvote the root.
    rest = (neutral * size).sum(axis=1, keepdims=True) - size
    deviation = _z_scores(ratio, size, spread, neutral) * neutral * (rest >= FEWEST_CONTROLS)
    deviation[:, 0] *= (neutral & large)[:, 1:].sum(axis=1) > 1
    return neutral & ((deviation < 2.5) | (deviation < deviation.max(axis=1, keepdims=True)))


def _contrasts(
    panel: Panel,
    single: Floats,
    tainted: Bools,
    depth: RegionDepths,
    ratio: Floats,
    size: Floats,
    prior: Prior,
) -> Contrasts:
    """Take each region's weight from all nodes near a ratio of 1, and measure how nodes differ."""
    reads, expected = depth.reads, depth.expected.copy()
    spread = np.sqrt(1 / depth.dispersion + 1 / np.maximum(expected.mean(axis=1), 1))[:, None]
    large = size >= max(FEWEST_CELLS, NODE_SHARE * len(panel.cells))
    neutral = _neutral_nodes(ratio, size, spread, large)
    z, tested = _z_scores(ratio, size, spread, neutral), size >= FEWEST_CELLS
    typical = float(np.median(z[tested] ** 2)) if tested.any() else 0.0
    inflation = max(1.0, typical / MEDIAN_CHI_SQUARE)
    for part in map(slice, panel.offsets[:-1], panel.offsets[1:]):
        member = neutral @ single[:, part] * (expected[:, part] > 0)
        total, cells = (member * reads[:, part] / (expected[:, part] + 1e-9)).sum(1), member.sum(1)
        expected[:, part] *= np.where(cells >= FEWEST_CELLS, total / (cells + 1e-9), 1)[:, None]
    depth, (ratio, _) = replace(depth, expected=expected), node_ratios(reads, expected, single)
    shown = shifted(ratio) & (z > SIGNIFICANT) & (size >= FEWEST_CELLS / 2)
    hidden, bar = scan_subclones(
        depth, single, shown | tainted, panel.baseline, prior.chromosome, inflation, panel.on_male_y
    )
    shown &= (large | (z**2 / 2 > bar)) & ~(tainted & (ratio < 1) & ~large)
    shown[:, 0] &= len(single) == 1
    return Contrasts(depth, ratio, shown, hidden, inflation, bar)


def contrast_regions(panel: Panel, fit: Fit, expected: Floats, prior: Prior) -> Contrasts:
    """Compare the regions, and again if the root turns out to hold a subclone."""
    single = cell_groups(panel, fit)
    known_normals = len(single) > len(fit.attached)
    tainted = dropout_cells(panel, fit)
    if known_normals:
        tainted = np.hstack([tainted, tainted[:, :1]])
    ratio, size = node_ratios(panel.depth, expected, single)
    mean = expected * (ratio @ (single / single.sum(axis=0)))
    dispersion = fit_dispersion(panel.depth * (expected > 0), mean)
    depth = RegionDepths(panel.depth, expected, dispersion, STRAY_SHARE)
    contrasts = _contrasts(panel, single, tainted, depth, ratio, size, prior)
    if len(single) == 1 or known_normals:
        return contrasts
    needed = (contrasts.bar - LEAST_EVIDENCE) * contrasts.inflation
    # Less evidence will do if several branches would otherwise need the same change.
    needed += ROOT_EVIDENCE * (fit.genotypes.tree.parent.count(0) < 2)
    most = _level_of_most(ratio, size)
    suspect = np.where(np.abs(np.log(most)) > SUSPECT, most, np.nan)
    if not (in_root := root_subclones(depth, single, ratio, suspect, panel.baseline, needed)):
        return contrasts
    ratio[list(in_root)] /= most[list(in_root), None]
    contrasts = _contrasts(panel, single, tainted, depth, ratio, size, prior)
    return replace(contrasts, hidden=[*contrasts.hidden, *in_root.items()])
