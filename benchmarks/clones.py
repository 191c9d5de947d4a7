"""Amplicons, doublings, instability and growth against a truth, and what their tables cost."""

import re
from collections.abc import Iterator

import numpy as np
import pandas as pd

from benchmarks.clone_cases import AMPLICON, amplified, counted, doubled, passages
from benchmarks.harness import Context, Figure
from karyotree import call_copy_numbers
from karyotree.clones.amplifications import STABLE, VARIES, find_amplicons
from karyotree.clones.doubling_time import doubling_at
from karyotree.clones.dynamics import growth
from karyotree.clones.instability import SHORTEST, instability
from karyotree.clones.members import members
from karyotree.formats.reference.genomes import read_genome
from karyotree.lineage.with_reads import PLACEMENT_COLUMNS, with_reads
from karyotree.model.bins import Bins
from karyotree.model.history import CloneLineage
from karyotree.model.matrix import CellMatrix
from karyotree.model.trees import ancestry
from karyotree.model.variants import Variants

SCALES = ("chromosome", "arm", "segment")


def amplicons(context: Context) -> Iterator[Figure]:
    near, right = [], []
    for seed in context.seeds:
        rng = np.random.default_rng(seed)
        circles = np.exp(rng.uniform(np.log(5), np.log(150), 100)).round()
        for copies, verdict in ((circles, VARIES), (np.full(100, 30), STABLE)):
            found = call_copy_numbers(counted(amplified(copies, 20), 30, rng))
            number = np.array([int(cell[1:]) for cell in found.calls.cells])
            tumour = np.flatnonzero(number < len(copies))
            every = find_amplicons(found.calls, found.corrected, [tumour])
            own = [a for a in every if a.first < AMPLICON.stop and a.end > AMPLICON.start]
            right.append(len(every) == len(own) == 1 and own[0].verdict == verdict)
            if verdict == VARIES:
                error = own[0].copies[tumour] / copies[number[tumour]] - 1 if own else np.ones(1)
                near.append(np.sum(np.abs(error) < 0.25) / len(copies))
    data = "2 Mb in 100 cells, 30 reads a bin"
    yield Figure("cells within 25% of their 5 to 150 copies", data, near, "higher", 0.9)
    yield Figure("amplicons rightly called ecDNA or stable", data, [np.mean(right)], "higher")


def doublings(context: Context) -> Iterator[Figure]:
    """SNVs are placed on the tree from the same reads, as in a run."""
    for depth, phased in ((8, False), (8, True), (40, False)):
        errors, held = [], []
        for seed, time in ((s, t) for s in context.seeds for t in (0.1, 0.5, 0.9)):
            rng = np.random.default_rng([seed, int(10 * time)])
            tree, profiles, mutations, before = doubled(time, depth, rng, phased)
            calls = CellMatrix(profiles.bins, tree.cells, profiles.values[tree.attachment])
            lineage = CloneLineage(tree, profiles, Variants.none(2))
            rows = with_reads(lineage, calls, mutations).placements
            placed = pd.DataFrame(rows, columns=PLACEMENT_COLUMNS).astype({"subclonal": float})
            snvs = np.flatnonzero((placed.node == 1) & (placed.subclonal < 0.5))
            at = (np.array(mutations.chrom, int) - 1) * 200 + mutations.position // 500_000
            found = doubling_at(1, tree, profiles, mutations.reads, snvs, at[snvs])
            errors.append(abs(found.share_before - before.mean()))
            held.append(found.time.low <= time <= found.time.high)
        data = f"2,000 SNVs, {depth} pooled reads at each{', haplotypes' if phased else ''}"
        yield Figure("error in the share of SNVs before a doubling", data, errors, "lower", 0.05)
        yield Figure("intervals that hold the molecular time", data, [np.mean(held)], "higher")


