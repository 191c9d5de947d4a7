"""The line-segment model of SCONCE2: events on a continuous genome, and reads in bins.

Each haplotype is a string of pieces of the reference. A gain repeats a stretch of that string
and a loss cuts one out, so events end inside bins and may span chromosome ends.
"""

from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np

from karyotree.model.allele_reads import HaplotypeReads
from karyotree.model.arrays import Floats, Ints
from karyotree.model.bins import Bins
from karyotree.model.errors import InputError
from karyotree.model.matrix import CellMatrix
from karyotree.model.seeds import stream
from karyotree.model.settings import setting
from karyotree.model.trees import CellTree, preorder
from karyotree.simulate.cell_states import TrueStates, draw_states
from karyotree.simulate.haplotypes import haplotype_reads

_AUTOSOME_MB = (
    249,
    243,
    198,
    191,
    181,
    171,
    159,
    146,
    141,
    136,
    135,
    134,
    115,
    107,
    103,
    90,
    81,
    78,
    59,
    63,
    48,
    51,
)
_X_MB, _Y_MB = 155, 59
_STRAY_READS = 0.005  # copies' worth, where there is no copy
_AMPLICON_SHARE, _FEWEST_AMPLICON_BINS = 1 / 1000, 3  # of the genome


@dataclass(frozen=True)
class Settings:
    tree: Literal["A", "B", "C", "D", "clones"] = setting(
        "B",
        "A is a ladder and B balanced, both ultrametric. C is a ladder with equal branches, and D "
        "one whose tips shorten. `clones` is a random tree with many cells at each node.",
    )
    cells: int = setting(20, "Tumour cells.", minimum=1)
    normal_cells: int = setting(20, "Normal cells.", minimum=0)
    clones: int = setting(5, "The number of clones, for the tree `clones`.", minimum=1)
    bins: int = setting(12_397, "About how many bins the genome has.", minimum=50)
    reads_per_bin: float = setting(322.7, "A cell's mean count.", exclusiveMinimum=0)
    dispersion: float = setting(50.0, "The negative binomial's size, r.", exclusiveMinimum=0)
    events: float = setting(
        25.0, "Events expected on the trunk, and again from there to the deepest tip.", minimum=0
    )
    event_length: float = setting(
        0.04, "An event's mean share of the genome.", exclusiveMinimum=0, maximum=0.5
    )
    gc_bias: float = setting(
        0.0, "The typical change of log depth over one standard deviation of GC.", minimum=0
    )
    sex: Literal["female", "male"] = setting("female", "The patient's sex.")
    doubling: bool = setting(False, "Whether the genome doubles halfway along the trunk.")
    amplicon: int = setting(0, "Further copies of a focal amplicon on the trunk.", minimum=0)
    cnloh: float = setting(
        0.0, "Copy-neutral losses of heterozygosity, for each gain or loss.", minimum=0, maximum=1
    )
    snp_reads: float = setting(
        0.0,
        "The share of reads that show a haplotype. Above 0, a `haplotypes` table is written.",
        minimum=0,
        maximum=1,
    )
    s_phase: float = setting(
        0.0, "The share of cells that have replicated 15% to 85%.", minimum=0, maximum=1
    )
    doublets: float = setting(
        0.0,
        "The share of cells that hold a second one, of another profile.",
        minimum=0,
        maximum=0.5,
    )


@dataclass(frozen=True)
class Simulation:
    """`truth` has the tumour cells' fractional copy numbers. Clones have no tree of cells.

    `true_alleles` splits them by haplotype, as cells by bins by 2.
    """

    counts: CellMatrix
    truth: CellMatrix
    tree: CellTree | None
    attachment: Ints | None
    haplotypes: HaplotypeReads | None = None
    true_alleles: Floats | None = None
    states: TrueStates | None = None


