"""Copy numbers per haplotype: planted clones, real tumours, and what they cost."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import compress, product

import numpy as np
import pandas as pd
from scipy.stats import betabinom

from benchmarks.harness import Context, Figure, cpu_time
from benchmarks.planted import Planted, plant, real_noise, sequence
from karyotree.cli.allele_outputs import depth_scores
from karyotree.cli.haplotypes import phase_and_scale, placed_on, read_haplotypes, snp_blocks
from karyotree.evaluate.copy_number import allele_scores
from karyotree.formats.bins.wide import write_wide
from karyotree.formats.matrices import read_matrix
from karyotree.formats.reads.bam import count_reads, gc_of_reads, merge_counts, merge_pileups
from karyotree.formats.reads.haplotypes import write_haplotype_table
from karyotree.formats.settings import DEFAULT_BIN_SIZE, BamSettings
from karyotree.formats.variants.snps import read_snps
from karyotree.haplotypes.blocks import Placed
from karyotree.haplotypes.calls import call_alleles, orientation, with_normals_revised
from karyotree.hmm.calls import shared_calls
from karyotree.hmm.emissions import Observations
from karyotree.hmm.pooled import pool
from karyotree.hmm.settings import CallSettings, SingleHmmSettings
from karyotree.hmm.single import fit_cells
from karyotree.model.allele_reads import HaplotypeReads
from karyotree.model.arrays import Floats, Ints
from karyotree.model.bins import Bins
from karyotree.model.depth import DepthModel
from karyotree.model.matrix import CellMatrix
from karyotree.model.shards import Shard
from karyotree.preprocess.normalize import depth_of_ratios, fit_depth
from karyotree.preprocess.qc import quality_control
from karyotree.preprocess.settings import NormalizeSettings, QcSettings
from karyotree.simulate.haplotypes import haplotype_reads
from karyotree.trees.agreement import adjusted_rand_index

LONG_SEGMENT = 15_000_000
DELETED_CELL, DELETION = "GCAAACTTCTGGTCCT", (76_700_000, 89_300_000)


@dataclass(frozen=True)
class Called:
    totals: CellMatrix
    calls: CellMatrix
    reads: Placed
    seconds: float


def baseline(matrix: CellMatrix, kind: str = "counts") -> tuple[CellMatrix, DepthModel]:
    kept = quality_control(matrix.in_content_order(), kind, QcSettings()).matrix
    return kept, (fit_depth if kind == "counts" else depth_of_ratios)(kept, NormalizeSettings())


def call(kept: CellMatrix, depth: DepthModel, reads: HaplotypeReads) -> Called:
    ploidies = NormalizeSettings().min_ploidy, NormalizeSettings().max_ploidy
    (placed, revised), phasing = cpu_time(
        lambda: phase_and_scale(kept, depth, placed_on(kept, reads, "reads"), ploidies)
    )
    assert revised is not None
    data = Observations.under(SingleHmmSettings(), kept, revised)
    pooled = pool(data, [fit_cells(data)])
    totals = kept.with_values(shared_calls(kept, pooled, CallSettings()))
    calls, calling = cpu_time(lambda: call_alleles(totals, placed, depth_scores(kept, pooled)))
    return Called(totals, with_normals_revised(calls, placed, True), placed, phasing + calling)


def hidden_clones(bins: Bins, cells: int, seed: int) -> tuple[Planted, Ints]:
    """Five clones and their alleles. One differs from the first only by copy-neutral LOH, and two
    from each other only in which haplotype they lost."""
    rng, tumour = np.random.default_rng(seed), plant(bins, 2, cells, seed, private_events=0)
    profiles = np.array([tumour.copies[tumour.clone == clone][0] for clone in (1, 2)])
    split = np.stack([np.maximum(profiles - 1, 1), np.minimum(profiles - 1, 1)], axis=2)[
        [0, 1, 0, 0, 0]
    ]
    diploid = [part for part in bins.slices()[:15] if (profiles[:, part] == 2).all()]
    neutral, lost = (diploid[i] for i in rng.choice(len(diploid), 2, replace=False))
    split[2, neutral.start : neutral.start + 80] = 2, 0
    split[3, lost.start : lost.start + 80], split[4, lost.start : lost.start + 80] = (1, 0), (0, 1)
    clone = np.sort(rng.integers(5, size=cells))
    alleles = split[clone]
    for own in alleles:
        first, side = rng.integers(len(bins) - 60), rng.integers(2)
        private = own[first : first + rng.integers(10, 60), side]
        private += private > 0
    return Planted(alleles.sum(axis=2), clone + 1, np.array([-1, 0, 1, 1, 1, 1]), []), alleles


def planted(context: Context) -> Iterator[Figure]:
    noise, found = real_noise(context.data), []
    for seed in context.seeds[:1]:
        truth, alleles = hidden_clones(noise.bins, 400, seed)
        counts = sequence(truth.copies, noise, 100, seed)
        called = call(
            *baseline(counts), haplotype_reads(counts, alleles, 0.05, np.random.default_rng(seed))
        )
        found.append(
            allele_scores(called.calls, replace(counts, alleles=alleles)) | {"cpu": called.seconds}
        )
    table, data = pd.DataFrame(found), "400 planted cells, 5 SNP reads a bin"
    yield Figure("minor allele right", data, list(table.minor_allele_right), "higher", 0.98)
    yield Figure("both haplotypes right", data, list(table.haplotypes_right), "higher")
    yield Figure("CPU s to phase and call", data, list(table.cpu), "lower")


def whole_run(context: Context) -> Iterator[Figure]:
    """The same planted cells through the workflow, with and without their haplotypes."""
    noise, seed, folder = real_noise(context.data), context.seeds[0], context.scratch
    truth, alleles = hidden_clones(noise.bins, 400, seed)
    counts = sequence(truth.copies, noise, 100, seed)
    files = {"path": folder / "hidden.tsv.gz", "gc": context.t10()["gc"]}
    write_wide(folder / "hidden.tsv.gz", counts, decimals=0)
    reads = haplotype_reads(counts, alleles, 0.05, np.random.default_rng(seed))
    write_haplotype_table(table := folder / "hidden_haplotypes.tsv.gz", reads)
    seconds, data = [], "400 planted cells, 5 SNP reads a bin"
    for name, given in (("haplotypes", {"haplotypes": table}), ("totals", {})):
        results, used = context.run(
            {"sample": name, "kind": "counts", **files, **given}, "report.html"
        )
        cells = pd.read_csv(results / "lineage/cells.tsv", sep="\t")
        true = pd.Series(truth.clone, counts.cells)[cells.cell].to_numpy()
        score = adjusted_rand_index(true, cells.node.to_numpy())
        yield Figure(f"clone ARI, from {name}", data, [score], "higher", 0.95 if given else None)
        seconds.append(used.cpu_seconds)
    yield Figure(
        "CPU of a run with haplotypes, over one without",
        data,
        [seconds[0] / seconds[1]],
        "lower",
        1.3,
    )


def _per_block(called: Called) -> Floats:
    """Cells by blocks by 2: the mean copies, named as in the table."""
    assert called.calls.alleles is not None
    shares, swapped = (
        called.reads.shares(len(called.calls.bins)),
        orientation(called.calls, called.reads) < 0,
    )
    copies = np.array([shares @ own for own in called.calls.alleles])
    return np.where(swapped[:, None], copies[:, :, ::-1], copies)


def _held_out(copies: Floats, a: Ints, b: Ints) -> float:
    """The gain in log-likelihood over an even split, for each 1,000 reads, at the best noise."""
    share = (copies[..., 1] + 1e-6) / (copies.sum(axis=2) + 2e-6)

    def fit(of_b: Floats, wrong: float, size: float) -> float:
        p = wrong + (1 - 2 * wrong) * of_b
        return float(betabinom.logpmf(b, a + b, p * size, (1 - p) * size).sum())

    sizes = (3, 10, 30, 100)
    best = max(fit(share, *noise) for noise in product((0.01, 0.04, 0.1, 0.2), sizes))
    return 1000 * (best - max(fit(0 * share, 0.5, size) for size in sizes)) / float((a + b).sum())


def against_cnrein(context: Context, name: str, file: str, kind: str) -> Iterator[Figure]:
    """Ours are fitted on half of the SNP reads. CNRein's calls have seen them all."""
    folder = context.data / "real" / name
    kept, depth = baseline(
        read_matrix(folder / file, "counts" if kind == "counts" else "ratios"), kind
    )
    reads = read_haplotypes(folder / "haplotypes.tsv.gz", None, kept.cells, kept.bins, ())
    rng = np.random.default_rng(context.seeds[0])
    half = replace(reads, a=rng.binomial(reads.a, 0.5), b=rng.binomial(reads.b, 0.5))
    called, blocks = call(kept, depth, half), reads.blocks
    rows, used = [reads.cells.index(cell) for cell in kept.cells], called.reads.source

    def dense(*columns: Ints) -> Ints:
        table = np.zeros((len(reads.cells), len(blocks), 2), int)
        table[reads.cell, reads.block] = np.column_stack(columns)
        return table[rows][:, used]

    table = pd.read_csv(folder / "cnrein_calls.tsv.gz", sep="\t")
    assert (table.start == blocks.start[reads.block]).all()
    ours, theirs = _per_block(called), dense(table.cn_a, table.cn_b)
    rest = dense(reads.a - half.a, reads.b - half.b)
    fits = [_held_out(copies, *np.moveaxis(rest, 2, 0)) for copies in (ours, theirs.astype(float))]
    yield Figure(
        "log-likelihood of 1,000 held-out SNP reads, over an even split",
        name,
        fits[:1],
        "higher",
        fits[1],
        None,
        fits[1],
        "peer",
        "CNRein",
    )
    if kind == "ratios":
        yield Figure(
            "median ploidy",
            name,
            [float(np.median(called.calls.ploidy))],
            note="flow sorting: 3.45; CNRein: 3.28",
        )
        return
    long = (blocks.end - blocks.start)[used] >= LONG_SEGMENT
    lost, their_lost = ours.min(axis=2) < 0.5, theirs.min(axis=2) == 0
    yield Figure(
        "LOH as CNRein calls it, in segments of 15 Mb or more",
        name,
        [float((lost == their_lost)[:, long].mean())],
        "higher",
        0.95,
    )
    minor, snvs = rest.min(axis=2) / rest.sum(axis=2).clip(1), _trunk_snvs(context, called)
    for where, marked in (
        ("both call LOH", lost & their_lost),
        ("only we do", lost & ~their_lost),
        ("only CNRein does", ~lost & their_lost),
        ("neither does", ~lost & ~their_lost),
    ):
        marked, (ref, alt) = marked & long, snvs[marked & long].sum(axis=0)
        note = f"{marked.sum():,} segments of cells; {alt / max(ref + alt, 1):.0%} of "
        note += f"the {ref + alt:,.0f} reads at trunk SNVs show ALT"
        yield Figure(
            f"the rarer allele's share of held-out reads where {where}",
            name,
            [float(minor[marked].mean())],
            note=note,
        )
    for line, ploidy in pd.Series(called.calls.ploidy).groupby(
        [c.split("-")[0] for c in kept.cells]
    ):
        yield Figure("median ploidy", f"{name}, {line}", [float(ploidy.median())])


