"""Draw a stored clone tree."""

from karyotree.cli.gene_flags import add_gene_flags, genes_of
from karyotree.cli.step import Arguments, Step
from karyotree.formats.store import load
from karyotree.model.panel import PanelReads
from karyotree.model.trees import CloneTree
from karyotree.report.clone_tree_figure import clone_tree_figure
from karyotree.report.events import Nomenclature
from karyotree.report.panel_figure import panel_figure
from karyotree.report.results import CLONE_TREES
from karyotree.report.style import save_figure
from karyotree.report.words import title_of


def main(args: Arguments) -> None:
    genes = genes_of(args)
    tree = load(args.tree, CloneTree)
    title = ": ".join(filter(None, [title_of(args.sample), CLONE_TREES[args.method].lower()]))
    clones = load(args.clones, CloneTree) if args.clones else None
    save_figure(clone_tree_figure(tree, Nomenclature(args.genome, genes), title, clones), args.png)
    if args.reads and args.reads_png:
        reads = load(args.reads, PanelReads)
        save_figure(panel_figure(reads.panel, tree, reads.depth_ratio), args.reads_png)


if __name__ == "__main__":
    step = Step(__doc__)
    step.input("tree", "the stored clone tree")
    step.input("clones", "the stored lineage, whose colours are taken", optional=True)
    step.input("reads", "for a panel: the stored reads behind the tree", optional=True)
    step.option("method", "the method that made it", choices=CLONE_TREES, required=True)
    step.option("genome", "the build, for cytobands")
    add_gene_flags(step)
    step.output("png", "the figure; a PDF is written beside it")
    step.output("reads_png", "likewise, the figure of those reads", optional=True)
    step.run(main)
