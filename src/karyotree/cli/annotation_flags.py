"""The flags by which a sample's genome and tracks reach the steps that read it."""

from karyotree.cli.step import Arguments, Step
from karyotree.formats.annotations import Annotations


def add_annotation_flags(step: Step) -> None:
    step.option("genome", "a known build, or a .fai or chrom.sizes file")
    step.input("gc", "a table or wig of GC content, or a FASTA", optional=True)
    step.input("mappability", "a table or wig of mappability", optional=True)
    step.input("blacklist", "a BED file of regions to leave out", optional=True)


def annotations_of(args: Arguments) -> Annotations:
    return Annotations(args.genome, args.gc, args.mappability, args.blacklist)
