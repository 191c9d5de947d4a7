"""The calls for other programs: AnnData, IGV's .seg, MEDICC2's input, and a spreadsheet."""

import datetime
import re
from collections.abc import Iterator
from pathlib import Path

import anndata
import numpy as np
import pandas as pd
import xlsxwriter

from karyotree import __version__
from karyotree.formats.results.output import atomic, write_table
from karyotree.model.arrays import Array, Ints
from karyotree.model.matrix import CellMatrix

_LEAST_COPIES = 0.125  # so that a homozygous deletion has a log ratio


def write_h5ad(
    path: Path, calls: CellMatrix, layers: dict[str, Array], cells: pd.DataFrame, tree: str
) -> None:
    """As scgenome lays it out: X is the reads if there are any, and starts count from 1."""
    bins = calls.bins
    chrom = [re.sub("^chr(om(osome)?)?_?", "", name) for name in bins.chromosome]
    var = pd.DataFrame(
        {
            "chr": pd.Categorical(chrom, list(dict.fromkeys(chrom))),
            "start": bins.start + 1,
            "end": bins.end,
        }
    )
    var.index = pd.Index(
        [f"{c}:{s}-{e}" for c, s, e in var.itertuples(index=False)], name="bin", dtype=object
    )
    for name, track in (("gc", bins.gc), ("map", bins.mappability)):
        if track is not None:
            var[name] = track
    layers = layers | {"state": calls.values}
    if calls.alleles is not None:
        layers |= {"A": calls.alleles[:, :, 0], "B": calls.alleles[:, :, 1]}
    obs = cells.set_axis(pd.Index(calls.cells, name="cell_id", dtype=object))
    x = layers.pop("reads", calls.values).astype(np.float32, copy=False)
    about = {"karyotree_version": __version__, "cell_tree": tree}
    with atomic(path) as scratch:
        anndata.AnnData(x, obs, var, about, layers=layers).write_h5ad(
            scratch, compression="gzip", compression_opts=1
        )


def _runs(changes: Array, calls: CellMatrix) -> tuple[Ints, Ints]:
    """The first and last bin of each run. `changes` marks bins unlike the one before."""
    first = np.flatnonzero(calls.bins.first | np.append(True, changes))
    return first, np.append(first[1:], len(calls.bins)) - 1


def write_seg(path: Path, calls: CellMatrix) -> None:
    """IGV takes the last column as a log2 ratio, here to two copies, and starts from 1."""
    bins, chrom = calls.bins, calls.bins.chromosome

    def rows() -> Iterator[tuple[object, ...]]:
        for cell, profile in zip(calls.cells, calls.values, strict=True):
            first, last = _runs(np.diff(profile) != 0, calls)
            ratio = np.log2(np.maximum(profile[first], _LEAST_COPIES) / 2).round(4)
            columns = (
                chrom[first],
                bins.start[first] + 1,
                bins.end[last],
                last - first + 1,
                profile[first],
                ratio,
            )
            yield from ((cell, *row) for row in zip(*(c.tolist() for c in columns), strict=True))

    write_table(
        path, ("ID", "chrom", "loc.start", "loc.end", "num.mark", "copy_number", "seg.mean"), rows()
    )


def write_medicc2(path: Path, calls: CellMatrix) -> None:
    """All cells on the same segments. Totals stand in cn_a alone, for `--total-copy-numbers`."""
    copies = calls.values[:, :, None] if calls.alleles is None else calls.alleles
    changes = np.zeros(len(calls.bins) - 1, bool)
    for profile in copies:
        changes |= np.diff(profile, axis=0).any(axis=1)
    first, last = _runs(changes, calls)
    places = list(
        zip(
            calls.bins.chromosome[first],
            calls.bins.start[first].tolist(),
            calls.bins.end[last].tolist(),
            strict=True,
        )
    )
    header = ("sample_id", "chrom", "start", "end", *("cn_a", "cn_b")[: copies.shape[2]])
    rows = (
        (cell, *place, *value)
        for cell, profile in zip(calls.cells, copies, strict=True)
        for place, value in zip(places, profile[first].tolist(), strict=True)
    )
    write_table(path, header, rows)


def write_spreadsheet(path: Path, table: pd.DataFrame) -> None:
    """Text stays text: no name becomes a formula, a number, a date or a link."""
    options = {"strings_to_formulas": False, "strings_to_urls": False, "in_memory": True}
    with (
        atomic(path) as scratch,
        scratch.open("wb") as raw,
        xlsxwriter.Workbook(raw, options) as book,
    ):
        book.set_properties({"created": datetime.datetime(2000, 1, 1)})  # the same bytes each run
        sheet = book.add_worksheet("cells")
        sheet.freeze_panes(1, 1)
        for number, row in enumerate([table.columns, *table.itertuples(index=False)]):
            for column, value in enumerate(row):
                if isinstance(value, str):
                    sheet.write_string(number, column, value)
                elif not pd.isna(value):
                    sheet.write(number, column, value)
