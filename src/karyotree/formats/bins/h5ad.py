"""AnnData as scgenome writes it: cells by bins, with reads in X and the layers copy and state."""

from dataclasses import replace
from pathlib import Path

import h5py
import numpy as np

from karyotree.formats.bins.coordinates import PLACE, Places, make_bins
from karyotree.formats.bins.values import MatrixKind, check_cell_names
from karyotree.formats.hdf5 import checked, texts
from karyotree.formats.limits import check_shape
from karyotree.formats.reference.tracks import TRACKS, as_fraction
from karyotree.formats.text.table import find_columns
from karyotree.model.errors import InputError
from karyotree.model.matrix import CellMatrix
from karyotree.model.notes import remark

_LAYERS = {"counts": ("reads", "counts"), "corrected": ("copy",), "profiles": ("state",)}


def read_h5ad(path: Path, file: h5py.File, kind: MatrixKind, base: int | None) -> CellMatrix:
    from anndata.io import read_elem  # takes a second, so only these samples pay for it

    source = next((f"layers/{n}" for n in _LAYERS[kind] if f"layers/{n}" in file), "X")
    check_shape(
        path, *map(int, getattr(file[source], "shape", None) or file[source].attrs["shape"])
    )
    var, cells = read_elem(file["var"]), tuple(texts(read_elem(file["obs"]).index))
    check_cell_names(cells, str(path))
    column = {
        n: var.iloc[:, i] for n, i in find_columns(texts(var.columns), PLACE | TRACKS).items()
    }
    if not {"chrom", "start"} <= column.keys():
        raise InputError(
            f"{path}: var has {', '.join(texts(var.columns)) or 'no columns'}, but chr, start "
            "and end are needed."
        )
    end = column["end"].to_numpy(np.int64) if "end" in column else None
    bins, order = make_bins(
        Places(path, texts(column["chrom"]), column["start"].to_numpy(np.int64), end), base
    )
    tracks = {
        n: as_fraction(column[n].to_numpy(float)[order], n, path) for n in TRACKS if n in column
    }
    bins = replace(bins, gc=tracks.get("gc"), mappability=tracks.get("mappability"))

    stored = read_elem(file[source])
    values = np.asarray(stored.toarray() if hasattr(stored, "toarray") else stored, np.float32)
    remark(f"Values came from {source}.")
    return checked(CellMatrix(bins, cells, values.take(order, axis=1)), kind, f"{path}, {source}")
