"""Which variants and cells of a panel are informative, and its sex."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from karyotree.model.arrays import Array, Bools, Floats, Ints
from karyotree.model.curation import EXCLUDED
from karyotree.model.errors import InputError
from karyotree.model.names import chromosome_key
from karyotree.model.notes import fact, remark, warn
from karyotree.model.panel import Panel
from karyotree.panel_tree.settings import PanelTreeSettings

FEWEST_CARRIERS = 5
# True heterozygous cells have about half their reads on each allele. Errors have far fewer.
LEAST_CARRIER_SHARE, LEAST_TYPICAL_SHARE = 0.2, 0.33
MOSTLY = 0.97
# A sample is male if this share of its cells has this much of a typical region's depth on Y.
WITH_Y, Y_DEPTH = 0.1, 0.2
FEWEST_READS, SHARE_OF_MEDIAN = 20, 0.05


def rare_reason(settings: PanelTreeSettings) -> str:
    return f"in under {settings.min_mutated:.1%} of the cells, or under {FEWEST_CARRIERS}"


def judge_variants(
    genotype: Array, quality: Array, ref: Ints, alt: Ints, settings: PanelTreeSettings
) -> tuple[Floats, Floats, list[str]]:
    """For each variant: the share of cells with a genotype, the share of those with the variant,
    and why it is left out, if it is."""
    called = (genotype < 3) & (quality >= settings.min_quality) & (ref + alt >= settings.min_depth)
    share = alt / np.maximum(ref + alt, 1)
    carries = called & (genotype > 0) & (share >= LEAST_CARRIER_SHARE)
    cells, carriers = called.sum(axis=1), carries.sum(axis=1)
    genotyped, mutated = cells / called.shape[1], carriers / np.maximum(cells, 1)
    faults = {
        f"a genotype in under {settings.min_genotyped:.0%} of the cells": genotyped
        < settings.min_genotyped,
        rare_reason(settings): (mutated < settings.min_mutated) | (carriers < FEWEST_CARRIERS),
        "too few alternative reads where it is called": (
            carries & (share >= LEAST_TYPICAL_SHARE)
        ).sum(axis=1)
        < carriers / 2,
        "homozygous in all cells": (carries & (genotype == 2)).sum(axis=1) > MOSTLY * cells,
    }
    return genotyped, mutated, _first_reasons(faults, len(cells))


def _first_reasons(faults: dict[str, Bools], count: int) -> list[str]:
    return [next((text for text, holds in faults.items() if holds[i]), "") for i in range(count)]


def limit_variants(reasons: list[str], genotyped: Floats, mutated: Floats, most: int) -> list[str]:
    """Those that split the most cells are kept. Germline ones split none, and go first."""
    passed = [i for i, reason in enumerate(reasons) if not reason]
    passed.sort(key=lambda i: -genotyped[i] * (mutated[i] < MOSTLY) * mutated[i] * (1 - mutated[i]))
    if dropped := set(passed[most:]):
        warn(f"{len(passed)} variants passed, of which {most} were kept (panel_tree.max_variants).")
    return ["beyond max_variants" if i in dropped else reason for i, reason in enumerate(reasons)]


def judge_cells(
    panel: Panel, counted: Bools, failed: Bools | None = None, excluded: Collection[str] = ()
) -> tuple[Ints, list[str]]:
    """Each cell's reads, and why it is left out, if it is."""
    measured = panel.depth.any()
    reads = (panel.depth if measured else panel.ref + panel.alt).sum(axis=0)
    least = max(FEWEST_READS, round(SHARE_OF_MEDIAN * np.median(reads))) if measured else 1
    reasons = _first_reasons(
        {
            EXCLUDED: np.array([cell in excluded for cell in panel.cells], bool),
            "failed the vendor's filter": np.zeros_like(counted) if failed is None else failed,
            "not among the region counts": ~counted,
            f"fewer than {least} reads": reads < least,
        },
        len(reads),
    )
    if all(reasons):
        where = "in its regions" if measured else "at a variant, as there are no region counts"
        raise InputError(
            f"0 of {len(reads)} cells passed: each needs at least {least} reads {where}."
        )
    fact("cells", len(reads))
    fact("cells_kept", reasons.count(""))
    return reads, reasons


def with_sex(panel: Panel, given: str) -> Panel:
    """Without a reference, only reads on Y and the alleles on X tell the sex."""
    chromosomes = [chromosome_key(region.chrom) for region in panel.regions]
    sex = given
    if not given and {"X", "Y"} & set(chromosomes):
        on_x = [chromosomes[variant.region] == "X" for variant in panel.variants]
        reads = (panel.ref + panel.alt)[on_x]
        share = np.where(reads >= 6, panel.alt[on_x] / np.maximum(reads, 1), 0)
        both, only = ((share > 0.25) & (share < 0.75)).sum(axis=1), (share > 0.9).sum(axis=1)
        on_y = panel.depth[np.equal(chromosomes, "Y")]
        if on_y.size:
            # Most cells may have lost Y. Those that have it then show far more than stray reads.
            most, some = np.quantile(on_y.sum(axis=0), [0.5, 1 - WITH_Y])
            male = most >= 3 or some >= max(3, Y_DEPTH * np.median(panel.depth))
            sex = "male" if male else "female"
        elif (telling := both + only >= 20).any():
            sex = "female" if (both > only)[telling].any() else "male"
        if sex:
            remark(f"The sex was inferred to be {sex}.")
        else:
            remark("The sex is not given and could not be inferred, so X starts at two copies.")
    fact("sex", sex or "unknown")
    return replace(panel, sex=sex)
