"""Write each clone's share of each of a patient's samples and, with their times, its growth."""

from karyotree.cli.step import Arguments, Step
from karyotree.formats.results.output import read_result, write_table
from karyotree.formats.store import load
from karyotree.model.notes import method, remark
from karyotree.model.panel import PanelReads
from karyotree.model.trees import CloneTree
from karyotree.report.patient_tables import (
    DYNAMICS_COLUMNS,
    FRACTION_COLUMNS,
    dynamics_rows,
    fraction_rows,
    unmeasured_clones,
)
from karyotree.report.results import Results


def draw_fish(args: Arguments, is_panel: bool) -> None:
    from karyotree.report import clone_figures
    from karyotree.report.style import figure_with_axes, save_figure

    figure, (axes,) = figure_with_axes(6, 3, right=2)
    rows = Results([args.fractions]).records(args.fractions.name)
    clone_figures.draw_fish(axes, load(args.tree, CloneTree), rows, with_normal=is_panel)
    save_figure(figure, args.fish)


def main(args: Arguments) -> None:
    tree, qc = load(args.tree, CloneTree), read_result(args.qc)
    panel = load(args.reads, PanelReads).panel if args.reads else None
    times = {name: float(time) for name, time in zip(args.timed, args.times, strict=True)}
    unmeasured = unmeasured_clones(tree, panel, args.without_mutations)
    rows = list(fraction_rows(tree, qc, times, unmeasured))
    write_table(args.fractions, FRACTION_COLUMNS, rows)
    if args.dynamics:
        write_table(args.dynamics, DYNAMICS_COLUMNS, dynamics_rows(tree, rows, panel is not None))
        method(
            "A clone's growth is the slope of its log odds over time, by generalised least squares "
            "with the variance of sampling and of drift."
        )
    else:
        remark("Two different numbers in the sheet's column time would add each clone's growth.")
    if args.fish:
        draw_fish(args, panel is not None)


if __name__ == "__main__":
    step = Step(__doc__)
    step.input("tree", "the patient's stored clone tree")
    step.input("qc", "the patient's qc/cells.tsv")
    step.input("reads", "for panels: the stored reads behind the tree", optional=True)
    step.option("without_mutations", "the samples without reads at SNVs", nargs="*", default=[])
    step.option("timed", "the samples that have a time", nargs="*", default=[])
    step.option("times", "the time of each", nargs="*", default=[])
    step.output("fractions", "a row for each sample and clone")
    step.output("dynamics", "each clone's growth", optional=True)
    step.output("fish", "the fish plot, as PNG; a PDF is written beside it", optional=True)
    step.run(main)