def _trunk_snvs(context: Context, called: Called) -> Floats:
    """Cells by blocks by 2: reads of REF and ALT at the SNVs that all published clones have."""
    folder, bins = context.data / "real/ov2295-890", called.calls.bins
    listed = pd.read_csv(folder / "published_snvs.tsv.gz", sep="\t", index_col=[0, 1])
    vcf = pd.read_csv(folder / "snvs.vcf.gz", sep="\t", names=range(9 + 890), dtype=str)
    vcf = vcf[~vcf[0].str.startswith("##")]
    vcf = vcf.set_axis(vcf.iloc[0], axis=1).iloc[1:]
    trunk = set(listed.index[listed[list("ABCDEFGHI")].all(axis=1)])
    reads = np.zeros((len(called.calls.cells), len(bins), 2))
    fields = vcf[list(called.calls.cells)].to_numpy()
    for chrom, position, row in zip(vcf["#CHROM"], vcf.POS.astype(int), fields, strict=True):
        if (chrom, position) in trunk and (at := bins.locate(chrom, np.array([position]))[0]) >= 0:
            reads[:, at] += np.array(",".join(row).split(","), float).reshape(-1, 2)
    holds = called.reads.shares(len(bins)) > 0
    return np.array([holds @ own for own in reads])


def chisel(context: Context) -> Iterator[Figure]:
    path = context.data / "real/kim-p2/calls.tsv.gz"
    kept, depth = baseline(read_matrix(path, "counts"))
    calls = call(kept, depth, read_haplotypes(path, None, kept.cells, kept.bins, ())).calls
    table = pd.read_csv(path, sep="\t")
    table["total"] = table.HAP_CN.str.split("|", expand=True).astype(int).sum(axis=1)
    theirs = table.groupby("CELL").total.mean().reindex(calls.cells).to_numpy()
    yield Figure(
        "cells within 15% of CHISEL's ploidy",
        "kim-p2, 89 cells",
        [int(np.sum(np.abs(calls.ploidy / theirs - 1) < 0.15))],
        "higher",
        85,
    )
    deep = table[table.A_COUNT + table.B_COUNT >= 50]
    minor = np.minimum(deep.BAF, 1 - deep.BAF).groupby(deep.total).median()
    for total in (1, 2, 3):
        yield Figure(
            f"the rarer allele's median share where CHISEL's total is {total}",
            "kim-p2",
            [minor[total]],
            note=f"that total predicts {total // 2 / total:.2f}",
        )


