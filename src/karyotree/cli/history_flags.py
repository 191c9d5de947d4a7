"""The flags by which the three steps of the history get what is known of a sample's cells."""

from itertools import zip_longest
from pathlib import Path

import numpy as np

from karyotree.cli.step import Arguments, Step
from karyotree.event_tree.candidates import Candidates
from karyotree.formats.results.output import read_result
from karyotree.formats.store import load, open_matrix
from karyotree.history.cells import SeenVariants
from karyotree.history.pooling import Sample
from karyotree.model.arrays import Floats
from karyotree.model.matrix import CellMatrix
from karyotree.model.mutations import Mutations, of_samples
from karyotree.model.variants import Variants


def add_ploidies(step: Step) -> None:
    step.input("ploidies", "copy_number/cells.tsv, for the doubt about a ploidy", optional=True)


def add_counts(step: Step) -> None:
    step.input("corrected", "the stored corrected counts", optional=True)
    step.input("candidates", "the stored breakpoint candidates", optional=True)
    add_ploidies(step)


def add_variants(step: Step) -> None:
    step.input("variants", "the stored SNVs and SVs", optional=True)
    step.input("mutations", "stored reads at somatic variants", optional=True, many=True)
    step.option("owners", "for a patient: the sample of each of those", nargs="*", default=[])


def ploidy_confidence(table: Path | None, cells: tuple[str, ...]) -> Floats | None:
    if table is None:
        return None
    header, *rows = read_result(table)
    stated = {row[0]: row[header.index("confidence")] for row in rows}
    return np.array([float(stated.get(cell) or 1) for cell in cells])


def sample_of(args: Arguments, calls: CellMatrix) -> Sample:
    found = load(args.candidates, Candidates) if args.candidates else None
    return Sample(
        calls,
        open_matrix(args.corrected) if args.corrected else None,
        found.chosen if found else None,
        found.given if found else False,
        ploidy_confidence(args.ploidies, calls.cells),
    )


def variants_of(args: Arguments, cells: tuple[str, ...]) -> tuple[Variants, Mutations | None]:
    """The calls of variants, and the reads at them."""
    called = load(args.variants, Variants) if args.variants else Variants.none(len(cells))
    owned = zip_longest(args.owners, args.mutations)
    parts = [(owner, load(path, Mutations)) for owner, path in owned if path]
    return called, of_samples(parts, cells) if parts else None


def seen_variants(called: Variants, reads: Mutations | None) -> SeenVariants | None:
    if called.names:
        return SeenVariants.of_calls(called)
    return SeenVariants.of_reads(reads) if reads and reads.chrom else None
