"""Build the tree of cells, on which the event tree and the clones rest."""

from karyotree.cell_tree.settings import CellTreeSettings
from karyotree.cli import history_flags as flags
from karyotree.cli.step import Arguments, Step, settings_of
from karyotree.formats.newick import write_newick
from karyotree.formats.store import load, open_matrix, save
from karyotree.history.cells import likely_tree, resolved_tree
from karyotree.model.trees import CellTree, CloneTree
from karyotree.trees.edits import on_backbone


def main(args: Arguments) -> None:
    calls, settings = open_matrix(args.calls), settings_of(args, CellTreeSettings)
    if args.start:
        resolved = load(args.start, CellTree)
    else:
        variants = flags.seen_variants(*flags.variants_of(args, calls.cells))
        confidence = flags.ploidy_confidence(args.ploidies, calls.cells)
        effort = settings.max_cells, settings.effort, args.seed
        resolved = resolved_tree(calls, variants, confidence, *effort)
    tree = likely_tree(resolved, calls, settings.min_support)
    if args.backbone:
        tree = on_backbone(tree, load(args.backbone, CloneTree))
    save(args.tree, tree)
    if args.resolved:
        save(args.resolved, resolved)
    for path, each in ((args.newick, tree), (args.resolved_newick, resolved)):
        if path:
            write_newick(path, each)


if __name__ == "__main__":
    step = Step(__doc__)
    step.input("calls", "the stored copy numbers")
    flags.add_variants(step)
    flags.add_ploidies(step)
    step.input("start", "the stored tree of these calls, if it is built already", optional=True)
    step.input("backbone", "a stored clone tree, all of whose clades are kept", optional=True)
    step.settings(CellTreeSettings)
    step.seed()
    step.output("tree", "the stored tree without its weak clades")
    step.output("newick", "the same as Newick", optional=True)
    step.output("resolved", "the stored tree with all clades", optional=True)
    step.output("resolved_newick", "the same as Newick", optional=True)
    step.run(main)
