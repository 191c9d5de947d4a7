"""Scores against the truth across a cohort: a panel for each metric, a point for each sample."""

import re
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

_MOST_PANELS, _COLUMNS = 36, 3


def scores_figure(scores: Sequence[tuple[Any, ...]]) -> Figure:
    """Each score is sample, method, metric and value. Replicates (name-1, name-2) share a row."""
    panels: dict[str, dict[str, list[float]]] = defaultdict(lambda: defaultdict(list))
    for sample, method, metric, value in scores:
        panels[metric][f"{re.sub(r'-[0-9]+$', '', sample)[:20]}: {method}"].append(value)
    shown = sorted(panels.items(), key=lambda panel: -len(panel[1]))[:_MOST_PANELS]
    heights = [0.75 + 0.16 * min(len(rows), 100) for _, rows in shown[::_COLUMNS]]
    figure = Figure((12, total := sum(heights)))
    tops = total - np.cumsum([0, *heights])
    for index, (metric, rows) in enumerate(shown):
        line, column = divmod(index, _COLUMNS)
        bottom, height = tops[line + 1] + 0.3, heights[line] - 0.6
        axes = figure.add_axes(((column + 0.48) / _COLUMNS, bottom / total, 0.16, height / total))
        points = [(value, row) for row, values in enumerate(rows.values()) for value in values]
        axes.plot(*zip(*points, strict=True), "o", ms=4, alpha=0.7, color="#0072b2")
        axes.locator_params(axis="x", nbins=3)
        axes.set_yticks(range(len(rows)), list(rows), fontsize=7)
        axes.set_ylim(len(rows) - 0.5, -0.5)
        axes.set_title(metric, fontsize=9, y=1, loc="right")
    return figure
