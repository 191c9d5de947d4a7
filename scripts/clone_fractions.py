"""Write each clone's share of each of a patient's samples."""

from karyotree.cli.step import Arguments, Step
from karyotree.formats.results.output import read_result, write_table
from karyotree.formats.store import load
from karyotree.model.trees import CloneTree
from karyotree.report.patients import FRACTION_COLUMNS, fraction_rows


def main(args: Arguments) -> None:
    rows = fraction_rows(load(args.tree, CloneTree), read_result(args.qc))
    write_table(args.fractions, FRACTION_COLUMNS, rows)


if __name__ == "__main__":
    step = Step(__doc__)
    step.input("tree", "the patient's stored clone tree")
    step.input("qc", "the patient's qc/cells.tsv")
    step.output("fractions", "a row for each sample and clone")
    step.run(main)
