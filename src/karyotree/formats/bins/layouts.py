"""The layouts of cells by bins. The first that knows a source reads it."""

from karyotree.formats.bins import (
    browser_tracks,
    cell_files,
    h5ad,
    long,
    matrix_market,
    regions,
    tenx,
    wide,
)
from karyotree.formats.bins.source import Reader, Source
from karyotree.formats.text.table import unrecognised
from karyotree.model.errors import InputError
from karyotree.model.matrix import CellMatrix

LAYOUTS: dict[str, Reader] = {
    "10x cnv_data.h5": tenx.read,
    "AnnData": h5ad.read,
    "a Matrix Market folder": matrix_market.read,
    "a folder with a file a cell": cell_files.read_folder,
    "a browser track for each cell": browser_tracks.read,
    "a long table": long.read,
    "a table with regions as names": regions.read,
    "the table of one cell": cell_files.read_file,
    "a wide table": wide.read,
}


def read_layout(source: Source) -> tuple[str, CellMatrix]:
    """The layout's name, and what it read."""
    for name, read in LAYOUTS.items():
        if (matrix := read(source)) is not None:
            return name, matrix
    if source.hdf5_members is not None:
        raise InputError(
            f"{source.path} is an HDF5 file with {', '.join(source.hdf5_members) or 'nothing'} in "
            "it, but only AnnData and 10x cnv_data.h5 hold bins. "
            "A Tapestri file has the kind panel."
        )
    raise unrecognised(
        source.path,
        "a header with chromosome, start and end is needed, or names such as chr1:1-500000. If the "
        "file has no coordinates, as Ginkgo's `data` has none, put those of its bins in front",
    )
