"""Clones with SNVs, SVs and the copy numbers that these cause, on chromosomes 1 and 2."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from karyotree.model.arrays import Ints
from karyotree.model.bins import Bins
from karyotree.model.errors import InputError
from karyotree.model.matrix import CellMatrix
from karyotree.model.seeds import stream
from karyotree.model.settings import setting
from karyotree.model.trees import CloneTree
from karyotree.model.variants import Variants

LENGTHS = {"1": 249_250_621, "2": 243_199_373}
MEAN_SV_LENGTH, MEAN_DEPTH = 5_745_000, 50
AMPLIFICATION, INVERSION, DELETION, TRANSLOCATION = range(4)


@dataclass(frozen=True)
class Settings:
    clones: int = setting(5, "Clones with cells, a normal one included.", minimum=2)
    cells: int = setting(100, "Cells.", minimum=2)
    snvs: int = setting(100, "SNVs.", minimum=0)
    svs: int = setting(50, "SVs, each with two breakpoints.", minimum=0)
    snv_error: float = setting(0.02, "The share of SNV calls that flip.", minimum=0, maximum=1)
    copy_error: float = setting(0.04, "The share of wrong allele copies.", minimum=0, maximum=1)
    shape: Literal["binary", "any"] = setting("binary", "binary needs an odd number of nodes.")
    normal_clone: bool = setting(True, "Whether the root has cells.")
    unobserved: int = setting(0, "any: forks that have no cells, where there is room.", minimum=0)


@dataclass(frozen=True)
class Simulation:
    """`true_variants` has a row a node. `depth` and `variant_reads` are cells by sites."""

    calls: CellMatrix
    variants: Variants
    tree: CloneTree
    true_variants: Variants
    depth: Ints
    variant_reads: Ints


def _tree(settings: Settings, rng: np.random.Generator) -> tuple[Ints, Ints]:
    """The parents, and the nodes that have cells."""
    nodes, parent = settings.clones + (not settings.normal_clone), [-1]
    if settings.shape == "binary":
        if nodes % 2 == 0:
            raise InputError(f"a binary tree cannot have {nodes} nodes. Use --shape any.")
        while len(parent) < nodes:
            parent += 2 * [int(rng.choice(np.setdiff1d(range(len(parent)), parent)))]
        return np.array(parent), np.arange(nodes - settings.clones, nodes)
    parent += [int(rng.integers(node)) for node in range(1, nodes)]
    hidden = [] if settings.normal_clone else [0]
    for _ in range(settings.unobserved):
        forks = np.flatnonzero(np.bincount(parent[1:]) > 1)
        if len(forks):
            fork = int(rng.choice(forks))
            pair = rng.permutation(np.flatnonzero(np.array(parent) == fork))[:2] + 1
            if fork in hidden[not settings.normal_clone :]:
                continue
            parent = [p + (p > fork) for p in parent]
            parent.insert(fork + 1, fork)
            parent[pair[0]] = parent[pair[1]] = fork + 1
            hidden = [*(h + (h > fork) for h in hidden), fork + 1]
    return np.array(parent), np.setdiff1d(range(len(parent)), hidden)


def _spread(count: int, over: Ints, rng: np.random.Generator, each: int = 1) -> Ints:
    """Uniform, once every one has had `each`."""
    return rng.permutation(np.append(np.tile(over, each), rng.choice(over, count))[:count])


def _layout(
    settings: Settings, kinds: Ints, rng: np.random.Generator
) -> tuple[Bins, Variants, Ints]:
    """The segments that the SVs cut, the sites (SVs first), and each SV's range of segments."""
    names, lengths = list(LENGTHS), np.array(list(LENGTHS.values()))
    chrom = rng.choice(2, settings.svs + settings.snvs, p=lengths / lengths.sum())
    size = rng.poisson(MEAN_SV_LENGTH, settings.svs)
    start = rng.integers(1, lengths[chrom[: settings.svs]] - size - 1)
    spans = np.column_stack([start, start + size])
    cuts = [
        np.unique([0, lengths[c], *spans[chrom[: settings.svs] == c].ravel()]) for c in range(2)
    ]
    offsets = np.cumsum([0, *(len(each) - 1 for each in cuts)])
    bins = Bins(
        tuple(names),
        offsets,
        np.concatenate([c[:-1] for c in cuts]),
        np.concatenate([c[1:] for c in cuts]),
    )
    # A deletion joins the bases on both sides of it; other SVs have their ends inside.
    ends = spans + np.where(kinds[:, None] == DELETION, [-1, 0], [0, -1])
    position = np.append(ends, rng.integers(0, lengths[chrom[settings.svs :]]))
    variant = np.append(
        np.repeat(np.arange(settings.svs), 2), settings.svs + np.arange(settings.snvs)
    )

    def locate(places: Ints, on: Ints) -> Ints:
        return np.where(on == 0, *(bins.locate(name, places) for name in names))

    labels = [f"sv{i}" for i in range(2 * settings.svs)] + [f"snv{i}" for i in range(settings.snvs)]
    sites = Variants(
        tuple(labels), variant, locate(position, chrom[variant]), position, np.zeros(0, int)
    )
    return (
        bins,
        sites,
        np.column_stack([locate(column, chrom[: settings.svs]) for column in spans.T]),
    )


