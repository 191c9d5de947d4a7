"""Looking for subclones that only a gain or a loss marks.

Depth is never quite negative binomial: in every node a few cells have half the reads of a region,
because one copy failed to amplify. So the panel is its own control. A subclone must stand far
above the evidence that most regions show, and be commoner in its node than in the other nodes.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from karyotree.model.arrays import Bools, Floats
from karyotree.model.jit import kernel
from karyotree.panel_tree.depth import RegionDepths, fit_dispersion, log_density

LEAST_EVIDENCE = 8.0
TIMES_TYPICAL = 5.0
TYPICAL = 0.75
FEWEST_CELLS = 30
LONGEST_RUN = 6
# By how much of its node a subclone must exceed, and how many times, the share elsewhere.
LEAST_SHARE, TIMES_ELSEWHERE = 0.15, 4.0
FEWEST_CONTROLS = 100


@kernel
def _best_share(member: Floats, excess: Floats) -> tuple[float, float]:
    """The share of these cells that has the change, by `excess` + 1 times their likelihood, and
    the log-likelihood gained."""
    part, count, slope = np.empty(len(excess)), 0, 0.0
    for j in range(len(excess)):
        if member[j] > 0.01:
            part[count] = member[j] * excess[j]
            count, slope = count + 1, slope + part[count]
    if slope <= 0:
        return 0.0, 0.0
    low, high, gain = 0.0, 1.0, 0.0
    for _ in range(9):
        share, slope = (low + high) / 2, 0.0
        for j in range(count):
            slope += part[j] / (1 + share * part[j])
        low, high = (share, high) if slope > 0 else (low, share)
    for j in range(count):
        gain += np.log1p(share * part[j])
    return share, gain


def _evidence(attached: Floats, log_ratio: Floats) -> tuple[float, float]:
    """The most that a node gains from a subclone, and how much of that counts: what it gains over
    a share that all nodes have in common, and nothing unless it stands out."""
    excess, size = np.expm1(np.minimum(log_ratio, 30)), attached.sum(axis=1)
    fits = [_best_share(member, excess) for member in attached]
    v = max(range(len(fits)), key=lambda v: fits[v][1])
    (share, gain), everyone = fits[v], attached.sum(axis=0)
    large = share >= LEAST_SHARE and share * size[v] >= FEWEST_CELLS
    if size.sum() - size[v] < FEWEST_CONTROLS:
        return gain, gain * large
    elsewhere, gain_elsewhere = _best_share(everyone - attached[v], excess)
    stands_out = large and share >= max(elsewhere + LEAST_SHARE, elsewhere * TIMES_ELSEWHERE)
    return gain, stands_out * min(gain, gain + gain_elsewhere - _best_share(everyone, excess)[1])


def _runs(regions: list[int], chromosome: Sequence[str]) -> Iterator[tuple[int, ...]]:
    for at, first in enumerate(regions):
        same = [k for k in regions[at : at + LONGEST_RUN] if chromosome[k] == chromosome[first]]
        yield from (tuple(same[:length]) for length in range(1, len(same) + 1))


def _normal_cells_instead(
    depth: RegionDepths, root: Floats, run: tuple[int, ...], copies: int, gain: float
) -> bool:
    """Whether the cells that stand out are better seen as the root's normal ones.

    If all others have a loss, those have twice their depth and not 1.5 times; if a gain, two
    thirds and not half. Then the change that the scan found has the wrong sign.
    """
    ratio = np.sum([depth.log_ratio(k, 2 / (2 - copies)) for k in run], axis=0)
    return _best_share(root, np.expm1(np.minimum(ratio, 30)))[1] > gain


def scan_subclones(
    depth: RegionDepths,
    attached: Floats,
    skipped: Bools,
    baseline: Sequence[int],
    chromosome: Sequence[str],
    inflation: float,
    may_vanish: Bools,
) -> tuple[list[tuple[int, int]], float]:
    """The regions and changes of copies that clear the bar, and that bar in nats.

    Runs of adjacent regions are tried too. `skipped` is regions by nodes.
    """
    measured = np.flatnonzero(depth.expected.any(axis=1)).tolist()
    runs: dict[tuple[tuple[int, ...], int], tuple[float, float]] = {}
    for copies in (-1, 1):
        ratios = {
            k: depth.log_ratio(k, 1 + copies / baseline[k])
            for k in measured
            if baseline[k] + copies or may_vanish[k]
        }
        for run in _runs(list(ratios), chromosome):
            if (open_nodes := ~skipped[list(run)].any(axis=0)).any():
                runs[run, copies] = _evidence(
                    attached[open_nodes], np.sum([ratios[k] for k in run], axis=0)
                )
    control = [max(runs.get(((k,), copies), (0.0,))[0] for copies in (-1, 1)) for k in measured]
    bar = max(LEAST_EVIDENCE, TIMES_TYPICAL * float(np.quantile(control, TYPICAL)))
    found = set()
    for (run, copies), (gain, counted) in runs.items():
        # A run must owe its evidence to both its ends, not to one strong region.
        shorter = max(runs.get((part, copies), (0.0,))[0] for part in (run[1:], run[:-1]))
        # Where clones differ in many regions (`inflation`), one region alone proves less.
        needed = bar * (len(run) ** 0.5 if run[1:] else inflation)
        if counted > needed and gain > shorter + LEAST_EVIDENCE / 2:
            wrong_sign = _normal_cells_instead(depth, attached[0], run, copies, gain)
            found |= {(region, copies) for region in run if not wrong_sign}
    return sorted(found), bar


def root_subclones(
    depth: RegionDepths,
    attached: Floats,
    ratio: Floats,
    suspect: Floats,
    baseline: Sequence[int],
    needed: float,
) -> dict[int, int]:
    """The regions, with their changes, where it is the root that holds a subclone.

    Normal cells and such a subclone share the root, so every other node then seems changed the
    other way, to the level `suspect` (else NaN). The root is tested for two kinds of cells.
    They must gain the `needed` nats.
    """
    root, others = attached[0] > 0.5, attached[0] <= 0.5
    if min(root.sum(), others.sum()) < 2 * FEWEST_CELLS:
        return {}
    mean = depth.expected * (ratio @ (attached / (attached.sum(axis=0) + 1e-12)))
    inside, outside = (
        fit_dispersion(depth.reads[:, part], mean[:, part]) for part in (root, others)
    )
    # The root also collects poor cells, which scatter more in every region.
    dispersion = outside * min(1.0, np.median((inside / outside)[depth.expected.any(axis=1)]))
    found = {}
    for k in np.flatnonzero(~np.isnan(suspect)).tolist():
        copies = 1 if suspect[k] < ratio[k, 0] else -1
        factor = 1 + copies / baseline[k]
        share = (ratio[k, 0] / suspect[k] - 1) / (factor - 1)
        if factor and share < 1.15:
            share = min(share, 0.95)
            used = root & (depth.expected[k] > 0)
            normal, changed, alike = (
                log_density(depth.reads[k, used], depth.expected[k, used] * level, dispersion[k])
                for level in (suspect[k], suspect[k] * factor, ratio[k, 0])
            )
            mixed = np.logaddexp(normal + np.log1p(-share), changed + np.log(share))
            # No single stray cell may decide.
            if np.minimum(mixed - alike, 2).sum() > needed:
                found[k] = copies
    return found
