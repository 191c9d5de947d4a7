"""A patient's tables: those of its samples as one, and each clone's share of each sample."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from karyotree.model.trees import CloneTree
from karyotree.panel_tree.time_points import distinct_names

Rows = list[list[str]]
FRACTION_COLUMNS = ("sample", "node", "fraction", "cells", "low", "high", "clone_name")
_NAMES_OF_CELLS = ("cell", "doublet_a", "doublet_b")


def joined_table(tables: Mapping[str, Rows], renamed: bool = False) -> Rows:
    """All rows with all columns, and the sample. `renamed` cells are called SAMPLE:BARCODE."""
    header = list(
        dict.fromkeys([*(name for rows in tables.values() for name in rows[0]), "sample"])
    )
    joined = [header]
    for sample, (names, *rows) in tables.items():
        for row in rows:
            values = dict(zip(names, row, strict=True)) | {"sample": sample}
            if renamed:
                values |= {n: f"{sample}:{values[n]}" for n in _NAMES_OF_CELLS if values.get(n)}
            joined.append([values.get(name, "") for name in header])
    return joined


def barcodes_recur(cells: Mapping[str, Sequence[str]]) -> bool:
    every = tuple(cell for own in cells.values() for cell in own)
    return distinct_names(every, [name for name, own in cells.items() for _ in own]) != every


def fraction_rows(tree: CloneTree, qc: Rows) -> Iterator[tuple[object, ...]]:
    """Shares of a sample's cells that are no doublets, with Wilson's 95% interval."""
    from scipy.stats import binomtest  # takes a second, which the report need not pay

    rows = {row[0]: dict(zip(qc[0], row, strict=True)) for row in qc[1:]}
    sample = np.array(
        tree.cell_columns.get("sample") or [rows[cell]["sample"] for cell in tree.cells]
    )
    single = np.array([rows.get(cell, {}).get("doublet") != "true" for cell in tree.cells])
    if tree.doublet is not None:
        single &= ~tree.doublet
    for name in dict.fromkeys(row["sample"] for row in rows.values()):
        sizes = np.bincount(tree.attachment[single & (sample == name)], minlength=len(tree.parent))
        for node in np.flatnonzero(tree.sizes).tolist() if (total := int(sizes.sum())) else ():
            interval = binomtest(sizes[node], total).proportion_ci(method="wilson")
            share = round(sizes[node] / total, 4)
            yield name, node, share, sizes[node], *np.round(interval, 4), tree.name(node)


def shares_by_node(fractions: Rows) -> dict[int, dict[str, str]]:
    """For the report: a clone's share of each sample. Of an absent one, how large it could be."""
    shares: dict[int, dict[str, str]] = {}
    for sample, node, share, cells, low, high, *_ in fractions[1:]:
        mean, least, most = (f"{float(each):.1%}" for each in (share, low, high))
        said = f"{mean} ({least} to {most})" if int(cells) else f"none (up to {most})"
        shares.setdefault(int(node), {})[sample] = said
    return shares
