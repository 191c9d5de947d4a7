"""Score estimated event rates against the true ones."""

from karyotree.cli.step import Arguments, Step
from karyotree.evaluate.rates import rate_correlation
from karyotree.formats.results.output import write_scores
from karyotree.formats.results.rates import read_rates


def main(args: Arguments) -> None:
    rates = read_rates(args.rates)
    truths = [read_rates(path) for path in args.truth if path.name == "true_rates.tsv"]
    write_scores(
        args.scores, [("rates", "truth", "correlation", rate_correlation(rates, t)) for t in truths]
    )


if __name__ == "__main__":
    step = Step(__doc__)
    step.input("rates", "the table of rates")
    step.input("truth", "files, of which true_rates.tsv is used", many=True, optional=True)
    step.output("scores", "the table of scores")
    step.run(main)
