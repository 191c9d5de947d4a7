"""The bias that sets libraries apart: the batches of a sample, or the samples of a patient.

Each group of like cells is compared with the nearest group of the other libraries. The ratio of
their pooled depths has steps, where their copies differ, and waves, which are the libraries'.
"""

from dataclasses import dataclass
from itertools import combinations

import numpy as np

from karyotree.model.arrays import Array, Bools, Floats, Ints
from karyotree.model.bins import Bins
from karyotree.model.matrix import CellMatrix
from karyotree.model.medians import MAD_TO_SD
from karyotree.model.notes import method, remark, warn
from karyotree.model.rows import mapped
from karyotree.preprocess import bias as technical
from karyotree.preprocess.baseline import MOST_CELLS, Baseline
from karyotree.preprocess.waves import Profile, fit_waves
from karyotree.profiles.groups import FEWEST_OF_A_CLONE, find_groups
from karyotree.profiles.segmentation import EMPTY

_CLEAR = 3.5  # standard deviations of the waves, which a step or a spike must pass
_MOST_JUMPS = 0.06  # of the bins; steps that lie closer cannot be told from waves
_UNLIKE = 0.05  # the variance, in log depth, that steps all along the genome add to a comparison
_HARMLESS, _MISLEADING = 0.02, 0.06  # waves in log depth: below one no call moves; the other does


@dataclass(frozen=True)
class _Pool:
    """The mean depth of some like cells, and its sampling variance at a depth of 1."""

    depth: Floats
    variance: float
    normal: bool


def _pools(ratios: Array, bins: Bins, covariates: Floats, normal: Bools) -> list[_Pool]:
    labels = find_groups(ratios, bins.offsets, covariates, normal)
    groups = [labels == label for label in np.flatnonzero(np.bincount(labels) >= FEWEST_OF_A_CLONE)]
    pools = []
    for cells in groups:
        depth = ratios[cells].mean(axis=0, dtype=float)
        scatter = np.median(ratios[cells].var(axis=0, ddof=1) / np.maximum(depth, EMPTY))
        pools.append(_Pool(depth, float(scatter / cells.sum()), bool(normal[cells].all())))
    return pools


def _difference(one: _Pool, other: _Pool, bins: Bins) -> tuple[Floats, Bools]:
    """The log ratio of two depths without its steps, and the bins where their copies differ."""
    present = np.minimum(one.depth, other.depth) > EMPTY
    if not present.any():
        return np.zeros(len(bins)), ~present
    ratio = (one.depth + EMPTY**2) / (other.depth + EMPTY**2)
    ratio = np.where(present, ratio / np.median(ratio[present]), 1)
    profile = Profile(ratio, one.variance + other.variance, bins, known=True)
    jumps = np.diff(profile.depth, prepend=0)
    is_jump = np.abs(jumps) > _CLEAR * max(_spread(jumps[present]), _HARMLESS)
    if is_jump.mean() > _MOST_JUMPS and not (one.normal and other.normal):
        return np.zeros(len(bins)), np.ones(len(bins), bool)
    profile.waves = waves = fit_waves(np.cumsum(jumps * ~is_jump), bins, present)
    segments = profile.segments()
    can_differ = ~(bins.autosomal & one.normal & other.normal)
    clear = np.abs(np.log(segments.level)) > _CLEAR * np.sqrt(waves.of_mean(segments.sizes))
    stepped = np.repeat(clear, segments.sizes) & can_differ
    left = np.log(ratio / np.where(stepped, segments.per_bin(), 1))
    spikes = can_differ & (np.abs(left) > _CLEAR * np.sqrt(waves.noise + waves.wave))
    return left * ~spikes, stepped | spikes | ~present


def _spread(values: Floats) -> float:
    return MAD_TO_SD * float(np.median(np.abs(values)))


