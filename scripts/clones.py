"""Write each clone's profile, genes and instability, their differences, and the amplicons."""

from pathlib import Path

from karyotree.cli.curation_flags import add_curation, curations_of
from karyotree.cli.gene_flags import add_gene_flags, genes_of
from karyotree.cli.step import Arguments, Step, settings_of
from karyotree.formats.bins.wide import write_wide
from karyotree.formats.results.exports import write_seg
from karyotree.formats.results.output import write_table
from karyotree.formats.store import save
from karyotree.hmm.settings import SingleHmmSettings
from karyotree.model.curation import joined_curation
from karyotree.model.errors import InputError
from karyotree.model.notes import method, remark
from karyotree.report.clone_tables import CloneTables, Table
from karyotree.report.own_columns import column_table
from karyotree.report.results import Results

_ALLELES = ("clones/allele_a.tsv.gz", "clones/allele_b.tsv.gz")
_IF_THERE_IS_DATA = (
    *(*_ALLELES, "clones/counts.tsv.gz", "clones/genes.tsv.gz"),
    *(f"figures/{name}.{ending}" for name in ("haplotypes", "genes") for ending in ("png", "pdf")),
)
_MOST_AMPLICONS = 4  # in the figure


def write(path: Path, table: Table) -> None:
    write_table(path, list(map(str, next(table))), table)


def write_copy_numbers(folder: Path, tables: CloneTables) -> None:
    profiles = tables.profiles
    save(folder / "store/clone_profiles.h5", profiles)
    write_wide(folder / "clones/profiles.tsv.gz", profiles)
    write_seg(folder / "export/clones.seg", profiles)
    for side, file in enumerate(_ALLELES):
        if profiles.alleles is not None:
            write_wide(folder / file, profiles.with_values(profiles.alleles[:, :, side]))
    if reads := tables.results.reads:
        write_wide(folder / "clones/counts.tsv.gz", tables.counts(reads))
    if tables.genes:
        write(folder / "clones/genes.tsv.gz", tables.gene_table(tables.genes))
    else:
        remark(
            "A file of genes, in the sheet's column genes, would add each gene's copies by clone."
        )
    write(folder / "clones/differences.tsv", tables.difference_table())
    write(folder / "amplicons/regions.tsv", tables.amplicon_table())
    write(folder / "amplicons/cells.tsv", tables.amplicon_cell_table())
    method(
        "A clone's instability is the number of changes in which a cell differs from the clone's "
        "profile. Amplicons were measured in each cell, with no upper limit."
    )


def draw(folder: Path, tables: CloneTables) -> None:
    # A panel does not pay for matplotlib.
    from karyotree.report import clone_figures as figures
    from karyotree.report.style import figure_with_axes, save_figure

    written = ("store/clone_profiles.h5", "amplicons/regions.tsv", "amplicons/cells.tsv")
    results = tables.results
    results.files += [folder / file for file in (*written, "clones/genes.tsv.gz")]
    rows = len(figures.shown_clones(tables.tree))
    figure, (axes,) = figure_with_axes(12, max(1.7, 0.3 * rows), left=0.1)
    figures.draw_profiles(axes, results)
    save_figure(figure, folder / "figures/clones.png")
    if tables.calls.alleles is not None:
        figure, (axes,) = figure_with_axes(12, 5, left=0.1)
        figures.draw_cells(axes, results, haplotypes=True)
        save_figure(figure, folder / "figures/haplotypes.png")
    if tables.genes:
        figure, (axes,) = figure_with_axes(10, 0.25 * rows, left=1, bottom=1)
        figures.draw_genes(axes, results, highlighted=tables.highlighted)
        save_figure(figure, folder / "figures/genes.png")
    highest = figures.highest_amplicons(results)[:_MOST_AMPLICONS] or [""]
    figure, panels = figure_with_axes(max(3, 0.15 * rows), 2.4, len(highest), bottom=0.7)
    for axes, amplicon in zip(panels, highest, strict=True):
        figures.draw_amplicon(axes, results, amplicon)
    save_figure(figure, folder / "figures/amplicons.png")


def main(args: Arguments) -> None:
    results, folder = Results(args.results), args.folder
    if (tree := results.clones) is None:
        raise InputError("--results must include a stored clone tree, and store/clones.h5.")
    given = joined_curation(curations_of(args), tree.cells).clone_name
    genes = genes_of(args) if results.calls else None
    tables = CloneTables(
        results, tree, genes, settings_of(args, SingleHmmSettings).max_copy_number, given
    )
    for file in _IF_THERE_IS_DATA:
        (folder / file).unlink(missing_ok=True)
    write(folder / "clones/clones.tsv", tables.clone_table())
    write(folder / "clones/columns.tsv", column_table(results, tree))
    if results.calls:
        write_copy_numbers(folder, tables)
        tables.judge_curation()
        draw(folder, tables)


if __name__ == "__main__":
    step = Step(__doc__)
    step.input("results", "the sample's stored matrices and trees, and its QC table", many=True)
    add_gene_flags(step)
    add_curation(step)
    step.settings(SingleHmmSettings, only=["max_copy_number"])
    step.output("folder", "the sample's results, where clones/, amplicons/ and figures/ go")
    step.run(main)
