"""Bulk segments (.seg, ASCAT, ABSOLUTE), and the table that puts tumours into groups."""

from pathlib import Path

import numpy as np

from karyotree.formats.bins.coordinates import PLACE
from karyotree.formats.text.columns import Columns, all_rows
from karyotree.formats.text.numbers import MISSING
from karyotree.formats.text.table import (
    column_key,
    find_columns,
    find_table,
    open_table,
    unrecognised,
)
from karyotree.model.arrays import Floats, Ints
from karyotree.model.errors import InputError
from karyotree.model.names import chromosome_key, chromosome_order, natural_order
from karyotree.model.notes import remark, warn
from karyotree.model.segments import Label, Segments

_SAMPLE = (
    *("sample_id", "sample_name", "id", "tumour", "tumor", "tumor_sample_barcode"),
    *("gdc_aliquot", "aliquot", "barcode", "patient", "name"),
)
_COLUMNS = {
    "sample": _SAMPLE,
    "chrom": PLACE["chrom"],
    "start": (*PLACE["start"], "start.bp"),
    "end": (*PLACE["end"], "end.bp"),
    "cn_a": ("nMajor", "Modal_HSCN_2", "major_cn", "major", "major_copy_number", "modal.a2", "nA"),
    "cn_b": ("nMinor", "Modal_HSCN_1", "minor_cn", "minor", "minor_copy_number", "modal.a1", "nB"),
    "total_cn": ("copy_number", "Modal_Total_CN", "modal_cn", "cn", "tcn", "total", "nTotal"),
    "value": ("segVal", "Seg.CN", "ratio", "copy_ratio"),
    "log_ratio": ("seg.mean", "Segment_Mean", "log2", "log2_ratio", "logR", "log2_copy_ratio"),
}
_LABELS = {
    "sample": _SAMPLE,
    "group": (
        "cancer_type",
        "type",
        "label",
        "cancer",
        "tumour_type",
        "tumor_type",
        "project",
        "cohort",
        "disease",
    ),
    "doublings": ("genome_doublings", "wgd", "doubled", "doubling", "wgd_status"),
}
_DOUBLINGS = {
    **dict.fromkeys(("0", "0.0", "false", "no", "no_wgd"), 0),
    **dict.fromkeys(("1", "1.0", "true", "yes", "wgd"), 1),
    **dict.fromkeys(("2", "2.0"), 2),
    **dict.fromkeys(MISSING),
}
HIGHEST_COPIES = 10_000


def _scale(rows: Columns, name: str, value: Floats, width: Ints) -> str:
    """Told from the typical base: near 0 for a log ratio, and 2 or more for a copy number."""
    known = np.flatnonzero(~np.isnan(value))
    order = known[np.argsort(value[known])]
    typical = value[order[np.searchsorted(np.cumsum(width[order]), width[order].sum() / 2)]]
    if name == "total_cn" or (name == "value" and typical >= 1.5):
        return "copy_number"
    if abs(typical) < 0.5:
        return "log_ratio"
    raise InputError(
        f"{rows.table.path}, column {rows.table.header[rows.positions[name]]}: the typical value "
        f"is {typical:.3g}, which could be a copy number, a ratio or a log ratio. "
        "The setting rates.values decides."
    )


def _copies(rows: Columns, width: Ints, scale: str) -> tuple[Floats, Floats | None]:
    paired = "cn_a" in rows and "cn_b" in rows
    names = ["cn_a", "cn_b"] if paired else [n for n in list(_COLUMNS)[-3:] if n in rows][:1]
    if not names:
        raise InputError(
            f"{rows.table.path}, line {rows.table.header_line}: found no column of values. "
            "Name it total_cn or seg.mean, or give the alleles as nMajor and nMinor."
        )
    values = np.stack([rows.numbers(name) for name in names])
    if np.isnan(values.sum(axis=0)).all():
        raise rows.fault(names[0], 0, "no segment has a value")
    if paired:
        scale = "copy_number"
    elif scale == "auto":
        scale = _scale(rows, names[0], values[0], width)
    if scale != "copy_number":
        values = 2 * (np.exp2(np.minimum(values, 20)) if scale == "log_ratio" else values)
        warn(
            f"The values of {rows.table.path.name} were read as {scale.replace('_', ' ')}s to two "
            "copies. Ratios show neither doublings nor events in a minority of the cells."
        )
    for name, value in zip(names, values, strict=True):
        # Unrounded estimates of no copy scatter around zero.
        rows.refuse(name, value <= -1, "copy numbers cannot be negative (see rates.values)")
        rows.refuse(name, value > HIGHEST_COPIES, f"that is over {HIGHEST_COPIES:,} copies")
    values = np.maximum(values, 0)
    return values.sum(axis=0), values.max(axis=0) if paired else None


