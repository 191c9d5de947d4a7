"""Which of the package's source files a piece of code depends on."""

import re
from functools import cache
from pathlib import Path

PACKAGE = Path(__file__).resolve().parents[1]
_IMPORT = re.compile(
    r"^[ \t]*(?:from (karyotree[\w.]*) import (\([^)]*\)|.*)|import (karyotree[\w.]*))",
    re.MULTILINE,
)


@cache
def _imported_by(source: Path) -> frozenset[Path]:
    modules = set()
    for parent, names, module in _IMPORT.findall(source.read_text(encoding="utf-8")):
        modules.add(parent or module)
        modules.update(f"{parent}.{name}" for name in re.findall(r"\w+", names))
    files = (PACKAGE.parent / f"{module.replace('.', '/')}.py" for module in modules)
    return frozenset(file for file in files if file.is_file())


def dependencies(source: Path) -> list[Path]:
    """`source`, then every module of the package that it imports, however indirectly."""
    found, pending = {source}, [source]
    while pending:
        new = _imported_by(pending.pop()) - found
        found |= new
        pending.extend(new)
    return [source, *sorted(found - {source})]
