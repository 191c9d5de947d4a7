"""Real noise with a known answer: planted profiles under the residuals of T10's diploid cells."""

from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd

from karyotree.formats.annotations import Annotations, annotate
from karyotree.formats.matrices import read_matrix
from karyotree.model.arrays import Floats, Ints
from karyotree.model.bins import Bins
from karyotree.model.matrix import CellMatrix

EVENT_BINS = (10, 120)  # 5 to 60 Mb
WHOLE_CHROMOSOME_SHARE = 0.2
FOUNDER_EVENTS = 12
MISMAPPED_COPIES = 0.01
ALTERED_CHROMOSOME = 0.2  # a sorted cell with a chromosome this far from its median is left out


@dataclass(frozen=True)
class RealNoise:
    """On T10's usable autosomal bins. `curve` and `residual` have a row a diploid cell."""

    bins: Bins
    factor: Floats
    curve: Floats
    residual: Floats


@dataclass(frozen=True)
class Planted:
    """Clone 0 is normal, and clone 1 the founder. Events are (clone, first, past last, change)."""

    copies: Ints
    clone: Ints
    parent: Ints
    events: list[tuple[int, int, int, int]]


@cache
def real_noise(data: Path) -> RealNoise:
    path = data / "real/t10/genome_cov.bed.gz"
    counts = read_matrix(path, "counts")
    bins = annotate(counts.bins, Annotations(gc=path.with_name("gc_map.tsv.gz")), path)
    guide = pd.read_csv(path.with_name("navin_T10.guide.txt"), sep="\t", index_col="seq.unit.id")
    reads = counts.values[guide["sub"].reindex(counts.cells).eq("D").to_numpy()].astype(float)
    reads /= reads.mean(axis=1, keepdims=True)
    factor = np.median(reads, axis=0)
    usable = (factor > 0.4) & (factor < 2) & np.isfinite(bins.gc) & ~bins.on("X", "Y")
    bins, factor, ratio = bins.select(usable), factor[usable], (reads / factor.clip(0.1))[:, usable]
    powers = np.vander((bins.gc - bins.gc.mean()) / bins.gc.std(), 3)
    curve = (powers @ np.linalg.lstsq(powers, ratio.T)[0]).T.clip(0.1)
    residual = ratio / curve
    levels = np.array([np.median(residual[:, part], axis=1) for part in bins.slices()])
    flat = np.abs(levels - 1).max(axis=0) < ALTERED_CHROMOSOME
    return RealNoise(bins, factor / factor.mean(), curve[flat], residual[flat])


def sequence(copies: Floats, noise: RealNoise, reads_a_bin: float, seed: int) -> CellMatrix:
    """Read counts of cells c0, c1, ... for cells by bins of copies, which may be fractions."""
    rng, rows = np.random.default_rng(seed), []
    for profile in copies:
        donor = rng.integers(len(noise.curve))
        shifted = np.roll(noise.residual[donor], rng.integers(len(profile)))
        mean = (profile + MISMAPPED_COPIES) * noise.factor * noise.curve[donor] * shifted
        rows.append(rng.poisson(mean * reads_a_bin / mean.mean()))
    names = tuple(f"c{cell}" for cell in range(len(rows)))
    return CellMatrix(noise.bins, names, np.array(rows, np.float32))


def _add_event(profile: Ints, bins: Bins, rng: np.random.Generator) -> tuple[int, int, int]:
    while True:
        part = bins.slices()[bins.chromosome_index[rng.integers(len(bins))]]
        length = min(int(rng.integers(*EVENT_BINS)), part.stop - part.start)
        if rng.random() < WHOLE_CHROMOSOME_SHARE:
            length = part.stop - part.start
        first, change = int(rng.integers(part.start, part.stop - length + 1)), rng.choice([-1, 1])
        if profile[first : first + length].min() + change > 0:
            profile[first : first + length] += change
            return first, first + length, int(change)


def plant(
    bins: Bins,
    clones: int,
    cells: int,
    seed: int,
    normal_cells: int = 0,
    doubled: bool = False,
    events_apart: int = 3,
    private_events: int = 1,
) -> Planted:
    """Clones of unequal size on a random tree. The normal cells come last."""
    rng, profiles = np.random.default_rng(seed), [np.full(len(bins), 2, np.int16)]
    parent, events = [-1], []
    for clone in range(1, clones + 1):
        parent.append(0 if clone == 1 else int(rng.integers(1, clone)))
        profile = profiles[parent[-1]] * (2 if doubled and clone == 1 else 1)
        count = FOUNDER_EVENTS * (1 + doubled) if clone == 1 else events_apart
        events += [(clone, *_add_event(profile, bins, rng)) for _ in range(count)]
        profiles.append(profile)
    clone = 1 + rng.choice(clones, cells, p=rng.dirichlet(np.full(clones, 6.0)))
    clone = np.append(np.sort(clone), np.zeros(normal_cells, int))
    copies = np.array(profiles)[clone]
    for profile in copies[:cells]:
        for _ in range(private_events):
            _add_event(profile, bins, rng)
    return Planted(copies, clone, np.array(parent), events)


def halves(counts: CellMatrix, seed: int) -> tuple[CellMatrix, CellMatrix]:
    """Each read goes to one of two replicates by a fair coin."""
    whole = np.nan_to_num(counts.values).astype(np.int64)
    one = np.random.default_rng(seed).binomial(whole, 0.5)
    missing = np.where(np.isnan(counts.values), np.nan, 0)
    first, second = (
        replace(counts, values=(each + missing).astype(np.float32)) for each in (one, whole - one)
    )
    return first, second
