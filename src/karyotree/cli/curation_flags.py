"""The flags by which a step gets curation tables."""

from collections.abc import Collection

from karyotree.cli.step import Arguments, Step
from karyotree.formats.curation import read_curation
from karyotree.model.curation import Curation
from karyotree.model.errors import InputError


def add_curation(step: Step) -> None:
    step.input("curation", "the curation table, or those of a patient", optional=True, many=True)
    step.option("curated", "for a patient: the sample of each table", nargs="*", default=[])


def curation_of(args: Arguments, cells: Collection[str] | None = None) -> Curation:
    """A sample's, which is empty without a table. `cells` are all its cells, dropped ones too."""
    return read_curation(args.curation[0], args.sample, cells) if args.curation else Curation()


def curations_of(args: Arguments) -> dict[str, Curation]:
    """By sample, for a sample or a patient. Cells have the names that their own sample gives."""
    samples = args.curated or ([args.sample] if args.curation else [])
    if len(samples) != len(args.curation):
        raise InputError("--curated must name one sample for each table of --curation.")
    return {s: read_curation(path, s) for s, path in zip(samples, args.curation, strict=True)}
