"""Targeted sequencing of a tumour with SNVs, gains, losses and CNLOH, under COMPASS's model."""

from dataclasses import dataclass

import numpy as np

from karyotree.model.arrays import Bools, Floats, Ints
from karyotree.model.errors import InputError
from karyotree.model.panel import Panel, Region, Variant
from karyotree.model.seeds import stream
from karyotree.model.settings import setting
from karyotree.panel_tree.alleles import CONCENTRATION, DROPOUT_MEAN, ERROR
from karyotree.panel_tree.depth import PUBLISHED_DISPERSION
from karyotree.panel_tree.tree import REF, Change, Genotypes, Layout, Node, bits, genotypes


@dataclass(frozen=True)
class Settings:
    cells: int = setting(2000, "Droplets.", minimum=1)
    regions: int = setting(20, "Regions, each on a chromosome of its own.", minimum=1, maximum=22)
    nodes: int = setting(8, "Nodes, with the normal root.", minimum=2)
    snvs: int = setting(7, "Somatic SNVs.", minimum=0)
    cnvs: int = setting(3, "Gains and losses.", minimum=0)
    cnlohs: int = setting(2, "Copy-neutral losses of heterozygosity.", minimum=0)
    weight_variance: float = setting(0.5, "Of the regions' weights, whose mean is 1.", minimum=0)
    reads: float = setting(60.0, "A cell's mean reads in a region.", exclusiveMinimum=0)
    evenness: float = setting(2.0, "The Dirichlet parameter of the node sizes.", exclusiveMinimum=0)
    doublet_rate: float = setting(0.08, "The share of doublets.", minimum=0, maximum=1)
    correlation: float = setting(
        0.0, "How far two technical states of a cell move the log depths apart.", minimum=0
    )


@dataclass(frozen=True)
class Simulation:
    """`node` is that of a droplet's first cell."""

    panel: Panel
    genotypes: Genotypes
    node: Ints
    doublet: Bools


def _visible(found: Genotypes) -> bool:
    """No SNV is lost in the node where it arose, and no LOH returns to an earlier genotype."""
    kept = all(
        state[i] % REF
        for node, state in zip(found.tree.nodes, found.states, strict=True)
        for i in bits(node.snvs)
    )
    return kept and len(set(map(tuple, found.states))) == len(found.states)


def _tree(settings: Settings, layout: Layout, random: np.random.Generator) -> Genotypes:
    """Each node gets one event, and the other events go anywhere, until the tree is allowed."""
    kinds = np.repeat([0, 1, 2], [settings.snvs, settings.cnvs, settings.cnlohs])
    mutated = [k for k, within in enumerate(layout.within) if within]
    for _ in range(
        100_000 if len(mutated) >= settings.cnlohs <= settings.regions - settings.cnvs else 0
    ):
        parent = [-1, *(int(random.integers(v)) for v in range(1, settings.nodes))]
        places = np.append(
            np.arange(1, settings.nodes), random.integers(1, settings.nodes, len(kinds))
        )
        places = random.permutation(places[: len(kinds)])
        neutral = random.choice(mutated, settings.cnlohs, replace=False).tolist()
        others = random.permutation(np.setdiff1d(range(settings.regions), neutral)).tolist()
        nodes = [Node()] * settings.nodes
        for i, (kind, v) in enumerate(zip(kinds, places, strict=True)):
            if kind == 0:
                nodes[v] = nodes[v]._replace(snvs=nodes[v].snvs | 1 << i)
                continue
            region, copies = (
                (others.pop(), int(random.choice([-1, 1]))) if kind == 1 else (neutral.pop(), 0)
            )
            alt = sum(int(random.integers(2)) << at for at in layout.within[region])
            nodes[v] = nodes[v]._replace(changes=(*nodes[v].changes, Change(region, copies, alt)))
        if (found := genotypes(parent, nodes, layout)) and _visible(found):
            return found
    raise InputError("no tree has these events. Ask for more SNVs or regions, or fewer changes.")


def sequence(
    frame: Panel, found: Genotypes, shares: Floats, settings: Settings, random: np.random.Generator
) -> Simulation:
    """Reads for the variants and regions of `frame`, from nodes with these `shares`."""
    cells, variants, regions = settings.cells, len(frame.variants), len(frame.regions)
    node, other = random.choice(len(shares), (2, cells), p=shares)
    doublet, states = random.random(cells) < settings.doublet_rate, np.array(found.states)
    state = (states[node] + doublet[:, None] * states[other]).T
    spread = settings.weight_variance
    weight = random.gamma(1 / spread, spread, regions) if spread else np.ones(regions)
    technical = np.outer(
        random.normal(0, settings.correlation, regions), random.choice([-0.5, 0.5], cells)
    )
    share = weight[:, None] * state[variants:] * np.exp(technical)
    mean = share / share.sum(axis=0) * settings.reads * regions * random.gamma(8, 1 / 8, cells)
    depth = random.poisson(random.gamma(PUBLISHED_DISPERSION, mean / PUBLISHED_DISPERSION))
    reads = random.binomial(depth[[variant.region for variant in frame.variants]], 0.5)
    dropout = random.beta(100 * DROPOUT_MEAN, 100 * (1 - DROPOUT_MEAN), (variants, 1))
    refs, alts = (random.binomial(copies, 1 - dropout) for copies in divmod(state[:variants], REF))
    reads *= refs + alts > 0
    fraction = ERROR + (1 - 2 * ERROR) * alts / np.maximum(refs + alts, 1)
    size = np.where(refs * alts > 0, CONCENTRATION[1], CONCENTRATION[0])
    alt = random.binomial(reads, random.beta(size * fraction, size * (1 - fraction)))
    names, none = tuple(f"cell{j + 1}" for j in range(cells)), np.zeros(cells, int)
    panel = Panel(
        names,
        frame.variants,
        frame.regions,
        reads - alt,
        alt,
        depth,
        ("simulated",),
        none,
        none > 0,
        frame.sex,
    )
    return Simulation(panel, found, node, doublet)


def empty_panel(regions: int, variant_regions: list[int]) -> Panel:
    variants = tuple(
        Variant(f"SNV{i + 1}", k, str(k + 1), 1000 + i, "C", "T")
        for i, k in enumerate(variant_regions)
    )
    genes, nothing = (
        tuple(Region(f"GENE{k + 1}", str(k + 1)) for k in range(regions)),
        np.zeros(0, int),
    )
    return Panel((), variants, genes, nothing, nothing, nothing, (), nothing, nothing > 0)


def simulate(settings: Settings, seed: int) -> Simulation:
    random = stream(seed, "panel")
    frame = empty_panel(
        settings.regions, sorted(random.integers(settings.regions, size=settings.snvs).tolist())
    )
    found = _tree(settings, Layout.of(frame), random)
    shares = random.dirichlet(np.full(len(found.states), settings.evenness))
    return sequence(frame, found, shares, settings, random)
