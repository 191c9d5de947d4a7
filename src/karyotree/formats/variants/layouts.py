"""A sample of the kind `variants`: a folder with a VCF a cell, or one file of all cells."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from karyotree.formats.bins.values import check_cell_names
from karyotree.formats.variants.cellsnp import holds_all_cells
from karyotree.formats.variants.mutations import is_allelic, read_mutations, record_rows
from karyotree.formats.variants.vcf import CellCalls, read_vcf_columns
from karyotree.formats.variants.vcf_folder import gather_cells, in_content_order, read_vcf_folder
from karyotree.model.errors import InputError
from karyotree.model.matrix import CellMatrix
from karyotree.model.mutations import Mutations
from karyotree.model.names import chromosome_key
from karyotree.model.notes import remark, warn
from karyotree.model.variants import Variants

Rows = Iterator[tuple[int, list[str]]]
_MOST_CALLS = 2_000_000  # cells times variants; so many say enough as reads, and cost far less


def _are_calls(mutations: Mutations) -> bool:
    """Whether most cells have a genotype, or two reads, at most variants."""
    reads = mutations.reads
    entries = len(reads.cells) * len(mutations.chrom)
    return entries <= min(_MOST_CALLS, 2 * int(np.sum(reads.ref + reads.alt > 1)))


def _noting_names(rows: Rows, spelling: dict[str, str]) -> Rows:
    for row in rows:
        spelling[chromosome_key(row[1][0])] = row[1][0]
        yield row


def _from_one_file(path: Path, sex: str) -> tuple[CellMatrix, Variants]:
    mutations, rows = read_mutations(path, may_be_empty=True), record_rows(path)
    reads, are_calls = mutations.reads, rows is not None and _are_calls(mutations)
    names = tuple(name for name in reads.cells if name.upper() != "NORMAL")
    if not names:
        raise InputError(f"{path} has no column of a cell.")
    check_cell_names(names, str(path))
    spelling: dict[str, str] = {}
    if rows is None:
        files = [CellCalls(path) for _ in names]
    else:
        rows = _noting_names(rows, spelling)
        files = list(read_vcf_columns(path, rows, is_allelic(path), are_calls).values())
    if not mutations.chrom and not any(calls.segments for calls in files):
        raise InputError(f"{path} has no segment, SNV or SV with PASS or a dot as FILTER.")
    if not are_calls:
        remark("The variants are used as reads, since they are too sparse or too many to call.")
    if len(reads.alt) and reads.alt.all():
        warn(
            f"No cell of {path.name} is known to lack a variant, and a dot is not absence. If the "
            "cells' files listed only what they have, merge them with bcftools merge -0."
        )
    ends = ((spelling.get(c, c), at) for m in mutations.rows() for c, at in (m[:2], m[3:]) if c)
    order = np.argsort(reads.cell, kind="stable")
    entries = np.stack([reads.site, reads.ref, reads.alt], axis=1)[order]
    own = np.split(entries, np.searchsorted(reads.cell[order], range(1, len(reads.cells))))
    kept = (each for name, each in zip(reads.cells, own, strict=True) if name.upper() != "NORMAL")
    return in_content_order(*gather_cells(path, names, files, sex, ends), kept)


def read_variants(path: Path, sex: str = "") -> tuple[CellMatrix, Variants]:
    """Sparse reads give no calls here. The lineage takes them from `read_mutations`."""
    return _from_one_file(path, sex) if holds_all_cells(path) else read_vcf_folder(path, sex)
