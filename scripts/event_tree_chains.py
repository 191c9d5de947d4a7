"""Run one shard of CONET's independent chains."""

from karyotree.cli.step import Arguments, Step, settings_of
from karyotree.event_tree.candidates import Candidates
from karyotree.event_tree.chains import run_chains
from karyotree.event_tree.settings import EventTreeSettings
from karyotree.formats.store import load, open_matrix, save


def main(args: Arguments) -> None:
    counts, candidates = open_matrix(args.corrected), load(args.candidates, Candidates)
    settings = settings_of(args, EventTreeSettings)
    save(args.chains_file, run_chains(counts, candidates.chosen, settings, args.seed, args.shard))


if __name__ == "__main__":
    step = Step(__doc__)
    step.input("corrected", "the stored corrected counts")
    step.input("candidates", "the stored breakpoint candidates")
    step.settings(EventTreeSettings)
    step.seed()
    step.shard()
    step.output("chains_file", "the stored chains")
    step.run(main)
