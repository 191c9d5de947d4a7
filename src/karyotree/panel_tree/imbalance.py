"""A gain among the root's cells, seen in depth and germline SNPs together.

Depth scatters from cell to cell, and a SNP's amplicon may favour one allele in all cells. Neither
makes the deeper cells lean further to one allele, as the cells with a further copy of it do.
"""

import numpy as np

from karyotree.model.panel import Panel
from karyotree.panel_tree.depth import RegionDepths
from karyotree.panel_tree.likelihood import Fit
from karyotree.panel_tree.tree import bits

FEWEST_CELLS, FEWEST_READS = 100, 10
BOTH_ALLELES = 0.15  # below this share one copy dropped out, which lowers the depth too
# In standard errors; and as a correlation, since thousands of cells show any slight artefact.
SIGNIFICANT, LEAST_CORRELATION = 5.0, 0.2


def gained_haplotype(panel: Panel, depth: RegionDepths, fit: Fit, region: int) -> int | None:
    """The variants on the copy that some of the root's cells gained, or None if they show none."""
    expected = depth.expected[region]
    cells = (fit.attached[0] > 0.5) & ~panel.normal & (expected > 0)
    alt, z_scores, strongest = 0, [], 0.0
    for i in bits(fit.genotypes.tree.nodes[0].snvs):
        if panel.variants[i].region != region:
            continue
        reads = panel.ref[i] + panel.alt[i]
        share = panel.alt[i] / np.maximum(reads, 1)
        used = cells & (reads >= FEWEST_READS) & (np.abs(share - 0.5) < 0.5 - BOTH_ALLELES)
        if used.sum() < FEWEST_CELLS:
            continue
        level = np.log((depth.reads[region, used] + 0.5) / expected[used])
        if np.ptp(level) and np.ptp(share[used]):
            correlation = float(np.corrcoef(level, share[used])[0, 1])
            alt |= (correlation > 0) << i
            z_scores.append(abs(correlation) * np.sqrt(used.sum()))
            strongest = max(strongest, abs(correlation))
    shown = strongest >= LEAST_CORRELATION and sum(z_scores) >= SIGNIFICANT * len(z_scores) ** 0.5
    return alt if shown else None
