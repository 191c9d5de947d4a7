"""The lineage's own tables."""

from pathlib import Path

import numpy as np

from karyotree.formats.results.output import write_table
from karyotree.model.bins import Bins
from karyotree.model.matrix import CellMatrix
from karyotree.model.rows import with_last_axis
from karyotree.model.variants import Variants

SITE_COLUMNS = ("name", "type", "chrom", "position")


def write_variants(path: Path, variants: Variants, bins: Bins) -> None:
    """A row a site, and a column of copies for each node."""
    types = np.where(variants.is_sv, "sv", "snv")
    sites = zip(
        variants.names, types, bins.chromosome[variants.segment], variants.position, strict=True
    )
    rows = (
        (*site, *copies) for site, copies in zip(sites, variants.copies.T.tolist(), strict=True)
    )
    write_table(path, (*SITE_COLUMNS, *map(str, range(len(variants.copies)))), rows)


def write_alleles(path: Path, profiles: CellMatrix) -> None:
    """The long layout, with a row for each node and run of equal bins. Totals have no cn_b."""
    bins, rows = profiles.bins, []
    copies = with_last_axis(profiles.values) if profiles.alleles is None else profiles.alleles
    for node, profile in zip(profiles.cells, copies, strict=True):
        first = np.flatnonzero(bins.first | (profile != np.roll(profile, 1, axis=0)).any(axis=1))
        places = bins.chromosome[first], bins.start[first], bins.end[np.roll(first, -1) - 1]
        rows += [(node, *row) for row in zip(*places, *profile[first].T, strict=True)]
    columns = ("cn",) if profiles.alleles is None else ("cn_a", "cn_b")
    write_table(path, ("node", "chrom", "start", "end", *columns), rows)
