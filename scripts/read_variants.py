"""Read the VCFs of cells: copy numbers on common segments, SNVs and SVs."""

from dataclasses import replace

import numpy as np

from karyotree.cli.curation_flags import add_curation, curation_of
from karyotree.cli.step import Arguments, Step
from karyotree.formats.bins.wide import write_wide
from karyotree.formats.reference.genomes import on_genome, read_genome
from karyotree.formats.results.output import write_cells
from karyotree.formats.store import save
from karyotree.formats.text.cell_names import read_cell_names
from karyotree.formats.variants.cellsnp import holds_all_cells
from karyotree.formats.variants.layouts import read_variants
from karyotree.model.curation import EXCLUDED
from karyotree.model.errors import InputError
from karyotree.model.notes import fact
from karyotree.profiles.minimum_events import haplotypes


def main(args: Arguments) -> None:
    calls, variants = read_variants(args.path, args.sex)
    if args.genome:
        calls = replace(calls, bins=on_genome(calls.bins, read_genome(args.genome), args.path))
    named = read_cell_names(args.normals, calls.cells) if args.normals else set()
    profiles, normal_profile = haplotypes(calls)
    carried = (variants.copies > 0).sum(axis=1)
    normal = (profiles == normal_profile).all(axis=(1, 2)) & (carried == 0)
    if normal.all() and not variants.names and holds_all_cells(args.path):
        normal[:] = False  # only their reads can tell these cells apart
    normal |= np.array([cell in named for cell in calls.cells])
    excluded = curation_of(args, calls.cells).exclude
    kept, cells = np.array([cell not in excluded for cell in calls.cells]), len(calls.cells)
    if not kept.any():
        raise InputError(f"{args.curation[0]} excludes all {cells:,} cells.")
    save(args.calls, replace(calls, normal=normal).select_cells(kept))
    save(args.variants, replace(variants, copies=variants.copies[kept]))
    write_wide(args.table, calls.select_cells(kept))
    columns = {
        "kept": kept,
        "reason": ["" if is_kept else EXCLUDED for is_kept in kept],
        "normal": normal,
        "variants": carried if variants.names else [None] * cells,
    }
    write_cells(args.cells, calls.cells, columns)
    fact("cells", cells)
    fact("cells_kept", int(kept.sum()))


if __name__ == "__main__":
    step = Step(__doc__)
    step.input("path", "a folder with a VCF a cell, or one file of all cells")
    step.input("normals", "a file of cell names known to be normal", optional=True)
    add_curation(step)
    step.option("sex", "sets the normal copies of X and Y", choices=("female", "male"), default="")
    step.option("genome", "a known build, or a file of chromosome sizes", default="")
    step.output("calls", "the stored copy numbers")
    step.output("variants", "the stored SNVs and SVs")
    step.output("table", "the total copy numbers as a table")
    step.output("cells", "the table of cells")
    step.run(main)
