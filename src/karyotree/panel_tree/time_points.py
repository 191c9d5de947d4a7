"""Joining a patient's samples into one panel."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from karyotree.model.errors import InputError
from karyotree.model.notes import warn
from karyotree.model.panel import COMMON, Panel, Region, Variant


def _absent(panel: Panel, lacking: Sequence[Variant], regions: Sequence[str]) -> list[str]:
    """Of the variants that a sample lacks, those that it would have listed if its cells had them.

    A caller lists only what it finds. But a common SNP may be missing since it was filtered out.
    """
    sequenced = {r.name for r, reads in zip(panel.regions, panel.depth, strict=True) if reads.any()}
    absent = [
        variant
        for variant in lacking
        if variant.identity not in panel.unjudged
        and variant.frequency <= COMMON
        and (not sequenced or regions[variant.region] in sequenced)
    ]
    advice = "A whitelist keeps a variant's reads in every sample whose file has it."
    if absent:
        warn(
            f"{', '.join(variant.name for variant in absent)}: not found in {panel.samples[0]}, "
            f"and so taken to be absent from its cells. {advice}"
        )
    if unknown := [variant.name for variant in lacking if variant not in absent]:
        warn(
            f"{', '.join(unknown)}: not measured in {panel.samples[0]}. Only the other samples "
            f"say where on the tree these arose, so its cells may lack them. {advice}"
        )
    return [variant.identity for variant in absent]


def join_time_points(panels: Sequence[Panel]) -> Panel:
    """One panel with all variants and regions. What a sample lacks has no reads in its cells."""
    if len(sexes := {panel.sex: panel.samples[0] for panel in panels if panel.sex}) > 1:
        raise InputError(
            f"{sexes['male']} is male, but {sexes['female']} of the same patient is female. "
            "Give the sex in the sample sheet."
        )
    regions: dict[str, Region] = {}
    variants: dict[str, Variant] = {}
    for panel in panels:
        regions |= {r.name: r for r in panel.regions if r.name not in regions}
        for variant in panel.variants:
            region = list(regions).index(panel.regions[variant.region].name)
            variants.setdefault(variant.identity, replace(variant, region=region))
    offsets = np.cumsum([0, *(len(panel.cells) for panel in panels)])
    ref, alt = np.zeros((2, len(variants), offsets[-1]), np.int32)
    depth = np.zeros((len(regions), offsets[-1]), np.int32)
    for panel, part in zip(panels, map(slice, offsets, offsets[1:]), strict=True):
        rows = [list(variants).index(variant.identity) for variant in panel.variants]
        ref[rows, part], alt[rows, part] = panel.ref, panel.alt
        depth[[list(regions).index(region.name) for region in panel.regions], part] = panel.depth
        lacking = [variant for i, variant in enumerate(variants.values()) if i not in rows]
        for identity in _absent(panel, lacking, list(regions)):
            absent_from = variants[identity].absent_from + panel.samples
            variants[identity] = replace(variants[identity], absent_from=absent_from)
    samples = tuple(name for panel in panels for name in panel.samples)
    firsts = np.cumsum([0, *(len(panel.samples) for panel in panels)])
    sample = np.concatenate(
        [panel.sample + first for panel, first in zip(panels, firsts, strict=False)]
    )
    cells = distinct_names(
        [cell for panel in panels for cell in panel.cells], [samples[s] for s in sample]
    )
    normal = np.concatenate([panel.normal for panel in panels])
    joined = Panel(
        cells,
        tuple(variants.values()),
        tuple(regions.values()),
        ref,
        alt,
        depth,
        samples,
        sample,
        normal,
        next(iter(sexes), ""),
    )
    return joined.in_genome_order()


def distinct_names(cells: Sequence[str], samples: Sequence[str]) -> tuple[str, ...]:
    """If any barcode recurs between samples, every cell is named SAMPLE:BARCODE."""
    if max(Counter(cells).values()) == 1:
        return tuple(cells)
    return tuple(f"{sample}:{cell}" for sample, cell in zip(samples, cells, strict=True))
