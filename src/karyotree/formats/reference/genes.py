"""Genes from a GTF, GFF3 or BED file, and a list of genes to highlight."""

import re
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from urllib.parse import unquote

import numpy as np

from karyotree.formats.text.lines import numbered_lines
from karyotree.formats.text.table import Table, find_columns, find_table, split_fields, unrecognised
from karyotree.model.errors import InputError
from karyotree.model.genes import Genes
from karyotree.model.names import chromosome_key

_ATTRIBUTE = re.compile(r'(?:^|;)[\s"]*([\w.-]+)(?:=([^;]*)| +"*([^";]*))')
_NAMES = ("gene_name", "Name", "gene", "gene_id")
_TYPES = ("gene_type", "gene_biotype", "biotype")
_SYMBOL = {"symbol": ("gene", "gene_symbol", "gene_name", "hugo_symbol", "name")}
Gene = tuple[str, str, int, int]  # name, chromosome, start and end


def _start_column(fields: list[str]) -> int | None:
    """1 in a BED, 3 in a GTF, and 2 in GENCODE's table of chrom, source, start, end, id, symbol."""
    pairs = (i for i in (1, 2, 3) if len(fields) > i + 2)
    return next((i for i in pairs if fields[i].isdecimal() and fields[i + 1].isdecimal()), None)


def _rows(table: Table, at: int) -> Iterator[tuple[list[str], int, int]]:
    """Each row's fields, and its start and end counted from 0."""
    for numbers, lines in table.blocks():
        for number, line in zip(numbers, lines, strict=True):
            if line.startswith(">"):
                return  # a GFF3 may end in its sequences
            if line.startswith("#"):
                continue
            fields = line.split("\t") if at == 3 else split_fields(line, table.separator)
            if _start_column(fields) != at or len(fields[at + 1] + fields[at]) > 30:
                raise table.fault(
                    number, "gene", line, "a place and a name are needed, as in the first row"
                )
            yield fields, int(fields[at]) - (at > 1), int(fields[at + 1])


def _features(table: Table) -> list[Gene]:
    """The gene rows of a GTF or GFF3. Only a file without any has its genes pieced together."""
    genes, has_genes, chromosomes = [], False, {}
    parts: dict[tuple[str, str], list[int]] = defaultdict(list)
    for fields, start, end in _rows(table, 3):
        feature = fields[2]
        is_part = not has_genes and feature in ("transcript", "mRNA", "exon")
        if not is_part and feature not in ("gene", "protein_coding_gene", "region"):
            continue
        given = {key: unquote(a) or b for key, a, b in _ATTRIBUTE.findall(fields[-1].strip())}
        if feature == "region":  # RefSeq says here which chromosome an accession is
            if given.get("genome") == "chromosome" and "chromosome" in given:
                chromosomes[fields[0]] = given["chromosome"]
            continue
        has_genes = has_genes or not is_part
        if is_part:
            given.pop("Name", None)  # that of the exon or transcript
        name = next((given[key] for key in _NAMES if given.get(key)), "")
        if name and all(given.get(key, "protein_coding") == "protein_coding" for key in _TYPES):
            chrom = chromosome_key(chromosomes.get(fields[0], fields[0]))
            if is_part:
                parts[name, chrom] += start, end
            else:
                genes.append((name, chrom, start, end))
    return genes if has_genes else [(*key, min(ends), max(ends)) for key, ends in parts.items()]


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
    at = _start_column(list(table.first_row)) or 1
    if at == 3:
        genes = _features(table)
    else:
        genes = [
            (fields[3 if at == 1 else -1], chromosome_key(fields[0]), start, end)
            for fields, start, end in _rows(table, at)
        ]
    if not (genes := [gene for gene in dict.fromkeys(genes) if gene[0]]):
        raise InputError(f"{path} has no named genes.")
    wanted = read_gene_names(highlight) if highlight else set()
    names, chroms, starts, ends = map(np.array, zip(*genes, strict=True))
    marked = np.array([name.upper() in wanted for name in names.tolist()])
    if highlight and not marked.any():
        raise InputError(f"{highlight} names none of the genes in {path.name}.")
    return Genes(names, chroms, starts, ends, marked)
