"""Build the recommended tree of cells."""

from karyotree.cell_tree.recommended import recommended_tree
from karyotree.cell_tree.settings import CellTreeSettings
from karyotree.cli.step import Arguments, Step, settings_of
from karyotree.formats.newick import write_newick
from karyotree.formats.store import load, save
from karyotree.model.matrix import CellMatrix


def main(args: Arguments) -> None:
    tree = recommended_tree(
        load(args.calls, CellMatrix), settings_of(args, CellTreeSettings), args.seed
    )
    save(args.tree, tree)
    write_newick(args.newick, tree)


if __name__ == "__main__":
    step = Step(__doc__)
    step.input("calls", "the stored copy numbers")
    step.settings(CellTreeSettings)
    step.seed()
    step.output("tree", "the stored tree")
    step.output("newick", "the tree as Newick")
    step.run(main)
