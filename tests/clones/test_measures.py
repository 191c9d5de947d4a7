from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import binomtest

from benchmarks.clone_cases import AMPLICON, BINS, amplified, counted, doubled, passages
from karyotree.clones.amplifications import STABLE, UNKNOWN, VARIES, find_amplicons
from karyotree.clones.differences import differences, running_sums, segment_edges
from karyotree.clones.disagreements import better_clones, is_clade
from karyotree.clones.doubling_time import Timing, doubled_too_early, doubling_at
from karyotree.clones.drivers import drivers_first
from karyotree.clones.dynamics import growth
from karyotree.clones.instability import instability
from karyotree.clones.intervals import Estimate, rate, share
from karyotree.clones.members import Members
from karyotree.formats.newick import parse_newick
from karyotree.model.bins import Bins
from karyotree.model.genes import Genes
from karyotree.model.genome import Genome
from karyotree.model.matrix import CellMatrix
from karyotree.model.trees import CloneTree, Event
from karyotree.profiles.heights import with_heights


def called(profiles, reads=60):
    counts = counted(profiles, reads, np.random.default_rng(0))
    return counts.with_values(np.minimum(profiles, 10)), counts.with_values(
        counts.values * 2 / reads
    )


def test_intervals_are_wilsons_and_garwoods():
    assert share(3, 20)[1:] == pytest.approx(tuple(binomtest(3, 20).proportion_ci(method="wilson")))
    assert rate(np.array([1] * 5 + [0] * 5)) == pytest.approx((0.5, 0.1623, 1.1668), abs=1e-3)


def test_a_cap_gives_way_to_the_measured_height_on_the_commoner_haplotype():
    true = amplified([30, 60, 2])
    calls, corrected = called(true, 2000)
    alleles = np.stack([0 * calls.values + 1, calls.values - 1], axis=2)
    found = with_heights(replace(calls, alleles=alleles), corrected, 10)
    assert found.values == pytest.approx(true, rel=0.12)
    assert (found.alleles[:, :, 0] == 1).all() and (found.alleles.sum(2) == found.values).all()


@pytest.mark.parametrize(
    ("copies", "verdict"),
    [
        (np.geomspace(5, 150, 60).round(), VARIES),
        (np.full(60, 30), STABLE),
        (np.repeat([15, 40], 30), UNKNOWN),  # two subclones
        (np.array([10, 40, 20, 90]), UNKNOWN),  # too few cells
    ],
)
def test_an_amplicon_is_found_measured_and_judged(copies, verdict):
    (found,) = find_amplicons(*called(amplified(copies)), [np.arange(len(copies))])
    assert (slice(found.first, found.end), found.verdict) == (AMPLICON, verdict)
    assert np.mean(np.abs(found.copies / copies - 1) < 0.25) >= 0.9


def test_another_tools_cap_is_marked_and_gains_are_no_amplicons():
    (found,) = find_amplicons(called(amplified([40] * 30))[0], None, [np.arange(30)])
    assert found.capped and found.verdict == UNKNOWN
    assert not find_amplicons(*called(amplified([3] * 60), 15), [np.arange(60)])


def test_private_changes_are_counted_by_scale_without_those_that_no_read_shows():
    bins = replace(BINS, genome=Genome("own", {}, dict.fromkeys(BINS.keys, 40_000_000)))
    true = np.full((10, len(bins)), 2)
    true[:5, :200], true[:2, 280:400], true[3, 420:460], true[4, 700:704] = 3, 1, 3, 3
    calls, corrected = called(true)
    calls.values[9, 900:930] = 3
    found = instability(Members(calls.values, corrected.values, None), true[9], bins)
    rates = found.chromosome.value, found.arm.value, found.segment.value, found.noise
    assert rates == pytest.approx((0.5, 0.2, 0.1, 0.1), abs=0.01)
    apart = (calls.values[:, None] != calls.values).mean(axis=2)
    assert found.diversity.value == pytest.approx(apart.sum() / 90)


