"""Merge the pair fits into the table of branch lengths and the consensus profiles."""

from collections.abc import Iterator, Sequence
from typing import Any

from karyotree.cli.step import Arguments, Step, settings_of
from karyotree.formats.bins.wide import write_wide
from karyotree.formats.results.output import write_table
from karyotree.formats.store import load, load_shards, open_matrix
from karyotree.hmm.consensus import consensus
from karyotree.hmm.pairs import PairFits, describe_pairs
from karyotree.hmm.pooled import Pooled
from karyotree.hmm.settings import PairHmmSettings
from karyotree.model.names import natural_order

HEADER = ("cell_a", "cell_b", "t1", "t2", "t3", "log_likelihood", "converged")


def rows(cells: Sequence[str], parts: Sequence[PairFits]) -> Iterator[tuple[object, ...]]:
    rank = {name: i for i, name in enumerate(sorted(cells, key=natural_order))}
    found: list[tuple[Any, ...]] = []
    for part in parts:
        columns = part.pairs, part.times, part.log_likelihood, part.converged
        for (a, b), (t1, t2, t3), *rest in zip(*(c.tolist() for c in columns), strict=True):
            if rank[cells[a]] > rank[cells[b]]:
                a, b, t2, t3 = b, a, t3, t2
            found.append((cells[a], cells[b], *(float(f"{t:.5g}") for t in (t1, t2, t3)), *rest))
    yield from sorted(found, key=lambda row: (rank[row[0]], rank[row[1]]))


def main(args: Arguments) -> None:
    matrix, parts = open_matrix(args.kept), load_shards(args.fits, PairFits)
    describe_pairs(int((~matrix.is_normal).sum()), parts)
    write_table(args.pairs, HEADER, rows(matrix.cells, parts))
    summary = settings_of(args, PairHmmSettings).summary
    write_wide(
        args.consensus,
        matrix.with_values(
            consensus(load(args.pooled, Pooled, lazily=["calls"]).calls, parts, summary)
        ),
    )


if __name__ == "__main__":
    step = Step(__doc__)
    step.input("kept", "the stored matrix that passed QC")
    step.input("pooled", "the stored single-cell fits")
    step.input("fits", "all blocks of pair fits", many=True)
    step.settings(PairHmmSettings)
    step.output("pairs", "the branch lengths of each pair")
    step.output("consensus", "the consensus profiles")
    step.run(main)
