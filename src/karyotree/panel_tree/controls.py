"""Normal cells of another person: they show normal depth, but not the patient's germline."""

from dataclasses import replace

import numpy as np

from karyotree.model.arrays import Bools, Floats
from karyotree.model.names import chromosome_key
from karyotree.model.notes import warn
from karyotree.model.panel import Panel

FEWEST_READS, FEWEST_CELLS = 6, 10
# A cell has an allele with this share of its reads. Doublets and errors give it to a few more.
PRESENT, FEW_CELLS = 0.2, 0.15
POLYMORPHIC = 0.01  # drivers of clonal haematopoiesis stay far below this population frequency
OTHER_SEX = 1.5  # between equal copies of X and twice as many


def _carriers(panel: Panel, cells: Bools) -> Floats:
    """Reference and alternative by variants: the share of these cells with the allele, or NaN."""
    alleles = np.stack([panel.ref[:, cells], panel.alt[:, cells]])
    reads = alleles.sum(axis=0)
    covered = reads >= FEWEST_READS
    count = covered.sum(axis=1)
    having = (covered & (alleles >= PRESENT * reads)).sum(axis=2)
    return having / np.where(count >= FEWEST_CELLS, count, np.nan)


def _of_other_sex(panel: Panel) -> Bools:
    """The regions on X and Y whose depth differs as it would between the sexes."""
    share = panel.depth / np.maximum(panel.depth.sum(axis=0), 1)
    ours, theirs = share[:, ~panel.normal].mean(axis=1), share[:, panel.normal].mean(axis=1)
    sexual = np.isin([chromosome_key(region.chrom) for region in panel.regions], ("X", "Y"))
    return sexual & (np.maximum(ours, theirs) > OTHER_SEX * np.minimum(ours, theirs))


def without_foreign_germline(panel: Panel) -> tuple[Panel, Bools]:
    """The panel without what another person's normal cells would mislead on, and the kept variants.

    A tumour can lose an inherited allele but not acquire one. So the normals are foreign if most
    other cells have an inherited allele that they lack, and a second site differs too.
    """
    theirs, ours = _carriers(panel, panel.normal), _carriers(panel, ~panel.normal)
    acquired = (theirs < FEW_CELLS) & (ours > 0.5)
    acquired[1] &= np.array([variant.frequency for variant in panel.variants]) >= POLYMORPHIC
    gained = acquired.any(axis=0)
    differs = gained | ((theirs > 0.5) & (ours < FEW_CELLS) & (theirs[1] > 0.5)).any(axis=0)
    if not gained.any() or differs.sum() < 2:
        return panel, np.ones(len(panel.variants), bool)
    names = ", ".join(panel.variants[i].name for i in np.flatnonzero(differs))
    warn(
        f"The normal cells seem to be from another person: their germline differs at {names}. "
        "They still set the normal depth, but an LOH in all tumour cells cannot be seen, and an "
        "inherited variant of unknown population frequency may pass for a clonal SNV."
    )
    if (unlike := _of_other_sex(panel)).any():
        warn("The normal cells may be of the other sex, so depths on X or Y were not used.")
    own = ~np.outer(differs, panel.normal)
    kept = ~(differs & (ours < FEW_CELLS).any(axis=0))
    panel = replace(
        panel, ref=panel.ref * own, alt=panel.alt * own, depth=panel.depth * ~unlike[:, None]
    )
    return panel.select_variants(kept), kept