def test_a_gained_chromosome_that_lost_a_piece_is_one_change_of_each_kind():
    bins = Bins.tile({"1": 100_000_000, "2": 100_000_000}, 1_000_000)
    calls = np.full((10, 200), 2)
    calls[0, :40] = calls[0, 60:100] = 3
    found = instability(Members(calls, None, None), calls[1], bins)
    assert (found.chromosome.value, found.segment.value) == (0.1, 0.1)


def test_a_difference_has_the_cells_that_agree_and_needs_the_reads():
    pair = CellMatrix(BINS, ("A", "B"), np.full((2, len(BINS)), 2))
    pair.values[1, 10:50] = pair.values[1, 300:340] = 3
    true = pair.values[np.repeat([0, 1], 10)]
    true[:, 300:340] = true[19, 10:50] = 2
    (calls, corrected), edges = called(true), segment_edges(pair)
    one, other = (
        running_sums(Members(calls.values[rows], corrected.values[rows], None), edges)
        for rows in (slice(10), slice(10, 20))
    )
    real, false = differences(pair, (one, other), edges)
    assert real[:3] == (10, 50, (1, 0.9)) and real.support > 0.99
    assert false.agree == (1, 0) and false.support < 0.01


@pytest.mark.parametrize(("time", "phased"), [(0.2, False), (0.8, True)])
def test_a_doubling_is_timed_from_few_reads(time, phased):
    held = 0
    for seed in range(20):
        tree, profiles, mutations, before = doubled(time, 10, np.random.default_rng(seed), phased)
        at = (np.array(mutations.chrom, int) - 1) * 200 + mutations.position // 500_000
        found = doubling_at(1, tree, profiles, mutations.reads, np.arange(len(at)), at)
        held += found.time.low < time < found.time.high < found.time.low + 0.2
        assert found.share_before == pytest.approx(before.mean(), abs=0.05)
    assert held >= 17


@pytest.mark.parametrize(("time", "nodes"), [(0.1, []), (0.9, [1])])
def test_doubled_snvs_below_a_fork_give_each_side_its_own_doubling(time, nodes):
    tree = CloneTree(
        np.array([-1, 0, 1, 1]), (Event(1, "wgd"),), ("a", "b"), np.array([2, 3]), None
    )
    times = {2: Estimate(time, time - 0.05, time + 0.05), 3: Estimate()}
    assert doubled_too_early(tree, lambda node: Timing(None, 0, times[node])) == nodes


def test_growth_has_the_users_unit_and_an_interval_that_holds_under_drift():
    rng, times, held = np.random.default_rng(0), np.arange(5.0), []
    for _ in range(20):
        cells, true = passages(np.array([0, 0.2, 0.5]), 200, rng)
        found = growth(times, cells)
        held += [low < each < high for (_, low, high), each in zip(found, true, strict=True)]
    assert np.mean(held) > 0.85
    assert growth(7 * times[::-1], cells[::-1])[2].value == pytest.approx(found[2].value / 7)
    assert np.isnan(growth(times, cells[:, :1])[0].value)


def test_the_data_can_disagree_with_a_name():
    tree = parse_newick("((a,b,(c,d)),(e,f));")
    assert is_clade(tree, {"a", "b"}, {"c", "d"}) and not is_clade(tree, {"a", "e"}, ())
    profiles = CellMatrix(BINS, ("A", "B"), amplified([2], 1))
    assert better_clones(profiles, np.array([0, 0]), profiles).tolist() == [-1, 1]


def test_damage_to_a_highlighted_gene_leads_and_then_the_shorter_gene():
    names, start = np.array(["LONG", "SHORT", "OTHER"]), np.array([0, 2000, 3000])
    genes = Genes(
        names, np.array(["1"] * 3), start, start + np.array([1000, 10, 10]), names != "OTHER"
    )
    hits = [
        (5000, ""),
        (1, "intron_variant"),
        (3001, "stop_gained"),
        (2, ""),
        (2001, ""),
        (3, "missense"),
    ]
    events = tuple(Event(1, "snv", "chr1", at, at + 1, consequence=c) for at, c in hits)
    tree = CloneTree(np.array([-1, 0]), events, (), np.zeros(0, int), np.zeros(0))
    assert [e.start for e in drivers_first(tree, genes).events] == [3, 2001, 2, 3001, 1, 5000]
