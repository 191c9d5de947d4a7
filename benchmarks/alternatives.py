"""What the pair HMM and the weighted distance would give the recommended results."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from unittest.mock import patch

import numpy as np

from benchmarks.copy_number import read_set, single_stage
from benchmarks.harness import Context, Figure
from karyotree.cell_tree.recommended import recommended_tree
from karyotree.cell_tree.settings import CellTreeSettings
from karyotree.distance.settings import DistanceSettings
from karyotree.distance.wcnd import directed_wcnd
from karyotree.distance.weights import choose_weights
from karyotree.evaluate.cell_trees import robinson_foulds
from karyotree.evaluate.copy_number import profile_scores
from karyotree.formats.bins.wide import read_wide
from karyotree.formats.newick import read_newick
from karyotree.hmm.calls import shared_calls
from karyotree.hmm.consensus import consensus
from karyotree.hmm.pairs import fit_pairs, pair_distances
from karyotree.hmm.settings import CallSettings, PairHmmSettings
from karyotree.model.distances import DistanceMatrix
from karyotree.model.matrix import CellMatrix
from karyotree.model.shards import Shard
from karyotree.model.trees import CellTree
from karyotree.profiles.distances import SIMPLE
from karyotree.profiles.pieces import symmetrised

SETS = ("A20", "B20", "C20", "D20", "B128")


def _tree_from(calls: CellMatrix, start: DistanceMatrix) -> CellTree:
    """The recommended tree, with its search started from another distance."""

    def between(some: CellMatrix) -> DistanceMatrix:
        rows = [start.names.index(cell) for cell in some.cells]
        return DistanceMatrix(some.cells, start.values[np.ix_(rows, rows)], start.from_normal[rows])

    with patch.dict(SIMPLE, root=between):
        return recommended_tree(calls, CellTreeSettings(), 1)


def measure(context: Context) -> Iterator[Figure]:
    errors, distances = defaultdict(list), defaultdict(list)
    for name in SETS:
        folder = context.data / "line-segments" / name
        kept, pooled = single_stage(*read_set(folder))
        fits = fit_pairs(kept, pooled, PairHmmSettings(), Shard())
        pair, tumour = pair_distances(kept, pooled, [fits]), np.flatnonzero(~kept.is_normal)
        among = pair.values[np.ix_(tumour, tumour)] + np.diag(np.full(len(tumour), np.inf))
        by_pairs = replace(pooled, nearest=np.argsort(among, axis=1, kind="stable")[:, :-1])
        truth = read_wide(folder / "true_copy_number.tsv.gz")
        calls = kept.with_values(shared_calls(kept, pooled, CallSettings()))
        for how, values in {
            "the default": calls.values,
            "relatives by t2 + t3": shared_calls(kept, by_pairs, CallSettings()),
            "the consensus, rounded": np.rint(consensus(pooled.calls, [fits], "mean")),
        }.items():
            errors[how].append(profile_scores(kept.with_values(values), truth)["sse"])
        settings = DistanceSettings()
        weights = choose_weights(calls.bins, settings)
        for how, start in {
            "the default": SIMPLE["root"](calls),
            "a start from t2 + t3": pair,
            "a start from the weighted distance": symmetrised(
                directed_wcnd(calls, weights, settings)
            ),
        }.items():
            tree = _tree_from(calls, start)
            distances[how].append(robinson_foulds(tree, read_newick(folder / "true_tree.nwk"))[1])
    for title, found in (("Median SSE of the calls", errors), ("RF of the cell tree", distances)):
        for how, values in found.items():
            yield Figure(f"{title}, with {how}", ", ".join(SETS), values, "lower")
