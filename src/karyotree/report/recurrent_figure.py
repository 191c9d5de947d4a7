"""The gains and losses that most patients share."""

from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from karyotree.report.colours import EVENT_COLOURS

MOST_BARS = 30


def recurrent_figure(recurrent: list[tuple[str, str, list[str], int]]) -> Figure:
    shown = recurrent[:MOST_BARS]
    figure = Figure((7, height := 1 + 0.2 * len(shown)))
    axes = figure.add_axes((0.3, 0.5 / height, 0.67, 1 - 0.6 / height))
    colours = [EVENT_COLOURS[kind] for _, kind, *_ in shown]
    axes.barh(range(len(shown)), [len(row[2]) for row in shown], color=colours, alpha=0.35)
    axes.barh(range(len(shown)), [row[3] for row in shown], color=colours)
    axes.set_yticks(range(len(shown)), [f"{region[:20]} {kind}" for region, kind, *_ in shown])
    axes.set(xlabel="patients, and in pale their samples", ylim=(len(shown) - 0.4, -0.6))
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    return figure
