"""Merge the single-cell fits: calls, shared rates, and counts on the copy-number scale."""

from karyotree.cli.step import Arguments, Step, settings_of
from karyotree.formats.bins.wide import write_wide
from karyotree.formats.store import load, load_shards, open_matrix, save
from karyotree.hmm.emissions import Observations
from karyotree.hmm.pooled import corrected_counts, pool
from karyotree.hmm.settings import SingleHmmSettings
from karyotree.hmm.single import SingleFits, fit_cells
from karyotree.model.depth import DepthModel
from karyotree.model.notes import LOG, method

METHODS = {
    "published": "Each cell's copy numbers were called with the hidden Markov model of SCONCE2 "
    "[SCONCE2].",
    "robust": "Each cell's copy numbers were called with a hidden Markov model that has the "
    "transitions of SCONCE2 [SCONCE2], but allows for outlying bins and takes the cell's scale "
    "from the normalisation.",
}


def main(args: Arguments) -> None:
    matrix = open_matrix(args.kept)
    settings = settings_of(args, SingleHmmSettings)
    data = Observations.under(settings, matrix, load(args.depth, DepthModel))
    method(METHODS[settings.method])
    parts = load_shards(args.fits, SingleFits, ["calls"]) if args.fits else [fit_cells(data)]
    pooled = pool(data, parts)
    LOG.info("%s; variance (a, b, c) = %s", pooled.rates, pooled.depth.variance)
    save(args.pooled, pooled)
    single, corrected = matrix.with_values(pooled.calls), corrected_counts(matrix, pooled.depth)
    save(args.single, single)
    save(args.corrected, corrected)
    write_wide(args.single_table, single)
    write_wide(args.corrected_table, open_matrix(args.corrected), decimals=2)


if __name__ == "__main__":
    step = Step(__doc__)
    step.input("kept", "the stored matrix that passed QC")
    step.input("depth", "the stored depth model")
    step.input("fits", "all blocks of fits (default: fit the cells)", many=True, optional=True)
    step.settings(SingleHmmSettings)
    step.output("pooled", "the stored rates and fits, for the later stages")
    step.output("single", "the stored calls")
    step.output("single_table", "the calls as a table")
    step.output("corrected", "the stored corrected counts")
    step.output("corrected_table", "the corrected counts as a table")
    step.run(main)
