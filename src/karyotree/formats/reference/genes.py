"""Genes from a GTF, GFF3 or BED file, and a list of genes to highlight."""

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from karyotree.formats.text.lines import numbered_lines
from karyotree.formats.text.table import Table, find_columns, find_table, split_fields, unrecognised
from karyotree.model.errors import InputError
from karyotree.model.genes import Genes
from karyotree.model.names import chromosome_key

_NAME = re.compile(r'\b(gene_name|Name|gene|gene_id)[ =]"*([^";]+)')
_TYPE = re.compile(r'\b(?:gene_type|gene_biotype|biotype)[ =]"*([^";]+)')
_SYMBOL = {"symbol": ("gene", "gene_symbol", "gene_name", "hugo_symbol", "name")}


def _start_column(fields: list[str]) -> int | None:
    """1 in a BED, 3 in a GTF, and 2 in GENCODE's table of chrom, source, start, end, id, symbol."""
    pairs = (i for i in (1, 2, 3) if len(fields) > i + 2)
    return next((i for i in pairs if fields[i].isdecimal() and fields[i + 1].isdecimal()), None)


def _records(table: Table, at: int) -> Iterator[tuple[str, str, int, int]]:
    for numbers, lines in table.blocks():
        for number, line in zip(numbers, lines, strict=True):
            if line.startswith("#"):
                continue
            fields = line.split("\t") if at == 3 else split_fields(line, table.separator)
            if _start_column(fields) != at or len(fields[at + 1] + fields[at]) > 30:
                raise table.fault(
                    number, "gene", line, "a place and a name are needed, as in the first row"
                )
            name = fields[3] if at == 1 else fields[-1]
            if at == 3:
                coding = _TYPE.search(name)
                if fields[2] not in ("gene", "transcript", "exon") or (
                    coding and coding[1] != "protein_coding"
                ):
                    continue
                names = dict(_NAME.findall(name))
                name = next(
                    (names[k] for k in ("gene_name", "Name", "gene", "gene_id") if k in names), ""
                )
            if name:
                yield (
                    name,
                    chromosome_key(fields[0]),
                    int(fields[at]) - (at > 1),
                    int(fields[at + 1]),
                )


def read_gene_names(path: Path) -> set[str]:
    """In upper case. From a table's column of symbols, or else the first field of each line."""
    if table := find_table(path, lambda fields: bool(find_columns(fields, _SYMBOL))):
        at = find_columns(table.header, _SYMBOL)["symbol"]
        return {fields[at].upper() for _, fields in table.rows(pad=True)}
    return {
        re.split(r"[\t,; ]", line.strip())[0].strip('"').upper() for _, line in numbered_lines(path)
    }


def read_genes(path: Path, highlight: Path | None = None) -> Genes:
    """Of a GTF that states gene types, only the protein-coding genes."""
    table = find_table(path, None, lambda fields: _start_column(fields) is not None)
    if table is None:
        raise unrecognised(path, "a GTF, or a BED with names in its fourth column, is needed")
    spans: dict[tuple[str, str, int], tuple[int, int]] = {}
    at = _start_column(list(table.first_row)) or 1
    for name, chrom, start, end in _records(table, at):
        # A GTF has many rows for one gene. In the other layouts, a repeated name is another copy.
        key = name, chrom, 0 if at == 3 else start
        low, high = spans.get(key, (start, end))
        spans[key] = min(low, start), max(high, end)
    if not spans:
        raise InputError(f"{path} has no named genes.")
    wanted = read_gene_names(highlight) if highlight else set()
    names, chroms = (np.array([key[i] for key in spans]) for i in (0, 1))
    marked = np.array([name.upper() in wanted for name in names.tolist()])
    if highlight and not marked.any():
        raise InputError(f"{highlight} names none of the genes in {path.name}.")
    starts, ends = np.array(list(spans.values())).T
    return Genes(names, chroms, starts, ends, marked)
