"""Cells in S phase and doublets: planted on real noise, sorted, and simulated."""

from collections import Counter
from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd

from benchmarks.cell_state_cases import counts_of, replicating, t10_with_doublets
from benchmarks.harness import Context, Figure, cpu_time
from karyotree import call_copy_numbers, infer_clones
from karyotree.cell_states.detection import find_states
from karyotree.cell_states.settings import CellStateSettings
from karyotree.evaluate.cell_states import f1
from karyotree.formats.timing import read_timing
from karyotree.model.matrix import CellMatrix
from karyotree.model.states import CellStates
from karyotree.preprocess.qc import quality_control, technical_patterns
from karyotree.preprocess.settings import QcSettings
from karyotree.simulate.line_segments import Settings, simulate
from karyotree.trees.agreement import adjusted_rand_index

search = partial(find_states, settings=CellStateSettings())


def _states(counts: CellMatrix) -> CellStates:
    return quality_control(counts, "counts", QcSettings(), search=search).states


def _in_s(states: CellStates) -> set[str]:
    return {cell for cell, share in (states.replicated or {}).items() if share}


def planted(context: Context) -> Iterator[Figure]:
    rows = []
    for seed in context.seeds:
        counts, true, replicated = replicating(context.data, seed)
        found, calling = cpu_time(partial(call_copy_numbers, counts))
        clones, cloning = cpu_time(partial(infer_clones, found))
        own = cpu_time(partial(search, counts, technical_patterns, True))[1]
        assert found.states.replicated is not None
        share = np.array([found.states.replicated.get(cell, 0) for cell in counts.cells])
        node = dict(zip(clones.cells, clones.attachment, strict=True))
        order = [counts.cells.index(cell) for cell in found.calls.cells]
        true_calls = true.copies[order][:, counts.bins.match(found.calls.bins)]
        right, in_s = (found.calls.values == true_calls).mean(axis=1), replicated[order] > 0
        rows.append(
            (
                f1(share > 0, replicated > 0),
                adjusted_rand_index([node.get(cell, -1) for cell in counts.cells], true.clone),
                np.abs(share - replicated)[replicated > 0].mean(),
                right[in_s].mean(),
                right[~in_s].mean(),
                own / (calling + cloning - own),
            )
        )
    data, scores = "planted: 300 cells, a fifth in S phase", np.transpose(rows)
    yield Figure("F1 of S phase", data, scores[0], "higher", 0.95)
    yield Figure("ARI of clones, all cells", data, scores[1], "higher", 0.93)
    yield Figure("Mean error of the replicated share", data, scores[2], "lower")
    yield Figure("Share of bins called right, in S phase", data, scores[3], "higher")
    yield Figure("Share of bins called right, other cells", data, scores[4], "higher")
    note = "against counts to clones in memory; a whole run does more"
    yield Figure("CPU that both searches add", data, scores[5], "lower", 0.15, note=note)


def sorted_cells(context: Context) -> Iterator[Figure]:
    folder, data = context.data / "real/mouse-s-phase", "mouse, no GC"
    states = _states(counts_of(folder / "counts.tsv.gz"))
    cells = pd.read_csv(folder / "cells.tsv", sep="\t", index_col="cell")
    in_s = cells.index.isin(_in_s(states))
    share = in_s[cells.correlation_with_timing > 0.5].mean()
    yield Figure("S among cells that follow bulk timing", data, [share], "higher", 0.9)
    yield Figure("S among four sorted controls", data, [in_s[cells.sorted_g1_g2].sum()], "lower", 0)
    bulk = pd.Series(read_timing(folder / "bulk_timing.tsv.gz", states.bins))
    agreement = bulk.corr(pd.Series(states.timing))
    yield Figure("Correlation of learnt with bulk timing", data, [agreement], "higher")
    for name, gc in (("no GC", None), ("GC", context.data / "reference/gc_hg19_10kb.wig.gz")):
        found = _in_s(_states(counts_of(context.data / "real/rpe1/counts.tsv.gz", gc)))
        right = 3 - len(found ^ {"MidS_02"})
        yield Figure("Cells of three in their sorted phase", f"RPE-1, {name}", [right], "higher", 3)


def doublets(context: Context) -> Iterator[Figure]:
    rows = []
    for seed in context.seeds:
        counts = t10_with_doublets(context.data, seed)
        made = {cell for cell in counts.cells if cell.startswith("doublet")}
        found = call_copy_numbers(counts)
        clones, flagged = infer_clones(found), set(found.states.doublets or ())
        nodes = Counter(
            n for c, n in zip(clones.cells, clones.attachment, strict=True) if c in made
        )
        false_clones = sum(2 * number > clones.sizes[node] for node, number in nodes.items())
        others = (flagged | _in_s(found.states)) - made
        rows.append((len(flagged & made), false_clones, len(others)))
    data, scores = "T10 with ten doublets", np.transpose(rows)
    yield Figure("Doublets found", data, scores[0], "higher", 9)
    yield Figure("Clones that are mostly doublets", data, scores[1], "lower", 0)
    yield Figure("Other cells flagged as either", data, scores[2], "lower", 5)


def neither(context: Context) -> Iterator[Figure]:
    shares = []
    for seed in context.seeds:
        designs = [Settings(tree=tree, cells=100, bins=3000, gc_bias=0.1) for tree in "BC"]
        designs += [Settings("clones", 150, clones=n, bins=3000, gc_bias=0.1) for n in (5, 15)]
        samples = [simulate(design, seed).counts for design in designs]
        samples.append(replicating(context.data, seed, share=0)[0])
        flagged = [search(each, technical_patterns, True)[0].is_passive for each in samples]
        shares.append(np.concatenate(flagged).mean())
    yield Figure("Share of cells flagged", "five simulations with neither", shares, "lower", 0.01)


def measure(context: Context) -> Iterator[Figure]:
    for part in (sorted_cells, doublets, planted, neither):
        yield from part(context)
