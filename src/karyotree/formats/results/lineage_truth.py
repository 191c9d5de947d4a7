"""A simulated lineage's VCFs, and its true_* files."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from karyotree.formats.results.event_truth import (
    EVENTS,
    read_attachment,
    true_tree,
    write_attachment,
)
from karyotree.formats.results.lineage import SITE_COLUMNS, write_variants
from karyotree.formats.results.output import text_output, write_table
from karyotree.formats.text.columns import all_rows, read_columns
from karyotree.formats.text.table import open_table
from karyotree.model.arrays import Ints
from karyotree.model.bins import Bins
from karyotree.model.matrix import CellMatrix
from karyotree.model.trees import CloneTree
from karyotree.model.variants import Variants

NODES, VARIANTS = "true_nodes.tsv", "true_variants.tsv"
_VCF_HEADER = """##fileformat=VCFv4.2
##ALT=<ID=CNV,Description="A segment">
##INFO=<ID=END,Number=1,Type=Integer,Description="Its last base">
##INFO=<ID=SVTYPE,Number=1,Type=String,Description="BND for an end of an SV">
##INFO=<ID=MATEID,Number=1,Type=String,Description="The other end">
##FORMAT=<ID=CN,Number=2,Type=Integer,Description="Copies of each allele">
##FORMAT=<ID=CNADJ,Number=1,Type=Integer,Description="Copies of the variant">
##FORMAT=<ID=BDP,Number=1,Type=Integer,Description="Reads with the variant">
##FORMAT=<ID=DP,Number=1,Type=Integer,Description="All reads">
"""


def write_vcfs(
    folder: Path, calls: CellMatrix, variants: Variants, reads: Ints, depth: Ints
) -> None:
    """A file a cell, with its segments and the variants that it has."""
    assert calls.alleles is not None
    bins, chrom, position = (
        calls.bins,
        calls.bins.chromosome[variants.segment],
        variants.position + 1,
    )
    sites, is_sv = [], variants.is_sv
    for site, name in enumerate(variants.names):
        alt, info = "T", "."
        if is_sv[site]:
            mate = (
                site - 1
                if site and variants.variant[site - 1] == variants.variant[site]
                else site + 1
            )
            alt, info = (
                f"N[{chrom[mate]}:{position[mate]}[",
                f"SVTYPE=BND;MATEID={variants.names[mate]}",
            )
        sites.append(
            f"{chrom[site]}\t{position[site]}\t{name}\tN\t{alt}\t.\tPASS\t{info}\tCNADJ:BDP:DP"
        )
    segments = [
        f"{c}\t{start + 1}\t.\tN\t<CNV>\t.\tPASS\tEND={end}\tCN"
        for c, start, end in zip(bins.chromosome, bins.start, bins.end, strict=True)
    ]
    for i, cell in enumerate(calls.cells):
        with text_output(folder / f"{cell}.vcf.gz") as out:
            out.write(_VCF_HEADER + "".join(f"##contig=<ID={name}>\n" for name in bins.chromosomes))
            out.write("#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT\tTUMOR\tNORMAL\n")
            for line, (a, b) in zip(segments, calls.alleles[i].tolist(), strict=True):
                out.write(f"{line}\t{a},{b}\t1,1\n")
            copies = variants.copies[i]
            for s in np.flatnonzero(np.isin(variants.variant, variants.variant[copies > 0])):
                out.write(f"{sites[s]}\t{copies[s]}:{reads[i, s]}:{depth[i, s]}\t0:.:.\n")


def write_lineage_truth(folder: Path, tree: CloneTree, variants: Variants, bins: Bins) -> None:
    parents = [None, *tree.parent[1:].tolist()]
    write_table(folder / NODES, ("node", "parent"), enumerate(parents))
    write_attachment(folder, tree)
    write_variants(folder / VARIANTS, variants, bins)


def read_lineage_truth(folder: Path) -> tuple[CloneTree | None, Variants | None]:
    """The true tree with its cells, and each node's variants, as far as the folder has them."""
    path = next((folder / name for name in (NODES, EVENTS) if (folder / name).is_file()), None)
    if path is None or not read_attachment(folder):
        return None, None
    rows = read_columns(path, {"node": (), "parent": ()}, ("node",))
    if "parent" not in rows:
        return None, None
    tree, number = true_tree(path, dict(zip(rows.text("node"), rows.text("parent"), strict=True)))
    if not (folder / VARIANTS).is_file():
        return tree, None
    table = open_table(folder / VARIANTS, dict.fromkeys(SITE_COLUMNS, ()), ("name",))
    if not set(number) | {"name", "type"} <= set(table.header) or not table.first_row[0]:
        return tree, None
    rows = all_rows(table, {name: i for i, name in enumerate(table.header)})
    is_sv = np.array(rows.text("type")) == "sv"
    variant = np.cumsum(~is_sv | (is_sv.cumsum() % 2 == 1)) - 1
    copies = np.array([rows.integers(node) for node in number])
    return tree, replace(
        Variants.none(0), names=tuple(rows.text("name")), variant=variant, copies=copies
    )