def _evolve(
    parent: Ints, bins: Bins, sites: Variants, kinds: Ints, spans: Ints, rng: np.random.Generator
) -> tuple[Ints, Ints]:
    """Each node's alleles, and its copies at each site. An event needs a copy to happen on."""
    variants = int(sites.variant.max(initial=-1)) + 1
    edges = np.arange(1, len(parent))
    node_of = np.append(_spread(len(kinds), edges, rng), _spread(variants - len(kinds), edges, rng))
    alleles, copies = (
        np.ones((len(parent), len(bins), 2), np.int16),
        np.zeros((len(parent), len(sites.names)), np.int16),
    )
    on_allele = np.zeros(len(sites.names), int)
    for node in edges:
        alleles[node], copies[node] = alleles[parent[node]], copies[parent[node]]
        for variant in np.flatnonzero(node_of == node):
            own = np.flatnonzero(sites.variant == variant)
            usable = np.flatnonzero(alleles[node, sites.segment[own]].min(axis=0))
            if not len(usable):
                continue
            on_allele[own] = allele = rng.choice(usable)
            if variant < len(kinds) and kinds[variant] in (AMPLIFICATION, DELETION):
                first, last = spans[variant]
                held = alleles[node, first:last, allele]
                inside = np.flatnonzero(
                    (sites.segment >= first) & (sites.segment < last) & (on_allele == allele)
                )
                hit = (
                    rng.random(len(inside)) * alleles[node, sites.segment[inside], allele]
                    < copies[node, inside]
                )
                change = 1 if kinds[variant] == AMPLIFICATION else -1
                held[held > 0] += change
                copies[node, inside[hit]] += change
            copies[node, own] = 1
    return alleles, copies


def simulate(settings: Settings, seed: int) -> Simulation:
    rng = stream(seed, "simulate lineage")
    parent, observed = _tree(settings, rng)
    kinds = rng.choice(4, settings.svs, p=np.array([2, 1, 2, 1]) / 6)
    bins, sites, spans = _layout(settings, kinds, rng)
    true_alleles, true_copies = _evolve(parent, bins, sites, kinds, spans, rng)
    attachment = _spread(settings.cells, observed, rng, min(3, settings.cells // len(observed)))
    alleles, copies = true_alleles[attachment], true_copies[attachment]
    depth = rng.poisson(MEAN_DEPTH, alleles.shape[:2])[:, sites.segment]
    reads = rng.binomial(depth, copies / np.maximum(alleles.sum(axis=2)[:, sites.segment], 1))
    alleles = np.where(rng.random(alleles.shape) < settings.copy_error, alleles != 1, alleles)
    copies = np.where(
        (rng.random(copies.shape) < settings.snv_error) & ~sites.is_sv, copies == 0, copies
    )
    cells = tuple(f"cell{i}" for i in range(settings.cells))
    return Simulation(
        CellMatrix(bins, cells, alleles.sum(axis=2, dtype=np.int16), alleles),
        replace(sites, copies=copies),
        CloneTree(parent, (), cells, attachment, np.ones(len(cells))),
        replace(sites, copies=true_copies),
        depth,
        reads,
    )
