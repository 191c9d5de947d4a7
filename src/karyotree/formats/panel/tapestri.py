"""Tapestri's .h5 and .loom. They hold every variant that was seen, so they are read in blocks."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

import h5py
import numpy as np

from karyotree.formats.bins.values import LARGEST, check_cell_names
from karyotree.formats.hdf5 import texts
from karyotree.formats.panel.amplicons import into_regions, placed_by_variants
from karyotree.formats.text.numbers import MISSING
from karyotree.formats.text.table import quoted
from karyotree.model.arrays import Array, Bools, Ints
from karyotree.model.errors import InputError
from karyotree.model.notes import remark, warn
from karyotree.model.panel import Region, Variant


@dataclass(frozen=True)
class RawPanel:
    """`read(variants)` gives their genotypes, quality, and reference and alternative reads, each
    variants by cells. `failed` marks those that the vendor filtered out.

    `depth` is regions by cells, and `counted` marks the cells that have such counts.
    `failed_cells` marks those that the vendor filtered out.
    """

    cells: list[str]
    samples: list[str]
    variants: list[Variant]
    failed: Bools
    read: Callable[[slice], tuple[Array, Array, Ints, Ints]]
    regions: list[Region]
    depth: Ints
    counted: Bools
    failed_cells: Bools


def _checked(values: Array, what: str, path: Path, most: float = LARGEST["counts"]) -> Array:
    values = np.nan_to_num(values)
    if (bad := (values < 0) | (values > most)).any():
        raise InputError(
            f"{path}, {what}: found {values[bad][0]}, but values from 0 to {most:,} are needed."
        )
    return values


def _check_shapes(layers: dict[str, h5py.Dataset], shape: tuple[int, int], path: Path) -> None:
    for name, layer in layers.items():
        if layer.shape != shape:
            raise InputError(
                f"{path}, layer {name}: found the shape {layer.shape}, "
                f"but its rows and columns are named as {shape}."
            )


def _variants(attributes: h5py.Group) -> tuple[list[Variant], list[str]]:
    """The variants, not yet in regions, and their amplicons."""
    chrom, ref, alt = (texts(attributes[name][()]) for name in ("CHROM", "REF", "ALT"))
    places = list(zip(chrom, map(int, attributes["POS"][()]), ref, alt, strict=True))
    names = (
        texts(attributes["id"][()])
        if "id" in attributes
        else ["{}:{}:{}/{}".format(*p) for p in places]
    )
    amplicons = texts(attributes["amplicon"][()]) if "amplicon" in attributes else [""] * len(chrom)
    amplicons = ["" if name.strip().lower() in MISSING else name for name in amplicons]
    return [Variant(name, -1, *place) for name, place in zip(names, places, strict=True)], amplicons


def _annotations(assay: h5py.Group) -> dict[str, dict[str, str]]:
    """By variant, from Mosaic's tables. Their headings are a pickle, which is searched, not run."""
    found = {}
    for sample in assay.get("info", {}).values():
        table = sample.get("annotations/data/table") if isinstance(sample, h5py.Group) else None
        if table is not None and "values_block_0_kind" in table.attrs:
            headings = re.findall(
                r"\na?V([^\n]*)", bytes(table.attrs["values_block_0_kind"]).decode("latin-1")
            )
            for row in table[()]:
                found[texts([row["index"]])[0]] = dict(
                    zip(headings, texts(row["values_block_0"]), strict=False)
                )
    return found


def _droplets(assay: h5py.Group, path: Path) -> list[tuple[str, str]]:
    barcodes = texts(assay["ra/barcode"][()])
    samples = (
        texts(assay["ra/sample_name"][()]) if "ra/sample_name" in assay else [""] * len(barcodes)
    )
    for sample in set(samples):
        check_cell_names(
            [b for b, s in zip(barcodes, samples, strict=True) if s == sample],
            f"{path}, {assay.name}",
        )
    return list(zip(samples, barcodes, strict=True))


