"""A distance matrix as a square table."""

from pathlib import Path

import numpy as np

from karyotree.formats.results.output import field, text_output
from karyotree.model.distances import DistanceMatrix
from karyotree.model.names import natural_order


def write_distances(path: Path, distances: DistanceMatrix) -> None:
    """Cells stand in the natural order of their names. In a directed matrix rows are sources."""
    order = sorted(range(len(distances.names)), key=lambda i: natural_order(distances.names[i]))
    names = [field(distances.names[i]) for i in order]
    row, columns = "%s" + "\t%.8g" * len(order) + "\n", np.array(order)
    with text_output(path) as out:
        out.write("\t".join(["cell", *names]) + "\n")
        for name, i in zip(names, order, strict=True):
            out.write(row % (name, *distances.values[i, columns].tolist()))
