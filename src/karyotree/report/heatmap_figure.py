"""The calls of all cells beside their tree, and one cell's counts under its calls."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap, to_rgb
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from karyotree.model.arrays import Floats
from karyotree.model.bins import Bins
from karyotree.model.matrix import CellMatrix
from karyotree.model.names import chromosome_key
from karyotree.report.layout import HeatmapLayout, Track
from karyotree.report.style import COPY_COLOURS

_MOST_ROWS, _COLUMNS, _MOST_KEYS = 1500, 3000, 36


def genome_axis(bins: Bins) -> Floats:
    """The edges of the bins laid end to end, from 0 to 1."""
    return np.append(0, np.cumsum(bins.width)) / bins.width.sum()


def _mark_chromosomes(axes: Axes, bins: Bins) -> None:
    edges = genome_axis(bins)[bins.offsets]
    middles, labelled, taken = (edges[:-1] + edges[1:]) / 2, [], -1.0
    for i, name in enumerate(bins.chromosomes):
        half = 0.0045 * len(chromosome_key(name))
        if middles[i] - half > taken:  # a label that would touch the one before is left out
            labelled.append(i)
            taken = middles[i] + half + 0.002
    axes.set_xticks(
        middles[labelled], [chromosome_key(bins.chromosomes[i]) for i in labelled], fontsize=7
    )
    axes.vlines(edges[1:-1], 0, 1, "#333333", lw=0.4, transform=axes.get_xaxis_transform())
    axes.tick_params(axis="x", length=0)
    axes.set(xlim=(0, 1), xlabel="chromosome")


def _track_colours(track: Track) -> Floats:
    if track.colours:
        return np.array(
            [to_rgb(track.colours[int(n)] if n >= 0 else "white") for n in track.values]
        )
    values = np.nan_to_num(track.values)
    return np.repeat(1 - 0.85 * values[:, None] / max(values.max(), 1e-9), 3, axis=1)


def heatmap_figure(layout: HeatmapLayout, title: str) -> Figure:
    calls, cells = layout.calls, len(layout.order)
    figure = Figure((12, float(np.clip(2.2 + cells / 12, 3.2, 7.5))), layout="constrained")
    ratios = (1.6, 0.16 * len(layout.tracks), 9)
    tree, tracks, main = figure.subplots(1, 3, width_ratios=ratios, sharey=True)
    tree.plot(layout.tree_x, layout.tree_y, color="#222222", lw=0.7 if cells < 300 else 0.3)
    tree.axis("off")

    rows = np.unique(np.linspace(0, cells - 1, _MOST_ROWS).astype(int))
    colours = np.stack([_track_colours(track)[rows] for track in layout.tracks], axis=1)
    extent = (-0.5, len(layout.tracks) - 0.5, cells - 0.5, -0.5)
    tracks.imshow(colours, aspect="auto", interpolation="none", extent=extent)
    tracks.set_xticks(
        range(len(layout.tracks)), [t.name for t in layout.tracks], rotation=90, fontsize=7
    )
    tracks.vlines(np.arange(len(layout.tracks)) + 0.5, -0.5, cells - 0.5, "white", lw=1.5)
    tracks.tick_params(length=0)
    tracks.spines[:].set_visible(False)

    columns = np.searchsorted(genome_axis(calls.bins), (np.arange(_COLUMNS) + 0.5) / _COLUMNS) - 1
    image = main.imshow(
        calls.values[np.ix_(layout.order[rows], columns)],
        ListedColormap(COPY_COLOURS),
        vmin=-0.5,
        vmax=len(COPY_COLOURS) - 0.5,
        aspect="auto",
        interpolation="none",
        interpolation_stage="data",
        extent=(0, 1, cells - 0.5, -0.5),
    )
    _mark_chromosomes(main, calls.bins)
    main.set(yticks=[], title=f"{title}: {cells:,} cells")
    for track in (each for each in layout.tracks if each.colours):
        nodes = np.unique(track.values[track.values >= 0]).astype(int)[:_MOST_KEYS]
        keys = [
            Patch(color=(track.colours or [])[n], label=f"clone {n}" if n else "root")
            for n in nodes
        ]
        figure.legend(handles=keys, loc="outside lower center", ncols=12, frameon=False, fontsize=7)
    scale = figure.colorbar(image, ax=main, label="copies", fraction=0.015, pad=0.01, aspect=25)
    top = len(COPY_COLOURS) - 1
    scale.set_ticks(range(top + 1), labels=[*map(str, range(top)), f"{top}+"])
    return figure


def typical_cell(calls: CellMatrix) -> int:
    """The tumour cell of median ploidy."""
    tumour = np.flatnonzero(~calls.is_normal | calls.is_normal.all())
    return int(tumour[np.argsort(calls.ploidy[tumour], kind="stable")[len(tumour) // 2]])


def cell_figure(calls: CellMatrix, corrected: CellMatrix | None, cell: int) -> Figure:
    figure = Figure((12, 2.8), layout="constrained")
    axes, edges, profile = figure.subplots(), genome_axis(calls.bins), calls.values[cell]
    top = min(int(profile.max()), len(COPY_COLOURS)) + 2
    if corrected is not None:
        colours = np.array(COPY_COLOURS)[np.minimum(profile, len(COPY_COLOURS) - 1)]
        middles, counts = (edges[:-1] + edges[1:]) / 2, np.minimum(corrected.values[cell], top)
        axes.scatter(middles, counts, s=3, c=colours, lw=0, rasterized=True, clip_on=False)
    axes.stairs(np.minimum(profile, top), edges, baseline=None, color="black", lw=0.9)
    _mark_chromosomes(axes, calls.bins)
    axes.set(ylim=(-0.2, top), yticks=range(top + 1), ylabel="copies")
    axes.set_title(f"{calls.cells[cell][:90]}, ploidy {calls.ploidy[cell]:.2f}")
    return figure