def _amplicon_counts(
    file: h5py.File,
    droplets: list[tuple[str, str]],
    variants: list[Variant],
    on: list[str],
    path: Path,
) -> tuple[list[Region], Array, Bools]:
    if "assays/dna_read_counts" not in file:
        warn(f"{path.name} has no assay dna_read_counts.")
        return [], np.zeros((0, len(droplets))), np.ones(len(droplets), bool)
    assay = file["assays/dna_read_counts"]
    names = texts(assay["ca/id"][()])
    if all(name in assay["ca"] for name in ("CHROM", "start_pos", "end_pos")):
        places = (assay["ca"][name][()].tolist() for name in ("start_pos", "end_pos"))
        amplicons = [
            Region(n, c, max(int(s) - 1, 0), int(e))
            for n, c, s, e in zip(names, texts(assay["ca/CHROM"][()]), *places, strict=True)
        ]
    else:
        amplicons = placed_by_variants(names, variants, on)
    own = _droplets(assay, path)
    _check_shapes({"read_counts": assay["layers/read_counts"]}, (len(own), len(amplicons)), path)
    by_barcode = len({s for s, _ in own}) == len({s for s, _ in droplets}) == 1
    row = {droplet[by_barcode:]: i for i, droplet in enumerate(own)}
    rows = np.array([row.get(droplet[by_barcode:], -1) for droplet in droplets])
    if (rows < 0).all():
        raise InputError(
            f"{path}: the assays share no barcode. dna_variants has {quoted(droplets[0][1])}, "
            f"and dna_read_counts has {quoted(own[0][1])}."
        )
    counts = _checked(assay["layers/read_counts"][()], "layer read_counts", path)
    placed = [i for i, amplicon in enumerate(amplicons) if amplicon.chrom]
    if len(placed) < len(amplicons):
        warn(
            f"{path.name} does not say where its amplicons lie, and no variant or gene shows it "
            "for these, which were left out: "
            + ", ".join(amplicon.name for amplicon in amplicons if not amplicon.chrom)
        )
    return [amplicons[i] for i in placed], counts[rows].T[placed] * (rows >= 0), rows >= 0


def _filtered(assay: h5py.Group, axis: str, size: int) -> Bools:
    flags = assay[axis]["filtered"][()] == 1 if "filtered" in assay[axis] else np.zeros(size, bool)
    return np.reshape(flags, size)


def read_h5(file: h5py.File, path: Path) -> RawPanel:
    assay = file["assays/dna_variants"]
    droplets, (variants, on) = _droplets(assay, path), _variants(assay["ca"])
    layers = {name: assay["layers"][name] for name in ("NGT", "GQ", "DP", "AF")}
    _check_shapes(layers, (len(droplets), len(variants)), path)
    known = _annotations(assay)
    notes = [known.get(variant.name, {}) for variant in variants]
    for i, note in enumerate(notes):
        frequency = re.fullmatch(
            r"[0-9]+(\.[0-9]+)?(e-[0-9]+)?", note.get("Allele Freq (gnomAD)", "")
        )
        if frequency:
            variants[i] = replace(variants[i], frequency=min(float(frequency[0]), 1.0))
    amplicons, counts, counted = _amplicon_counts(file, droplets, variants, on, path)
    variants, regions, depth = into_regions(
        variants, on, [note.get("Gene", "") for note in notes], amplicons, counts
    )

    def read(part: slice) -> tuple[Array, Array, Ints, Ints]:
        reads = _checked(layers["DP"][:, part].T, "layer DP", path).astype(np.int32)
        alt = np.rint(
            reads * (_checked(layers["AF"][:, part].T, "layer AF", path, 100) / 100)
        ).astype(np.int32)
        return layers["NGT"][:, part].T, layers["GQ"][:, part].T, reads - alt, alt

    failed, failed_cells = (
        _filtered(assay, "ca", len(variants)),
        _filtered(assay, "ra", len(droplets)),
    )
    samples, cells = zip(*droplets, strict=True)
    return RawPanel(
        list(cells), list(samples), variants, failed, read, regions, depth, counted, failed_cells
    )


def read_loom(file: h5py.File, path: Path) -> RawPanel:
    (variants, on), size = _variants(file["row_attrs"]), file["matrix"].shape[1]
    layers = {
        "matrix": file["matrix"],
        **{name: file["layers"][name] for name in ("GQ", "RO", "AD", "DP")},
    }
    cells = texts(file["col_attrs/barcode"][()]) if "col_attrs/barcode" in file else []
    if not cells:
        remark(f"{path.name} has no barcodes, so its cells are numbered from 0.")
        cells = list(map(str, range(size)))
    check_cell_names(cells, str(path))
    _check_shapes(layers, (len(variants), len(cells)), path)
    # A loom has no counts of amplicons. The mean depth at an amplicon's variants stands for them.
    members: dict[tuple[str, str], list[int]] = {}
    for i, variant in enumerate(variants):
        on[i] = on[i] or str((variant.position or 0) // 300)
        members.setdefault((on[i], variant.chrom), []).append(i)
    amplicons, counts = [], np.zeros((len(members), size))
    for row, ((name, chrom), each) in enumerate(members.items()):
        places = [variants[i].position or 1 for i in each]
        amplicons.append(Region(name, chrom, min(places) - 1, max(places)))
        counts[row] = _checked(layers["DP"][each[:: -(-len(each) // 20)]], "layer DP", path).mean(
            axis=0
        )
    variants, regions, depth = into_regions(variants, on, [""] * len(on), amplicons, counts)

    def read(part: slice) -> tuple[Array, Array, Ints, Ints]:
        ref, alt = (
            _checked(layers[name][part], f"layer {name}", path).astype(np.int32)
            for name in ("RO", "AD")
        )
        return layers["matrix"][part], layers["GQ"][part], ref, alt

    return RawPanel(
        cells,
        [""] * size,
        variants,
        np.zeros(len(variants), bool),
        read,
        regions,
        depth,
        np.ones(size, bool),
        np.zeros(size, bool),
    )
