"""Draw the heatmap of the calls beside the cell tree, and one cell's counts under its calls."""

from dataclasses import replace

from karyotree.cli.step import Arguments, Step, settings_of
from karyotree.hmm.settings import SingleHmmSettings
from karyotree.model.errors import InputError
from karyotree.profiles.heights import with_heights
from karyotree.report.heatmap_figure import cell_figure, heatmap_figure
from karyotree.report.heatmap_layout import heatmap_layout, typical_row
from karyotree.report.results import Results
from karyotree.report.style import save_figure
from karyotree.report.words import title_of


def main(args: Arguments) -> None:
    results = Results(args.results)
    if (layout := heatmap_layout(results)) is None:
        raise InputError("--results must include store/calls.h5 and store/cell_tree.h5.")
    if args.show and args.show not in layout.calls.cells:
        raise InputError(f'--show: found "{args.show}", but no kept cell has that name.')
    cell = layout.calls.cells.index(args.show) if args.show else layout.order[typical_row(layout)]
    calls = with_heights(
        layout.calls, results.corrected, settings_of(args, SingleHmmSettings).max_copy_number
    )
    layout = replace(layout, calls=calls)
    save_figure(
        heatmap_figure(layout, title_of(args.sample or "calls", args.patient)), args.heatmap
    )
    save_figure(cell_figure(layout.calls, results.corrected, cell), args.cell)


if __name__ == "__main__":
    step = Step(__doc__)
    step.input("results", "the sample's stored calls and trees, and its QC table", many=True)
    step.option("show", "the cell to draw (default: a typical one of the largest clone)")
    step.option("patient", "for a patient: its name as the sheet spells it", default="")
    step.settings(SingleHmmSettings, only=["max_copy_number"])
    step.output("heatmap", "a PNG; a PDF is written beside it")
    step.output("cell", "a PNG; a PDF is written beside it")
    step.run(main)
