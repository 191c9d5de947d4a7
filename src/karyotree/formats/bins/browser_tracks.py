"""AneuFinder's BED for genome browsers: a track a cell, with segments named as in 3-somy."""

import re
from itertools import islice

import numpy as np

from karyotree.formats.bins.coordinates import Places
from karyotree.formats.bins.own_segments import on_common_bins
from karyotree.formats.bins.source import Source
from karyotree.formats.bins.values import check_cell_names
from karyotree.formats.limits import check_limit
from karyotree.formats.text.lines import numbered_lines
from karyotree.formats.text.table import quoted
from karyotree.model.errors import InputError
from karyotree.model.matrix import CellMatrix

_TRACK = re.compile(r'"?track\s')
_NAME = re.compile(r'\bname=(?:"+(?:CNV state for )?([^"]*)|(\S+))')
_NUMBER = r"([0-9]{1,12}|[0-9](?:\.[0-9]+)?[eE]\+?0?[0-9])"  # R writes 1e+06
_SEGMENT = re.compile(
    rf"([^\s,;]+)[\s,;]+{_NUMBER}[\s,;]+{_NUMBER}[\s,;]+(?:([0-9]{{1,4}})-somy|zero-inflation)\b"
)


def fits(source: Source) -> bool:
    lines = numbered_lines(source.path, 1 << 16) if source.is_table else iter(())
    head = [line.strip() for _, line in islice(lines, 6)]
    return any(map(_TRACK.match, head)) and any(_SEGMENT.match(x.replace('"', "")) for x in head)


def read(source: Source) -> CellMatrix | None:
    if source.table is not None or not fits(source):
        return None
    path, cells, chrom, rows = source.path, list[str](), [], []
    if source.kind != "profiles":
        raise InputError(f"{path} holds AneuFinder's copy numbers. Give it the kind profiles.")
    for number, line in numbered_lines(path):
        if _TRACK.match(line := line.strip()) and (name := _NAME.search(line)):
            cells.append(name[1] or name[2] or "")
            check_limit(path, "cells", len(cells))
        elif cells and (found := _SEGMENT.match(line.replace('"', ""))):
            chrom.append(found[1])
            rows.append((number, len(cells) - 1, *(int(float(n or 0)) for n in found.groups()[1:])))
            check_limit(path, "segments", len(rows))
        elif cells and line.strip(',;"') and not line.startswith(("#", "browser")):
            raise InputError(
                f"{path}, line {number}: found {quoted(line)}, but a track with a name, or a "
                "chromosome, start, end and a state such as 2-somy, is needed."
            )
    if not rows:
        raise InputError(f"{path} has no track with a name and segments.")
    check_cell_names(cells, str(path))
    lines, cell, start, end, copies = np.array(rows, np.int64).T
    places, base = Places(path, chrom, start, end, lines), source.settings.coordinate_base
    bins, values = on_common_bins(places, cells, cell, copies[:, None].astype(float), base)
    return CellMatrix(bins, tuple(cells), values[:, :, 0])
