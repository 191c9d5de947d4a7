"""Simulate the segments of bulk tumours, in groups with different event rates."""

from karyotree.cli.step import Arguments, Step, settings_of
from karyotree.formats.reference.genomes import read_genome
from karyotree.formats.results.output import write_table
from karyotree.formats.results.rates import write_rates
from karyotree.simulate.bulk_cohort import Settings, simulate


def main(args: Arguments) -> None:
    made, labels, rates = simulate(settings_of(args, Settings), read_genome("hg38"), args.seed)
    names = [made.tumours[i] for i in made.tumour], [made.chromosomes[i] for i in made.chromosome]
    write_table(
        args.folder / "segments.tsv.gz",
        ("sample", "chrom", "start", "end", "total_cn"),
        zip(*names, made.start, made.end, made.copies, strict=True),
    )
    write_table(
        args.folder / "labels.tsv",
        ("sample", "group", "doublings"),
        ((name, label.group, label.doublings) for name, label in labels.items()),
    )
    write_rates(args.folder / "true_rates.tsv", rates)


if __name__ == "__main__":
    step = Step(__doc__)
    step.settings(Settings)
    step.seed()
    step.output("folder", "where the segments, the labels and the truth go")
    step.run(main)
