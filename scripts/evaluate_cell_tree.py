"""Score cell trees against each other, and against a true tree where there is one."""

from karyotree.cli.step import Arguments, Step
from karyotree.evaluate.cell_trees import tree_scores
from karyotree.formats.newick import read_newick
from karyotree.formats.results.output import write_scores


def main(args: Arguments) -> None:
    trees = {"cell_tree" if p.stem == "tree" else p.stem: read_newick(p) for p in args.trees}
    truth = next((read_newick(p) for p in args.truth if p.name == "true_tree.nwk"), None)
    write_scores(args.scores, tree_scores(trees, truth))


if __name__ == "__main__":
    step = Step(__doc__)
    step.input("trees", "Newick files, each named after its method", many=True)
    step.input("truth", "files, of which true_tree.nwk is used", many=True, optional=True)
    step.output("scores", "the table of scores")
    step.run(main)
