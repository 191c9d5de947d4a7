"""The look that all figures share, and saving one."""

import warnings
from pathlib import Path

import matplotlib
from matplotlib.figure import Figure

from karyotree.formats.results.output import atomic

# Okabe and Ito's colours first, then Tol's muted ones: both stay apart for the colour-blind.
CLONE_COLOURS = (
    *("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#f0e442", "#332288"),
    *("#44aa99", "#882255", "#999933", "#aa4499", "#117733", "#cc6677", "#88ccee", "#ddcc77"),
)
# The scale of HMMcopy and scgenome, for 0 to 11 or more copies.
COPY_COLOURS = (
    *("#3182bd", "#9ecae1", "#cccccc", "#fdcc8a", "#fc8d59", "#e34a33"),
    *("#b30000", "#980043", "#dd1c77", "#df65b0", "#c994c7", "#d4b9da"),
)
ROOT_COLOUR = "#bbbbbb"

matplotlib.rcParams.update(
    {
        "font.size": 9,
        "axes.spines.top": False,
        "axes.spines.right": False,
        "pdf.fonttype": 42,
        "text.parse_math": False,  # a dollar sign in a name is text
    }
)


def clone_colour(node: int) -> str:
    return CLONE_COLOURS[(node - 1) % len(CLONE_COLOURS)] if node else ROOT_COLOUR


def save_figure(figure: Figure, png: Path) -> None:
    """Write `png`, and a PDF beside it, with the same bytes on every run."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        with atomic(png) as scratch:
            figure.savefig(scratch, dpi=150)
        figure.set_layout_engine("none")  # it is laid out now, which takes as long as drawing
        with atomic(png.with_suffix(".pdf")) as scratch:
            figure.savefig(scratch, dpi=300, metadata={"CreationDate": None})
