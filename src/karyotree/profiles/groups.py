"""Groups of like cells. Bias that all cells share cancels between them, so none need be known.

A group is split in two for as long as its cells differ by more than their noise, either
along the whole genome or sharply in one place. Real cells nearly all do, so thin groups then
join their kin. Last, a group may be parted where its cells fall into two heaps over two whole arms.
"""

import heapq
from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from karyotree.model.arrays import Array, Bools, Floats, Ints
from karyotree.model.medians import MAD_TO_SD, median

FEWEST_OF_A_CLONE = 3  # one or two cells may share a departure by chance
_WINDOWS = 1200  # fine enough to show a deletion of two bins
_COARSER = 4  # windows a step for the principal component, whose noise grows with their number
_RUNS = (1, 2, 4, 8, 16)  # the lengths, in windows, at which a local difference is looked for
_PLACES_TRIED = 3  # at each length, since the most variable place may be an artefact
_ABOVE_NOISE = 2.0  # times the largest eigenvalue of pure noise: real noise has waves
_CLEAR_GAP = 5.0  # standard deviations; halving one bell curve gives 2.7
_LEAST_STEP = 0.07  # on the root scale: one copy in seven
_LEAST_NOISE = 0.003  # on the root scale, for input without any
_MOST_GROUPS = 64
_ARMS = 45  # windows about as long as a chromosome's arm
_ONE_SD = 0.68  # the share of a bell curve within one standard deviation
_THIN = 0.05  # the noise of a pooled bin, above which one copy in four is hard to see
_KIN = 0.35  # kin differ by less than this share of the variance along their genomes


