"""The event tree: from the tree of cells, or from CONET's chains."""

from dataclasses import replace

from karyotree.cell_tree.recommended import recommended_tree
from karyotree.cell_tree.settings import CellTreeSettings
from karyotree.cli import history_flags as flags
from karyotree.cli.step import Arguments, Step
from karyotree.event_tree.chains import CHAIN_COLUMNS, EventChains
from karyotree.event_tree.infer import EventTree, from_cell_tree, from_chains
from karyotree.event_tree.settings import FROM_CALLS, EventTreeSettings
from karyotree.formats.bins.wide import write_wide
from karyotree.formats.results.output import write_table
from karyotree.formats.store import load, load_shards, open_matrix, save
from karyotree.model.errors import InputError
from karyotree.model.matrix import CellMatrix
from karyotree.model.trees import CellTree


def called(counts: CellMatrix) -> CellMatrix:
    """For a command without `--calls`. The workflow's never load these modules."""
    from karyotree.hmm.emissions import Observations
    from karyotree.hmm.settings import SingleHmmSettings
    from karyotree.hmm.single import fit_cells
    from karyotree.preprocess.normalize import depth_of_corrected

    observed = Observations.under(SingleHmmSettings(), counts, depth_of_corrected(counts))
    return counts.with_values(fit_cells(observed).calls)


def event_tree(args: Arguments) -> EventTree:
    if not (args.corrected and args.chains) and not (args.calls and args.cell_tree):
        raise InputError("give --corrected with --chains, or --calls with --cell-tree.")
    parts = load_shards(args.chains, EventChains) if args.corrected and args.chains else []
    if any(part.chains and (not part.settings or part.settings.uses_conet) for part in parts):
        return from_chains(open_matrix(args.corrected), parts)
    calls = open_matrix(args.calls) if args.calls else called(open_matrix(args.corrected))
    sample = flags.sample_of(args, calls)
    settings = EventTreeSettings(
        **{name: getattr(args, name) for name in FROM_CALLS if name in args}
    )
    if parts:  # the default method has no chains, but their file has the candidates and settings
        places = parts[0].segments.places(len(calls.bins))
        sample, settings = replace(sample, places=places, given=True), parts[0].settings or settings
    if args.cell_tree:
        return from_cell_tree(sample, load(args.cell_tree, CellTree), settings, args.seed)
    tree = recommended_tree(calls, CellTreeSettings(), args.seed)
    return from_cell_tree(sample, tree, settings, args.seed)


def main(args: Arguments) -> None:
    result = event_tree(args)
    save(args.tree, result.tree)
    if args.history:
        save(args.history, result.history)
    write_wide(args.copy_number, result.copy_number)
    write_table(args.quality, ("measure", "value"), result.quality.items())
    write_table(args.agreement, CHAIN_COLUMNS, result.chains)


if __name__ == "__main__":
    step = Step(__doc__)
    step.input("calls", "the stored copy numbers", optional=True)
    step.input("cell_tree", "their stored cell tree", optional=True)
    flags.add_counts(step)
    step.input("chains", "the stored shards of CONET's chains", many=True, optional=True)
    step.settings(EventTreeSettings, only=FROM_CALLS)
    step.seed()
    step.output("tree", "the stored clone tree")
    step.output("history", "the stored tree with its profiles", optional=True)
    step.output("copy_number", "each cell's copy numbers under the tree")
    step.output("quality", "the table of quality measures")
    step.output("agreement", "the table of chains")
    step.run(main)
