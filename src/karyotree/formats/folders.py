"""Inputs that are folders."""

from pathlib import Path


def files_in(path: Path) -> list[Path]:
    """The file itself, or the visible files of a folder."""
    if not path.is_dir():
        return [path]
    return sorted(p for p in path.iterdir() if p.is_file() and not p.name.startswith("."))
