"""Simulate a tumour's read counts under the line-segment model, with their truth."""

from karyotree.cli.step import Arguments, Step, settings_of
from karyotree.formats.bins.wide import write_wide
from karyotree.formats.newick import write_newick
from karyotree.formats.reads.haplotypes import write_haplotype_table
from karyotree.formats.results.output import text_output, write_cells, write_table
from karyotree.simulate.line_segments import Settings, simulate


def main(args: Arguments) -> None:
    made = simulate(settings_of(args, Settings), args.seed)
    counts, bins = made.counts, made.counts.bins
    write_wide(args.folder / "counts.tsv.gz", counts, decimals=0)
    write_wide(args.folder / "true_copy_number.tsv.gz", made.truth)
    assert bins.gc is not None
    rows = zip(bins.chromosome, bins.start, bins.end, bins.gc, strict=True)
    write_table(args.folder / "gc.tsv.gz", ("chrom", "start", "end", "gc"), rows)
    with text_output(args.folder / "normal_cells.txt") as out:
        out.writelines(f"{cell}\n" for cell in counts.cells[len(made.truth.cells) :])
    if made.haplotypes is not None and made.true_alleles is not None:
        write_haplotype_table(args.folder / "haplotypes.tsv.gz", made.haplotypes)
        for side, name in enumerate("ab"):
            copies = made.truth.with_values(made.true_alleles[:, :, side])
            write_wide(args.folder / f"true_allele_{name}.tsv.gz", copies)
    if made.states is not None:
        columns = {"replicated": made.states.replicated, "doublet": made.states.partner >= 0}
        write_cells(args.folder / "true_cell_states.tsv", counts.cells, columns)
    if made.tree is not None:
        write_newick(args.folder / "true_tree.nwk", made.tree)
    if made.attachment is not None:
        write_cells(args.folder / "true_attachment.tsv", counts.cells, {"node": made.attachment})


if __name__ == "__main__":
    step = Step(__doc__)
    step.settings(Settings)
    step.seed()
    step.output("folder", "where the counts and the true_* files go")
    step.run(main)
