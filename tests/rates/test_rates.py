import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import hypergeom

from karyotree.evaluate.rates import rate_correlation
from karyotree.formats.bins.bulk_segments import read_labels, read_segments
from karyotree.formats.results.rates import read_rates, write_rates
from karyotree.model.errors import InputError
from karyotree.model.event_classes import ARM_SHAPES, EventRates, arm_shapes
from karyotree.model.genome import Genome
from karyotree.model.segments import Label
from karyotree.rates.cohort import tumours
from karyotree.rates.estimate import estimate_rates
from karyotree.rates.settings import RateSettings
from karyotree.rates.signatures import enrichment, find_signatures, silhouette, upper_tail
from karyotree.simulate.bulk_cohort import Settings, simulate
from tests.support import ROOT, read_tsv, snakemake, write_cohort

GENOME = Genome("toy", dict.fromkeys("123456", 200_000_000), dict.fromkeys("123456", 80_000_000))


def written(folder, text):
    (folder / "table.txt").write_text(text)
    return folder / "table.txt"


@pytest.mark.parametrize(
    ("span", "shape"),
    [
        ((0, 85), "whole"),
        ((0, 41), "p"),
        ((5, 30), "p_focal"),
        ((45, 100), "q"),
        ((50, 60), "q_focal"),
        ((30, 50), "cross_focal"),
    ],
)
def test_events_are_classed_by_arm(span, shape):
    assert (
        ARM_SHAPES[arm_shapes(np.arange(100), np.arange(1, 101), 40, np.array(span))[0, 1]] == shape
    )


def test_simulated_rates_are_recovered_and_each_group_gets_its_signature():
    segments, labels, true = simulate(Settings(tumours=100), GENOME, 3)
    cohort = tumours(segments, labels, GENOME, 10)
    rates, _ = estimate_rates(segments, cohort, GENOME, RateSettings(), 1)
    assert rate_correlation(rates, true) > 0.85
    signatures = find_signatures(rates, np.ones(18, bool), None, 1)
    enriched = [test for test in enrichment(rates, signatures, 0.05) if test.significant]
    assert sorted(test.value for test in enriched) == ["type1", "type2", "type3"]
    assert enriched[0].adjusted_p_value == pytest.approx(27 / 18564)


@given(st.integers(0, 8), st.integers(8, 20), st.integers(8, 20))
def test_the_tail_is_hypergeometric(hits, drawn, marked):
    assert upper_tail(hits, drawn, marked, 40) == pytest.approx(
        hypergeom.sf(hits - 1, 40, marked, drawn)
    )


def test_the_silhouette_by_hand():
    assert silhouette(np.array([[0.0], [1], [5]]), np.array([0, 0, 1])) == pytest.approx(
        (0.8 + 0.75) / 3
    )


@pytest.mark.parametrize(
    "text",
    [
        "ID\tchrom\tloc.start\tloc.end\tnum.mark\tseg.mean\nT\t1\t1\t900\t5\t0\nT\t1\t901\t999\t5\t1\n",
        "sample,chr,startpos,endpos,nMajor,nMinor\nT,chr1,901,999,3,1\nT,1,1,900,1,1\n",
        "chromosome;start;end;segVal;sample\r\n1;1;900;2,0;T\r\n1;901;999;4,0;T\r\n2;1;9;NA;T\r\n",
    ],
)
def test_layouts_give_the_same_copies(tmp_path, text):
    assert read_segments(written(tmp_path, text)).copies.tolist() == [2, 4]


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("T,1,1,900,2\nT,1,500,999,3", 'line 3, column start: found "500".*line 2'),
        ("T,1,1,900,2\nT,1,901,999,-3", 'line 3, column segVal: found "-3"'),
        ("T,1,1,900,1.02", "rates.values decides"),
        ("T,1,90,9,2", "cannot end before"),
    ],
)
def test_faulty_segments_are_named(tmp_path, rows, message):
    with pytest.raises(InputError, match=message):
        read_segments(written(tmp_path, f"sample,chrom,start,end,segVal\n{rows}\n"))


def test_a_given_doubling_overrides_the_inferred_one(tmp_path):
    rows = "sample,chrom,start,end,cn\na,1,1,99,2\nb,1,1,99,3\nc,1,1,99,3\nd,1,1,99,6\n"
    segments = read_segments(written(tmp_path, rows))
    labels = read_labels(written(tmp_path, "sample,organ,WGD\na,x,\nb,x,\nc,x,FALSE\nd,x\n"))
    assert [tumour.baseline for tumour in tumours(segments, labels, GENOME, 1)] == [2, 4, 2, 6]
    labels["d"] = Label("y")
    assert "fewer than 2" in tumours(segments, labels, GENOME, 2)[3].reason
    with pytest.raises(InputError, match=r"too small to estimate.*x \(3\), y \(1\)"):
        tumours(segments, labels, GENOME, 10)


def test_rates_survive_a_round_trip_and_need_a_positive_weight(tmp_path):
    rates = EventRates(("007",), ("chr1",), np.arange(12)[None] / 66)
    write_rates(tmp_path / "rates.tsv", rates)
    back = read_rates(tmp_path / "rates.tsv")
    assert back.groups == ("007",) and back.rates == pytest.approx(rates.rates)
    with pytest.raises(InputError, match=r'line 2, column rate: found "1\.5"'):
        read_rates(written(tmp_path, "group,chrom,event_class,rate\na,1,gain_p,1.5\n"))


@pytest.mark.slow
def test_rates_weigh_another_sample_of_the_run(tmp_path):
    bulk, cells = ROOT / "resources/example/bulk", ROOT / "resources/example/divisions"
    rows = [
        {
            "sample": "bulk",
            "kind": "segments",
            "path": bulk / "segments.tsv.gz",
            "labels": bulk / "labels.tsv",
        },
        {
            "sample": "cells",
            "kind": "profiles",
            "path": cells / "profiles.tsv.gz",
            "genome": "hg38",
        },
    ]
    write_cohort(tmp_path, rows, distances={"rates_sample": "bulk", "rates_group": "type2"})
    snakemake(tmp_path, "results/cells/cell_tree/events/wcnd.bme.tsv")
    rates = read_tsv(tmp_path / "results/bulk/rates/rates.tsv").query("group == 'type2'")
    weights = read_tsv(tmp_path / "results/cells/cell_tree/events/wcnd.bme.tsv").weight.to_numpy()
    assert np.abs(weights[:, None] + np.log(rates.rate.to_numpy())).min(axis=1).max() < 1e-5
