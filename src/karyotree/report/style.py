"""The look that all figures share, and saving one."""

import warnings
from pathlib import Path

import matplotlib
from matplotlib.figure import Figure

from karyotree.formats.results.output import atomic

# The scale of HMMcopy and scgenome, for 0 to 11 or more copies.
COPY_COLOURS = (
    *("#3182bd", "#9ecae1", "#cccccc", "#fdcc8a", "#fc8d59", "#e34a33"),
    *("#b30000", "#980043", "#dd1c77", "#df65b0", "#c994c7", "#d4b9da"),
)
ALLELE_STATES = {
    "balanced": "#d5d5d4",
    "more a": "#94c773",
    "more b": "#7b52ae",
    "only a": "#56941e",
    "only b": "#471871",
    "neither": "#3182bd",
}

matplotlib.rcParams.update(
    {
        "font.size": 9,
        "axes.spines.top": False,
        "axes.spines.right": False,
        "pdf.fonttype": 42,
        "text.parse_math": False,  # a dollar sign in a name is text
    }
)


def save_figure(figure: Figure, png: Path) -> None:
    """Write `png`, and a PDF beside it, with the same bytes on every run."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        with atomic(png) as scratch:
            figure.savefig(scratch, dpi=150)
        figure.set_layout_engine("none")  # it is laid out now, which takes as long as drawing
        with atomic(png.with_suffix(".pdf")) as scratch:
            figure.savefig(scratch, dpi=300, metadata={"CreationDate": None})
