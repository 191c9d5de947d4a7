"""The largest inputs that karyotree accepts."""

from pathlib import Path

from karyotree.model.errors import InputError

# What a library must hold in memory at once.
UNPACKED = "unpacked bytes of a workbook, R object, Matrix Market file or Parquet row group"
LIMITS = {
    "cells": 200_000,
    "bins": 1_000_000,
    "values (cells times bins)": 10_000_000_000,
    "characters in a line": 20_000_000,
    "characters after decompression": 200_000_000_000,
    "segments": 20_000_000,
    UNPACKED: 2_000_000_000,
}


def check_limit(path: Path, what: str, found: int) -> None:
    if found > LIMITS[what]:
        raise InputError(
            f"{path}: found at least {found:,} {what}, but the limit is {LIMITS[what]:,}."
        )


def check_shape(path: Path, cells: int, bins: int) -> None:
    check_limit(path, "cells", cells)
    check_limit(path, "bins", bins)
    check_limit(path, "values (cells times bins)", cells * bins)
