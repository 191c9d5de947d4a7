"""Simulate a targeted panel of single cells from a tree of SNVs and copy-number changes."""

from karyotree.cli.step import Arguments, Step, settings_of
from karyotree.formats.panel.compass import write_panel_csv
from karyotree.formats.results.output import write_table
from karyotree.panel_tree.result import events_of
from karyotree.simulate.panel import Settings, simulate


def main(args: Arguments) -> None:
    made = simulate(settings_of(args, Settings), args.seed)
    write_panel_csv(args.folder / "variants.csv.gz", args.folder / "regions.csv.gz", made.panel)
    write_table(
        args.folder / "true_panel_nodes.tsv",
        ("node", "parent"),
        ((v, None if above < 0 else above) for v, above in enumerate(made.genotypes.tree.parent)),
    )
    write_table(
        args.folder / "true_panel_events.tsv",
        ("node", "type", "name", "allele"),
        ((e.node, e.type, e.name, e.allele) for e in events_of(made.panel, made.genotypes, {})),
    )
    write_table(
        args.folder / "true_panel_cells.tsv",
        ("cell", "node", "doublet"),
        zip(made.panel.cells, made.node, made.doublet, strict=True),
    )


if __name__ == "__main__":
    step = Step(__doc__)
    step.settings(Settings)
    step.seed()
    step.output("folder", "where the two tables and the truth go")
    step.run(main)
