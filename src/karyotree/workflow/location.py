"""Where the Snakefile, rules and scripts are."""

from pathlib import Path

from karyotree.model.sources import PACKAGE


def workflow_root() -> Path:
    """Inside the package for a wheel; the top of the repository for a checkout."""
    bundled = PACKAGE / "bundle"
    return bundled if bundled.is_dir() else PACKAGE.parents[1]
