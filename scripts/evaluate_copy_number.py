"""Score copy numbers and the pairs' branch lengths against a truth."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from karyotree.cli.step import Arguments, Step
from karyotree.evaluate.cell_states import States, state_scores
from karyotree.evaluate.copy_number import allele_scores, branch_scores, profile_scores
from karyotree.formats.bins.wide import read_wide
from karyotree.formats.newick import read_newick
from karyotree.formats.results.output import write_scores
from karyotree.formats.text.columns import read_columns
from karyotree.formats.text.lines import numbered_lines
from karyotree.model.matrix import CellMatrix

_PAIR_COLUMNS = ("cell_a", "cell_b", "t1", "t2", "t3")
_STATE_COLUMNS = ("cell", "replicated", "doublet")


def _with_alleles(tables: list[Path]) -> CellMatrix:
    a, b = map(read_wide, tables)
    return replace(a, alleles=np.stack([a.values, b.values], axis=2))


def _states(path: Path) -> States:
    rows = read_columns(path, dict.fromkeys(_STATE_COLUMNS, ()), _STATE_COLUMNS)
    doublets = [text.lower() in ("true", "1") for text in rows.text("doublet")]
    states = zip(np.nan_to_num(rows.numbers("replicated")).tolist(), doublets, strict=True)
    return dict(zip(rows.text("cell"), states, strict=True))


def main(args: Arguments) -> None:
    scores = {}
    if (path := args.truth / "true_copy_number.tsv.gz").exists():
        truth = read_wide(path)
        for table in args.profiles:
            scores[table.name.split(".")[0]] = profile_scores(read_wide(table), truth)
    true_alleles = [args.truth / f"true_allele_{side}.tsv.gz" for side in "ab"]
    if args.alleles and all(path.exists() for path in true_alleles):
        found = allele_scores(_with_alleles(args.alleles), _with_alleles(true_alleles))
        scores["calls"] = scores.get("calls", {}) | found
    if args.cells and (path := args.truth / "true_cell_states.tsv").exists():
        scores["cell_states"] = state_scores(_states(args.cells), _states(path))
    has_pairs = args.pairs and any(number > 1 for number, _ in numbered_lines(args.pairs))
    if has_pairs and (path := args.truth / "true_tree.nwk").exists():
        rows = read_columns(args.pairs, dict.fromkeys(_PAIR_COLUMNS, ()), _PAIR_COLUMNS)
        pairs = list(zip(rows.text("cell_a"), rows.text("cell_b"), strict=True))
        times = np.stack([rows.numbers(name) for name in _PAIR_COLUMNS[2:]], axis=1)
        scores["pair_hmm"] = branch_scores(pairs, times, read_newick(path))
    write_scores(args.scores, [(m, "truth", *item) for m in scores for item in scores[m].items()])


if __name__ == "__main__":
    step = Step(__doc__)
    step.input("profiles", "tables of copy numbers, each named after its method", many=True)
    step.input("alleles", "the tables of haplotypes A and B", optional=True, many=True)
    step.input("pairs", "the pairs' branch lengths", optional=True)
    step.input("cells", "the table of QC, with S phase and doublets", optional=True)
    step.input("truth", "the folder of true_* files")
    step.output("scores", "the scores")
    step.run(main)
