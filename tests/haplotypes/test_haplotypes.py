from dataclasses import replace

import numpy as np
import pytest

from karyotree.cli.allele_outputs import depth_scores
from karyotree.cli.haplotypes import phase_and_scale, placed_on, snp_blocks
from karyotree.evaluate.copy_number import allele_scores
from karyotree.haplotypes.blocks import in_blocks, place
from karyotree.haplotypes.calls import binned, call_alleles, with_normals_revised
from karyotree.haplotypes.checks import with_names_of
from karyotree.haplotypes.decode import guide_path, own_path
from karyotree.haplotypes.likelihood import DISPERSIONS, Likelihood
from karyotree.haplotypes.phasing import linked_odds
from karyotree.model.allele_reads import Blocks, HaplotypeReads, SiteReads, Sites, Snps
from karyotree.model.errors import InputError
from karyotree.model.matrix import CellMatrix
from karyotree.simulate.haplotypes import haplotype_reads
from tests.haplotypes import reference
from tests.support import read_tsv, snakemake
from tests.tumours import WIDTH, aneuploid, fitted, genome, sequenced


def test_the_likelihood_is_scipys_shared_among_bins():
    blocks = Blocks(("chr1",), *np.array([[0, 0], [0, WIDTH // 2], [9, 2 * WIDTH], [-1, -1]]))
    given = HaplotypeReads(blocks, ("c",), *np.array([[0, 0], [0, 1], [1, 30], [4, 7]]))
    reads = place(given, ["c"], genome(["1"], 2), np.full(2, 2))
    reads, out = replace(reads, odds=np.float32([0.5, -2])), np.zeros((2, 4), np.float32)
    Likelihood.for_reads(reads, 0.04).add_to_bins(reads, reads.of(0), np.int16([2, 3]), 2, out)

    def exact(a, b, total, odds):
        each = (
            reference.likelihood(a, b, total, k, DISPERSIONS[2], 0.04, odds)
            for k in range(total + 1)
        )
        return np.log(list(each))

    assert out[0, :3] == pytest.approx(exact(1, 4, 2, 0.5) + exact(30, 7, 2, -2) / 3, abs=1e-4)
    assert out[1] == pytest.approx(exact(30, 7, 3, -2) * 2 / 3, abs=1e-4)


@pytest.mark.parametrize("seed", range(8))
def test_the_kernels_find_what_trying_everything_finds(seed):
    rng = np.random.default_rng(seed)
    totals, event = rng.integers(1, 4, (3, 4)).astype(np.int16), rng.uniform(1, 4, 4)
    scores, guide = rng.normal(0, 3, (3, 4, 5)).astype(np.float32), np.zeros(4, np.int16)
    guide_path(scores, totals, np.arange(3), event, guide)
    assert guide.tolist() == reference.guide(scores, totals, event)
    path = np.zeros((4, 2), np.int16)
    own_path(scores, totals[0], guide, event, path)
    assert path.tolist() == reference.own_path(scores, totals[0].tolist(), guide.tolist(), event)
    own, switch = rng.normal(0, 2, 5), rng.uniform(0.01, 0.5, 5)
    assert linked_odds(own, np.arange(5) - 1, switch) == pytest.approx(
        reference.linked_odds(own, switch)
    )


def split(totals):
    return np.stack([(totals + 1) // 2, totals // 2], axis=-1)


def called(alleles, reads=None, **fields):
    """From exact totals, and 5 reads of haplotypes in a diploid bin."""
    counts = sequenced(alleles.sum(axis=2), fields.pop("bins", None), depth=50)
    totals = replace(counts.with_values(alleles.sum(axis=2).astype(np.int16)), **fields)
    reads = (reads or (lambda r: r))(
        haplotype_reads(counts, alleles, 0.05, np.random.default_rng(0))
    )
    placed = phase_and_scale(totals, None, placed_on(totals, reads, "reads"), None)[0]
    calls = call_alleles(totals, placed)
    assert (calls.alleles.sum(axis=2) == totals.values).all()
    return calls, placed


def test_opposite_losses_and_neutral_loh_are_told_apart_also_in_a_cell_without_reads():
    alleles = np.tile(split(aneuploid()), (60, 1, 1))
    alleles[:20, 300:360], alleles[20:40, 300:360] = (1, 0), (0, 1)
    alleles[40:, 500:560], alleles[45, 80:100] = (2, 0), (0, 2)
    calls, placed = called(
        alleles, lambda r: replace(r, a=r.a * (r.cell != 59), b=r.b * (r.cell != 59))
    )
    assert allele_scores(calls, replace(calls, alleles=alleles))["minor_allele_right"] > 0.998
    assert (calls.alleles[:20, 300:360] == calls.alleles[20:40, 300:360, ::-1]).all()
    assert (calls.alleles[59, 502:558].min(axis=1) == 0).all()
    assert calls.alleles[45, 90].min() == 0 and calls.alleles[44, 90].min() == 1
    reads = np.asarray(binned(calls, placed).reads)
    assert reads[calls.alleles == 0].sum() < 0.03 * reads[calls.alleles[:, :, ::-1] == 0].sum()


def test_a_males_x_and_a_chromosome_without_snps_keep_their_totals(caplog):
    bins, alleles = genome(("1", "2", "X")), np.tile([1, 1], (10, 300, 1))
    alleles[:, 120:150], alleles[:, 200:], alleles[:, 250:] = (2, 1), (1, 0), (2, 0)

    def without_two(reads):
        kept = reads.block // 100 != 1
        return replace(reads, a=reads.a * kept, b=reads.b * kept)

    calls, _ = called(alleles, without_two, bins=bins, baseline=np.repeat([2, 2, 1], 100))
    assert (calls.alleles == alleles).all()
    assert "reads on 2." in caplog.text


def test_an_arm_without_snps_is_named(caplog):
    def without_an_arm(reads):
        kept = (reads.block < 100) | (reads.block >= 140)
        return replace(reads, a=reads.a * kept, b=reads.b * kept)

    called(np.tile([1, 1], (10, 600, 1)), without_an_arm)
    assert "2:1-40,000,000" in caplog.text


@pytest.mark.parametrize("known", [True, False])
def test_a_few_normal_cells_do_not_borrow_the_tumours_loh(known):
    alleles = np.tile([1, 1], (20, 600, 1))
    alleles[4:, :30], alleles[4:, 200:260] = (2, 0), (2, 1)
    calls, _ = called(alleles, normal=(np.arange(20) < 4) & known)
    assert (calls.alleles[:4] == 1).all() and (calls.alleles[4:, :28, 1] == 0).all()


def test_alleles_decide_which_flat_cells_are_normal():
    alleles = np.tile([1, 1], (30, 600, 1))
    alleles[:10, 100:150] = 2, 0
    calls, placed = called(alleles, normal=np.arange(30) < 29)
    assert (
        with_normals_revised(calls, placed, True).is_normal.tolist() == [False] * 10 + [True] * 20
    )
    assert not with_normals_revised(calls, placed, False).is_normal[29]


@pytest.mark.parametrize("doubled", [False, True])
def test_a_doubling_that_only_alleles_show_is_found_and_no_other(doubled):
    alleles = np.tile(split(aneuploid()), (20, 1, 1))
    if doubled:
        alleles *= 2
        alleles[:, 300:360], alleles[:, 500:560] = (3, 1), (1, 3)
    counts = sequenced(alleles.sum(axis=2), depth=200, size=400)
    reads = haplotype_reads(counts, alleles, 0.05, np.random.default_rng(0))
    kept, pooled = fitted(counts)
    assert np.median(pooled.calls) == 2
    placed, depth = phase_and_scale(kept, pooled.depth, placed_on(kept, reads, ""), (1.3, 6.5))
    assert pooled.depth.scale / depth.scale == pytest.approx(1 + doubled, rel=0.04)
    if not doubled:
        calls = call_alleles(kept.with_values(pooled.calls), placed, depth_scores(kept, pooled))
        assert allele_scores(calls, replace(counts, alleles=alleles))["minor_allele_right"] > 0.995


def at_snps(share_of_alt, cells=40, seed=0):
    """Unphased SNPs every 100 kb, each with a read in a tenth of the cells."""
    rng, count = np.random.default_rng(seed), 6000
    chromosome, position = np.divmod(np.arange(count), 1000)
    sites = Sites(
        genome().chromosomes, chromosome, position * 100_000, *np.zeros((2, count), np.uint8)
    )
    cell, site = np.nonzero(rng.random((cells, count)) < 0.1)
    alt = (rng.random(len(site)) < share_of_alt(rng, count)[site]).astype(int)
    reads = SiteReads(tuple(f"c{i}" for i in range(cells)), cell, site, 1 - alt, alt)
    return Snps(sites, np.full(count, -1), np.zeros(count, bool)), reads


def test_unphased_snps_with_one_read_a_cell_show_clonal_loh_and_invent_none():
    snps, reads = at_snps(
        lambda rng, n: np.where(np.arange(n) < 1000, rng.choice([0.01, 0.99], n), 0.5)
    )
    totals = CellMatrix(genome(), reads.cells, np.full((40, 600), 2, np.int16))
    placed = placed_on(totals, snp_blocks(snps, reads, genome(), (), "snps"), "snps")
    calls = call_alleles(totals, phase_and_scale(totals, None, placed, None)[0])
    assert (calls.alleles[:, :100] == (2, 0)).mean() > 0.99
    assert (calls.alleles[:, 100:] == 1).all()


@pytest.mark.parametrize("normals", [0, 10])
@pytest.mark.parametrize(
    ("shares", "message"),
    [([0.01], "another genome build"), ([0, 0, 0.5, 0.5, 1], "another person")],
)
def test_snps_of_another_build_or_person_are_refused(shares, message, normals):
    snps, reads = at_snps(lambda rng, n: rng.choice(shares, n))
    with pytest.raises(InputError, match=message):
        snp_blocks(snps, reads, genome(), reads.cells[:normals], "snps.vcf")


def test_flat_cells_with_wide_loh_are_not_taken_for_another_person():
    snps, reads = at_snps(lambda rng, n: np.where(np.arange(n) < 3000, rng.choice([0, 1], n), 0.5))
    assert len(snp_blocks(snps, reads, genome(), reads.cells, "snps.vcf").blocks) == 6000


@pytest.mark.parametrize("cells", [1, 2])
def test_one_or_two_cells_get_their_own_loh(cells):
    alleles = np.tile(split(aneuploid()), (cells, 1, 1))
    alleles[:, 500:560] = 2, 0
    calls, _ = called(alleles)
    assert allele_scores(calls, replace(calls, alleles=alleles))["minor_allele_right"] > 0.98


def test_cells_must_be_named_alike_but_for_the_suffix_of_a_barcode():
    reads = in_blocks(*at_snps(lambda rng, n: np.full(n, 0.5), cells=2))
    assert with_names_of(reads, ["c1-1", "c0-1"], "table").cells == ("c0-1", "c1-1")
    with pytest.raises(InputError, match=r'table: found cells such as "c0", but none .* "x"'):
        with_names_of(reads, ["x"], "table")


@pytest.mark.slow
def test_a_simulated_sample_gets_its_alleles_and_their_scores(tmp_path):
    model = {
        "model": "line_segments",
        "tree": "clones",
        "cells": 20,
        "normal_cells": 4,
        "bins": 600,
    }
    model |= {"snp_reads": 0.05, "cnloh": 0.15, "events": 10, "sex": "male"}
    # On 600 bins, depth leaves the ploidy of single cells in doubt, which is not tested here.
    config = f"simulate: {{s: {model}}}\nnormalize: {{max_ploidy: 3}}"
    (tmp_path / "config.yaml").write_text(config)
    snakemake(
        tmp_path, "--configfile=config.yaml", "--", "results/s-1/store/scores/copy_number.tsv"
    )
    folder = tmp_path / "results/s-1"
    a, b, total = (
        read_tsv(folder / f"copy_number/{name}.tsv.gz", index_col=[0, 1, 2])
        for name in ("allele_a", "allele_b", "calls")
    )
    assert (a + b).equals(total)
    scores = read_tsv(folder / "store/scores/copy_number.tsv", index_col="metric").value
    assert scores["minor_allele_right"] > 0.97
