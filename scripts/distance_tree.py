"""Build a tree of cells from one distance, rooted on a normal profile."""

from karyotree.cell_tree.joining import distance_tree
from karyotree.cli.step import Arguments, Step
from karyotree.formats.newick import write_newick
from karyotree.formats.store import load
from karyotree.model.distances import DistanceMatrix


def main(args: Arguments) -> None:
    write_newick(args.newick, distance_tree(load(args.distances, DistanceMatrix)))


if __name__ == "__main__":
    step = Step(__doc__)
    step.input("distances", "the stored matrix")
    step.output("newick", "the tree")
    step.run(main)
