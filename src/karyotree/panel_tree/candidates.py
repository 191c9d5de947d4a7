"""Between the phases: the regions' weights, and the gains and losses that are worth proposing."""

from collections import defaultdict
from dataclasses import dataclass, replace

import numpy as np

from karyotree.model.arrays import Bools, Floats, Ints
from karyotree.model.panel import Panel
from karyotree.panel_tree.depth import (
    PUBLISHED_DISPERSION,
    RegionDepths,
    cell_scales,
    fit_dispersion,
)
from karyotree.panel_tree.depth_contrasts import (
    FEWEST_CELLS,
    NODE_SHARE,
    cell_groups,
    contrast_regions,
    node_ratios,
    shifted,
)
from karyotree.panel_tree.likelihood import Fit
from karyotree.panel_tree.prior import Prior
from karyotree.panel_tree.settings import PanelTreeSettings

# The share of the cells that the root needs to show normal depth, and how much of that
# will do when there are no given weights to fall back on.
ROOT_SHARE, WITHOUT_WEIGHTS = 0.015, 0.4
# A region that the published rule sets aside is still used if it scatters less than this theta.
STEADY, FEWEST_READS = 4.0, 2
# A change must gain this many nats where nodes differ by chance alone, and more where by more.
CHANCE_COST = 8.0
LEAST_DOUBT = 0.25
# A technical factor is removed with an error, which shifts nodes' means as a subclone would.
FACTOR_DOUBT = 4.0
NO_COPY = 0.25  # of normal depth: halfway between one copy of two and none
# Depth cannot tell high copy numbers from their neighbours, so they rise in steps of a tenth.
COPIES = (*range(2, 17), 18, 20, 22, 24, 27, 30, 33, 36, 40, 45, 50, 55, 60)


@dataclass(frozen=True)
class Calibration:
    """`candidates` has each region's possible changes of copies. `reference` says where each
    sample's region weights come from: the root, a file, or the earliest nodes. `doubt` is what
    a revision must gain, in nats, and None where the weights are not to be revised."""

    depth: RegionDepths
    prior: Prior
    candidates: dict[int, tuple[int, ...]]
    reference: tuple[str, ...]
    factors: int
    doubt: float | None = None


def _published_reliable(reads: Ints) -> Bools:
    share, regions = reads / np.maximum(reads.sum(axis=0), 1), max(1, reads.any(axis=1).sum())
    return (np.mean(share < 1 / (15 * regions), axis=1) <= 0.04) & (
        share.mean(axis=1) >= 0.2 / regions
    )


def _reference(
    panel: Panel, reads: Ints, attached: Floats, enough: float, weights: dict[str, float] | None
) -> tuple[str, Floats, Floats]:
    """Where the normal shares come from, those shares, and how far each cell counts toward them."""
    source, cells = "root", attached[0]
    if cells.sum() < enough or (len(attached) == 1 and weights):
        measured = [r.name for r, row in zip(panel.regions, reads, strict=True) if row.any()]
        if weights and weights.keys() >= set(measured):
            given = np.array([weights.get(region.name, 0) for region in panel.regions])
            return "file", given * np.array(panel.baseline) / 2, 0 * cells
        # Nodes stand in order of their distance from the root.
        first = np.searchsorted(np.cumsum(attached.sum(axis=1)), enough)
        source, cells = "earliest", attached[: first + 1].sum(axis=0)
    return source, (reads / np.maximum(reads.sum(axis=0), 1)) @ cells / cells.sum(), cells


