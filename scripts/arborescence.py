"""Link each cell to the cell that it most likely descends from, by the weighted distance."""

from karyotree.cli.step import Arguments, Step
from karyotree.cli.weights import add_weight_flags, weighted_calls
from karyotree.distance.arborescence import descent, with_normal
from karyotree.distance.transformations import WeighedEvent, transformations
from karyotree.distance.wcnd import directed_wcnd
from karyotree.formats.results.edges import write_edges
from karyotree.formats.results.output import write_table


def main(args: Arguments) -> None:
    calls, weights, settings = weighted_calls(args)
    parent = descent(calls, directed_wcnd(with_normal(calls), weights, settings).values)
    found = transformations(calls, [(u, v) for v, u in enumerate(parent)], weights, settings)
    write_edges(args.edges, calls.cells, parent, [len(changes) for changes in found])
    names = [*calls.cells, ""]
    rows = ((names[v], names[u], *change) for v, u in enumerate(parent) for change in found[v])
    write_table(args.events, ("node", "parent", *WeighedEvent._fields), rows)


if __name__ == "__main__":
    step = Step(__doc__)
    add_weight_flags(step)
    step.output("edges", "the table of cells and their parents")
    step.output("events", "the table of events on those edges")
    step.run(main)
