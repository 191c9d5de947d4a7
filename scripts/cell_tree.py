"""Build the recommended tree of cells."""

from karyotree.cell_tree.recommended import on_backbone, recommended_tree
from karyotree.cell_tree.settings import CellTreeSettings
from karyotree.cli.step import Arguments, Step, settings_of
from karyotree.formats.newick import write_newick
from karyotree.formats.store import load, open_matrix, save
from karyotree.model.trees import CellTree, CloneTree


def main(args: Arguments) -> None:
    calls, settings = open_matrix(args.calls), settings_of(args, CellTreeSettings)
    tree = (
        load(args.start, CellTree) if args.start else recommended_tree(calls, settings, args.seed)
    )
    if args.backbone:
        tree = on_backbone(calls, load(args.backbone, CloneTree), tree)
    save(args.tree, tree)
    if args.newick:
        write_newick(args.newick, tree)


if __name__ == "__main__":
    step = Step(__doc__)
    step.input("calls", "the stored copy numbers")
    step.input("start", "the stored tree of these calls, if it is built already", optional=True)
    step.input("backbone", "a stored clone tree, all of whose clades are kept", optional=True)
    step.settings(CellTreeSettings)
    step.seed()
    step.output("tree", "the stored tree")
    step.output("newick", "the tree as Newick", optional=True)
    step.run(main)
