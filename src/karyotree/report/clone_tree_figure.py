"""The drawing of a clone tree as a figure."""

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from karyotree.report.tree_drawing import DOUBLING, GREY, MARGIN, SIZE, Drawing

_PIXELS_AN_INCH, _TITLE = 100, 24
_POINT = 72 / _PIXELS_AN_INCH  # of a pixel


def clone_tree_figure(drawing: Drawing, title: str) -> Figure:
    figure = Figure((drawing.width / _PIXELS_AN_INCH, (drawing.height + _TITLE) / _PIXELS_AN_INCH))
    axes = figure.add_axes((0, 0, 1, 1), xlim=(0, drawing.width), ylim=(drawing.height, -_TITLE))
    axes.axis("off")
    axes.text(MARGIN, 0, title, fontsize=11)
    axes.add_collection(LineCollection(drawing.lines, colors=GREY, lw=1, zorder=1), autolim=False)
    x, y, radius, colours, _ = zip(*drawing.discs, strict=True)
    areas = (2 * _POINT * np.array(radius)) ** 2
    axes.scatter(x, y, areas, colours, edgecolors=GREY, lw=0.6, zorder=2)
    axes.plot(*np.reshape(drawing.doublings, (-1, 2)).T, "D", color=DOUBLING, ms=6, zorder=3)
    for label in drawing.labels:
        axes.text(
            label.x,
            label.y,
            label.text,
            color=label.colour,
            fontsize=SIZE * _POINT,
            ha="center" if label.centred else "left",
            rotation=45 if label.slanted else 0,
            rotation_mode="anchor",
        )
    return figure
