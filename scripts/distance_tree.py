"""Build a tree of cells from one distance, rooted on a normal profile."""

from karyotree.cli.step import Arguments, Step
from karyotree.formats.newick import write_newick
from karyotree.formats.store import load
from karyotree.model.distances import DistanceMatrix
from karyotree.trees.balanced import minimum_evolution
from karyotree.trees.joining import distance_tree, join_neighbours


def main(args: Arguments) -> None:
    build = minimum_evolution if args.method == "bme" else join_neighbours
    write_newick(args.newick, distance_tree(load(args.distances, DistanceMatrix), build))


if __name__ == "__main__":
    step = Step(__doc__)
    step.input("distances", "the stored matrix")
    step.option(
        "method",
        "neighbour joining, or balanced minimum evolution (default: nj)",
        choices=("nj", "bme"),
        default="nj",
    )
    step.output("newick", "the tree")
    step.run(main)
