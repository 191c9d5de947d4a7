"""Score an arborescence against the true edges."""

from karyotree.cli.step import Arguments, Step
from karyotree.evaluate.arborescence import edge_rate, excess_events
from karyotree.formats.results.edges import read_edges
from karyotree.formats.results.output import write_scores


def main(args: Arguments) -> None:
    inferred, true = read_edges(args.edges), read_edges(args.truth)
    metrics = {"edge_rate": edge_rate, "excess_events": excess_events}
    write_scores(
        args.scores, [("arborescence", "truth", k, f(inferred, true)) for k, f in metrics.items()]
    )


if __name__ == "__main__":
    step = Step(__doc__)
    step.input("edges", "the inferred table of cells and their parents")
    step.input("truth", "the true one")
    step.output("scores", "the table of scores")
    step.run(main)