def window_starts(offsets: Ints, windows: int = _WINDOWS) -> Ints:
    """The first bins of about so many windows, none of which spans two chromosomes."""
    step = -(-offsets[-1] // windows)
    parts = [
        np.linspace(a, b, max((b - a) // step, 1), endpoint=False).astype(np.int64)
        for a, b in pairwise(offsets)
    ]
    return np.concatenate(parts)


def in_windows(values: Array, starts: Ints) -> Floats:
    sizes = np.concatenate((starts[1:], values.shape[-1:])) - starts
    return np.add.reduceat(values, starts, axis=-1) / sizes


def _best_cut(values: Floats, weight: Floats) -> Bools:
    """The threshold that leaves the least weighted variance within the two sides."""
    order = np.argsort(values, kind="stable")
    centred = values[order] - np.average(values, weights=weight)
    below, mass = np.cumsum(weight[order] * centred)[:-1], np.cumsum(weight[order])[:-1]
    upper = np.ones(len(values), bool)
    upper[order[: np.argmax(below**2 / (mass * (weight.sum() - mass))) + 1]] = False
    return upper


def _broad_split(residuals: Floats, noise: Floats) -> tuple[float, Bools] | None:
    """Along the first principal component, if it passes the Marchenko-Pastur edge."""
    step = _COARSER if residuals.shape[1] > _WINDOWS / _COARSER else 1
    coarse = in_windows(residuals, np.arange(0, residuals.shape[1], step))
    noise = np.maximum(_noise(coarse), noise / np.sqrt(step))
    z = coarse / noise[:, None]
    wide = len(z) < z.shape[1]
    products = z @ z.T if wide else z.T @ z
    if np.linalg.eigvalsh(products)[-1] < _ABOVE_NOISE * np.sqrt(z.shape).sum() ** 2:
        return None
    power, vectors = np.linalg.eigh(products)
    direction = vectors[:, -1] @ z if wide else vectors[:, -1]
    return float(power[-1]), _best_cut(coarse @ direction, noise**-2)


def _local_splits(residuals: Floats, noise: Floats) -> Iterator[tuple[float, Bools]]:
    """At the places where cells vary most, if they fall into two clear heaps there."""
    sums = np.pad(np.cumsum(residuals, axis=1), ((0, 0), (1, 0)))
    weight = noise**-2
    for run in (run for run in _RUNS if run <= residuals.shape[1]):
        means = (sums[:, run:] - sums[:, :-run]) / run
        power = weight @ means**2 * run
        for place in np.argsort(-power, kind="stable")[:_PLACES_TRIED]:
            upper = _best_cut(values := means[:, place], weight)
            if min(upper.sum(), (~upper).sum()) < FEWEST_OF_A_CLONE:
                continue
            low, high = values[~upper].mean(), values[upper].mean()
            within = np.mean((values - np.where(upper, high, low)) ** 2)
            spread = np.sqrt(max(within, np.mean(noise**2) / run))
            if high - low > max(_CLEAR_GAP * spread, _LEAST_STEP):
                yield float(power[place]), upper


def _noise(residuals: Floats) -> Floats:
    if residuals.shape[1] < 2:
        return np.ones(len(residuals))
    steps = median(np.abs(np.diff(residuals, axis=1)))
    return np.maximum(MAD_TO_SD * steps / np.sqrt(2), _LEAST_NOISE)


def _split(shapes: Floats, technical: Floats) -> tuple[float, Bools] | None:
    if len(shapes) < 2:
        return None
    noise = _noise(shapes - shapes.mean(axis=0))
    residuals = shapes - np.average(shapes, axis=0, weights=noise**-2)
    residuals -= residuals @ technical @ technical.T
    return _broad_split(residuals, noise) or max(
        _local_splits(residuals, noise), key=lambda found: found[0], default=None
    )


def _join_thin(groups: list[Ints], shapes: Floats, bins: int, apart: Bools) -> list[Ints]:
    """Let each group with too few reads to stand alone join its nearest kin, if it has any."""
    means = np.array([shapes[cells].mean(axis=0) for cells in groups])
    sizes = np.array([len(cells) for cells in groups])
    noise = np.array(
        [np.mean(_noise(shapes[cells] - shapes.mean(axis=0)) ** 2) for cells in groups]
    )
    noise, side = noise / sizes, np.array([apart[cells[0]] for cells in groups])
    distance = np.array([((means - mean) ** 2).mean(axis=1) for mean in means])
    while True:
        spread = means.var(axis=1) - noise
        thin = (sizes < FEWEST_OF_A_CLONE) | (4 * noise * bins / shapes.shape[1] > _THIN**2)
        excess = distance - noise - noise[:, None]
        kin = (excess < _KIN * np.minimum(spread, spread[:, None])) & (side == side[:, None])
        kin &= thin[:, None] & (np.outer(sizes, sizes) > 0) & ~np.eye(len(sizes), dtype=bool)
        if not kin.any():
            return [cells for cells, size in zip(groups, sizes, strict=True) if size]
        gone, kept = np.unravel_index(np.argmin(np.where(kin, excess, np.inf)), kin.shape)
        share = sizes[[gone, kept]] / sizes[[gone, kept]].sum()
        means[kept], noise[kept] = share @ means[[gone, kept]], share**2 @ noise[[gone, kept]]
        groups[kept] = np.union1d(groups[kept], groups[gone])
        sizes[kept], sizes[gone] = len(groups[kept]), 0
        distance[kept] = distance[:, kept] = ((means - means[kept]) ** 2).mean(axis=1)


def _parted_by_arms(cells: Ints, arms: Floats) -> list[Ints]:
    """`arms` is all cells by long windows. Cells may share an event on one of them by chance."""
    if len(cells) < 2 * FEWEST_OF_A_CLONE:
        return [cells]
    own = arms[cells] - np.median(arms[cells], axis=0)
    own -= np.median(own, axis=1, keepdims=True)
    best, most = None, 0.0
    for values in own.T:
        # Clipped, or one cell's large event would take the cut.
        ends = np.sort(values)[[FEWEST_OF_A_CLONE - 1, -FEWEST_OF_A_CLONE]]
        upper = _best_cut(np.clip(values, *ends), np.ones(len(cells)))
        if min(upper.sum(), (~upper).sum()) < FEWEST_OF_A_CLONE:
            continue
        low, high = np.median(own[~upper], axis=0), np.median(own[upper], axis=0)
        # All arms that tell the two heaps apart decide on each cell.
        step = (high - low) * (np.abs(high - low) > _LEAST_STEP)
        upper = (own - (low + high) / 2) @ step > 0
        if min(upper.sum(), (~upper).sum()) >= FEWEST_OF_A_CLONE:
            left = np.abs(own - np.where(upper[:, None], high, low))
            # The noisier heap counts, since noisy cells fall into heaps by chance.
            noise = max(np.quantile(left[side], _ONE_SD) for side in (upper, ~upper))
            explained = upper.sum() * (~upper).sum() * float(step @ step)
            if np.sum(np.abs(step) > _CLEAR_GAP * (noise + _LEAST_NOISE)) > 1 and explained > most:
                best, most = upper, explained
    if best is None:
        return [cells]
    return _parted_by_arms(cells[best], arms) + _parted_by_arms(cells[~best], arms)


def find_groups(
    ratios: Array, offsets: Ints, covariates: Floats, apart: Bools, by_arms: bool = False
) -> Ints:
    """Each cell's group, the largest first. Cells that are `apart` share none with the others.

    What follows the `covariates` is technical, and separates no cells. `by_arms` is the last step.
    """
    starts = window_starts(offsets)
    shapes = np.sqrt(in_windows(ratios, starts), dtype=np.float64)
    technical = np.linalg.qr((in_windows(covariates, starts) * shapes.mean(axis=0)).T)[0]
    whole: list[Ints] = []
    divisible: list[tuple[float, int, Ints, Bools]] = []

    def consider(cells: Ints) -> None:
        if found := _split(shapes[cells], technical):
            heapq.heappush(divisible, (-found[0], int(cells[0]), cells, found[1]))
        elif len(cells):
            whole.append(cells)

    consider(np.flatnonzero(apart))
    consider(np.flatnonzero(~apart))
    while divisible and len(whole) + len(divisible) < _MOST_GROUPS:
        _, _, cells, upper = heapq.heappop(divisible)
        consider(cells[upper])
        consider(cells[~upper])
    whole += [cells for _, _, cells, _ in divisible]
    whole = _join_thin(whole, shapes, ratios.shape[1], apart)
    if by_arms:
        shapes -= (shapes - shapes.mean(axis=0)) @ technical @ technical.T
        arms = in_windows(shapes, window_starts(np.searchsorted(starts, offsets), _ARMS))
        whole = [part for cells in whole for part in _parted_by_arms(cells, arms)]
    labels = np.empty(len(ratios), np.int64)
    for label, cells in enumerate(sorted(whole, key=lambda cells: (-len(cells), cells[0]))):
        labels[cells] = label
    return labels
