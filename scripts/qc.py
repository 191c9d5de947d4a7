"""Drop the bins that have no values."""

import numpy as np

from karyotree.cli.step import Arguments, Step
from karyotree.formats.store import load, save
from karyotree.model.matrix import CellMatrix


def main(args: Arguments) -> None:
    matrix = load(args.matrix, CellMatrix)
    matrix = matrix.select_bins(np.isnan(matrix.values).sum(axis=0) == 0)
    if args.kind == "profiles":
        matrix = CellMatrix(
            matrix.bins, matrix.cells, matrix.values.astype(np.int16), matrix.alleles
        )
    save(args.kept, matrix)


if __name__ == "__main__":
    step = Step(__doc__)
    step.input("matrix", "the stored input")
    step.option("kind", "what its values are", required=True)
    step.output("kept", "the cells and bins that passed")
    step.run(main)
