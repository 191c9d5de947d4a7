"""The calls for other programs: AnnData, IGV's .seg, MEDICC2's input, and a spreadsheet."""

import datetime
import re
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
import xlsxwriter

from karyotree import __version__
from karyotree.formats.results.h5ad import Categories, Column, write_anndata
from karyotree.formats.results.output import atomic, field, text_output
from karyotree.model.arrays import Array, Ints
from karyotree.model.matrix import CellMatrix
from karyotree.model.rows import blocks, mapped, with_last_axis

_LEAST_COPIES = 0.125  # so that a homozygous deletion has a log ratio


def write_h5ad(
    path: Path, calls: CellMatrix, layers: dict[str, Array], cells: Mapping[str, Column], tree: str
) -> None:
    """As scgenome lays it out: X is the reads if there are any, and starts count from 1."""
    bins = calls.bins
    short = {name: re.sub("^chr(om(osome)?)?_?", "", name) for name in bins.chromosomes}
    chrom, start = [short[name] for name in bins.chromosome.tolist()], bins.start + 1
    places = zip(chrom, start.tolist(), bins.end.tolist(), strict=True)
    var: dict[str, Column] = {
        "bin": np.array([f"{c}:{s}-{e}" for c, s, e in places], object),
        "chr": Categories(chrom, list(dict.fromkeys(chrom))),
        "start": start,
        "end": bins.end,
    }
    for name, track in (("gc", bins.gc), ("map", bins.mappability)):
        if track is not None:
            var[name] = track
    layers = layers | {"state": calls.values}
    if calls.alleles is not None:
        layers |= {"A": calls.alleles[:, :, 0], "B": calls.alleles[:, :, 1]}
    obs = {"cell_id": np.array(calls.cells, object), **cells}
    x = mapped(layers.pop("reads", calls.values), lambda block: block.astype(np.float32))
    write_anndata(path, x, obs, var, layers, {"karyotree_version": __version__, "cell_tree": tree})


def _runs(changes: Array, calls: CellMatrix) -> tuple[Ints, Ints]:
    """The first and last bin of each run. `changes` marks bins unlike the one before."""
    first = np.flatnonzero(calls.bins.first | np.append(True, changes))
    return first, np.append(first[1:], len(calls.bins)) - 1


def write_seg(path: Path, calls: CellMatrix) -> None:
    """IGV takes the last column as a log2 ratio, here to two copies, and starts from 1."""
    bins = calls.bins
    chrom = np.repeat([field(name) for name in bins.chromosomes], np.diff(bins.offsets))
    ratios: dict[int, str] = {}
    with text_output(path) as out:
        out.write("ID\tchrom\tloc.start\tloc.end\tnum.mark\tcopy_number\tseg.mean\n")
        for cell, profile in zip(map(field, calls.cells), calls.values, strict=True):
            first, last = _runs(np.diff(profile) != 0, calls)
            copies = profile[first]
            for level in set(copies.tolist()) - ratios.keys():
                ratios[level] = field(np.log2(max(level, _LEAST_COPIES) / 2).round(4))
            columns = chrom[first], bins.start[first] + 1, bins.end[last], last - first + 1, copies
            out.writelines(
                f"{cell}\t{name}\t{start}\t{end}\t{size}\t{level}\t{ratios[level]}\n"
                for name, start, end, size, level in zip(
                    *(c.tolist() for c in columns), strict=True
                )
            )


def write_medicc2(path: Path, calls: CellMatrix) -> None:
    """All cells on the same segments. Totals stand in cn_a alone, for `--total-copy-numbers`."""
    bins = calls.bins
    copies = with_last_axis(calls.values) if calls.alleles is None else calls.alleles
    changes, highest = np.zeros(len(bins) - 1, bool), 0
    for block in blocks(copies):
        changes |= np.diff(block, axis=1).any(axis=(0, 2))
        highest = max(highest, int(block.max()))
    first, last = _runs(changes, calls)
    ends = zip(bins.chromosome[first], bins.start[first], bins.end[last], strict=True)
    # Cells times segments can be millions of rows, so each cell's are joined from ready pieces.
    pieces = np.empty((len(first), 2 + copies.shape[2]), object)
    pieces[:, 1] = [f"\t{field(name)}\t{start}\t{end}" for name, start, end in ends]
    numbers = np.array([f"\t{level}" for level in range(highest + 1)], object)
    with text_output(path) as out:
        out.write("sample_id\tchrom\tstart\tend\tcn_a" + "\tcn_b" * (copies.shape[2] - 1))
        for cell, profile in zip(calls.cells, copies, strict=True):
            pieces[:, 0], pieces[:, 2:] = "\n" + field(cell), numbers[profile[first]]
            out.write("".join(pieces.ravel().tolist()))
        out.write("\n")


def write_spreadsheet(
    path: Path, columns: Mapping[str, Sequence[object]], as_text: bool = False
) -> None:
    """Text stays text: no name becomes a formula, a number, a date or a link.

    With `as_text`, neither does what the user types in.
    """
    options = {"strings_to_formulas": False, "strings_to_urls": False, "in_memory": True}
    with (
        atomic(path) as scratch,
        scratch.open("wb") as raw,
        xlsxwriter.Workbook(raw, options) as book,
    ):
        book.set_properties({"created": datetime.datetime(2000, 1, 1)})  # the same bytes each run
        sheet = book.add_worksheet("cells")
        sheet.freeze_panes(1, 1)
        if as_text:
            sheet.set_column(0, len(columns) + 9, 16, book.add_format({"num_format": "@"}))
        for number, row in enumerate([list(columns), *zip(*columns.values(), strict=True)]):
            for column, value in enumerate(row):
                if isinstance(value, str):
                    sheet.write_string(number, column, value)
                elif value is not None and value == value:  # which NaN is not
                    sheet.write(number, column, value)
