"""Draw a stored clone tree."""

from karyotree.cli.gene_flags import add_gene_flags, genes_of
from karyotree.cli.step import Arguments, Step
from karyotree.formats.store import load
from karyotree.model.panel import PanelReads
from karyotree.model.trees import CloneTree
from karyotree.report.clone_rows import MOST_NODES, clone_rows, shares_by_sample
from karyotree.report.clone_tree_figure import clone_tree_figure
from karyotree.report.colours import colours_by_clone
from karyotree.report.event_names import Nomenclature
from karyotree.report.panel_figure import panel_figure
from karyotree.report.results import CLONE_TREES, Results
from karyotree.report.style import save_figure
from karyotree.report.tree_drawing import tree_drawing
from karyotree.report.words import title_of

_MOST_FINE_NODES = 24  # of an event tree, which may have a node for every cell


def main(args: Arguments) -> None:
    tree, results = load(args.tree, CloneTree), Results(args.results)
    results.clone_trees = {args.method: tree}
    names = Nomenclature(args.genome, genes_of(args), results.calls.bins if results.calls else None)
    rows = clone_rows(results, names, MOST_NODES if tree.names else _MOST_FINE_NODES)
    if args.clones:
        colours = colours_by_clone(tree, load(args.clones, CloneTree))
        rows = [row | {"colour": colours[row["node"]]} for row in rows]
    title = [title_of(args.sample, args.patient), CLONE_TREES[args.method].lower()]
    drawing = tree_drawing(rows, shares_by_sample(results))
    save_figure(clone_tree_figure(drawing, ": ".join(filter(None, title))), args.png)
    if args.reads and args.reads_png:
        reads = load(args.reads, PanelReads)
        save_figure(panel_figure(reads.panel, tree, reads.depth_ratio), args.reads_png)


if __name__ == "__main__":
    step = Step(__doc__)
    step.input("tree", "the stored clone tree")
    step.input("clones", "the stored lineage, whose colours are taken", optional=True)
    step.input("reads", "for a panel: the stored reads behind the tree", optional=True)
    step.input("results", "its QC table, calls, profiles and fractions", optional=True, many=True)
    step.option("patient", "for a patient: its name as the sheet spells it", default="")
    step.option("method", "the method that made it", choices=CLONE_TREES, required=True)
    step.option("genome", "the build, for cytobands")
    add_gene_flags(step)
    step.output("png", "the figure; a PDF is written beside it")
    step.output("reads_png", "likewise, the figure of those reads", optional=True)
    step.run(main)