def instabilities(context: Context) -> Iterator[Figure]:
    """A true change is private to the cells on its rarer side within the clone."""
    from dataclasses import replace

    from karyotree.simulate.unstable import Settings, simulate

    genome = read_genome("hg38")
    lengths = {f"chr{n}": genome.lengths[str(n)] for n in range(1, 23)}
    bins = replace(Bins.tile(lengths, 1_000_000), genome=genome)
    for reads, events in ((60, 5), (20, 5), (20, 0)):
        totals = []
        for seed in context.seeds:
            tumour = simulate(bins, Settings(cells=150, clones=3, cell_events=events), seed)
            true, rng = tumour.alleles.sum(axis=2), np.random.default_rng(seed)
            counts = rng.poisson(true * reads / 2 * rng.gamma(100, 0.01, true.shape))
            found = call_copy_numbers(CellMatrix(bins, tumour.tree.cells, counts))
            clone = tumour.clone[[int(cell[1:]) for cell in found.calls.cells]]
            below, total = ancestry(tumour.tree.parent)[:, : len(true)], np.zeros((2, len(SCALES)))
            for each in np.unique(clone):
                own = members(found.calls, found.corrected, np.flatnonzero(clone == each))
                profile = np.median(own.calls, axis=0).astype(int)
                rates = instability(own, profile, found.calls.bins)[:3]
                inside = tumour.clone == each
                total[0] += [inside.sum() * rate.value for rate in rates]
                for change in tumour.changes:
                    carriers = below[change.node, inside].sum()
                    if bins.width[change.first : change.end].sum() >= SHORTEST:
                        total[1, SCALES.index(change.scale)] += min(
                            carriers, inside.sum() - carriers
                        )
            totals.append(total / len(true))
        ours, planted = np.moveaxis(totals, 0, 2)
        for scale, values, truth in zip(SCALES, ours, planted, strict=True):
            data = f"{'unstable' if events else 'stable'} tumours, {reads} reads a bin"
            name = f"private {scale} changes a cell"
            yield Figure(name, data, values, other=truth.mean(), source="planted")


def dynamics(context: Context) -> Iterator[Figure]:
    for founders in (100, 100_000):
        held = []
        for seed in context.seeds:
            rng = np.random.default_rng(seed)
            for _ in range(20):
                cells, true = passages(rng.normal(0, 0.25, 4), founders, rng)
                found = zip(growth(np.arange(5.0), cells), true, strict=True)
                held += [low < each < high for (_, low, high), each in found]
        data = f"5 passages, each founded by {founders:,} cells"
        yield Figure("95% intervals that hold the growth", data, [np.mean(held)], "higher")
    cells = pd.read_csv(context.data / "real/sa1035/published_cells.tsv.gz", sep="\t")
    for series, pattern in (("untreated", "U+"), ("treated", "UT*")):
        own = cells[cells.treatment.str.fullmatch(pattern)]
        table = pd.crosstab(own.passage, own.clone)
        times, shares = table.index.to_numpy(float), table.div(table.sum(axis=1), axis=0).to_numpy()
        rates = np.nan_to_num([each.value for each in growth(times[:-1], table.to_numpy()[:-1])])
        grown = shares[-2] * np.exp(rates * (times[-1] - times[-2]))
        ours, same = (np.abs(x / x.sum() - shares[-1]).sum() / 2 for x in (grown, shares[-2]))
        name, data = "share of the last passage that is mispredicted", f"SA1035, {series}"
        yield Figure(name, data, [ours], "lower", other=same, source="no change")


def cost(context: Context) -> Iterator[Figure]:
    row = context.t10() | {"genes": context.data / "reference/gencode.v36.tsv.gz"}
    context.run(row)  # compiles
    results, usage = context.run(row | {"sample": "T10-clones"})
    logs = "".join((results / f"logs/{step}.log").read_text() for step in ("clones", "clone_names"))
    own = sum(map(float, re.findall(r"done in ([\d.]+) CPU-s", logs)))
    added = own / (usage.cpu_seconds - own)
    yield Figure("CPU time that the clones' steps add", "T10 with genes", [added], "lower", 0.2)


def measure(context: Context) -> Iterator[Figure]:
    for part in (amplicons, doublings, instabilities, dynamics, cost):
        yield from part(context)
