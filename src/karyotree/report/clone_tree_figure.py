"""A clone tree as an outline. Each node has a row of its own, so no labels can overlap."""

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure

from karyotree.model.trees import CloneTree, Event
from karyotree.report.certainty import FIRM, grade
from karyotree.report.clades import clade_sizes, drawn_as
from karyotree.report.colours import clone_colours, colours_by_clone
from karyotree.report.events import Nomenclature, events_by_node, named
from karyotree.report.words import counted

_INCHES, _ROW_INCHES, _CHARACTERS_PER_INCH = 10.0, 0.46, 15


def _event_line(events: list[Event], names: Nomenclature, room: int) -> str:
    labels: list[str] = []
    for event in sorted(events, key=lambda event: grade(event) == 2):  # weak ones last
        genes = names.notable_genes(named(event, names.genes))
        label = names.label(event)[:40] + (f" ({', '.join(genes)})" if 0 < len(genes) <= 3 else "")
        if event.support is not None and event.support < FIRM:
            label += f" [{event.support:.0%}]"
        if labels and len(",  ".join([*labels, label])) > room - 14:
            break
        labels.append(label)
    more = f"  and {len(events) - len(labels):,} more" if len(labels) < len(events) else ""
    return ",  ".join(labels) + more


def clone_tree_figure(
    tree: CloneTree, names: Nomenclature, title: str, clones: CloneTree | None = None
) -> Figure:
    """With `clones` of the same cells, each node has the colour of the clone that it is part of."""
    colours = colours_by_clone(tree, clones) if clones else clone_colours(tree)
    drawn, events = drawn_as(tree), events_by_node(tree)
    nodes = [node for node in tree.outline if drawn[node] == node]
    sizes = np.bincount(drawn[tree.attachment], minlength=len(drawn))
    clades, depth = clade_sizes(tree), {-1: -1}
    for node in nodes:
        depth[node] = depth[tree.parent[node]] + 1
    indent = min(0.38, 3.5 / max(1, *depth.values()))
    height = 0.95 + _ROW_INCHES * len(nodes)
    figure = Figure((_INCHES, height))
    axes = figure.add_axes((0, 0, 1, 1), xlim=(0, _INCHES), ylim=(height, 0))
    axes.axis("off")
    axes.text(0.15, 0.28, title, fontsize=11)
    place = {
        node: (0.35 + indent * depth[node], 0.7 + _ROW_INCHES * row)
        for row, node in enumerate(nodes)
    }
    corners = [(place[tree.parent[node]], place[node]) for node in nodes[1:]]
    lines = [[above, (above[0], y), (x, y)] for above, (x, y) in corners]
    axes.add_collection(LineCollection(lines, colors="#666666", lw=1, zorder=1), autolim=False)
    area, fill = 170 + 430 * sizes[nodes] / max(1, sizes.max()), [colours[n] for n in nodes]
    across, down = np.transpose(list(place.values()))
    axes.scatter(across, down, area, fill, edgecolors="#444444", lw=0.6, zorder=2)
    for node, (x, y) in place.items():
        colour = colours[node]
        ink = "white" if np.dot(to_rgb(colour), (0.3, 0.59, 0.11)) < 0.52 else "black"
        name = tree.name(node)
        fits = not tree.names or (len(name) <= 2 and "+" not in name)
        if fits:
            axes.text(x, y, name, ha="center", va="center_baseline", fontsize=7.5, color=ink)
        count = f"{counted(sizes[node], 'cell')} ({sizes[node] / max(1, clades[0]):.0%})"
        count = count if sizes[node] else "no cells"
        count = count if fits else f"{name[:40]}: {count}"
        below = f", {clades[node]:,} with its descendants" if clades[node] > sizes[node] else ""
        axes.text(x + 0.26, y - 0.03, count + below, fontsize=8, color="#555555")
        line = _event_line(events[node], names, int((_INCHES - x - 0.4) * _CHARACTERS_PER_INCH))
        axes.text(x + 0.26, y + 0.12, line or ("no new event" if node else "root"), fontsize=8)
    hidden = len(tree.parent) - len(nodes)
    footer = (
        f"Events are new to a node, with a support under {FIRM:.0%} in brackets. Doublets count."
    )
    footer += (
        f" {hidden:,} smaller nodes are not drawn; their cells count toward the node above."
        if hidden
        else ""
    )
    axes.text(0.15, height - 0.12, footer, fontsize=7.5, color="#555555")
    return figure
