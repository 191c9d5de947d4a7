"""Whether the pair HMM would improve the recommended calls."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from benchmarks.copy_number import read_set, single_stage
from benchmarks.harness import Context, Figure
from karyotree.evaluate.copy_number import profile_scores
from karyotree.formats.bins.wide import read_wide
from karyotree.hmm.calls import shared_calls
from karyotree.hmm.consensus import consensus
from karyotree.hmm.pairs import fit_pairs, pair_distances
from karyotree.hmm.settings import CallSettings, PairHmmSettings
from karyotree.model.shards import Shard

SETS = ("A20", "B20", "C20", "D20", "B128")


def measure(context: Context) -> Iterator[Figure]:
    errors = defaultdict(list)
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
    for how, values in errors.items():
        yield Figure(f"Median SSE of the calls, with {how}", ", ".join(SETS), values, "lower")
