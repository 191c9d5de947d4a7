"""Where the Snakefile, rules, scripts and config are."""

from pathlib import Path

from karyotree.model.sources import PACKAGE


def workflow_root() -> Path:
    """Inside the package for a wheel; the top of the repository for a checkout."""
    bundled = PACKAGE / "bundle"
    return bundled if bundled.is_dir() else PACKAGE.parents[1]


def default_config() -> Path | None:
    """The config of the working folder."""
    return next(filter(Path.is_file, [Path("config.yaml"), Path("config/config.yaml")]), None)
