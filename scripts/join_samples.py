"""Join the counts or calls, and the QC tables, of a patient's samples."""

from dataclasses import replace

import numpy as np

from karyotree.cli.step import Arguments, Step
from karyotree.formats.bins.wide import write_wide
from karyotree.formats.results.output import read_result, write_table
from karyotree.formats.store import load, open_matrix, save
from karyotree.model.matrix import CellMatrix
from karyotree.model.notes import fact, method, warn
from karyotree.model.states import CellStates
from karyotree.model.variants import Variants
from karyotree.preprocess.libraries import without_library_bias
from karyotree.preprocess.segmented import is_segmented
from karyotree.preprocess.settings import NormalizeSettings
from karyotree.profiles.common_bins import join_calls, join_variants
from karyotree.report.patient_tables import barcodes_recur, joined_table
from karyotree.report.results import Results


def given_ploidies(args: Arguments, parts: dict[str, CellMatrix]) -> list[float | None]:
    """For each cell: its own sample's result if that is to stay, or else the curated one."""
    own_calls = dict(zip(args.names, args.own_calls or args.calls, strict=True))
    found: list[float | None] = []
    for name, part in parts.items():
        given = part.given_ploidy or {}
        if name in args.scaled:
            calls = open_matrix(own_calls[name])
            given = dict(zip(calls.cells, calls.ploidy.tolist(), strict=True))
        found += map(given.get, part.cells)
    return found


def main(args: Arguments) -> None:
    parts = dict(zip(args.names, map(open_matrix, args.calls), strict=True))
    tables = dict(zip(args.names, map(read_result, args.qc), strict=True))
    renamed = barcodes_recur({n: [row[0] for row in rows[1:]] for n, rows in tables.items()})
    cells = tuple(f"{n}:{c}" if renamed else c for n, part in parts.items() for c in part.cells)
    calls = join_calls(parts, cells, segments=bool(args.variants), reads=args.kind == "counts")
    if args.kind in ("counts", "ratios", "corrected") or args.depths:
        given = zip(cells, given_ploidies(args, parts), strict=True)
        calls = replace(calls, given_ploidy={c: ploidy for c, ploidy in given if ploidy} or None)
        if not is_segmented(calls):
            samples = np.repeat(args.names, [len(part.cells) for part in parts.values()])
            calls = without_library_bias(calls, samples.tolist(), calls.is_normal)
    if args.states:
        save(args.states, CellStates(calls.bins))
    if args.variants:
        own = zip(args.variants, parts.values(), strict=True)
        variants = join_variants([(load(path, Variants), p.bins) for path, p in own], calls.bins)
        save(args.joined_variants, variants)
        write_wide(args.table, calls)
    save(args.joined, calls if args.variants else calls.in_content_order())
    header, *rows = joined_table(tables, renamed)
    write_table(args.cells, header, rows)
    warned: dict[str, list[str]] = {}
    for name, notes in zip(args.names, args.call_notes, strict=True):
        for warning in Results([notes]).notes["warnings"]:
            warned.setdefault(warning, []).append(name)
    for warning, names in warned.items():
        warn(f"{', '.join(names)}: {warning}")
    fact("cells", len(rows))
    fact("cells_kept", len(cells))
    fact("normal_cells", int(calls.is_normal.sum()))
    joined = "copy numbers were called apart" if args.kind == "profiles" else "QC was done apart"
    method(f"Each sample's {joined}, and all later steps took their cells together on common bins.")


if __name__ == "__main__":
    step = Step(__doc__)
    step.option("names", "the samples", nargs="+", required=True)
    step.input("calls", "each sample's stored copy numbers, or depths", many=True)
    step.option("kind", "the kind of those", default="profiles")
    step.input("own_calls", "with depths: the stored calls", many=True, optional=True)
    step.input("qc", "each sample's qc/cells.tsv", many=True)
    step.input("call_notes", "the notes on each sample's copy numbers", many=True)
    step.input("variants", "each sample's stored SNVs and SVs", many=True, optional=True)
    step.input("depths", "only says that --calls are depths", many=True, optional=True)
    step.option("scaled", "the samples whose ploidy stays as it is", nargs="*", default=[])
    step.settings(NormalizeSettings)
    step.output("joined", "the stored copy numbers of all cells")
    step.output("cells", "the QC table of all cells")
    step.output("joined_variants", "with --variants: those of all cells", optional=True)
    step.output("states", "stored cell states; each sample has its own", optional=True)
    step.output("table", "with --variants: the copy numbers as a table", optional=True)
    step.run(main)
