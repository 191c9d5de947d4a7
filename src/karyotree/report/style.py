"""The look that all figures share, and saving one."""

import importlib.util
import sys
import warnings
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.text import Text

from karyotree.formats.results.output import atomic

matplotlib.rcParams.update(
    {
        "font.size": 9,
        "axes.spines.top": False,
        "axes.spines.right": False,
        "pdf.fonttype": 42,
        "pdf.compression": 3,
        "text.hinting": "no_hinting",  # at 150 dpi it only costs time
        "text.parse_math": False,  # a dollar sign in a name is text
    }
)


def _load_on_first_use(name: str) -> None:
    if name not in sys.modules and (spec := importlib.util.find_spec(name)) and spec.loader:
        spec.loader = importlib.util.LazyLoader(spec.loader)
        sys.modules[name] = module = importlib.util.module_from_spec(spec)
        spec.loader.exec_module(module)
        package, _, part = name.rpartition(".")
        setattr(sys.modules[package], part, module)


# The PDF writer imports it, which takes a fifth of a figure's job, but only to embed a font.
_load_on_first_use("fontTools.subset")
_MINUS, _DASH = "\u2212", "\u2013"
_HELVETICA: Any = {
    "pdf.use14corefonts": True,
    "font.sans-serif": "Helvetica",
    "axes.unicode_minus": False,
}


def figure_with_axes(
    width: float,
    height: float,
    panels: int = 1,
    left: float = 0.7,
    right: float = 0.1,
    bottom: float = 0.5,
) -> tuple[Figure, list[Axes]]:
    """Panels side by side, with their size and margins in inches. A layout engine is slow."""
    across, up = panels * (left + width) + right, bottom + height + 0.45
    figure = Figure((across, up))
    lefts = [left + panel * (left + width) for panel in range(panels)]
    size = width / across, height / up
    return figure, [figure.add_axes((x / across, bottom / up, *size)) for x in lefts]


def _fits_helvetica(texts: list[Text]) -> bool:
    try:
        "".join(text.get_text() for text in texts).replace(_MINUS, _DASH).encode("cp1252")
    except UnicodeEncodeError:
        return False
    return True


def save_figure(figure: Figure, png: Path) -> None:
    """Write `png`, and a PDF beside it, with the same bytes on every run.

    Embedding a font costs more than all drawing, so the PDF has Helvetica, which every reader
    knows, unless a name needs other letters.
    """
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        with atomic(png) as scratch:
            figure.savefig(scratch, dpi=150, pil_kwargs={"compress_level": 3})
        figure.set_layout_engine(None)  # it is laid out now, which takes as long as drawing
        if plain := _fits_helvetica(texts := figure.findobj(Text)):
            for text in texts:
                text.set_text(text.get_text().replace(_MINUS, _DASH))
                text.set_fontweight("medium")  # Helvetica's name for the normal weight
        with (
            matplotlib.rc_context(_HELVETICA if plain else {}),
            atomic(png.with_suffix(".pdf")) as scratch,
        ):
            figure.savefig(scratch, dpi=300, metadata={"CreationDate": None})
