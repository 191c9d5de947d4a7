"""The calls of all cells beside their tree, and one cell's counts under its calls."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba_array
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.transforms import offset_copy

from karyotree.model.arrays import Array, Floats
from karyotree.model.bins import Bins
from karyotree.model.matrix import CellMatrix
from karyotree.report.colours import COPY_COLOURS
from karyotree.report.heatmap_layout import HeatmapLayout, Track

_MOST_ROWS, _COLUMNS, _MOST_KEYS, _KEYS_A_ROW = 1500, 3000, 36, 12
_MOST_VECTORS = 20_000  # points; more are a picture within the PDF
_WIDTH = 12.0  # inches. All is placed by hand, since a layout engine draws a figure twice


def genome_axis(bins: Bins) -> Floats:
    """The edges of the bins laid end to end, from 0 to 1."""
    return np.append(0, np.cumsum(bins.width)) / bins.width.sum()


def _panel(figure: Figure, left: float, right: float, bottom: float, top: float = 0.35) -> Axes:
    """In inches: `left` and `right` from the left, the others from their own edge."""
    height = figure.get_figheight()
    return figure.add_axes(
        (left / _WIDTH, bottom / height, (right - left) / _WIDTH, 1 - (bottom + top) / height)
    )


def _below(axes: Axes, x: float, label: str, points: float = 3, **style: Any) -> None:
    """A label on the x axis. Text is far cheaper than a tick."""
    place = offset_copy(axes.get_xaxis_transform(), axes.figure, y=-points, units="points")  # type: ignore[arg-type]
    style.setdefault("fontsize", 7)
    axes.text(x, 0, label, transform=place, ha="center", va="top", **style)


def mark_chromosomes(axes: Axes, bins: Bins) -> None:
    edges, taken = genome_axis(bins)[bins.offsets], -1.0
    for middle, name in zip((edges[:-1] + edges[1:]) / 2, bins.keys, strict=True):
        if middle - (half := 0.0036 * len(name)) > taken:  # else it would touch the one before
            _below(axes, middle, name)
            taken = middle + half + 0.001
    _below(axes, 0.5, "chromosome", 15, fontsize=9)
    axes.vlines(edges[1:-1], 0, 1, "#333333", lw=0.4, transform=axes.get_xaxis_transform())
    axes.set_xlim(0, 1)
    axes.xaxis.set_visible(False)


def pixels_of(colours: Sequence[str]) -> Array:
    return np.rint(255 * to_rgba_array(list(colours))).astype(np.uint8)


def paint(axes: Axes, pixels: Array, extent: tuple[float, float, float, float]) -> None:
    axes.imshow(pixels, aspect="auto", interpolation="none", extent=extent)
    axes.axis("off")


def _track_pixels(track: Track) -> Array:
    values = np.nan_to_num(track.values)
    if track.colours:
        return pixels_of([*track.colours, "white"])[values.astype(int)]
    share = values[:, None] / max(values.max(), 1e-9)
    return np.rint(255 - share * (255 - pixels_of([track.ink]))).astype(np.uint8)


def heatmap_figure(layout: HeatmapLayout, title: str) -> Figure:
    calls, cells, count = layout.calls, len(layout.order), len(layout.tracks)
    keys = [
        Patch(color=track.colours[node], label=track.labels[node][:14])
        for track in layout.tracks
        if track.colours and track.labels
        for node in np.unique(track.values[track.values >= 0]).astype(int)[:_MOST_KEYS]
    ]
    bottom, left = 0.6 + 0.17 * -(-len(keys) // _KEYS_A_ROW), 1.7 + 0.15 * count
    figure = Figure((_WIDTH, bottom + float(np.clip(1.4 + cells / 12, 2.4, 6.7))))
    tree = _panel(figure, 0.05, 1.6, bottom)
    tree.plot(*layout.tree_line, color="#222222", lw=0.7 if cells < 300 else 0.3)
    tree.set_ylim(cells - 0.5, -0.5)
    tree.axis("off")

    rows = np.unique(np.linspace(0, cells - 1, _MOST_ROWS).astype(int))
    tracks = _panel(figure, 1.65, left - 0.05, bottom)
    pixels = np.stack([_track_pixels(track)[rows] for track in layout.tracks], axis=1)
    paint(tracks, pixels, (-0.5, count - 0.5, 1, 0))
    tracks.vlines(np.arange(count) + 0.5, 0, 1, "white", lw=1.5)
    for at, track in enumerate(layout.tracks):
        _below(tracks, at, track.name, rotation=90)

    main, top = _panel(figure, left, 11.35, bottom), len(COPY_COLOURS) - 1
    columns = np.searchsorted(genome_axis(calls.bins), (np.arange(_COLUMNS) + 0.5) / _COLUMNS) - 1
    copies = np.minimum(calls.values[layout.order[rows]][:, columns], top)
    paint(main, pixels_of(COPY_COLOURS)[copies], (0, 1, 1, 0))
    mark_chromosomes(main, calls.bins)
    main.set_title(f"{title}: {cells:,} cells", y=1)
    if keys:
        figure.legend(
            handles=keys, loc="lower center", ncols=_KEYS_A_ROW, frameon=False, fontsize=7
        )
    scale = _panel(figure, 11.5, 11.65, figure.get_figheight() - 2.3, 0.55)
    paint(scale, pixels_of(COPY_COLOURS)[::-1, None], (0, 1, -0.5, top + 0.5))
    for level in range(top + 1):
        scale.text(1.3, level, f"{level}{'+' if level == top else ''}", va="center", fontsize=7)
    scale.text(0, top + 0.9, "copies", fontsize=8)
    return figure


def cell_figure(calls: CellMatrix, corrected: CellMatrix | None, cell: int) -> Figure:
    figure = Figure((_WIDTH, 2.8))
    axes, edges = _panel(figure, 0.55, 11.9, 0.45), genome_axis(calls.bins)
    profile = calls.values[cell]
    top = min(int(profile.max()), len(COPY_COLOURS)) + 2
    if corrected is not None:
        middles, counts = (edges[:-1] + edges[1:]) / 2, np.minimum(corrected.values[cell], top)
        level = np.minimum(profile, len(COPY_COLOURS) - 1)
        dots: dict[str, Any] = {"ms": 1.8, "mew": 0, "rasterized": len(profile) > _MOST_VECTORS}
        for each in np.unique(level):
            here = level == each
            axes.plot(middles[here], counts[here], "o", c=COPY_COLOURS[each], clip_on=False, **dots)
    steps = np.flatnonzero(np.diff(profile, prepend=-1))
    ends = edges[np.append(steps, len(profile))]
    axes.stairs(np.minimum(profile[steps], top), ends, baseline=None, ec="black", lw=0.9, zorder=3)
    for part in calls.bins.slices():
        if profile[peak := part.start + profile[part].argmax()] > top:  # the line is cut there
            axes.text(edges[peak], top, f" {profile[peak]}", va="top", fontsize=7)
    mark_chromosomes(axes, calls.bins)
    axes.set(ylim=(-0.2, top), yticks=range(0, top + 1, 1 + (top > 9)), ylabel="copies")
    axes.set_title(f"{calls.cells[cell][:90]}, ploidy {calls.ploidy[cell]:.2f}", y=1)
    return figure