def cell_tree(shape: str, cells: tuple[str, ...]) -> CellTree:
    """One of the paper's trees, of height 1 on a trunk of length 1."""
    n = len(cells)
    parent, height = np.full(2 * n - 1, -1), np.zeros(2 * n - 1)
    open_nodes = list(range(n))
    for node in range(n, 2 * n - 1):
        pair, open_nodes = open_nodes[:2], open_nodes[2:]
        parent[pair], height[node] = node, height[pair].max() + 1
        open_nodes.insert(len(open_nodes) if shape == "B" else 0, node)
    length = np.where(parent < 0, 0, height[parent] - height)
    if shape in "CD":
        length[:n] = 1 if shape == "C" else np.log(np.arange(n) + 3)
    depth = np.zeros(len(parent))
    for node in preorder(parent)[1:]:
        depth[node] = depth[parent[node]] + length[node]
    return CellTree(cells, parent, np.where(parent < 0, 1, length / max(depth.max(), 1)))


def _stretch(pieces: Floats, start: float, end: float) -> Floats:
    """The pieces between two positions along a haplotype."""
    sizes = pieces[:, 1] - pieces[:, 0]
    before = (np.cumsum(sizes) - sizes)[:, None]
    cut = pieces[:, :1] + np.clip(np.array([start, end]) - before, 0, sizes[:, None])
    return cut[cut[:, 1] > cut[:, 0]]


def _mutate(
    genome: list[Floats], events: int, mean_length: float, rng: np.random.Generator
) -> list[Floats]:
    genome = list(genome)
    for _ in range(events):
        sizes = np.array([np.sum(pieces[:, 1] - pieces[:, 0]) for pieces in genome])
        which = int(rng.random() * sizes.sum() > sizes[0])
        start = rng.uniform(0, sizes[which])
        end = start + min(rng.exponential(mean_length), sizes[which] / 2)
        first, second = (end, start) if rng.random() < 0.55 else (start, end)
        pieces = genome[which]
        genome[which] = np.vstack([_stretch(pieces, 0, first), _stretch(pieces, second, np.inf)])
    return genome


def _cnloh(genome: list[Floats], bins: Bins, rng: np.random.Generator) -> list[Floats]:
    """From a point to an end of an autosome, one haplotype takes the place of the other."""
    part = bins.slices()[rng.integers(len(_AUTOSOME_MB))]
    point, lost = int(rng.integers(part.start, part.stop)), int(rng.integers(2))
    span = (point, part.stop) if 2 * point < part.start + part.stop else (part.start, point + 1)
    outside = np.vstack([genome[lost].clip(max=span[0]), genome[lost].clip(min=span[1])])
    both = [outside, np.vstack([genome[1 - lost], genome[1 - lost].clip(*span)])]
    return [pieces[pieces[:, 1] > pieces[:, 0]] for pieces in (both[::-1] if lost else both)]


