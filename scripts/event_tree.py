"""The event tree: from its chains, or for given copy numbers from their cell tree."""

from karyotree.cli.step import Arguments, Step
from karyotree.event_tree.from_calls import history_from_calls
from karyotree.event_tree.intervals import EventChains
from karyotree.event_tree.naming import CHAIN_COLUMNS
from karyotree.event_tree.result import summarise
from karyotree.event_tree.settings import FROM_CALLS, EventTreeSettings
from karyotree.formats.bins.wide import write_wide
from karyotree.formats.results.output import write_table
from karyotree.formats.store import load, load_shards, open_matrix, save
from karyotree.model.errors import InputError
from karyotree.model.matrix import CellMatrix
from karyotree.model.trees import CellTree


def main(args: Arguments) -> None:
    if args.corrected and args.chains:
        calls = open_matrix(args.calls) if args.calls else None
        counts, chains = open_matrix(args.corrected), load_shards(args.chains, EventChains)
        result = summarise(
            counts, chains, calls, load(args.cell_tree, CellTree) if args.cell_tree else None
        )
    elif args.calls and args.cell_tree:
        given = load(args.calls, CellMatrix), load(args.cell_tree, CellTree)
        settings = EventTreeSettings(
            **{name: getattr(args, name) for name in FROM_CALLS if name in args}
        )
        corrected = load(args.corrected, CellMatrix) if args.corrected else None
        result = history_from_calls(*given, settings, args.seed, corrected)
    else:
        raise InputError("give --corrected with --chains, or --calls with --cell-tree.")
    save(args.tree, result.tree)
    if args.history:
        save(args.history, result.history)
    write_wide(args.copy_number, result.copy_number)
    write_table(args.quality, ("measure", "value"), result.quality.items())
    write_table(args.agreement, CHAIN_COLUMNS, result.chains)


if __name__ == "__main__":
    step = Step(__doc__)
    step.input("corrected", "the stored corrected counts", optional=True)
    step.input("chains", "the stored shards of chains", many=True, optional=True)
    step.input("calls", "the stored copy numbers", optional=True)
    step.input("cell_tree", "their stored cell tree", optional=True)
    step.settings(EventTreeSettings, only=FROM_CALLS)
    step.seed()
    step.output("tree", "the stored clone tree")
    step.output("history", "the stored tree with its profiles", optional=True)
    step.output("copy_number", "each cell's copy numbers under the tree")
    step.output("quality", "the table of quality measures")
    step.output("agreement", "the table of chains")
    step.run(main)
