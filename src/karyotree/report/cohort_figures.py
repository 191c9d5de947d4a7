"""The cohort at a glance: gains and losses along the genome, and panels' events by gene."""

from collections import Counter
from collections.abc import Mapping

import numpy as np
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from karyotree.model.names import chromosome_order

MOST_NAMED, MOST_GENES = 60, 40
GENE_EVENTS = {"snv": "#009e73", "gain": "#d55e00", "loss": "#0072b2", "cnloh": "#999999"}


def landscape_figure(samples: Mapping[str, Mapping[str, list[float | None]]]) -> Figure:
    """A row a sample: by chromosome and window, the cells that gained less those that lost."""
    widths: dict[str, int] = {}
    for windows in samples.values():
        widths |= {name: max(len(each), widths.get(name, 0)) for name, each in windows.items()}
    names = sorted(widths, key=chromosome_order)
    edges = np.cumsum([0, *(widths[name] for name in names)])
    grid = np.full((len(samples), edges[-1]), np.nan)
    for row, windows in zip(grid, samples.values(), strict=True):
        for name, first in zip(names, edges, strict=False):
            row[first : first + len(windows.get(name, ()))] = np.array(windows.get(name, ()), float)
    figure = Figure((12, 1.1 + 0.22 * min(len(samples), MOST_NAMED)), layout="constrained")
    axes = figure.subplots()
    axes.set_facecolor("#dddddd")
    extent = (0, edges[-1], len(samples) - 0.5, -0.5)
    image = axes.imshow(
        grid, "RdBu_r", vmin=-1, vmax=1, aspect="auto", interpolation="none", extent=extent
    )
    axes.vlines(edges[1:-1], -0.5, len(samples) - 0.5, "#333333", lw=0.4)
    axes.set_xticks((edges[:-1] + edges[1:]) / 2, [name[:5] for name in names], fontsize=7)
    named = list(samples) if len(samples) <= MOST_NAMED else []
    axes.set_yticks(range(len(named)), [name[:30] for name in named])
    axes.tick_params(length=0)
    figure.colorbar(image, ax=axes, fraction=0.015, pad=0.01).set_ticks(
        [-1, 1], labels=["all lost", "all gained"]
    )
    return figure


def gene_grid_figure(samples: Mapping[str, list[list[str]]]) -> Figure:
    """`samples` has each panel's pairs of gene and event. A box with two events is split."""
    carriers = Counter(gene for pairs in samples.values() for gene in sorted({g for g, _ in pairs}))
    genes = [gene for gene, _ in carriers.most_common(MOST_GENES)]
    order = sorted(samples, key=lambda s: [all(g != gene for g, _ in samples[s]) for gene in genes])
    grid, kinds = np.full((2 * len(genes), len(order)), np.nan), list(GENE_EVENTS)
    for column, sample in enumerate(order):
        for row, gene in enumerate(genes):
            if found := sorted(kinds.index(kind) for name, kind in samples[sample] if name == gene):
                grid[2 * row : 2 * row + 2, column] = found[0], found[-1]
    figure = Figure(
        (min(12, 3.5 + 0.3 * len(order)), 1.5 + 0.17 * len(genes)), layout="constrained"
    )
    axes, colours = figure.subplots(), ListedColormap(list(GENE_EVENTS.values()))
    axes.pcolormesh(grid, cmap=colours, vmin=-0.5, vmax=len(kinds) - 0.5)
    axes.set_yticks(1 + 2 * np.arange(len(genes)), [gene[:20] for gene in genes], fontsize=7)
    axes.set_xticks(np.arange(len(order)) + 0.5, [s[:20] for s in order], rotation=90, fontsize=6)
    axes.invert_yaxis()
    axes.tick_params(length=0)
    keys = [Patch(color=colour, label=kind) for kind, colour in GENE_EVENTS.items()]
    figure.legend(handles=keys, loc="outside upper center", ncols=len(keys), frameon=False)
    return figure
