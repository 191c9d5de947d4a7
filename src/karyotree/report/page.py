"""Rendering a page as one file that works offline. All values are escaped."""

import base64
from pathlib import Path
from typing import Any

from jinja2 import Environment, FileSystemLoader, StrictUndefined

from karyotree import __version__
from karyotree.formats.results.output import text_output

_FILES = Path(__file__).with_name("page_files")


def embedded(image: Path | bytes) -> str:
    png = image.read_bytes() if isinstance(image, Path) else image
    return "data:image/png;base64," + base64.b64encode(png).decode()


def write_page(path: Path, template: str, **values: Any) -> None:
    pages = Environment(
        loader=FileSystemLoader(_FILES),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    pages.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    with text_output(path) as out:
        out.writelines(pages.get_template(template).generate(version=__version__, **values))
