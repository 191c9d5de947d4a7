"""fixedStep wiggle files, as HMMcopy and ichorCNA keep GC and mappability."""

import re
from pathlib import Path

import numpy as np

from karyotree.formats.bins.coordinates import Places
from karyotree.formats.text.lines import numbered_lines
from karyotree.formats.text.numbers import parse_number
from karyotree.formats.text.table import quoted
from karyotree.model.arrays import Floats
from karyotree.model.errors import InputError


def _declaration(line: str) -> tuple[str, int, int, int]:
    given = dict(re.findall(r"(\w+)=(\S+)", line))
    numbers = [given.get("start", ""), given.get("step", "1"), given.get("span", "1")]
    if "chrom" not in given or not all(re.fullmatch("0*[1-9][0-9]{0,11}", n) for n in numbers):
        raise ValueError("fixedStep needs a chrom, and a start and a step from 1 up")
    start, step, span = map(int, numbers)
    # By the format, a missing span is one base. In a binned track it always means the step.
    return given["chrom"], start - 1, step, min(span, step) if "span" in given else step


def read_wig(path: Path) -> tuple[Places, Floats]:
    """0-based intervals and their values."""
    chroms, starts, spans, values, lines = [], [], [], [], []
    chrom, position, step, span = "", 0, 0, 0
    for number, line in numbered_lines(path):
        try:
            if line.lstrip().startswith("fixedStep"):
                chrom, position, step, span = _declaration(line)
            elif line.lstrip().startswith(("track", "browser", "#")):
                continue
            elif not chrom or line.lstrip().startswith("variableStep"):
                raise ValueError("only fixedStep wiggle files are read")
            else:
                values.append(parse_number(line, whole=False, decimal_comma=True))
                chroms.append(chrom)
                starts.append(position)
                spans.append(span)
                lines.append(number)
                position += step
        except ValueError as error:
            raise InputError(f"{path}, line {number}: found {quoted(line)}, but {error}.") from None
    start = np.array(starts, np.int64)
    return Places(
        path, chroms, start, start + np.array(spans, np.int64), np.array(lines)
    ), np.array(values)
