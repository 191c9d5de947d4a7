"""Inputs that are folders."""

import re
from pathlib import Path

_ENDINGS = re.compile(
    r"(\.(varbin|bed|bedgraph|txt|tsv|csv|bam|cram|gz|bz2|xz|zip))+$", re.IGNORECASE
)


def cell_name(path: Path) -> str:
    return _ENDINGS.sub("", path.name)


def files_in(path: Path) -> list[Path]:
    """The file itself, or the visible files of a folder."""
    if not path.is_dir():
        return [path]
    return sorted(p for p in path.iterdir() if p.is_file() and not p.name.startswith("."))
