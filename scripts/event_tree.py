"""Choose the best chain's event tree, and write its copy numbers, quality and support."""

from karyotree.cli.step import Arguments, Step
from karyotree.event_tree.intervals import EventChains
from karyotree.event_tree.result import CHAIN_COLUMNS, summarise
from karyotree.formats.bins.wide import write_wide
from karyotree.formats.results.output import write_table
from karyotree.formats.store import load, load_shards, save
from karyotree.model.matrix import CellMatrix


def main(args: Arguments) -> None:
    result = summarise(load(args.corrected, CellMatrix), load_shards(args.chains, EventChains))
    save(args.tree, result.tree)
    write_wide(args.copy_number, result.copy_number)
    write_table(args.quality, ("measure", "value"), result.quality.items())
    write_table(args.agreement, CHAIN_COLUMNS, result.chains)


if __name__ == "__main__":
    step = Step(__doc__)
    step.input("corrected", "the stored corrected counts")
    step.input("chains", "the stored shards of chains", many=True)
    step.output("tree", "the stored clone tree")
    step.output("copy_number", "each cell's copy numbers under the tree")
    step.output("quality", "the table of quality measures")
    step.output("agreement", "the table of chains")
    step.run(main)
