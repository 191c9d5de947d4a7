"""Name the clones, and gather the user's own columns. Nothing is fitted."""

from dataclasses import replace

import numpy as np

from karyotree.cli.curation_flags import add_curation, curations_of
from karyotree.cli.step import Arguments, Step
from karyotree.clones.naming import named
from karyotree.formats.results.output import write_cells
from karyotree.formats.store import load, save
from karyotree.model.curation import Curation, joined_curation
from karyotree.model.notes import method
from karyotree.model.trees import CloneTree
from karyotree.report.results import Results
from karyotree.report.words import counted, listed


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


def main(args: Arguments) -> None:
    results, tree = Results([args.qc]), load(args.tree, CloneTree)
    cells = [row[0] for row in results.table("qc/cells.tsv")[1:]]
    curation = joined_curation(curations_of(args), cells)
    if (doublets := results.doublets(tree.cells) | tree.is_doublet).any():
        tree = replace(tree, doublet=np.asarray(doublets))
    if args.patient:
        whole = load(args.patient, CloneTree)
        prefix = f"{args.sample}:"
        renamed = {prefix + cell for cell in tree.cells} & set(whole.cells)
        rows = {
            cell.removeprefix(prefix) if renamed else cell: row
            for row, cell in enumerate(whole.cells)
            if not renamed or cell in renamed
        }
        names = whole.cell_names
        given = {cell: names[row] for cell, row in rows.items() if names[row]}
        certainty = {cell: whole.probability[row] for cell, row in rows.items()}
        tree = named(tree, given, whole.all_names, certainty)
    else:
        tree = named(tree, curation.clone_name)
    save(args.clones, tree)
    own = ({"batch": curation.batch} if curation.batch else {}) | dict(curation.columns)
    write_cells(args.columns, cells, {name: map(of.get, cells) for name, of in own.items()})
    record_curation(curation)


if __name__ == "__main__":
    step = Step(__doc__)
    step.input("tree", "the stored clone tree of the lineage or the panel")
    step.input("qc", "the sample's qc/cells.tsv")
    step.input("patient", "the stored clones of its patient, whose names it takes", optional=True)
    add_curation(step)
    step.output("clones", "the stored tree with names")
    step.output("columns", "the user's own columns, a row a cell")
    step.run(main)
