"""Estimate the rates of copy-number events in a bulk cohort, and cluster them into signatures."""

from pathlib import Path

from karyotree.cli.step import Arguments, Step, settings_of
from karyotree.formats.bins.bulk_segments import read_labels, read_segments
from karyotree.formats.reference.genomes import read_genome
from karyotree.formats.results.output import write_table
from karyotree.formats.results.rates import write_rates
from karyotree.model.errors import InputError
from karyotree.model.event_classes import ARM_CLASSES
from karyotree.model.genome import Genome
from karyotree.model.notes import warn
from karyotree.model.segments import Segments
from karyotree.rates.cohort import Tumour, fits, tumours
from karyotree.rates.estimate import estimate_rates
from karyotree.rates.settings import RateSettings
from karyotree.rates.signatures import Enrichment, comparable, enrichment, find_signatures
from karyotree.report.signatures_figure import signatures_figure
from karyotree.report.style import save_figure


def genome_of(segments: Segments, name: str, path: Path) -> Genome:
    for genome in map(read_genome, [name] if name else ["hg38", "hg19"]):
        if fault := fits(segments, genome):
            continue
        if not name:
            warn(
                f"No genome is named. The segments fit {genome.name}, whose centromeres were used."
            )
        elif not genome.centromeres:
            warn(f"{genome.name} has no known centromeres, so each chromosome counts as one q arm.")
        return genome
    raise InputError(f"{path}: {fault}. Name the segments' build in the sheet's column genome.")


def main(args: Arguments) -> None:
    settings = settings_of(args, RateSettings)
    segments = read_segments(args.segments, settings.values)
    labels = read_labels(args.labels) if args.labels else None
    genome = genome_of(segments, args.genome, args.segments)
    cohort = tumours(segments, labels, genome, settings.min_tumours)
    rates, counts = estimate_rates(segments, cohort, genome, settings, args.seed)
    found = find_signatures(
        rates, comparable(rates, counts, genome), settings.signatures, args.seed
    )
    tests = enrichment(rates, found, settings.significance)
    write_table(args.folder / "tumours.tsv", Tumour._fields, cohort)
    write_rates(args.folder / "rates.tsv", rates, counts)
    write_table(
        args.folder / "signatures.tsv",
        ("signature", *ARM_CLASSES),
        ((number, *centre.round(4)) for number, centre in enumerate(found.centres, 1)),
    )
    write_table(
        args.folder / "members.tsv",
        ("group", "chrom", "signature"),
        (
            (rates.groups[i], rates.chromosomes[i], k + 1)
            for i, k in zip(found.rows, found.member, strict=True)
        ),
    )
    write_table(args.folder / "enrichment.tsv", Enrichment._fields, tests)
    save_figure(signatures_figure(found, tests), args.figure)


if __name__ == "__main__":
    step = Step(__doc__)
    step.input("segments", "the table of segments")
    step.input("labels", "the table of tumours and their groups", optional=True)
    step.option("genome", "a build's name, or a .fai file (default: hg38 or hg19)", default="")
    step.settings(RateSettings)
    step.seed()
    step.output("folder", "where the tables go")
    step.output("figure", "the signatures, as PNG")
    step.run(main)
