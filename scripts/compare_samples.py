"""Warn if a patient's samples are of different people, or were read at different sites."""

from karyotree.cli.step import Arguments, Step
from karyotree.formats.store import load
from karyotree.formats.variants.same_patient import compare_sites, compare_snps
from karyotree.model.mutations import Mutations


def main(args: Arguments) -> None:
    compare_snps(dict(zip(args.with_snps, args.snps, strict=True)))
    stored = zip(args.with_mutations, args.mutations, strict=True)
    compare_sites({name: load(path, Mutations) for name, path in stored})


if __name__ == "__main__":
    step = Step(__doc__)
    step.input("snps", "each sample's germline SNPs", optional=True, many=True)
    step.option("with_snps", "the samples of those", nargs="*", default=[])
    step.input("mutations", "each sample's stored reads at variants", optional=True, many=True)
    step.option("with_mutations", "the samples of those", nargs="*", default=[])
    step.run(main)
