"""List the lightest events along each edge of a cell tree, with ancestors by parsimony."""

import numpy as np

from karyotree.cli.step import Arguments, Step
from karyotree.cli.weights import add_weight_flags, weighted_calls
from karyotree.distance.transformations import WeighedEvent, transformations, with_ancestors
from karyotree.formats.newick import label, newick, read_newick
from karyotree.formats.results.output import text_output, write_table
from karyotree.formats.text.table import quoted
from karyotree.model.errors import InputError
from karyotree.model.trees import preorder


def main(args: Arguments) -> None:
    calls, weights, settings = weighted_calls(args)
    tree, row = read_newick(args.tree), {cell: i for i, cell in enumerate(calls.cells)}
    if unknown := [cell for cell in tree.cells if cell not in row]:
        raise InputError(f"{args.tree} has the cell {quoted(unknown[0])}, but the calls do not.")
    nodes = with_ancestors(calls.select_cells(np.array([row[c] for c in tree.cells])), tree.parent)
    edges, names = [(tree.parent[v], v) for v in preorder(tree.parent)], [*nodes.cells, ""]
    found = zip(edges, transformations(nodes, edges, weights, settings), strict=True)
    rows = ((names[v], names[u], *change) for (u, v), changes in found for change in changes)
    write_table(args.events, ("node", "parent", *WeighedEvent._fields), rows)
    with text_output(args.nodes) as out:
        out.write(newick(tree.parent, [label(name) for name in nodes.cells]))


if __name__ == "__main__":
    step = Step(__doc__)
    add_weight_flags(step)
    step.input("tree", "a rooted Newick tree of the cells")
    step.output("events", "the table of events")
    step.output("nodes", "the tree with the names of its inner nodes")
    step.run(main)
