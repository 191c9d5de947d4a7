"""Somatic SNVs and SVs, with each cell's reads at them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from karyotree.model.allele_reads import SiteReads
from karyotree.model.arrays import Ints
from karyotree.model.names import chromosome_key, chromosome_order

DAMAGING = 1
# Beginnings of the Sequence Ontology's terms, which bcftools shortens: those of a moderate
# impact, and of a high one.
_TERMS = (
    ("missense", "inframe", "disruptive_inframe", "conservative_inframe", "protein_altering"),
    (
        *("stop_gained", "stop_lost", "start_lost", "frameshift", "splice_acceptor"),
        *("splice_donor_variant", "transcript_ablation", "exon_loss", "gene_fusion"),
    ),
)


def severity(consequence: str) -> int:
    """0, or from `DAMAGING` up for a variant that changes a protein. Terms are joined by &."""
    terms = ["splice_donor_variant" if t == "splice_donor" else t for t in consequence.split("&")]
    ranks = enumerate(_TERMS, DAMAGING)
    return max((rank for rank, own in ranks for term in terms if term.startswith(own)), default=0)


class Mutation(NamedTuple):
    """Positions count from 0. Only an SV has a `mate`, the chromosome of its other end."""

    chrom: str
    position: int
    change: str
    mate: str = ""
    mate_position: int = 0


@dataclass(frozen=True)
class Mutations:
    """The fields of `Mutation` as columns, in the genome's order. `reads.site` indexes them."""

    chrom: tuple[str, ...]
    position: Ints
    change: tuple[str, ...]
    mate: tuple[str, ...]
    mate_position: Ints
    reads: SiteReads

    def rows(self) -> list[Mutation]:
        places = self.chrom, self.position.tolist(), self.change
        return list(map(Mutation, *places, self.mate, self.mate_position.tolist()))


def gathered(
    parts: Sequence[tuple[Sequence[Mutation], SiteReads]], cells: Sequence[str]
) -> Mutations:
    """Each mutation once, with one entry for each of `cells` that has reads at it."""
    key = {c: chromosome_key(c) for c in {c for rows, _ in parts for m in rows for c in m[::3]}}
    keyed = [
        [m._replace(chrom=key[m.chrom], mate=m.mate and key[m.mate]) for m in rows]
        for rows, _ in parts
    ]
    rank = {name: chromosome_order(name) for name in key.values()}
    distinct = sorted({m for rows in keyed for m in rows}, key=lambda m: (rank[m.chrom], m))
    number, row_of = {m: i for i, m in enumerate(distinct)}, {c: i for i, c in enumerate(cells)}
    codes, refs, alts = [], [], []
    for rows, (_, reads) in zip(keyed, parts, strict=True):
        cell = np.array([row_of.get(name, -1) for name in reads.cells], np.int32)[reads.cell]
        keep = (cell >= 0) & (reads.ref + reads.alt > 0)
        site = np.array([number[m] for m in rows], np.int64)[reads.site[keep]]
        codes.append(site * len(cells) + cell[keep])
        refs.append(reads.ref[keep])
        alts.append(reads.alt[keep])
    code = np.concatenate(codes)
    order = np.argsort(code, kind="stable")
    code = code[order]
    first = np.flatnonzero(np.diff(code, prepend=-1))
    ref, alt = (
        np.add.reduceat(np.concatenate(x)[order], first).astype(np.int32) for x in (refs, alts)
    )
    at_site, cell = (each.astype(np.int32) for each in np.divmod(code[first], max(len(cells), 1)))
    chrom, position, change, mate, at = list(zip(*distinct, strict=True)) or [()] * 5
    reads = SiteReads(tuple(cells), cell, at_site, ref, alt)
    return Mutations(chrom, np.array(position, int), change, mate, np.array(at, int), reads)


def of_samples(parts: Sequence[tuple[str, Mutations]], cells: Sequence[str]) -> Mutations:
    """Each sample's as one. A patient's cells are called SAMPLE:BARCODE if barcodes recur."""
    found, known = [], set(cells)
    for sample, own in parts:
        names = tuple(f"{sample}:{cell}" for cell in own.reads.cells)
        found.append(
            (own.rows(), replace(own.reads, cells=names) if known & set(names) else own.reads)
        )
    return gathered(found, cells)
