"""The outputs of the steps that compute a distance."""

from karyotree.cli.step import Arguments, Step
from karyotree.formats.newick import write_newick
from karyotree.formats.results.distances import write_distances
from karyotree.formats.store import save
from karyotree.model.distances import DistanceMatrix
from karyotree.trees.joining import distance_tree


def add_distance_outputs(step: Step, what: str = "the stored matrix") -> None:
    step.output("distances", what)
    step.output("table", "the same as a table", optional=True)
    step.output("newick", "its neighbour-joining tree", optional=True)


def save_distances(args: Arguments, distances: DistanceMatrix) -> None:
    save(args.distances, distances)
    if args.table:
        write_distances(args.table, distances)
    if args.newick:
        write_newick(args.newick, distance_tree(distances))
