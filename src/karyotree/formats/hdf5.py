"""What the readers of other tools' HDF5 files share."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import h5py

from karyotree.formats.bins.values import MatrixKind, check_values
from karyotree.model.errors import InputError
from karyotree.model.matrix import CellMatrix


@contextmanager
def open_hdf5(path: Path) -> Iterator[h5py.File]:
    """Within the block, a missing or misshapen part of the file becomes an InputError."""
    try:
        with h5py.File(path, "r", locking=False) as file:
            yield file
    except (OSError, LookupError, ValueError, TypeError, RuntimeError, AttributeError) as error:
        raise InputError(f"{path} is damaged, or lacks a part of its layout: {error}") from error


def texts(values: Sequence[object]) -> list[str]:
    return [value.decode() if isinstance(value, bytes) else str(value) for value in values]


def checked(matrix: CellMatrix, kind: MatrixKind, where: str) -> CellMatrix:
    bins = matrix.bins

    def fault(index: int, reason: str) -> InputError:
        cell, at = divmod(index, len(bins))
        return InputError(
            f"{where}, cell {matrix.cells[cell]}, bin {bins.chromosome[at]}:{bins.start[at]}: "
            f'found "{matrix.values[cell, at]:g}", but {reason}.'
        )

    check_values(matrix.values, kind, fault)
    return matrix