def read_segments(path: Path, scale: str = "auto") -> Segments:
    table = open_table(path, _COLUMNS, ("sample", "chrom", "start", "end"))
    rows = all_rows(table, find_columns(table.header, _COLUMNS))
    start, end = rows.integers("start"), rows.integers("end")
    rows.refuse("end", end < start, "a segment cannot end before it starts")
    end = np.maximum(end, start + 1)
    copies, major = _copies(rows, end - start, scale)
    (names, tumour), (spelt, chromosome) = rows.categories("sample"), rows.categories("chrom")
    rows.refuse("sample", np.array(names)[tumour] == "", "each segment needs its tumour's name")
    rows.refuse("chrom", np.array(spelt)[chromosome] == "", "each segment needs a chromosome")
    spelt = [name.removesuffix(".0") for name in spelt]
    tumours = sorted(names, key=natural_order)
    rank = {name: i for i, name in enumerate(tumours)}
    tumour = np.array([rank[name] for name in names])[tumour]
    spelling = {chromosome_key(name): name for name in sorted(spelt)}
    chromosomes = sorted(spelling.values(), key=chromosome_order)
    chromosome = np.array([chromosomes.index(spelling[chromosome_key(n)]) for n in spelt])[
        chromosome
    ]
    order = np.lexsort((start, chromosome, tumour))
    if missing := np.isnan(copies).sum():
        remark(f"{missing:,} segments have no value and were left out.")
    order = order[~np.isnan(copies[order])]
    same = (np.diff(tumour[order]) == 0) & (np.diff(chromosome[order]) == 0)
    if (clash := same & (start[order[1:]] < end[order[:-1]] - 1)).any():
        earlier, later = order[np.argmax(clash)], order[np.argmax(clash) + 1]
        raise rows.fault(
            "start", later, f"this tumour's segment of line {rows.lines[earlier]} reaches over it"
        )
    return Segments(
        tuple(tumours),
        tuple(chromosomes),
        tumour[order],
        chromosome[order],
        start[order],
        end[order],
        copies[order],
        None if major is None else major[order],
    )


def read_labels(path: Path) -> dict[str, Label]:
    """Lacking a known heading for the group, the column after the tumour's is taken."""
    headings = {column_key(name) for name in ("sample", *_SAMPLE)}
    table = find_table(
        path, lambda fields: len(fields) > 1 and bool(headings & {*map(column_key, fields)})
    )
    if table is None:
        raise unrecognised(path, "a header with the columns sample and group is needed")
    at = find_columns(table.header, _LABELS)
    if at["sample"] + 1 < len(table.header) and at["sample"] + 1 not in at.values():
        at.setdefault("group", at["sample"] + 1)
    labels: dict[str, Label] = {}
    for line, fields in table.rows(pad=True):
        row = {name: fields[column] for name, column in at.items()}
        if (status := row.get("doublings", "")).lower() not in _DOUBLINGS:
            where = f"column {table.header[at['doublings']]}"
            raise table.fault(line, where, status, "doublings are 0, 1, 2, true, false or empty")
        label = Label(row.get("group", "all"), _DOUBLINGS[status.lower()])
        if labels.setdefault(row["sample"], label) != label:
            where = f"column {table.header[at['sample']]}"
            raise table.fault(line, where, row["sample"], "an earlier row labels it otherwise")
    return labels