def _sample_depth(
    panel: Panel, part: slice, attached: Floats, adaptive: bool, weights: dict[str, float] | None
) -> tuple[str, Floats, int]:
    """One sample's source of weights, its expected reads, and its number of factors."""
    reads = panel.depth[:, part]
    enough = max(FEWEST_CELLS, ROOT_SHARE * reads.shape[1])
    if adaptive and not weights:
        enough *= WITHOUT_WEIGHTS
    known = panel.normal[part].sum() >= FEWEST_CELLS / 2
    source, shares, cells = _reference(panel, reads, attached, 0 if known else enough, weights)
    total, good = reads.sum(axis=0), _published_reliable(reads)
    shares = shares / max(shares.sum(), 1e-9)
    if not adaptive:
        return source, np.outer(shares * good, total), 0
    by_node = (reads / np.maximum(total, 1)) @ attached.T / (attached.sum(axis=1) + 1e-9)
    steady = fit_dispersion(reads, by_node @ attached * total) >= STEADY
    # Cells that lost Y make its depth uneven.
    good = (good | steady | panel.on_male_y) & (reads.mean(axis=1) >= FEWEST_READS) & (shares > 0)
    if good.sum() < 3:
        return source, np.zeros(reads.shape), 0
    chromosome = np.unique([r.chrom or r.name for r in panel.regions], return_inverse=True)[1]
    scale, factors = cell_scales(reads, attached, shares / shares[good].sum(), good, chromosome)
    shares = (
        shares / shares[good].sum() if source == "file" else (reads / scale) @ cells / cells.sum()
    )
    return source, scale * (shares * good)[:, None], factors


def _options(ratio: float, normal: int, most: int, may_vanish: bool) -> list[int]:
    """A subclone within the node may have more copies than the node's mean."""
    if ratio < 1:
        return ([-1] if normal > 1 else []) + ([-normal] if may_vanish else [])
    highest = round(normal * (ratio - 1) * 1.5) if ratio > 1 + 1.5 / normal else 1
    return [
        c - normal for c in sorted({*COPIES, most}) if normal < c <= min(normal + highest, most)
    ]


def calibrate(
    panel: Panel,
    fit: Fit,
    prior: Prior,
    settings: PanelTreeSettings,
    weights: dict[str, float] | None,
) -> Calibration:
    adaptive, reads, baseline = settings.model == "adaptive", panel.depth, panel.baseline
    single = cell_groups(panel, fit)
    attached = single / single.sum(axis=0)
    parts = map(slice, panel.offsets[:-1], panel.offsets[1:])
    sources, blocks, factors = zip(
        *(_sample_depth(panel, p, attached[:, p], adaptive, weights) for p in parts), strict=True
    )
    # A time point without normal cells would deny the changes that the others show.
    usable = [settings.copy_number and (s != "earliest" or set(sources) == {s}) for s in sources]
    expected = np.hstack([block * use for block, use in zip(blocks, usable, strict=True)])
    prior = replace(prior, measured=tuple(bool(row.any()) for row in expected))
    options: dict[int, set[int]] = defaultdict(set)
    doubt = None
    if adaptive and expected.any():
        contrasts = contrast_regions(panel, fit, expected, prior)
        depth, ratio, shown = contrasts.depth, contrasts.ratio, contrasts.shown
        for region, copies in contrasts.hidden:
            options[region].add(copies)
        chance = max(CHANCE_COST * contrasts.inflation, contrasts.bar)
        first = min(prior.depth, settings.event_cost * chance)
        if "file" not in sources:
            # A revision trusts the model, so it is held back fast where the depths depart from it.
            doubt = LEAST_DOUBT + (chance - CHANCE_COST) ** 2 / 3 + FACTOR_DOUBT * any(factors)
        prior = replace(
            prior,
            first=first,
            scanned=frozenset(options),
            subclone=settings.node_cost * contrasts.bar,
        )
    else:
        depth = RegionDepths(reads, expected, np.full(len(reads), PUBLISHED_DISPERSION), 0.0)
        ratio, size = node_ratios(reads, expected, single)
        shown = shifted(ratio) & (size >= max(FEWEST_CELLS, NODE_SHARE * len(panel.cells)))
    for region, node in np.argwhere(shown).tolist():
        most = settings.max_copies if adaptive else baseline[region] + 1
        # A node with any less of Y may hold a subclone without it.
        empty = panel.on_male_y[region] or ratio[region, node] < NO_COPY
        may_vanish = bool(adaptive and empty) and all(v.region != region for v in panel.variants)
        options[region].update(
            _options(float(ratio[region, node]), baseline[region], most, may_vanish)
        )
    candidates = {region: tuple(sorted(each)) for region, each in sorted(options.items()) if each}
    return Calibration(depth, prior, candidates, sources, max(factors), doubt)