def neurons(context: Context) -> Iterator[Figure]:
    path, vcf = context.data / "real/neurons/bam", context.data / "real/neurons/snps.vcf.gz"
    snps, settings = read_snps(vcf), BamSettings()
    part = count_reads(path, DEFAULT_BIN_SIZE, settings, None, Shard(), sites=snps.sites)
    seconds = [
        min(
            cpu_time(
                lambda s=s: count_reads(path, DEFAULT_BIN_SIZE, settings, None, Shard(), sites=s)
            )[1]
            for _ in range(5)
        )  # type: ignore[misc]
        for s in (snps.sites, None)
    ]
    yield Figure(
        "CPU to count bins and SNPs, over bins alone",
        "neurons",
        [seconds[0] / seconds[1]],
        "lower",
        2,
    )
    counts = merge_counts([part], settings, path)[0]
    kept, depth = baseline(replace(counts, bins=replace(counts.bins, gc=gc_of_reads([part]))))
    normals = set(compress(kept.cells, kept.is_normal))
    calls = call(
        kept,
        depth,
        snp_blocks(snps, merge_pileups([part], settings, path), kept.bins, normals, vcf),
    ).calls
    assert calls.alleles is not None
    inside = (calls.bins.start >= DELETION[0]) & (calls.bins.end <= DELETION[1])
    lost, cell = calls.alleles.min(axis=2) == 0, calls.cells.index(DELETED_CELL)
    yield Figure(
        "share of the known deletion with one haplotype lost",
        "neurons",
        [lost[cell, inside].mean()],
        "higher",
        1,
    )
    yield Figure(
        "bins with one lost in the other cells",
        "neurons",
        [np.delete(lost, cell, 0).sum()],
        "lower",
        0,
    )


def measure(context: Context) -> Iterator[Figure]:
    yield from neurons(context)
    yield from planted(context)
    yield from against_cnrein(context, "ov2295-890", "counts.tsv.gz", "counts")
    yield from against_cnrein(context, "tn1", "ratios.tsv.gz", "ratios")
    yield from chisel(context)
    yield from whole_run(context)
