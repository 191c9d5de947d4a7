"""cnv_data.h5 of 10x Cell Ranger DNA. Its rows are the cells, then groups of them."""

from dataclasses import replace
from pathlib import Path

import h5py
import numpy as np

from karyotree.formats.bins.source import Source
from karyotree.formats.bins.values import MatrixKind, check_cell_names
from karyotree.formats.hdf5 import checked, open_hdf5, texts
from karyotree.formats.limits import check_shape
from karyotree.formats.settings import DEFAULT_BIN_SIZE
from karyotree.model.arrays import Array, Floats
from karyotree.model.bins import Bins
from karyotree.model.errors import InputError
from karyotree.model.matrix import CellMatrix
from karyotree.model.names import chromosome_order

_IMPUTED_ZERO, _NO_CALL = -127, -128
_CELLS_AT_ONCE = 256


def _grouped(values: Array, factor: int, fill: float) -> Floats:
    """The last axis cut into runs of `factor`."""
    padding = [(0, 0)] * (values.ndim - 1) + [(0, -values.shape[-1] % factor)]
    padded = np.pad(values.astype(np.float32), padding, constant_values=fill)
    return padded.reshape(*values.shape[:-1], -1, factor)


def _median_calls(calls: Array, factor: int) -> Floats:
    """A negative call is an imputed one. The median is the lower one, so it is a whole number."""
    copies = np.where(calls == _NO_CALL, np.nan, np.where(calls == _IMPUTED_ZERO, 0, np.abs(calls)))
    runs = np.sort(_grouped(copies, factor, np.nan), axis=-1)
    middle = np.maximum(np.isfinite(runs).sum(axis=-1, keepdims=True) - 1, 0) // 2
    return np.take_along_axis(runs, middle, axis=-1)[..., 0]


def _read(path: Path, file: h5py.File, kind: MatrixKind, bin_size: int) -> CellMatrix:
    if kind in ("ratios", "corrected"):
        raise InputError(f"{path} is a 10x cnv_data.h5. Give it the kind counts or profiles.")
    width = int(np.ravel(file["constants/bin_size"])[0])
    if width < 1 or bin_size % width:
        raise InputError(
            f"{path} has bins of {width:,} bases, but input.bin_size, {bin_size:,}, is no "
            "multiple of that."
        )
    factor, data = bin_size // width, file["raw_counts" if kind == "counts" else "cnvs"]
    lengths = {name: data[name].shape[1] * width for name in sorted(data, key=chromosome_order)}
    check_shape(path, len(file["cell_barcodes"]), sum(lengths.values()) // bin_size)
    bins, cells = Bins.tile(lengths, bin_size), tuple(texts(file["cell_barcodes"][()]))
    check_cell_names(cells, str(path))

    values = np.empty((len(cells), len(bins)), np.float32)
    gc, mappability = np.full(len(bins), np.nan), np.zeros(len(bins))
    tracks = file["genome_tracks"]
    for name, part in zip(bins.chromosomes, bins.slices(), strict=True):
        usable = tracks["is_mappable"][name][()].astype(bool)
        mappable, strong = (
            _grouped(np.where(usable, tracks[track][name][()], 0), factor, 0).sum(axis=-1)
            for track in ("mappability", "gc_fraction")
        )
        number = _grouped(usable, factor, 0).sum(axis=-1)
        mappability[part] = mappable * width / bins.width[part]
        gc[part] = np.where(number > 0, strong / np.maximum(number, 1), np.nan)
        for first in range(0, len(cells), _CELLS_AT_ONCE):
            rows = slice(first, min(first + _CELLS_AT_ONCE, len(cells)))
            block = data[name][rows]
            if kind == "counts":
                values[rows, part] = _grouped(block * usable, factor, 0).sum(axis=-1)
            else:
                values[rows, part] = _median_calls(block.astype(np.int16), factor)
    bins = replace(bins, gc=gc.round(6), mappability=mappability.round(6))
    return checked(CellMatrix(bins, cells, values), kind, str(path))


def read(source: Source) -> CellMatrix | None:
    if "cell_barcodes" not in (source.hdf5_members or ()):
        return None
    with open_hdf5(source.path) as file:
        return _read(source.path, file, source.kind, source.settings.bin_size or DEFAULT_BIN_SIZE)
