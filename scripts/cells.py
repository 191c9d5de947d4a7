"""Write one row for every input cell, with all that is known of it."""

from karyotree.cli.step import Arguments, Step
from karyotree.formats.results.output import write_cells
from karyotree.report.cell_table import cell_table
from karyotree.report.results import Results


def main(args: Arguments) -> None:
    write_cells(args.cells, *cell_table(Results(args.results)))


if __name__ == "__main__":
    step = Step(__doc__)
    step.input("results", "the sample's stored calls and trees, and its tables of cells", many=True)
    step.output("cells", "a row a cell")
    step.run(main)
