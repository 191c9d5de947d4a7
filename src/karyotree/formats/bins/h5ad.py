"""AnnData as of scgenome: cells by bins, reads in X, and layers copy, state, A and B."""

from dataclasses import replace
from pathlib import Path

import h5py
import numpy as np

from karyotree.formats.bins.coordinates import PLACE, Places, make_bins, named_places, parse_region
from karyotree.formats.bins.hmmcopy import FAILED_STATE
from karyotree.formats.bins.source import Source
from karyotree.formats.bins.values import ALLELE_PAIRS, MatrixKind, check_cell_names, split_alleles
from karyotree.formats.hdf5 import checked, open_hdf5, texts
from karyotree.formats.limits import check_shape
from karyotree.formats.reference.tracks import TRACKS, as_fraction
from karyotree.formats.text.table import find_columns
from karyotree.model.arrays import Floats
from karyotree.model.errors import InputError
from karyotree.model.matrix import CellMatrix
from karyotree.model.notes import remark

_LAYERS = {
    "ratios": ("ratios", "ratio", "logr"),
    "counts": ("reads", "counts"),
    "corrected": ("copy",),
    "profiles": ("state",),
}


def _shape(stored: h5py.Dataset | h5py.Group) -> tuple[int, ...]:
    return tuple(map(int, getattr(stored, "shape", None) or stored.attrs["shape"]))


def _allele_layers(file: h5py.File) -> list[str]:
    layers = {name.lower(): f"layers/{name}" for name in file.get("layers", ())}
    return next(([layers[a], layers[b]] for a, b in ALLELE_PAIRS if {a, b} <= layers.keys()), [])


def _read(path: Path, file: h5py.File, kind: MatrixKind, base: int | None) -> CellMatrix:
    from anndata.io import read_elem  # takes a second, so only these samples pay for it

    source = next((f"layers/{n}" for n in _LAYERS[kind] if f"layers/{n}" in file), "X")
    pair = _allele_layers(file) if kind == "profiles" else []
    sources = pair if pair and source == "X" else [source, *pair]
    for name in sources:
        check_shape(path, *_shape(file[name]))
    var, cells = read_elem(file["var"]), tuple(texts(read_elem(file["obs"]).index))
    check_cell_names(cells, str(path))
    column = {
        n: var.iloc[:, i] for n, i in find_columns(texts(var.columns), PLACE | TRACKS).items()
    }
    if {"chrom", "start"} <= column.keys():
        end = column["end"].to_numpy(np.int64) if "end" in column else None
        places = Places(path, texts(column["chrom"]), column["start"].to_numpy(np.int64), end)
    elif parse_region(str(var.index[0])):
        places = named_places(path, texts(var.index))
    else:
        raise InputError(
            f"{path}: var has {', '.join(texts(var.columns)) or 'no columns'}, but chr, start "
            "and end are needed."
        )
    bins, order = make_bins(places, base)
    tracks = {
        n: as_fraction(column[n].to_numpy(float)[order], n, path) for n in TRACKS if n in column
    }
    bins = replace(bins, gc=tracks.get("gc"), mappability=tracks.get("mappability"))

    def layer(name: str) -> Floats:
        stored = read_elem(file[name])
        values = np.asarray(stored.toarray() if hasattr(stored, "toarray") else stored, np.float32)
        if values.shape != (len(cells), len(bins)):
            raise ValueError(f"{name} has the shape {values.shape}, which obs and var do not fit")
        values = values.take(order, axis=1)
        if name != "X" and kind == "profiles":
            values[values == FAILED_STATE] = np.nan
        return checked(CellMatrix(bins, cells, values), kind, f"{path}, {name}").values

    remark(f"Values came from {', '.join(sources)}.")
    if not pair:
        return CellMatrix(bins, cells, layer(source))
    layers = pair if source == "X" else [*pair, source]
    return CellMatrix(bins, cells, *split_alleles(np.stack([*map(layer, layers)], axis=2)))


def read(source: Source) -> CellMatrix | None:
    if "var" not in (source.hdf5_members or ()):
        return None
    with open_hdf5(source.path) as file:
        return _read(source.path, file, source.kind, source.settings.coordinate_base)
