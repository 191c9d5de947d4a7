"""Gather the joint tree of a patient's panels, and their QC tables, in the patient's folder."""

import shutil

from karyotree.cli.step import Arguments, Step
from karyotree.formats.results.output import atomic, read_result, write_table
from karyotree.formats.store import load
from karyotree.model.notes import fact
from karyotree.model.panel import Panel
from karyotree.report.patient_tables import barcodes_recur, joined_table


def main(args: Arguments) -> None:
    for source, target in zip(args.sources, args.copies, strict=True):
        with atomic(target) as scratch:
            shutil.copyfile(source, scratch)
    panels = zip(args.names, args.panels, strict=True)
    kept = {name: load(path, Panel).cells for name, path in panels}
    tables = dict(zip(args.names, map(read_result, args.qc_variants), strict=True))
    header, *rows = joined_table(tables)
    write_table(args.variants, header, rows)
    tables = dict(zip(args.names, map(read_result, args.qc), strict=True))
    header, *rows = joined_table(tables, barcodes_recur(kept))
    write_table(args.cells, header, rows)
    fact("cells", len(rows))
    fact("cells_kept", sum(map(len, kept.values())))


if __name__ == "__main__":
    step = Step(__doc__)
    step.option("names", "the samples", nargs="+", required=True)
    step.input("panels", "each sample's stored panel", many=True)
    step.input("qc", "each sample's qc/cells.tsv", many=True)
    step.input("qc_variants", "each sample's qc/variants.tsv", many=True)
    step.input("sources", "the files of the joint tree", many=True)
    step.input("copies", "where each of them goes", many=True)
    step.output("cells", "the QC table of all cells")
    step.output("variants", "the QC table of all variants")
    step.run(main)
