"""The reads of a region: negative binomial around its share of the cell's reads."""

from dataclasses import dataclass

import numpy as np

from karyotree.model.arrays import Bools, Floats, Ints
from karyotree.panel_tree.kernels import log_gamma

PUBLISHED_DISPERSION = 6.0
LEAST_DISPERSION, MOST_DISPERSION = 0.5, 20.0
STRAY_SHARE, STRAY_DISPERSION = 0.02, 1.0
MOST_FACTORS = 3
# A region without copies still gets this share of its normal reads, from ambient DNA.
AMBIENT = 0.03
# A technical factor touches much of the panel, and a subclone a few chromosomes.
FACTOR_CHROMOSOMES = 5


def log_density(reads: Ints, mean: Floats, dispersion: float | Floats) -> Floats:
    """But for the factorial of the reads."""
    mean = np.maximum(mean, 1e-9)
    shape = log_gamma(reads + dispersion) - log_gamma(dispersion) + dispersion * np.log(dispersion)
    return shape + reads * np.log(mean) - (reads + dispersion) * np.log(mean + dispersion)


@dataclass(frozen=True)
class RegionDepths:
    """Regions by cells: the reads, and those `expected` of normal copies (0 if not measured).

    `dispersion` is each region's theta. A share `stray` of the counts follows a much wider
    distribution, whatever the copy number. Its mean is `expected`, unless `stray_mean` is given.
    """

    reads: Ints
    expected: Floats
    dispersion: Floats
    stray: float
    stray_mean: Floats | None = None

    def revised(self, region: int, level: float, explained: float = 0.0) -> "RegionDepths":
        """With the region's weight multiplied, and this much less of its variance, 1 / theta.

        Strays stay where they are, or they would favour one level.
        """
        expected, dispersion = self.expected.copy(), self.dispersion.copy()
        expected[region] *= level
        dispersion[region] = 1 / max(1 / dispersion[region] - explained, 1 / MOST_DISPERSION)
        stray_mean = self.expected if self.stray_mean is None else self.stray_mean
        return RegionDepths(self.reads, expected, dispersion, self.stray, stray_mean)

    def _log_densities(self, region: int) -> tuple[Floats, Floats]:
        """For each cell with normal copies: of being no stray with its reads, and of being one."""
        reads, wide = (
            self.reads[region],
            self.expected if self.stray_mean is None else self.stray_mean,
        )
        plain = log_density(reads, self.expected[region], self.dispersion[region])
        stray = log_density(reads, wide[region], STRAY_DISPERSION)
        return plain + np.log1p(-self.stray), stray + np.log(self.stray)

    def log_ratio(self, region: int, factor: float) -> Floats:
        """For each cell: how much likelier its reads are at `factor` times the normal copies."""
        reads, mean, size = self.reads[region], self.expected[region], self.dispersion[region]
        factor = max(factor, AMBIENT)
        ratio = reads * np.log(factor) - (reads + size) * np.log(
            (mean * factor + size) / (mean + size)
        )
        if self.stray:
            plain, stray = self._log_densities(region)
            odds = stray - plain
            ratio = np.logaddexp(ratio, odds) - np.logaddexp(0, odds)
        return np.where(mean > 0, ratio, 0)

    def log_normal(self, region: int) -> float:
        """Of all cells' reads at the normal copies, which is what `log_ratio` is relative to."""
        return float(np.logaddexp(*self._log_densities(region))[self.expected[region] > 0].sum())


def fit_dispersion(reads: Ints, mean: Floats) -> Floats:
    """Each region's theta, by moments. Strays are capped, since they have their own term."""
    mean = np.maximum(mean, 1e-3)
    weight = 1 / (1 / mean + 1 / PUBLISHED_DISPERSION) ** 2
    excess = np.minimum(reads / mean - 1, 3 + 4 / np.sqrt(mean)) ** 2 - 1 / mean
    spread = (weight * excess).sum(axis=1) / weight.sum(axis=1)
    return 1 / np.clip(spread, 1 / MOST_DISPERSION, 1 / LEAST_DISPERSION)


def _robust_fit(design: Floats, values: Floats) -> Floats:
    """Least absolute deviations, so that the few regions with a changed copy number do not pull."""
    weight = np.ones(len(values))
    for _ in range(20):
        coefficients = np.linalg.lstsq(design * weight[:, None], values * weight, rcond=None)[0]
        weight = np.maximum(np.abs(values - design @ coefficients), 0.03) ** -0.5
    return coefficients


def _factors(residual: Floats, chromosome: Ints) -> Floats:
    """Regions by factors: the components that neither noise nor a subclone explains."""
    regions, cells = residual.shape
    scale = np.maximum(residual.std(axis=1, keepdims=True), 1e-6)
    variance, vectors = np.linalg.eigh(residual @ residual.T / (scale * scale.T) / cells)
    noise = np.median(variance)
    chosen = []
    for value, vector in list(zip(variance, vectors.T, strict=True))[::-1][:MOST_FACTORS]:
        spread = 1 / np.sum(np.bincount(chromosome, vector**2) ** 2)
        if (
            value > 1.3 * noise * (1 + np.sqrt(regions / cells)) ** 2
            and spread >= FACTOR_CHROMOSOMES
        ):
            chosen.append(vector * scale[:, 0] * np.sqrt(value - noise))
    return np.reshape(chosen, (-1, regions)).T


def cell_scales(
    reads: Ints, attached: Floats, reference: Floats, good: Bools, chromosome: Ints
) -> tuple[Floats, int]:
    """Regions by cells: what multiplies a region's weight, and the number of technical factors.

    That is the cell's reads in the `good` regions, corrected for its node's gains and losses
    relative to the shares `reference`, and for the factors that make amplicons' depths correlate.
    A region's correction comes from other chromosomes only, so it cannot absorb its own change.
    """
    total = np.maximum(reads[good].sum(axis=0), 1)
    mass = attached.sum(axis=1) + 1
    share = ((reads / total) @ attached.T + reference[:, None]) / mass + 1e-9
    mean = share @ attached * total
    residual = np.clip(np.log((reads + 0.1 * mean + 0.5) / (1.1 * mean + 0.5)), -2, 2)
    residual -= residual.mean(axis=1, keepdims=True)
    # A total follows its largest regions' noise, which would pass for a factor in all the others.
    weight = good / np.maximum(residual.var(axis=1), 0.01)
    common = weight @ residual / weight.sum()
    residual -= common
    loadings = np.zeros((len(reads), 0))
    if good.sum() > 2 * FACTOR_CHROMOSOMES:
        found = _factors(residual[good], chromosome[good])
        loadings = np.zeros((len(reads), found.shape[1]))
        loadings[good] = found
    design = np.column_stack([np.ones(len(reads)), loadings])
    shifts = np.log(share[good] / (reference[good, None] + 1e-9))
    of_nodes = np.array([design @ _robust_fit(design[good], shift) for shift in shifts.T]).T
    scale = of_nodes @ attached + common
    precision = good / np.maximum(residual.var(axis=1) - np.sum(loadings**2, axis=1), 0.01)
    for own in np.unique(chromosome) if loadings.size else ():
        weighted = loadings.T * precision * (chromosome != own)
        scores = np.linalg.solve(weighted @ loadings + np.eye(len(weighted)), weighted @ residual)
        scale[chromosome == own] += loadings[chromosome == own] @ scores
    return np.exp(scale) * total, loadings.shape[1]
