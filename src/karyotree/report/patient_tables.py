"""A patient's tables: those of its samples as one, and each clone's share of each sample."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from karyotree.clones.dynamics import growth
from karyotree.clones.intervals import Estimate, share
from karyotree.model.panel import Panel
from karyotree.model.trees import CloneTree
from karyotree.panel_tree.time_points import distinct_names

Rows = list[list[str]]
DYNAMICS_COLUMNS = ("clone_name", "growth", "low", "high", "node", "samples")
_NAMES_OF_CELLS = ("cell", "doublet_a", "doublet_b")


class Fraction(NamedTuple):
    sample: str
    node: int
    fraction: float
    cells: int
    low: float
    high: float
    clone_name: str
    time: float | None
    measured: bool


FRACTION_COLUMNS = Fraction._fields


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


def unmeasured_clones(
    tree: CloneTree, panel: Panel | None, without_mutations: Sequence[str] = ()
) -> set[tuple[str, int]]:
    """Pairs of a sample and a node, none of whose own events that sample could have shown."""
    blind = {
        name: {e.name for e in tree.events if e.type in ("snv", "sv")} for name in without_mutations
    }
    for index, name in enumerate(panel.samples if panel else ()):
        assert panel is not None
        own = panel.sample == index
        variants = zip(panel.variants, (panel.ref + panel.alt)[:, own].sum(axis=1), strict=True)
        regions = zip(panel.regions, panel.depth[:, own].sum(axis=1), strict=True)
        blind[name] = {v.name for v, seen in variants if not seen and name not in v.absent_from}
        blind[name] |= {r.name for r, seen in regions if not seen and panel.depth.any()}
    markers: dict[int, set[str]] = {}
    for event in tree.events:
        markers.setdefault(event.node, set()).add(event.name if event.type != "wgd" else "")
    return {(s, node) for s in blind for node, own in markers.items() if node and own <= blind[s]}


def fraction_rows(
    tree: CloneTree,
    qc: Rows,
    times: Mapping[str, float] | None = None,
    unmeasured: Collection[tuple[str, int]] = (),
) -> Iterator[Fraction]:
    """Shares of a sample's cells that are no doublets, with Wilson's 95% interval.

    The cells of an `unmeasured` clone look like its parent's, and are counted there.
    """
    rows = {row[0]: dict(zip(qc[0], row, strict=True)) for row in qc[1:]}
    sample = np.array(
        tree.cell_columns.get("sample") or [rows[cell]["sample"] for cell in tree.cells]
    )
    single = np.array([rows.get(cell, {}).get("doublet") != "true" for cell in tree.cells])
    single &= ~tree.is_doublet
    for name in dict.fromkeys(row["sample"] for row in rows.values()):
        sizes = np.bincount(tree.attachment[single & (sample == name)], minlength=len(tree.parent))
        for node in range(len(sizes) - 1, 0, -1):
            if (name, node) in unmeasured:
                sizes[tree.parent[node]] += sizes[node]
                sizes[node] = 0
        total, time = int(sizes.sum()), (times or {}).get(name)
        for node in np.flatnonzero(tree.clone_sizes + sizes).tolist() if total else ():
            measured, cells = (name, node) not in unmeasured, int(sizes[node])
            value, low, high = np.round(share(cells, total) if measured else Estimate(), 4)
            yield Fraction(name, node, value, cells, low, high, tree.name(node), time, measured)


def dynamics_rows(
    tree: CloneTree, fractions: Sequence[Fraction], with_normal: bool
) -> Iterator[tuple[object, ...]]:
    """Normal cells compete in the blood, but in a solid tumour their share is the biopsy's."""
    times = {row.sample: row.time for row in fractions if row.time is not None}
    cells = np.zeros((len(times), len(tree.parent)), int)
    measured = np.ones(cells.shape, bool)
    for row in (row for row in fractions if row.sample in times):
        at = list(times).index(row.sample)
        cells[at, row.node] = row.cells
        if not row.measured:  # nor is its parent, which holds its cells
            measured[at, [row.node, tree.parent[row.node]]] = False
    cells[:, 0] *= with_normal
    rates = growth(np.array(list(times.values())), cells, measured)
    for node in [*tree.clones, *([0] if cells[:, 0].any() else [])]:
        rate = (float(f"{value:.4g}") for value in rates[node])
        yield tree.name(node), *rate, node, int(np.sum(measured[:, node] & cells.any(axis=1)))


def shares_by_node(fractions: Rows) -> dict[int, dict[str, str]]:
    """For the report: a clone's share of each sample. Of an absent one, how large it could be."""
    shares: dict[int, dict[str, str]] = {}
    for sample, node, fraction, cells, low, high, *_ in fractions[1:]:
        said = "not measured"
        if fraction:
            mean, least, most = (f"{float(each):.1%}" for each in (fraction, low, high))
            said = f"{mean} ({least} to {most})" if int(cells) else f"none (up to {most})"
        shares.setdefault(int(node), {})[sample] = said
    return shares
