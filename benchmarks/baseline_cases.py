"""Samples whose normal cells are missing, few or mistaken, each with a planted answer."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np
from scipy.ndimage import gaussian_filter1d

from karyotree.model.arrays import Floats, Ints
from karyotree.model.bins import Bins
from karyotree.model.matrix import CellMatrix

MEGABASES = (248, 242, 198, 190, 181, 170, 159, 145, 138, 133, 135, 133, 114, 107, 101, 90, 83, 80)
HUMAN = {str(number): size for number, size in enumerate((*MEGABASES, 58, 64, 46, 50), 1)}
HUMAN |= {"X": 156, "Y": 57}
READS_A_BIN, CELLS = 150, 60


@dataclass
class Case:
    """`copies` is cells by bins. `named` cells are given as normal, and `waves` multiply depth."""

    bins: Bins
    copies: Ints
    normal: Ints
    sex: str = ""
    named: list[int] = field(default_factory=list)
    waves: Floats | float = 1.0

    def counts(self, seed: int, reads_a_bin: float = READS_A_BIN) -> CellMatrix:
        """With a GC curve and a depth for each cell, and a factor for each bin."""
        rng, (cells, bins) = np.random.default_rng(seed), self.copies.shape
        z = smooth(rng, bins, 3) * 0.8 + rng.normal(size=bins) * 0.6
        curve = np.exp(np.outer(rng.normal(0.05, 0.05, cells), z) - 0.02 * z**2)
        parts = max(np.median(self.bins.width) / 2e6, 1)  # a wide bin sums independent ones
        depth = parts * reads_a_bin / 2 * rng.uniform(0.6, 1.4, (cells, 1))
        mean = (
            (self.copies + 0.005)
            * depth
            * curve
            * rng.lognormal(0, 0.05 / parts**0.5, bins)
            * self.waves
        )
        values = rng.negative_binomial(size := 80 * parts, size / (size + mean)).astype(np.float32)
        names = tuple(f"c{cell}" for cell in range(cells))
        return CellMatrix(replace(self.bins, gc=0.41 + 0.04 * z), names, values)


def smooth(rng: np.random.Generator, bins: int, width: float) -> Floats:
    wave = gaussian_filter1d(rng.normal(size=bins), width)
    return wave / wave.std()


def healthy(male: bool = False, width: int = 2) -> Case:
    lengths = {name: max(size // width, 1) * width * 10**6 for name, size in HUMAN.items()}
    bins = Bins.tile(lengths, width * 10**6)
    normal = np.where(bins.on("X"), 2 - male, np.where(bins.on("Y"), int(male), 2))
    return Case(bins, np.tile(normal, (CELLS, 1)), normal)


def tumour(rng: np.random.Generator, share: float, male: bool = False, width: int = 2) -> Case:
    """Two clones in the first `share` of the cells, with five events in common and two apart."""
    case, cells = healthy(male, width), round(share * CELLS)
    for number, chromosome in enumerate(rng.permutation(22)[:7]):
        part = case.bins.slices()[chromosome]
        length = max(round((part.stop - part.start) * rng.choice([0.4, 0.6, 1])), 1)
        carriers = cells if number < 5 else cells // 2
        case.copies[:carriers, part.start : part.start + length] = (3, 1, 4, 1, 3, 3, 1)[number]
    return case


def whole_chromosome(copies: int) -> Callable[[np.random.Generator, float], Case]:
    def make(rng: np.random.Generator, share: float) -> Case:
        case = healthy(male=bool(rng.integers(2)))
        case.copies[: round(share * CELLS), case.bins.on(str(rng.integers(1, 23)))] = copies
        return case

    return make


def sex_chromosome_lost(rng: np.random.Generator, share: float) -> Case:
    case = healthy(male := bool(rng.integers(2)))
    case.copies[: round(share * CELLS), case.bins.on("Y" if male else "X")] -= 1
    return replace(case, sex=str(rng.choice(["", "male" if male else "female"])))


def focal(copies: int, normals: bool) -> Callable[[np.random.Generator, float], Case]:
    """Two bins in all tumour cells beside normal cells, or without those in some of them."""

    def make(rng: np.random.Generator, share: float) -> Case:
        case = tumour(rng, share if normals else 1, width=1)
        first = rng.choice([part.start + 20 for part in case.bins.slices()[:22]])
        case.copies[: round(share * CELLS), first : first + 2] = copies
        return case

    return make


def with_controls(case: Case) -> Case:
    return replace(case, named=np.flatnonzero((case.copies == case.normal).all(axis=1)).tolist())


def other_sex(rng: np.random.Generator, share: float) -> Case:
    case = with_controls(tumour(rng, share, male := bool(rng.integers(2))))
    case.copies[case.named] = healthy(not male).normal
    return replace(case, sex=str(rng.choice(["", "male" if male else "female"])))


def other_kit(rng: np.random.Generator, share: float) -> Case:
    case = with_controls(tumour(rng, share))
    waves = np.exp(0.12 * np.array([smooth(rng, len(case.bins), 2) for _ in range(2)]))
    return replace(case, waves=waves[np.isin(np.arange(CELLS), case.named).astype(int)])


def aneuploid_control(rng: np.random.Generator, share: float) -> Case:
    case = with_controls(tumour(rng, share))
    case.copies[-2:, case.bins.on(str(rng.integers(1, 23)))] = 3
    return case


def shared_waves(rng: np.random.Generator, share: float) -> Case:
    case = tumour(rng, share)
    return replace(case, waves=np.exp(0.2 * smooth(rng, len(case.bins), 2.5)))


KINDS: dict[str, Callable[[np.random.Generator, float], Case]] = {
    "monosomy": whole_chromosome(1),
    "trisomy": whole_chromosome(3),
    "loss of X or Y": sex_chromosome_lost,
    "amplicon": focal(60, normals=True),
    "amplicon in a subclone": focal(15, normals=False),
    "homozygous deletion": focal(0, normals=True),
    "deletion in a subclone": focal(0, normals=False),
    "controls of the other sex": other_sex,
    "controls of another kit": other_kit,
    "aneuploid controls": aneuploid_control,
    "shared waves": shared_waves,
    "wide bins": lambda rng, share: tumour(rng, share, width=40),
}
