"""Run some chains of the simulated annealing for a panel tree."""

from karyotree.cli.panel import add_panel_flags, search_of
from karyotree.cli.step import Arguments, Step
from karyotree.formats.store import save
from karyotree.panel_tree.chains import run_chains


def main(args: Arguments) -> None:
    save(args.chains_out, run_chains(search_of(args), args.seed, args.shard))


if __name__ == "__main__":
    step = Step(__doc__)
    add_panel_flags(step)
    step.shard()
    step.output("chains_out", "the stored trees of this shard's chains")
    step.run(main)
