"""Grouping a panel's amplicons into regions, and its variants into those."""

import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from karyotree.formats.bins.coordinates import parse_region
from karyotree.model.arrays import Array, Ints
from karyotree.model.names import chromosome_key
from karyotree.model.panel import Region, Variant

# Amplicons closer than this belong to one region, unless their names give different genes.
REGION_GAP = 300_000
_GENE_IN_NAME = re.compile(r"(?:^|_)([A-Z][A-Z0-9]+)_(?:exon)?[0-9]+(?:[._-][0-9]+)*$")


def _regions(amplicons: Sequence[Region], genes: Sequence[str]) -> tuple[list[Region], Ints]:
    """The regions, and each amplicon's. A region is named after its gene, or else its place."""
    order = sorted(
        range(len(amplicons)),
        key=lambda i: (chromosome_key(amplicons[i].chrom), amplicons[i].start),
    )
    regions: list[Region] = []
    index = np.zeros(len(amplicons), int)
    for i in order:
        amplicon, named = amplicons[i], _GENE_IN_NAME.search(amplicons[i].name)
        gene, last = (
            genes[i] or (named[1] if named else ""),
            regions[-1] if regions else Region("", ""),
        )
        same = (
            gene == last.name
            if gene and last.name
            else (amplicon.start or 0) - (last.end or 0) < REGION_GAP
        )
        if same and chromosome_key(last.chrom) == chromosome_key(amplicon.chrom):
            regions[-1] = replace(
                last, name=last.name or gene, end=max(last.end or 0, amplicon.end or 0)
            )
        else:
            regions.append(replace(amplicon, name=gene))
        index[i] = len(regions) - 1
    uses = Counter(region.name for region in regions)
    return [
        r
        if r.name and uses[r.name] == 1
        else replace(r, name=f"{r.name} {r.chrom}:{r.start}".strip())
        for r in regions
    ], index


def placed_by_variants(
    names: Sequence[str], variants: Sequence[Variant], on: Sequence[str]
) -> list[Region]:
    """Amplicons known only by name lie where the name says, where their variants do, or where
    another of their gene does. The rest get no chromosome."""
    members = defaultdict(list)
    for variant, name in zip(variants, on, strict=True):
        members[name].append(variant)
    placed = {}
    for name in names:
        if region := parse_region(name):
            placed[name] = Region(name, *region)
        elif own := members[name]:
            chrom = Counter(variant.chrom for variant in own).most_common(1)[0][0]
            positions = [variant.position or 1 for variant in own if variant.chrom == chrom]
            placed[name] = Region(name, chrom, min(positions) - 1, max(positions))
    genes = {name: found[1] for name in names if (found := _GENE_IN_NAME.search(name))}
    of_gene = {genes[name]: region for name, region in placed.items() if name in genes}
    return [
        placed.get(name) or replace(of_gene.get(genes.get(name, ""), Region("", "")), name=name)
        for name in names
    ]


def into_regions(
    variants: list[Variant],
    on: Sequence[str],
    genes: Sequence[str],
    amplicons: list[Region],
    counts: Array,
) -> tuple[list[Variant], list[Region], Ints]:
    """Put variants and `counts` (amplicons by cells) into regions.

    A variant goes with the amplicon that it names, if that lies on its chromosome. Otherwise it
    gets one of its own, without reads.
    """
    number = {(a.name, chromosome_key(a.chrom)): i for i, a in enumerate(amplicons)}
    amplicons, homes = list(amplicons), []
    for variant, name in zip(variants, on, strict=True):
        if (home := number.get((name, chromosome_key(variant.chrom)))) is None:
            home = len(amplicons)
            amplicons.append(
                Region("", variant.chrom, (variant.position or 1) - 1, variant.position)
            )
        homes.append(home)
    gene_of = {home: gene for home, gene in zip(homes, genes, strict=True) if gene}
    regions, index = _regions(amplicons, [gene_of.get(i, "") for i in range(len(amplicons))])
    depth = np.zeros((len(regions), counts.shape[1]), np.int32)
    np.add.at(depth, index[: len(counts)], np.rint(counts).astype(np.int32))
    return (
        [replace(v, region=int(index[h])) for v, h in zip(variants, homes, strict=True)],
        regions,
        depth,
    )