def _waves(own: list[_Pool], others: list[_Pool], bins: Bins) -> Floats:
    """The log of one library's bias over the others', shrunk as far as it is sampling error."""
    total, mass, sampling = np.zeros((3, len(bins)))
    unlike = 1.0
    for pool in own:
        like = min(others, key=lambda o: np.abs(np.sqrt(o.depth) - np.sqrt(pool.depth)).sum())
        left, stepped = _difference(pool, like, bins)
        variance = (pool.variance + like.variance) / np.clip(pool.depth, EMPTY**2, 1)
        weight = 1 / (variance + _UNLIKE * (stepped.mean() + stepped) + technical.TINY)
        total += weight * left
        mass += weight
        sampling += weight**2 * variance
        unlike = min(unlike, stepped.mean())
    waves, sampling = total / mass, sampling / mass**2
    real = _spread(waves) ** 2 - np.median(sampling)
    # Where even the most similar groups differ in many steps, small waves may be missed steps.
    if real < max((_HARMLESS + _MISLEADING * unlike) ** 2, np.median(sampling)):
        return np.zeros(len(bins))
    return np.asarray(waves * real / (real + sampling))


def without_library_bias(matrix: CellMatrix, libraries: list[str], normal: Bools) -> CellMatrix:
    """The depths as if all cells were of one library. `libraries` names each cell's."""
    names, library = np.unique(libraries, return_inverse=True)
    if len(names) < 2:
        return matrix
    bins, sizes = matrix.bins, np.bincount(library)
    covariates, logs = technical.gc_covariates(bins), np.zeros((len(names), len(bins)))
    done: list[_Pool] = []
    for each in np.argsort(-sizes, kind="stable"):
        cells: Ints = np.flatnonzero((library == each) & ~matrix.is_passive)
        cells, own = technical.spread_over(cells, MOST_CELLS), []
        if len(cells):
            ratios = technical.rough_ratios(matrix.values[cells], np.ones(len(bins)), covariates)[0]
            own = _pools(ratios, bins, covariates, normal[cells])
        if not own:
            remark(f"{names[each]} has too few like cells to measure a bias of its own.")
        elif done:
            logs[each] = _waves(own, done, bins)
            remark(
                f"{names[each]} differs from the larger libraries by waves of {size:.0%}."
                if (size := _spread(logs[each]))
                else f"No cells of {names[each]} show another bias than their likes in the larger "
                "libraries, or it has no such cells. It was not corrected."
            )
        done += [_Pool(p.depth / np.exp(logs[each]), p.variance, p.normal) for p in own]
    method("Each library's own bias was measured between like cells, and divided out.")
    # All take the smoothest of their biases, or the mean, so that least is left to estimate.
    depth = np.log(done[0].depth + EMPTY) if done else logs[0]
    target = min([logs.mean(axis=0), *logs], key=lambda own: _spread(np.diff(depth + own)))
    factors = np.exp(target - logs).astype(np.float32)
    return matrix.with_values(mapped(matrix.values, lambda x, of: x * factors[of], library))


def warn_of_batches(baseline: Baseline, bins: Bins) -> None:
    """Two groups with the same copies and other waves are two libraries, not two clones."""
    groups = [
        group
        for group in baseline.groups
        if len(group.cells) >= FEWEST_OF_A_CLONE and not baseline.foreign[group.cells].any()
    ]
    for one, other in combinations(groups, 2):
        sampling = one.variance + other.variance
        least = _MISLEADING**2 + 2 * sampling
        apart = np.log((one.ratio + EMPTY**2) / (other.ratio + EMPTY**2))
        # Most pairs agree too well even with their steps left in, and those take long to find.
        if sampling > _MISLEADING**2 or _spread(apart - np.median(apart)) ** 2 <= least:
            continue
        pools = (_Pool(group.ratio, group.variance, False) for group in (one, other))
        left, stepped = _difference(next(pools), next(pools), bins)
        size = _spread(left)
        if size**2 > least and stepped.mean() < EMPTY:
            warn(
                f"Two groups of {len(one.cells):,} and {len(other.cells):,} cells differ by smooth "
                f"waves of {size:.0%} all along the genome, and not by whole copies. They may be "
                "batches rather than clones. Give each cell's library or plate as `batch` in the "
                "curation table."
            )
            return
