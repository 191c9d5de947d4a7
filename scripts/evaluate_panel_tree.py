"""Score a panel tree against the true one."""

import math
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from karyotree.cli.step import Arguments, Step
from karyotree.evaluate.panel_trees import LabelledTree, copy_number_errors, error_rates, mp3
from karyotree.formats.results.output import write_scores
from karyotree.formats.results.panel_truth import read_true_panel_tree
from karyotree.formats.store import load
from karyotree.formats.text.columns import read_columns
from karyotree.model.trees import CloneTree
from karyotree.trees.agreement import adjusted_rand_index


def scores(tree: CloneTree, files: dict[str, Path]) -> Iterator[tuple[str, float]]:
    if files.keys() >= {"true_panel_nodes.tsv", "true_panel_events.tsv"}:
        true = read_true_panel_tree(files["true_panel_nodes.tsv"], files["true_panel_events.tsv"])
        inferred = LabelledTree(tree.parent.tolist(), tree.events)
        yield "mp3", mp3(inferred, true)
        yield from error_rates(copy_number_errors(inferred, true))
    if "true_panel_cells.tsv" in files:
        table = read_columns(
            files["true_panel_cells.tsv"], {"cell": (), "node": ()}, ("cell", "node")
        )
        node = dict(zip(table.text("cell"), table.categories("node")[1], strict=True))
        if shared := [j for j, cell in enumerate(tree.cells) if cell in node]:
            yield (
                "attachment_ari",
                adjusted_rand_index(
                    tree.attachment[shared], np.array([node[tree.cells[j]] for j in shared])
                ),
            )


def main(args: Arguments) -> None:
    found = scores(load(args.tree, CloneTree), {path.name: path for path in args.truth})
    write_scores(
        args.scores, [("panel_tree", "truth", k, v) for k, v in found if not math.isnan(v)]
    )


if __name__ == "__main__":
    step = Step(__doc__)
    step.input("tree", "the stored clone tree")
    step.input("truth", "files, of which the true_panel_* ones are used", many=True, optional=True)
    step.output("scores", "the table of scores")
    step.run(main)
