"""Build the recommended tree of cells."""

from karyotree.cell_tree.joining import distance_tree
from karyotree.cli.step import Arguments, Step
from karyotree.distance.simple import SIMPLE
from karyotree.formats.newick import write_newick
from karyotree.formats.store import load, save
from karyotree.model.matrix import CellMatrix


def main(args: Arguments) -> None:
    tree = distance_tree(SIMPLE["root"](load(args.calls, CellMatrix)))
    save(args.tree, tree)
    write_newick(args.newick, tree)


if __name__ == "__main__":
    step = Step(__doc__)
    step.input("calls", "the stored copy numbers")
    step.output("tree", "the stored tree")
    step.output("newick", "the tree as Newick")
    step.run(main)
