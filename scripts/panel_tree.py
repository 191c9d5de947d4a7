"""Choose and polish the best panel tree of all chains, and write the evidence for it."""

from karyotree.cli.panel import add_panel_flags, search_of
from karyotree.cli.step import Arguments, Step
from karyotree.formats.results.output import write_table
from karyotree.formats.store import load_shards, save
from karyotree.model.panel import PanelReads
from karyotree.model.shards import Shard
from karyotree.panel_tree.chains import PanelChains, combine, run_chains
from karyotree.panel_tree.result import (
    clone_tree,
    depth_ratios,
    evidence_rows,
    fraction_rows,
    genotype_rows,
)


def main(args: Arguments) -> None:
    search = search_of(args)
    if args.parts:
        parts = load_shards(args.parts, PanelChains)
    else:
        parts = [run_chains(search, args.seed, Shard())]
    panel, outcome = search.panel, combine(search, parts, args.seed)
    tree = clone_tree(outcome)
    save(args.tree, tree)
    for name, header, rows in (
        (
            "genotypes",
            ("node", "kind", "name", "copies", "ref", "alt"),
            genotype_rows(panel, outcome.fit.genotypes),
        ),
        ("fractions", ("sample", "node", "fraction", "cells"), fraction_rows(outcome, tree)),
        ("evidence", ("node", "kind", "name", "cells", "mean"), evidence_rows(outcome)),
    ):
        write_table(args.folder / f"{name}.tsv", header, rows)
    if args.reads:
        save(args.reads, PanelReads(panel, depth_ratios(outcome)))
    if args.figure:
        from karyotree.report.panel_figure import panel_figure
        from karyotree.report.style import save_figure

        save_figure(panel_figure(panel, tree, depth_ratios(outcome)), args.figure)


if __name__ == "__main__":
    step = Step(__doc__)
    add_panel_flags(step)
    step.input("parts", "the stored chains (default: run them)", many=True, optional=True)
    step.output("tree", "the stored clone tree")
    step.output("folder", "where the tables go")
    step.output("reads", "the stored reads behind the tree", optional=True)
    step.output("figure", "those reads as PNG", optional=True)
    step.run(main)
