"""Doubled subclones, batches and focal drivers, each with a planted answer."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from benchmarks.baseline_cases import Case, healthy, smooth
from karyotree.model.arrays import Ints

Random = np.random.Generator
LARGE = 16  # the first so many chromosomes hold the events that set clones apart


@dataclass
class Tumour:
    """`batch` is each cell's library, and `focal` the bins of an amplicon or a deletion."""

    case: Case
    depth: float = 250
    batch: list[str] = field(default_factory=list)
    focal: slice | None = None


class _Genome:
    """Hands out chromosomes in a random order, so that no two events share one."""

    def __init__(self, rng: Random) -> None:
        self.rng, self.healthy = rng, healthy()
        parts = self.healthy.bins.slices()
        self.free = [parts[c] for c in (*rng.permutation(LARGE), *range(LARGE, 22))]
        self.founder = self.healthy.normal.copy()
        for copies in (3, 1, 4, 1, 3):
            part = self.free.pop()
            length = round((part.stop - part.start) * rng.choice([0.5, 1]))
            self.founder[part.start : part.start + length] = copies

    def changed(self, profile: Ints, *changes: int) -> Ints:
        """With a change of so many copies on each of some further chromosomes."""
        profile = profile.copy()
        for change in changes:
            profile[self.free.pop()] += change
        return profile

    def cells(self, normal: int, *clones: tuple[Ints, int]) -> Case:
        """Each tumour cell has one gain or loss of its own."""
        copies = np.array([profile for profile, cells in clones for _ in range(cells)])
        for own in copies:
            part = self.healthy.bins.slices()[self.rng.integers(LARGE)]
            first = self.rng.integers(part.start, part.stop - 20)
            event = own[first : first + self.rng.integers(8, 20)]
            event += self.rng.choice([-1, 1]) if event.min() > 1 else event > 0
        normals = np.tile(self.healthy.normal, (normal, 1))
        return replace(self.healthy, copies=np.vstack([copies, normals]))


def doubled_subclone(cells: int) -> Callable[[Random], Tumour]:
    def make(rng: Random) -> Tumour:
        genome = _Genome(rng)
        doubled = genome.changed(2 * genome.founder, -1, -1)
        return Tumour(genome.cells(15, (genome.founder, 85 - cells), (doubled, cells)))

    return make


def two_doublings(rng: Random) -> Tumour:
    genome = _Genome(rng)
    sisters = [genome.changed(genome.founder, 1, -1, -1) for _ in range(2)]
    doubled = [genome.changed(2 * sister, -1, -1, -1, -1) for sister in sisters]
    return Tumour(genome.cells(12, *((each, 22) for each in sisters + doubled)), depth=60)


def near_haploid(rng: Random) -> Tumour:
    genome = _Genome(rng)
    haploid, kept = genome.healthy.normal // 2, genome.free[:4]
    for part in kept:
        haploid[part] = 2
    doubled = 2 * haploid
    for part in kept[:2]:
        doubled[part] = 3
    return Tumour(genome.cells(15, (haploid, 55), (doubled, 30)))


def two_batches(rng: Random) -> Tumour:
    genome, batch = _Genome(rng), np.arange(100) % 2
    case = genome.cells(16, (genome.founder, 84))
    waves = np.exp(0.15 * np.array([smooth(rng, len(case.bins), 2) for _ in range(2)]))
    return Tumour(replace(case, waves=waves[batch]), batch=[str(each) for each in batch])


def ecdna(rng: Random) -> Tumour:
    genome = _Genome(rng)
    case, first = genome.cells(0, (genome.founder, 100)), genome.free[0].start + 20
    case.copies[:, first : first + 2] = np.exp(rng.uniform(np.log(5), np.log(150), (100, 1)))
    return Tumour(case, focal=slice(first, first + 2))


def homozygous_deletion(rng: Random) -> Tumour:
    genome = _Genome(rng)
    first = genome.free[0].start
    genome.founder[first : first + 22] = 1
    genome.founder[first + 10 : first + 13] = 0
    clones = (genome.founder, 60), (genome.changed(genome.founder, 1, -1), 40)
    return Tumour(genome.cells(0, *clones), focal=slice(first + 10, first + 13))


KINDS: dict[str, Callable[[Random], Tumour]] = {
    "a doubled subclone": doubled_subclone(35),
    "a doubled subclone of 8 cells": doubled_subclone(8),
    "two doublings, 60 reads a bin": two_doublings,
    "near-haploid, and its double": near_haploid,
    "two batches": two_batches,
    "ecDNA without normal cells": ecdna,
    "a homozygous deletion without normal cells": homozygous_deletion,
}
