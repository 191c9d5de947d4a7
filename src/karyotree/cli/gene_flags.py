"""The flags by which genes reach the steps that name them."""

from karyotree.cli.step import Arguments, Step
from karyotree.formats.reference.genes import read_genes
from karyotree.model.genes import Genes


def add_gene_flags(step: Step) -> None:
    step.input("genes", "a GTF or BED of genes", optional=True)
    step.input("highlight", "a list of genes to name first", optional=True)


def genes_of(args: Arguments) -> Genes | None:
    return read_genes(args.genes, args.highlight) if args.genes else None