def _branch(
    genome: list[Floats],
    events: int,
    is_trunk: bool,
    bins: Bins,
    settings: Settings,
    rng: np.random.Generator,
) -> list[Floats]:
    length = settings.event_length * len(bins)
    for _ in range(rng.binomial(events, settings.cnloh) if settings.cnloh else 0):
        genome = _cnloh(genome, bins, rng)
    if is_trunk and settings.doubling:
        genome = [
            np.vstack([pieces, pieces]) for pieces in _mutate(genome, events // 2, length, rng)
        ]
        events -= events // 2
    genome = _mutate(genome, events, length, rng)
    if is_trunk and settings.amplicon:
        size = max(round(_AMPLICON_SHARE * len(bins)), _FEWEST_AMPLICON_BINS)
        start = rng.choice(np.flatnonzero((_copies(genome[:1], len(bins)) >= 1) & bins.autosomal))
        stop = min(start + size, bins.offsets[bins.chromosome_index[start] + 1])
        genome = [np.vstack([genome[0], *[[start, stop]] * settings.amplicon]), genome[1]]
    return genome


def _copies(genome: list[Floats], bins: int) -> Floats:
    """Positions are in bins, so each end of a piece splits its step over two of them."""
    steps, ends = np.zeros(bins + 2), np.vstack(genome)
    whole, part = np.divmod(ends, 1)
    np.add.at(steps, whole.astype(int), (1 - part) * [1, -1])
    np.add.at(steps, whole.astype(int) + 1, part * [1, -1])
    return np.abs(np.cumsum(steps)[:bins].round(3)).astype(np.float32)


def _bins(settings: Settings, rng: np.random.Generator) -> Bins:
    megabases = {f"chr{i}": mb for i, mb in enumerate(_AUTOSOME_MB, 1)} | {"chrX": _X_MB}
    if settings.sex == "male":
        megabases["chrY"] = _Y_MB
    width = max(1, round(1000 * sum(megabases.values()) / settings.bins)) * 1000
    bins = Bins.tile({c: max(1, mb * 10**6 // width) * width for c, mb in megabases.items()}, width)
    waves = np.convolve(rng.normal(size=len(bins) + 19), np.ones(20) / np.sqrt(20), "valid")
    return replace(bins, gc=(0.41 + 0.03 * waves + 0.02 * rng.normal(size=len(bins))).round(4))


def _reads(copies: Floats, gc: Floats, settings: Settings, rng: np.random.Generator) -> Ints:
    z, slope = (gc - gc.mean()) / gc.std(), settings.gc_bias * rng.normal(1, 0.5)
    mean = (copies + _STRAY_READS) * np.exp(slope * z - settings.gc_bias * z**2 / 4)
    mean *= settings.reads_per_bin / mean.mean()
    return rng.negative_binomial(
        settings.dispersion, settings.dispersion / (settings.dispersion + mean)
    )


def simulate(settings: Settings, seed: int) -> Simulation:
    rng = stream(seed, "line segments")
    bins, names = _bins(settings, rng), tuple(f"tumour{i:03}" for i in range(settings.cells))
    tree = None
    if settings.tree == "clones":
        if settings.clones > settings.cells:
            raise InputError(
                f"{settings.clones} clones were asked for, but only {settings.cells} cells."
            )
        parent = np.array([rng.integers(node) if node else -1 for node in range(settings.clones)])
        events = 1 + rng.poisson(np.where(parent < 0, 1, 0.12) * settings.events)
        shares = rng.dirichlet(np.full(settings.clones, 4.0))
        others = rng.choice(settings.clones, settings.cells - settings.clones, p=shares)
        node_of = np.append(np.arange(settings.clones), others)
    else:
        tree = cell_tree(settings.tree, names)
        parent, node_of = tree.parent, np.arange(settings.cells)
        events = rng.poisson(tree.length * settings.events)

    paired = len(bins) if settings.sex == "female" else np.sum(~bins.on("X", "Y"))
    genomes: dict[Any, list[Floats]] = {
        -1: [np.array([[0.0, len(bins)]]), np.array([[0.0, paired]])]
    }
    for node in preorder(parent):
        above = int(parent[node])
        genomes[node] = _branch(genomes[above], events[node], above < 0, bins, settings, rng)
    profiles: dict[Any, Floats] = {
        node: _copies(genomes[node], len(bins)) for node in {-1, *node_of.tolist()}
    }
    assert bins.gc is not None
    nodes = [*node_of, *[-1] * settings.normal_cells]
    states = draw_states(np.array(nodes), bins, settings.s_phase, settings.doublets, seed)
    held = states.dna([profiles[node] for node in nodes])
    counts = np.array([_reads(copies, bins.gc, settings, rng) for copies in held], np.float32)
    cells = (*names, *(f"normal{i:03}" for i in range(settings.normal_cells)))
    matrix, reads, alleles = CellMatrix(bins, cells, counts, normal=np.array(nodes) < 0), None, None
    if settings.snp_reads:
        split = {
            n: np.stack([_copies([h], len(bins)) for h in genomes[n]], axis=1) for n in profiles
        }
        alleles = np.array([split[node] for node in nodes])
        reads = haplotype_reads(
            matrix, states.with_partners(alleles), settings.snp_reads, rng, int(paired)
        )
    return Simulation(
        matrix,
        CellMatrix(bins, names, np.array([profiles[node] for node in node_of])),
        tree,
        None if tree else np.array(nodes) + 1,
        reads,
        None if alleles is None else alleles[: settings.cells],
        states if settings.s_phase or settings.doublets else None,
    )
