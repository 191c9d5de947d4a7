"""A chromosomally unstable tumour with a known genealogy: every branch may carry events."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from karyotree.model.arrays import Floats, Ints
from karyotree.model.bins import Bins
from karyotree.model.trees import CellTree, preorder

Scale = Literal["chromosome", "arm", "segment"]
WHOLE_SHARE = ARM_SHARE = 0.2  # of the events; these recur, since their ends are fixed
TELOMERIC_SHARE = 0.4  # of the segments
SEGMENT_BASES = (3e6, 80e6)  # lengths are log-uniform between these
PRONENESS_SHAPE = 1.0  # of the gamma distribution that makes some chromosomes missegregate more
MOST_COPIES = 5  # of one haplotype
CENTROMERE_AT = 0.4  # of a chromosome's length, where the genome is not known


@dataclass(frozen=True)
class Settings:
    """Events are means: on the trunk, between founders, and from a founder to each cell."""

    cells: int = 250
    clones: int = 6
    trunk_events: float = 30
    founder_events: float = 8
    cell_events: float = 5
    doubling: Literal["none", "trunk", "clone"] = "none"
    losses_after_doubling: int = 20


class Change(NamedTuple):
    """An event on the edge into `node`, over the bins from `first` up to `end`."""

    node: int
    first: int
    end: int
    copies: int
    scale: Scale


@dataclass(frozen=True)
class Tumour:
    """`alleles` is cells by bins by 2. `doubled` lists the nodes whose edge has a doubling."""

    tree: CellTree
    alleles: Ints
    clone: Ints
    changes: list[Change]
    doubled: list[int]


def _genealogy(settings: Settings, rng: np.random.Generator) -> tuple[Ints, Floats, Ints, Ints]:
    """Parents, each edge's expected events, the clones' founders, and each cell's clone."""
    shares = rng.dirichlet(np.full(settings.clones, 4.0))
    clone = np.sort(rng.choice(settings.clones, settings.cells, p=shares))
    founders = settings.cells + np.arange(settings.clones)
    parent = [-1] * (settings.cells + 1) + [
        founders[rng.integers(k)] for k in range(1, len(founders))
    ]
    expected = [0.0] * settings.cells + [settings.trunk_events]
    expected += [settings.founder_events] * (settings.clones - 1)
    for number, founder in enumerate(founders):
        # Yule's model backwards: k lineages last for a time of mean 1 / k.
        age = dict.fromkeys(np.flatnonzero(clone == number).tolist(), 0.0)
        lineages, now = list(age), 0.0
        while len(lineages) > 1:
            now += rng.exponential(1 / len(lineages))
            for _ in range(2):
                parent[lineages.pop(rng.integers(len(lineages)))] = len(parent)
            lineages.append(len(parent))
            age[len(parent)] = now
            parent.append(founder)
            expected.append(0.0)
        for node in lineages:
            parent[node] = founder
        for node, time in age.items():
            expected[node] = settings.cell_events * (age.get(parent[node], now) - time) / (now or 1)
    return np.array(parent), np.array(expected), founders, clone


def _stretch(bins: Bins, proneness: Floats, rng: np.random.Generator) -> tuple[int, int, Scale]:
    kind = rng.random()
    recurs = kind < WHOLE_SHARE + ARM_SHARE
    chromosome = rng.choice(len(proneness), p=proneness)
    if not recurs:
        chromosome = bins.chromosome_index[rng.integers(len(bins))]
    first, end = map(int, bins.offsets[chromosome : chromosome + 2])
    if kind < WHOLE_SHARE:
        return first, end, "chromosome"
    if recurs:
        known = bins.genome.centromeres if bins.genome else {}
        centromere = known.get(bins.keys[chromosome], CENTROMERE_AT * bins.end[end - 1])
        middle = first + int(np.searchsorted(bins.start[first:end], centromere))
        short = middle > first and (middle == end or rng.random() < 0.5)
        return (first, middle, "arm") if short else (middle, end, "arm")
    bases = np.exp(rng.uniform(*np.log(SEGMENT_BASES)))
    length = int(np.clip(bases / bins.width.mean(), 1, end - first))
    start = int(rng.integers(first, end - length + 1))
    if rng.random() < TELOMERIC_SHARE:
        start = int(rng.choice([first, end - length]))
    return start, start + length, "segment"


def simulate(bins: Bins, settings: Settings, seed: int) -> Tumour:
    """Cells are c0, c1, ... A haplotype that is lost stays lost, and no bin loses both."""
    rng = np.random.default_rng(seed)
    parent, expected, founders, clone = _genealogy(settings, rng)
    proneness = rng.dirichlet(np.full(len(bins.chromosomes), PRONENESS_SHAPE))
    doubled = {"none": [], "trunk": [founders[0]], "clone": [founders[-1]]}[settings.doubling]
    profiles = np.ones((len(parent) + 1, len(bins), 2), np.int16)  # the last is the normal cell
    changes: list[Change] = []

    def mutate(node: int, directions: tuple[int, ...]) -> None:
        while True:
            first, end, scale = _stretch(bins, proneness, rng)
            copies, after = int(rng.choice(directions)), profiles[node, first:end].copy()
            haplotype = after[:, rng.integers(2)]
            if haplotype.mean() > 0.5:
                haplotype += copies * (haplotype > 0)
                if after.sum(axis=1).min() > 0 and after.max() <= MOST_COPIES:
                    profiles[node, first:end] = after
                    changes.append(Change(node, first, end, copies, scale))
                    return

    for node in preorder(parent):
        profiles[node] = profiles[parent[node]]
        for _ in range(rng.poisson(expected[node])):
            mutate(node, (-1, 1))
        if node in doubled:
            profiles[node] *= 2
            for _ in range(settings.losses_after_doubling):
                mutate(node, (-1,))
    length = np.bincount([change.node for change in changes], minlength=len(parent))
    names = tuple(f"c{cell}" for cell in range(settings.cells))
    tree = CellTree(names, parent, length.astype(float))
    return Tumour(tree, profiles[: settings.cells], clone, changes, list(map(int, doubled)))
