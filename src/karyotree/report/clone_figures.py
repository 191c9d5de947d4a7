"""Figures of the clones' tables. Each is drawn within a given axis, its key included."""

from collections.abc import Sequence
from itertools import groupby

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from matplotlib.patches import Patch

from karyotree.model.arrays import Array, Floats, Ints
from karyotree.model.bins import Bins
from karyotree.model.errors import InputError
from karyotree.model.matrix import CellMatrix
from karyotree.model.trees import CloneTree, children_of, clade_sums
from karyotree.report.colours import ALLELE_STATES, COPY_COLOURS, allele_states, clone_colours
from karyotree.report.event_names import megabases
from karyotree.report.heatmap_figure import genome_axis, mark_chromosomes, paint, pixels_of
from karyotree.report.heatmap_layout import heatmap_layout
from karyotree.report.results import Results

MOST_CLONES, MOST_GENES, MOST_ROWS, MOST_LABELS, COLUMNS = 40, 40, 1500, 8, 2000
TOP = len(COPY_COLOURS) - 1
_COPIES = {f"{n}{'+' if n == TOP else ''}": colour for n, colour in enumerate(COPY_COLOURS)}
_MOST_VECTORS = 5000


def _tree(results: Results) -> CloneTree:
    if results.clones is None:
        raise InputError("these results have no clones.")
    return results.clones


def _rows(results: Results, table: str, needs: str) -> list[dict[str, str]]:
    if not results.matching(table):
        raise InputError(f"these results have no {table}, which needs {needs}.")
    return results.records(table)


def shown_clones(tree: CloneTree) -> list[int]:
    largest = sorted(tree.clones, key=(-tree.clone_sizes).__getitem__)[:MOST_CLONES]
    return [node for node in tree.clones if node in largest] or [0]


def _key(axes: Axes, colours: dict[str, str], title: str) -> None:
    patches = [Patch(color=colour, label=name) for name, colour in colours.items()]
    compact = {"handlelength": 1, "labelspacing": 0.15, "borderpad": 0, "borderaxespad": 0}
    axes.legend(
        handles=patches, title=title, loc="upper right", frameon=False, fontsize=7, **compact
    ).get_title().set_fontsize(7)


def _columns(bins: Bins) -> Ints:
    return np.searchsorted(genome_axis(bins), (np.arange(COLUMNS) + 0.5) / COLUMNS) - 1


def _copy_pixels(values: Array, bins: Bins) -> Array:
    """A column shows an amplicon if any of its bins has one."""
    highest = np.maximum.reduceat(values, columns := _columns(bins), axis=1)
    return np.asarray(pixels_of(COPY_COLOURS)[np.where(highest >= TOP, TOP, values[:, columns])])


def _outline(axes: Axes, tree: CloneTree, shown: list[int], doubled: set[int]) -> None:
    """Row r is the clone `shown[r]`. Branches are one step long."""
    depth, y = np.zeros(len(tree.parent)), {node: float(row) for row, node in enumerate(shown)}
    children, colours = children_of(tree.parent), clone_colours(tree)
    for node in range(1, len(depth)):
        depth[node] = depth[tree.parent[node]] + 1
    for node in range(len(depth) - 1, -1, -1):
        if node not in y and (below := [y[child] for child in children[node] if child in y]):
            y[node] = (min(below) + max(below)) / 2
    points = []
    for node in filter(None, y):
        left, top = depth[tree.parent[node]], y[tree.parent[node]]
        points += [(left, top), (left, y[node]), (depth[node], y[node]), (np.nan, np.nan)]
    axes.plot(*np.reshape(points, (-1, 2)).T, color="#444444", lw=0.9, zorder=1)
    axes.scatter(depth[shown], range(len(shown)), 45, [colours[v] for v in shown], clip_on=False)
    for node in doubled & y.keys():
        axes.text(
            depth[node] - 0.5, y[node] - 0.05, "2\u00d7", fontsize=7, ha="center", va="bottom"
        )
    axes.set(xlim=(-0.1, depth[shown].max() + 0.2), ylim=(len(shown) - 0.5, -0.5))
    axes.axis("off")


def draw_profiles(axes: Axes, results: Results) -> None:
    tree, profiles = _tree(results), results.stored("clone_profiles.h5", CellMatrix)
    if profiles is None:
        raise InputError("these results have no profiles of clones. A panel has none.")
    shown, sizes = shown_clones(tree), tree.clone_sizes
    shown = [node for node in shown if tree.name(node) in profiles.cells]
    values = profiles.values[[profiles.cells.index(tree.name(node)) for node in shown]]
    axes.axis("off")
    _key(axes, _COPIES, "copies")
    if not shown:
        return
    doubled = {event.node for event in results.doublings}
    _outline(axes.inset_axes((0, 0, 0.1, 1)), tree, shown, doubled)
    main = axes.inset_axes((0.2, 0, 0.74, 1))
    paint(main, _copy_pixels(values, profiles.bins), (0, 1, len(shown) - 0.5, -0.5))
    mark_chromosomes(main, profiles.bins)
    main.hlines(np.arange(1, len(shown)) - 0.5, 0, 1, "white", lw=2)
    for row, node in enumerate(shown):
        label = f"{tree.name(node)[:10]} ({sizes[node]:,})"
        main.text(-0.005, row, label, ha="right", va="center", fontsize=8)


