"""Gather every method's scores, and compare the clone trees with each other."""

from itertools import combinations

from karyotree.cli.step import Arguments, Step
from karyotree.formats.results.output import read_result, write_table
from karyotree.formats.store import load
from karyotree.model.trees import CloneTree
from karyotree.trees.agreement import adjusted_rand_index, shared_cells


def main(args: Arguments) -> None:
    rows: list[list[object]] = [[*row] for path in args.parts for row in read_result(path)[1:]]
    trees = {path.parent.name: load(path, CloneTree) for path in args.trees}
    for (name, tree), (other_name, other) in combinations(trees.items(), 2):
        rows.append([name, other_name, "ari", adjusted_rand_index(*shared_cells(tree, other))])
    write_table(args.scores, ("method", "against", "metric", "value"), rows)


if __name__ == "__main__":
    step = Step(__doc__)
    step.input("parts", "the methods' own scores", many=True, optional=True)
    step.input(
        "trees",
        "stored clone trees, each in a folder named after its method",
        many=True,
        optional=True,
    )
    step.output("scores", "all scores")
    step.run(main)
