"""Name the clones, rank and time their SNVs, and gather the user's columns. No tree is fitted."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np

from karyotree.cli.curation_flags import add_curation, curations_of
from karyotree.cli.gene_flags import add_gene_flags, genes_of
from karyotree.cli.step import Arguments, Step
from karyotree.clones.drivers import drivers_first
from karyotree.clones.naming import named
from karyotree.formats.results.output import write_cells, write_table
from karyotree.formats.store import load, save
from karyotree.model.curation import Curation, joined_curation
from karyotree.model.mutations import Mutations, of_samples
from karyotree.model.names import chromosome_key
from karyotree.model.notes import method, remark
from karyotree.model.trees import CloneTree, Event
from karyotree.report.doubling_table import DOUBLING_COLUMNS, with_doublings
from karyotree.report.results import Results
from karyotree.report.words import counted, listed
from karyotree.trees.agreement import rows_in_patient


def record_curation(curation: Curation) -> None:
    clones = counted(len(set(curation.clone_name.values())), "clone")
    done = [
        text.format(counted(len(cells), "cell"))
        for cells, text in (
            (curation.exclude, "excluded {}"),
            (curation.clone_name, f"assigned {{}} to {clones}"),
            (curation.ploidy, "fixed the ploidy of {}"),
            (curation.batch, "gave the batch of {}"),
        )
        if cells
    ]
    if done:
        method(f"Manual curation {listed(done)}.")


def with_consequences(tree: CloneTree, files: list[Path]) -> CloneTree:
    from karyotree.formats.variants.consequences import read_consequences  # which loads pysam

    known = {key: found for file in files for key, found in read_consequences(file).items()}

    def annotated(event: Event) -> Event:
        change = "".join(event.name.split(":")[2:3])
        if found := known.get((chromosome_key(event.chrom), event.start or 0, change)):
            return replace(event, genes=found[0], consequence=found[1])
        return event

    return replace(tree, events=tuple(map(annotated, tree.events)))


def main(args: Arguments) -> None:
    results, tree = Results([args.qc, *args.lineage]), load(args.tree, CloneTree)
    cells = [row[0] for row in results.table("qc/cells.tsv")[1:]]
    curation = joined_curation(curations_of(args), cells)
    if (doublets := results.doublets(tree.cells) | tree.is_doublet).any():
        tree = replace(tree, doublet=np.asarray(doublets))
    if args.patient:
        whole = load(args.patient, CloneTree)
        rows = rows_in_patient(whole, args.sample, tree.cells)
        names = whole.cell_names
        given = {cell: names[row] for cell, row in rows.items() if names[row]}
        certainty = {cell: whole.probability[row] for cell, row in rows.items()}
        tree = named(tree, given, whole.all_names, certainty)
    else:
        tree = named(tree, curation.clone_name)
    mutations = None
    if args.mutations:
        parts = [load(path, Mutations) for path in args.mutations]
        mutations = of_samples(list(zip(args.owners, parts, strict=True)), tree.cells)
        tree = with_consequences(tree, args.variant_files)
    if results.matching("lineage/profiles.h5") and any(e.type == "snv" for e in tree.events):
        tree = drivers_first(tree, genes_of(args))
    tree, doublings = with_doublings(results, tree, mutations)
    if doublings and not mutations:
        remark("Reads at SNVs, in the sheet's column mutations, would time the doubling.")
    write_table(args.doublings, DOUBLING_COLUMNS, doublings)
    save(args.clones, tree)
    given_too: dict[str, Mapping[str, object]] = {
        "ploidy": curation.ploidy,
        "batch": curation.batch,
    }
    own = {name: values for name, values in given_too.items() if values} | dict(curation.columns)
    write_cells(args.columns, cells, {name: map(of.get, cells) for name, of in own.items()})
    record_curation(curation)


if __name__ == "__main__":
    step = Step(__doc__)
    step.input("tree", "the stored clone tree of the lineage or the panel")
    step.input("qc", "the sample's qc/cells.tsv")
    step.input("patient", "the stored clones of its patient, whose names it takes", optional=True)
    add_curation(step)
    step.input("lineage", "its stored profiles, and its mutations.tsv.gz", optional=True, many=True)
    step.input("mutations", "stored reads at somatic variants", optional=True, many=True)
    step.option("owners", "the sample of each of those", nargs="*", default=[])
    step.input("variant_files", "their VCFs, for ANN, CSQ or BCSQ", optional=True, many=True)
    add_gene_flags(step)
    step.output("doublings", "a row a doubling")
    step.output("clones", "the stored tree with names")
    step.output("columns", "the user's own columns, a row a cell")
    step.run(main)
