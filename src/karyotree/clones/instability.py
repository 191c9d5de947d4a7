"""How far a clone's cells have strayed from its profile."""

from typing import NamedTuple

import numpy as np

from karyotree.clones.intervals import Z_95, Estimate, rate
from karyotree.clones.members import Members
from karyotree.model.arrays import Array, Floats, Ints
from karyotree.model.bins import Bins
from karyotree.profiles.heights import runs

SHORTEST = 10_000_000  # bases; whether a shorter change is seen depends on the depth
NEARLY_ALL = 0.9  # of a chromosome or an arm
OTHER_PLOIDY = 1.4  # a cell this far from its clone has doubled, which is one change and not 23
HIGH_COPIES = 8  # from here on, one copy more or less cannot be told
FEWEST_CELLS = 3  # of fewer, the profile is as much one cell's as the other's
FEWEST_WINDOWS = 8  # to measure their scatter


class Instability(NamedTuple):
    """Private changes a cell. `noise` is how many more were called, and put down to noise.

    `diversity` is the share of the genome in which two of its cells differ.
    """

    chromosome: Estimate = Estimate()
    arm: Estimate = Estimate()
    segment: Estimate = Estimate()
    noise: float = np.nan
    diversity: Estimate = Estimate()


def _window_variance(residual: Floats, cell: Ints, length: Ints) -> Floats:
    """Of the mean over `length` bins in that `cell`. Waves make it fall slower than 1 / length."""
    variances, means = [residual.var(axis=1)], residual
    while (half := means.shape[1] // 2) >= FEWEST_WINDOWS:
        means = (means[:, : 2 * half : 2] + means[:, 1 : 2 * half : 2]) / 2
        variances.append(means.var(axis=1))
    scale = np.minimum(np.log2(length).astype(int), len(variances) - 1)
    return np.asarray(np.array(variances)[scale, cell] * 2.0**scale / length + 1e-9)


def _chance_real(calls: Array, depth: Array, profile: Ints, changes: Ints) -> Floats:
    """The odds of a change against none, with a prior of one in the places that it could have."""
    cell, first, end, size = changes
    length, unit = end - first, np.sqrt(np.maximum(profile, 1))
    residual = np.clip(depth - calls, -HIGH_COPIES, HIGH_COPIES) * (profile < HIGH_COPIES) / unit
    excess = np.pad((depth - profile).cumsum(axis=1), ((0, 0), (1, 0)))
    copies = np.append(0, np.cumsum(unit**2))
    variance = _window_variance(residual, cell, length) * (copies[end] - copies[first]) / length
    seen = np.sign(size) * (excess[cell, end] - excess[cell, first]) / length
    log_odds = (seen - np.abs(size) + 0.5) / variance + np.log(length / len(profile))
    return np.asarray(1 / (1 + np.exp(-np.clip(log_odds, -30, 30))))


def _centromeres(bins: Bins) -> Ints:
    """The first bin of each long arm. Where it is not known, the chromosome's first."""
    known = bins.genome.centromeres if bins.genome else {}
    parts = zip(bins.keys, bins.slices(), strict=True)
    return np.array([p.start + np.searchsorted(bins.start[p], known.get(k, 0)) for k, p in parts])


def _scales(bins: Bins, first: Ints, end: Ints) -> Ints:
    """0 for a chromosome, 1 for an arm and 2 for a segment."""
    chromosome = bins.chromosome_index[first]
    start, stop = bins.offsets[chromosome], bins.offsets[chromosome + 1]
    middle = _centromeres(bins)[chromosome]

    def matches(low: Ints, high: Ints) -> Array:
        shared = np.minimum(end, high) - np.maximum(first, low)
        return shared >= NEARLY_ALL * (np.maximum(end, high) - np.minimum(first, low))

    is_arm = matches(start, middle) | matches(middle, stop)
    return np.select([matches(start, stop), is_arm], [0, 1], 2)


def _diversity(change: Array, bins: Bins) -> Estimate:
    """A mean over pairs, whose variance is four times that of each cell's mean, over the cells."""
    cells, weight = len(change), bins.width / bins.width.sum()
    apart = np.zeros(cells)
    for level in range(change.min(), change.max() + 1):
        has = change == level
        apart += has @ (weight * (cells - has.sum(axis=0)) / (cells - 1))
    mean, error = apart.mean(), Z_95 * 2 * apart.std(ddof=1) / np.sqrt(cells)
    return Estimate(mean, max(mean - error, 0), min(mean + error, 1))


def _chromosome_shifts(change: Array, bins: Bins) -> Array:
    """Cells by chromosomes: 1 or -1 where most of it and both its ends have changed that way.

    A gained chromosome that then lost a piece would otherwise count as two gained segments.
    """
    sign, first, end = np.sign(change), bins.offsets[:-1], bins.offsets[1:]
    mean = np.add.reduceat(sign, first, axis=1, dtype=int) / (end - first)
    is_whole = (sign[:, first] == sign[:, end - 1]) & (mean * sign[:, first] > 0.5)
    return np.asarray(sign[:, first] * is_whole)


def instability(own: Members, profile: Ints, bins: Bins) -> Instability:
    """A change is a run of bins above or below the profile. Two copies are two changes."""
    ratio = own.calls.mean(axis=1) / max(profile.mean(), 1e-9)
    alike = (ratio < OTHER_PLOIDY) & (ratio > 1 / OTHER_PLOIDY)
    if (cells := int(alike.sum())) < FEWEST_CELLS:
        return Instability()
    calls = own.calls[alike]
    change = (np.clip(calls - profile, -2, 2) * (profile < HIGH_COPIES)).astype(np.int8)
    shifts = _chromosome_shifts(change, bins)
    carrier, chromosome = np.nonzero(shifts)
    parts = [[carrier, *bins.offsets[[chromosome, chromosome + 1]], shifts[carrier, chromosome]]]
    shift = shifts[:, bins.chromosome_index] * (profile < HIGH_COPIES)
    for size in (-2, -1, 1, 2):
        cell, first, end = runs((change - shift) * np.sign(size) >= abs(size), bins.first)
        parts.append([cell, first, end, np.full(len(cell), size)])
    changes = np.concatenate(parts, axis=1)
    scale = _scales(bins, changes[1], changes[2])
    counted = (scale < 2) | (bins.end[changes[2] - 1] - bins.start[changes[1]] >= SHORTEST)
    changes, scale = changes[:, counted], scale[counted]
    real: Floats = np.ones(len(scale))
    noise = np.nan
    if own.depth is not None:
        depth, shifted = own.depth[alike], np.count_nonzero(shifts)
        real[:shifted] = _chance_real(calls, depth, profile, changes[:, :shifted])
        real[shifted:] = _chance_real(calls - shift, depth - shift, profile, changes[:, shifted:])
        noise = float((1 - real).sum() / cells)
    whole, arm, segment = (
        rate(np.bincount(changes[0], real * (scale == each), cells)) for each in range(3)
    )
    has_arms = (_centromeres(bins) > bins.offsets[:-1]).any()
    diversity = _diversity(change, bins)
    return Instability(whole, arm if has_arms else Estimate(), segment, noise, diversity)
