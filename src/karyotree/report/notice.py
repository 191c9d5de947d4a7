"""A line of text in place of a figure with nothing to show, without the cost of matplotlib."""

from pathlib import Path

from PIL import Image, ImageDraw

from karyotree.formats.results.output import atomic

_PIXELS, _TEXT_PIXELS, _DPI = (1050, 150), 20, 150


def save_notice(text: str, png: Path) -> None:
    """Write `png`, and a PDF beside it, with the same bytes on every run."""
    image, middle = Image.new("L", _PIXELS, "white"), (_PIXELS[0] / 2, _PIXELS[1] / 2)
    ImageDraw.Draw(image).text(middle, text, "black", anchor="mm", font_size=_TEXT_PIXELS)
    with atomic(png) as scratch:
        image.save(scratch)
    with atomic(png.with_suffix(".pdf")) as scratch:
        image.save(scratch, resolution=_DPI, title=text, creationDate=None, modDate=None)
