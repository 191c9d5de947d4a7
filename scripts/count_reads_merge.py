"""Merge the counts of reads, and tell cells from empty barcodes."""

from dataclasses import replace

from karyotree.cli.annotation_flags import add_annotation_flags, annotations_of
from karyotree.cli.step import Arguments, Step, settings_of
from karyotree.formats.annotations import annotate
from karyotree.formats.bins.wide import write_wide
from karyotree.formats.reads.bam import ReadCounts, gc_of_reads, merge_counts
from karyotree.formats.results.output import write_cells
from karyotree.formats.settings import BamSettings
from karyotree.formats.store import load_shards, save
from karyotree.model.notes import method


def main(args: Arguments) -> None:
    parts = load_shards(args.counts, ReadCounts)
    matrix, reads = merge_counts(parts, settings_of(args, BamSettings), args.path)
    matrix = replace(matrix, bins=annotate(matrix.bins, annotations_of(args), args.path))
    method("Reads were counted in bins, a pair once, and without those marked as duplicates.")
    if matrix.bins.gc is None and (gc := gc_of_reads(parts)) is not None:
        matrix = replace(matrix, bins=replace(matrix.bins, gc=gc))
        method("Each bin's GC content was taken from the bases of its reads.")
    cells = set(matrix.cells)
    reasons = ["" if name in cells else "too few reads for a cell" for name in reads]
    columns: dict[str, list] = {"kept": [not reason for reason in reasons], "reason": reasons}
    write_cells(args.barcodes, list(reads), {**columns, "reads": reads.values()})
    write_wide(args.table, matrix, decimals=0)
    save(args.matrix, matrix.in_content_order())


if __name__ == "__main__":
    step = Step(__doc__)
    step.input("counts", "all blocks of counts", many=True)
    step.input("path", "the reads' file or folder, to name in messages")
    add_annotation_flags(step)
    step.settings(BamSettings)
    step.output("matrix", "the stored matrix")
    step.output("table", "the counts as a table")
    step.output("barcodes", "every barcode or file, with its reads")
    step.run(main)
