"""Score the event tree against whatever the truth folder holds."""

import numpy as np

from karyotree.cli.step import Arguments, Step
from karyotree.evaluate.event_trees import compare_cells, compare_events, copy_number_rmse
from karyotree.formats.bins.wide import read_wide
from karyotree.formats.results.event_truth import read_event_truth
from karyotree.formats.results.output import write_scores
from karyotree.formats.store import load
from karyotree.model.trees import CloneTree


def main(args: Arguments) -> None:
    folder = args.truth
    tree, true = load(args.tree, CloneTree), read_event_truth(folder)
    scores: dict[str, float] = {}
    if true is not None:
        scores |= compare_events(tree, true) | compare_cells(tree, true)
    for path in sorted(folder.glob("true_copy_number.*"))[:1]:
        scores["rmse"] = copy_number_rmse(read_wide(args.copy_number), read_wide(path))
    known = {metric: value for metric, value in scores.items() if not np.isnan(value)}
    write_scores(args.scores, (("event_tree", "truth", *score) for score in known.items()))


if __name__ == "__main__":
    step = Step(__doc__)
    step.input("tree", "the stored clone tree")
    step.input("copy_number", "the event tree's copy numbers")
    step.input("truth", "the folder of true_* files")
    step.output("scores", "the table of scores")
    step.run(main)
