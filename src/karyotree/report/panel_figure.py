"""The allele fractions and depths behind a panel tree, cell by cell."""

from collections.abc import Sequence

import numpy as np
from matplotlib.colors import LinearSegmentedColormap, ListedColormap
from matplotlib.figure import Figure

from karyotree.model.arrays import Floats, Ints
from karyotree.model.panel import Panel
from karyotree.model.trees import CloneTree
from karyotree.report.colours import clone_colours

ROW_INCHES = 0.15
COLUMNS = 300
_SHARES = LinearSegmentedColormap.from_list("shares", ["#f7f7f7", "#e69f00", "#67000d"])
_DEPTHS = LinearSegmentedColormap.from_list("depths", ["#2166ac", "#f7f7f7", "#b2182b"])


def _column_means(values: Floats, groups: Sequence[Ints]) -> Floats:
    sums = np.stack([np.nansum(values[:, cells], axis=1) for cells in groups], axis=1)
    counts = np.stack([(~np.isnan(values[:, cells])).sum(axis=1) for cells in groups], axis=1)
    return np.divide(sums, counts, out=np.full(sums.shape, np.nan), where=counts > 0)


def panel_figure(panel: Panel, tree: CloneTree, depth_ratio: Floats) -> Figure:
    """Nodes stand in the order of the tree, and doublets are left out. A column averages a few
    cells of one node, whose width follows the root of its size so that small clones show."""
    single = (
        np.ones(len(tree.cells), bool)
        if tree.doublet is None or tree.doublet.all()
        else ~tree.doublet
    )
    members = {v: np.flatnonzero(single & (tree.attachment == v)) for v in tree.outline}
    members = {v: cells for v, cells in members.items() if len(cells)}
    scale = COLUMNS / sum(len(cells) ** 0.5 for cells in members.values())
    widths = [
        min(len(cells), max(1, round(scale * len(cells) ** 0.5))) for cells in members.values()
    ]
    groups = [
        g
        for cells, n in zip(members.values(), widths, strict=True)
        for g in np.array_split(cells, n)
    ]
    reads, measured = panel.ref + panel.alt, np.isfinite(depth_ratio).sum(axis=1) > 0
    shares = np.divide(panel.alt, reads, out=np.full(reads.shape, np.nan), where=reads > 0)
    regions = [
        f"{r.name} ({r.chrom})" for r, used in zip(panel.regions, measured, strict=True) if used
    ]
    blocks = [
        (shares, [v.name[:26] for v in panel.variants], _SHARES, (0, 1), "variant reads"),
        (depth_ratio[measured], regions, _DEPTHS, (0.3, 1.7), "depth / normal"),
    ]
    blocks = [block for block in blocks if block[1]]
    rows = [1, *(max(len(block[1]), 6) for block in blocks)]
    height = ROW_INCHES * sum(rows) + 1.1
    figure = Figure(figsize=(10, height))
    grid = figure.add_gridspec(
        len(rows),
        2,
        height_ratios=rows,
        width_ratios=(60, 1),
        left=0.2,
        right=0.93,
        bottom=0.1 / height,
        top=1 - 0.8 / height,
        hspace=0.8 / np.mean(rows),
        wspace=0.03,
    )
    edges, top = np.cumsum([0, *widths]) - 0.5, figure.add_subplot(grid[0, 0])
    colours = ListedColormap([clone_colours(tree)[v] for v in members])
    top.imshow(
        [np.repeat(range(len(widths)), widths)], cmap=colours, aspect="auto", interpolation="none"
    )
    top.set_xticks(
        (edges[1:] + edges[:-1]) / 2,
        [f"{tree.name(v)[:12]}\n{len(c):,}" for v, c in members.items()],
        fontsize=7,
    )
    top.xaxis.tick_top()
    top.set_yticks([])
    top.set_title("Reads by clone, with its number of cells")
    for row, (values, names, colour_map, (low, high), label) in enumerate(blocks, 1):
        axes = figure.add_subplot(grid[row, 0])
        image = axes.imshow(
            _column_means(values, groups),
            cmap=colour_map.with_extremes(bad="#bbbbbb"),
            vmin=low,
            vmax=high,
            aspect="auto",
            interpolation="none",
        )
        axes.vlines(edges[1:-1], -0.5, len(names) - 0.5, color="black", linewidth=0.6)
        axes.set_yticks(range(len(names)), names, fontsize=7)
        axes.set_xticks([])
        figure.colorbar(image, figure.add_subplot(grid[row, 1]), label=label)
    return figure
