"""List the lightest events that turn one cell into another."""

from karyotree.cli.step import Arguments, Step
from karyotree.cli.weights import add_weight_flags, weighted_calls
from karyotree.distance.transformations import WeighedEvent, transformations
from karyotree.formats.results.output import write_table
from karyotree.formats.text.table import quoted
from karyotree.model.errors import InputError


def main(args: Arguments) -> None:
    calls, weights, settings = weighted_calls(args)
    row = {"normal": -1} | {cell: i for i, cell in enumerate(calls.cells)}
    for name in (args.source, args.target):
        if name not in row:
            raise InputError(
                f"there is no kept cell {quoted(name)}. Name one from qc/cells.tsv, or normal."
            )
    [changes] = transformations(calls, [(row[args.source], row[args.target])], weights, settings)
    write_table(args.events, WeighedEvent._fields, changes)


if __name__ == "__main__":
    step = Step(__doc__)
    add_weight_flags(step)
    step.option("source", "a cell's name, or normal", required=True)
    step.option("target", "a cell's name, or normal", required=True)
    step.output("events", "the table of events")
    step.run(main)
