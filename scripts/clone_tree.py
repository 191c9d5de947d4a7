"""Write a stored clone tree as nodes.tsv, events.tsv, cells.tsv and tree.nwk."""

from karyotree.cli.gene_flags import add_gene_flags, genes_of
from karyotree.cli.step import Arguments, Step
from karyotree.formats.results.clone_tree import write_clone_tree
from karyotree.formats.store import load
from karyotree.model.trees import CloneTree
from karyotree.report.event_names import with_genes


def main(args: Arguments) -> None:
    write_clone_tree(args.folder, with_genes(load(args.tree, CloneTree), genes_of(args)))


if __name__ == "__main__":
    step = Step(__doc__)
    step.input("tree", "the stored clone tree")
    add_gene_flags(step)
    step.output("folder", "where the four files go")
    step.run(main)