def draw_cells(axes: Axes, results: Results, haplotypes: bool = False) -> None:
    if (layout := heatmap_layout(results)) is None:
        raise InputError("these results have no copy numbers of cells. A panel has none.")
    calls, cells = layout.calls, len(layout.order)
    rows = np.unique(np.linspace(0, cells - 1, MOST_ROWS).astype(int))
    if not haplotypes:
        pixels = _copy_pixels(calls.values[layout.order[rows]], calls.bins)
    elif calls.alleles is None:
        raise InputError("these results have no haplotypes, which need snps or haplotypes.")
    else:
        states = allele_states(calls.alleles[layout.order[rows, None], _columns(calls.bins)])
        pixels = pixels_of(list(ALLELE_STATES.values()))[states]
    axes.axis("off")
    _key(axes, *((ALLELE_STATES, "haplotypes") if haplotypes else (_COPIES, "copies")))
    lines, main = axes.inset_axes((0, 0, 0.11, 1)), axes.inset_axes((0.16, 0, 0.75, 1))
    lines.plot(*layout.tree_line, color="#222222", lw=0.7 if cells < 300 else 0.3)
    lines.set_ylim(cells - 0.5, -0.5)
    lines.axis("off")
    paint(main, pixels, (0, 1, 1, 0))
    mark_chromosomes(main, calls.bins)
    if tree := results.clones:
        nodes, strip = (
            layout.tracks[0].values[rows].astype(int),
            axes.inset_axes((0.14, 0, 0.015, 1)),
        )
        paint(strip, pixels_of([*clone_colours(tree), "white"])[nodes, None], (0, 1, len(rows), 0))
        for node in set(shown_clones(tree)) & set(nodes.tolist()) - {0}:
            at = np.flatnonzero(nodes == node)
            middle = at[len(at) // 2] + 0.5
            strip.text(-0.2, middle, tree.name(node)[:10], ha="right", va="center", fontsize=7)


def _chosen_genes(rows: list[dict[str, str]], names: list[str], highlighted: set[str]) -> list[str]:
    """Those furthest from their clone's usual copies, and of a stretch only the first."""
    known = [row for row in rows if row[names[0]]]
    if not known:
        return []
    copies = np.array([[int(row[name]) for name in names] for row in known])
    change = np.log2((copies + 1) / (np.median(copies, axis=0) + 1))
    weight = np.abs(change).max(axis=1) + np.ptp(change, axis=1) + (copies == 0).any(axis=1)
    best: list[int] = []
    marked = [at for at, row in enumerate(known) if row["gene"] in highlighted]
    for _, stretch in groupby(
        marked or range(len(known)), lambda at: (known[at]["chrom"], *copies[at])
    ):
        best += list(stretch)[: 2 if marked else 1]
    return [
        known[at]["gene"] for at in sorted(sorted(best, key=lambda at: -weight[at])[:MOST_GENES])
    ]


def draw_genes(
    axes: Axes, results: Results, genes: Sequence[str] = (), highlighted: set[str] | None = None
) -> None:
    tree, rows = _tree(results), _rows(results, "clones/genes.tsv.gz", "a file of genes")
    names = [name for name in map(tree.name, shown_clones(tree)) if name in rows[0]]
    by_gene = {row["gene"]: row for row in reversed(rows)}
    if unknown := [gene for gene in genes if gene not in by_gene]:
        raise InputError(f'genes: found "{unknown[0]}", but clones/genes.tsv.gz has no such gene.')
    if not (genes := genes or (names and _chosen_genes(rows, names, highlighted or set()))):
        return _nothing(axes, "No gene has data.")
    copies = np.array([[int(by_gene[gene][name] or -1) for gene in genes] for name in names])
    colours = np.array([*COPY_COLOURS, "#ffffff"])[np.minimum(copies, TOP)]
    axes.imshow(
        pixels_of(colours.ravel().tolist()).reshape(*copies.shape, 4),
        aspect="auto",
        interpolation="none",
    )
    for (row, column), value in np.ndenumerate(copies):
        ink = "white" if np.dot(to_rgb(colours[row, column]), (0.3, 0.59, 0.11)) < 0.5 else "black"
        text = str(value) if value >= 0 else "?"
        axes.text(column, row, text, ha="center", va="center", fontsize=7, color=ink)
    axes.set_xticks(range(len(genes)), genes, rotation=90, fontsize=7)
    axes.set_yticks(range(len(names)), [name[:12] for name in names], fontsize=8)
    axes.set_title("copies", fontsize=8, loc="left")
    axes.tick_params(length=0)
    axes.spines[:].set_visible(False)


def _nothing(axes: Axes, reason: str) -> None:
    axes.text(0.5, 0.5, reason, ha="center", transform=axes.transAxes)
    axes.axis("off")


def highest_amplicons(results: Results) -> list[str]:
    rows = _rows(results, "amplicons/regions.tsv", "copy numbers of cells")
    return [row["amplicon"] for row in sorted(rows, key=lambda row: -float(row["copies"]))]


def draw_amplicon(axes: Axes, results: Results, amplicon: str | None = None) -> None:
    """`amplicon` is its name, or a gene in it. By default, the highest."""
    tree, known = _tree(results), highest_amplicons(results)
    if not known and not amplicon:
        return _nothing(axes, "No amplicon was found.")
    wanted, regions = amplicon or known[0], _rows(results, "amplicons/regions.tsv", "")
    region = next((r for r in regions if wanted in (r["amplicon"], *r["genes"].split(","))), None)
    if region is None:
        raise InputError(f'amplicon: found "{wanted}", but there are only {known or "none"}.')
    cells = [row for row in results.table("amplicons/cells.tsv") if row[1] == region["amplicon"]]
    nodes = list(dict.fromkeys([*shown_clones(tree), *([0] if tree.clone_sizes[0] else [])]))
    colours = clone_colours(tree)
    for at, node in enumerate(nodes):
        copies = np.sort([float(row[2]) for row in cells if row[3] == tree.name(node)])
        across = at + 0.7 * ((np.arange(len(copies)) + 0.5) / max(len(copies), 1) - 0.5)
        axes.plot(
            across, copies, "o", c=colours[node], ms=3, mew=0, rasterized=len(cells) > _MOST_VECTORS
        )
    turn = 90 if len(nodes) > MOST_LABELS else 0
    axes.set_xticks(
        range(len(nodes)), [tree.name(v)[:10] for v in nodes], fontsize=7, rotation=turn
    )
    least = "at least " if region["lower_bound"] == "true" else ""
    axes.set(ylim=(0, None), ylabel=f"{least}copies in a cell")
    place = f"{region['chrom']}:{megabases(int(region['start']), int(region['end']))}"
    genes = ", ".join(region["genes"].split(",")[:2])
    verdict = region["verdict"].replace("cannot tell", "cannot tell if it is ecDNA")
    axes.set_title(f"{place} {genes}\n{verdict}", fontsize=8)


def _eased(times: Floats, values: Floats, grid: Floats) -> Floats:
    """Rows of `values` between the times. One weight for all keeps each band within its parent."""
    position = np.interp(grid, times, np.arange(len(times)))
    left = np.minimum(position.astype(int), len(times) - 2)
    weight = ((1 - np.cos(np.pi * (position - left))) / 2)[:, None]
    return np.asarray(values[left] * (1 - weight) + values[left + 1] * weight)


def draw_fish(axes: Axes, tree: CloneTree, rows: list[dict[str, str]], with_normal: bool) -> None:
    """From the `rows` of fractions.tsv. A clone lies within its ancestors; one time is pooled."""
    rows = [row for row in rows if row.get("time")]
    if len(times := np.unique([float(row["time"]) for row in rows])) < 2:
        return _nothing(axes, "A fish plot needs cells of two times.")
    cells = np.zeros((len(times), len(tree.parent)))
    for row in rows:
        cells[np.searchsorted(times, float(row["time"])), int(row["node"])] += int(row["cells"])
    if not with_normal and cells[:, 1:].any():
        cells[:, 0] = 0
    grid = np.union1d(np.linspace(times[0], times[-1], 200), times)
    own = _eased(times, cells / np.maximum(cells.sum(axis=1, keepdims=True), 1), grid).T
    height, bottom = clade_sums(tree.parent, own), np.zeros_like(own)
    children, colours, rank = children_of(tree.parent), clone_colours(tree), tree.outline
    for node in rank:
        if own[node].any():
            label = tree.name(node)[:12] if node in (0, *shown_clones(tree)) else None
            top = bottom[node] + height[node]
            axes.fill_between(grid, bottom[node], top, color=colours[node], lw=0, label=label)
        gap = own[node] / (len(children[node]) + 1)
        at = bottom[node] + gap
        for child in sorted(children[node], key=rank.index):
            bottom[child], at = at, at + height[child] + gap
    axes.vlines(times, 0, 1, "white", lw=0.8)
    unknown = {row["time"] for row in rows if row["measured"] == "false"}
    marks = [f"{t:g}{'*' if t in map(float, unknown) else ''}" for t in times]
    axes.set_xticks(times, marks)
    label = "time (*: a clone was not measured)" if unknown else "time"
    axes.set(xlim=times[[0, -1]], ylim=(0, 1), xlabel=label, ylabel="share of cells")
    columns = 1 + len(shown_clones(tree)) // 16
    axes.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False, fontsize=7, ncols=columns)
