from dataclasses import replace

import h5py
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from karyotree.formats.panel.compass import read_panel_csv, write_panel_csv
from karyotree.formats.panel.layouts import read_panel
from karyotree.formats.panel.variant_lists import (
    read_frequencies,
    read_region_weights,
    read_whitelist,
)
from karyotree.model.errors import InputError
from karyotree.model.panel import Region
from karyotree.panel_tree.selection import judge_cells, with_sex
from karyotree.panel_tree.settings import PanelTreeSettings
from karyotree.simulate.panel import Settings, simulate
from tests.support import ROOT, data, read_tsv, snakemake, write_cohort

DEFAULT = PanelTreeSettings()
VARIANTS = "CHR,POS,REF,ALT,REGION,NAME,FREQ,007,b,c\n17,7578115,T,C,TP53,x,0.5,1:2:1,30:0:0,0:0\n"
REGIONS = "7_EZH2,50,60,0\n17_TP53,40,12.0,1\n"


def tables(folder, variants=VARIANTS, regions=REGIONS):
    (folder / "v.csv").write_text(variants)
    (folder / "r.csv").write_text(regions)
    return read_panel(folder / "v.csv", folder / "r.csv", "s", DEFAULT).panel


@settings(max_examples=10)
@given(st.integers(0, 1000))
def test_tables_survive_a_round_trip(tmp_path_factory, seed):
    folder, panel = tmp_path_factory.mktemp("panel"), simulate(Settings(cells=6), seed).panel
    write_panel_csv(folder / "v.csv", folder / "r.csv", panel)
    back = read_panel_csv(folder / "v.csv", folder / "r.csv", "s")
    assert (back.cells, back.variants, back.regions) == (panel.cells, panel.variants, panel.regions)
    assert all(
        (getattr(back, name) == getattr(panel, name)).all() for name in ("ref", "alt", "depth")
    )


def test_metadata_and_rows_may_be_absent(tmp_path):
    assert tables(tmp_path, "CHR,REGION,007,b,c\n17,TP53,1:2,3:4,5:6\n").alt.tolist() == [[2, 4, 6]]
    empty = tables(tmp_path, VARIANTS.splitlines()[0])
    assert empty.cells == ("007", "b", "c") and empty.ref.shape == (0, 3)


@pytest.mark.parametrize(
    ("variants", "regions", "message"),
    [
        (
            VARIANTS,
            "7_EZH2,50,60,0\n",
            r'v\.csv, line 2, column REGION: found "TP53", but .*r\.csv.*EZH2',
        ),
        (VARIANTS, "17_TP53,40,12\n", r"r\.csv, line 1: found 2 cells, but .*v\.csv has 3"),
        (VARIANTS, "16_TP53,40,12,1\n", 'found "17", but .* on chromosome 16'),
        (VARIANTS.replace("30:0:0", "NA"), REGIONS, 'line 2, cell b: found "NA"'),
        (VARIANTS.replace("30:0:0", "3.0:1"), REGIONS, r'line 2, cell b: found "3\.0:1"'),
        (VARIANTS, REGIONS.replace("60", "NA"), 'line 1, cell b: found "NA"'),
        (VARIANTS, REGIONS.replace("40", "-4"), 'line 2, cell 007: found "-4"'),
        (VARIANTS.replace("0.5", "50"), REGIONS, 'column FREQ: found "50"'),
        (VARIANTS.replace(",b,", ",c,"), REGIONS, '"c" appears twice'),
    ],
)
def test_faults_are_named_before_inference(tmp_path, variants, regions, message):
    with pytest.raises(InputError, match=message):
        tables(tmp_path, variants, regions)


def test_a_cell_with_almost_no_reads_is_dropped_and_none_left_stops_the_run(tmp_path):
    panel = tables(tmp_path)
    assert judge_cells(panel, np.ones(3, bool))[1] == ["", "", "fewer than 20 reads"]
    with pytest.raises(InputError, match="0 of 1 cells passed: each needs at least 20 reads"):
        judge_cells(panel.select_cells([2]), np.ones(1, bool))


def test_sex_is_told_by_the_alleles_on_x():
    panel = simulate(Settings(cells=400, cnlohs=0, cnvs=0), 1).panel
    panel = replace(panel, regions=tuple(Region(r.name, "chrX") for r in panel.regions))
    assert with_sex(panel, "").sex == "female"
    assert with_sex(replace(panel, ref=panel.ref * (panel.alt < 4)), "").sex == "male"


def tapestri(path, loom, samples=("a",) * 100):
    """Variants: a subclone's, noise, homozygous, one filtered by the vendor, and a shallow one."""
    genotype = np.zeros((5, 100), int)
    genotype[[0, 3, 4], :40], genotype[1, 0], genotype[2] = 1, 1, 2
    depth = np.repeat([[40], [40], [40], [40], [4]], 100, axis=1)
    barcodes = [f"AC{i % (100 // len(set(samples)))}".encode() for i in range(100)]
    names = [b"AML_NRAS_100"] * 2 + [b"AML_TP53_900"] * 3
    about = {"CHROM": [b"1"] * 2 + [b"17"] * 3, "POS": [110, 120, 910, 920, 930], "amplicon": names}
    about |= {"REF": [b"C"] * 5, "ALT": [b"T"] * 5}
    quality, alt = np.full((5, 100), 99), depth * genotype // 2
    if loom:
        content = {f"row_attrs/{key}": value for key, value in about.items()} | {"matrix": genotype}
        content |= {
            "layers/DP": depth,
            "layers/GQ": quality,
            "layers/AD": alt,
            "layers/RO": depth - alt,
        }
    else:
        variants = {f"ca/{key}": value for key, value in about.items()} | {
            "ca/filtered": [0, 0, 0, 1, 0]
        }
        variants |= {"ra/barcode": barcodes, "ra/sample_name": [s.encode() for s in samples]}
        layers = {"NGT": genotype, "DP": depth, "GQ": quality, "AF": 50.0 * genotype}
        variants |= {f"layers/{key}": value.T for key, value in layers.items()}
        counts = {
            "ca/id": names[1:3],
            "ca/CHROM": [b"1", b"17"],
            "ca/start_pos": [100, 900],
            "ca/end_pos": [300, 1100],
        }
        counts |= {key: variants[key][:0:-1] for key in ("ra/barcode", "ra/sample_name")}
        counts["layers/read_counts"] = np.arange(200).reshape(100, 2)[:0:-1]
        content = {f"assays/dna_variants/{key}": value for key, value in variants.items()}
        content |= {f"assays/dna_read_counts/{key}": value for key, value in counts.items()}
    with h5py.File(path, "w") as file:
        file.update(content)
    return path


def test_h5_assays_are_joined_on_barcode_and_variants_chosen_with_reasons(tmp_path):
    found = read_panel(
        tapestri(tmp_path / "x.h5", False), None, "s", DEFAULT, {"17:930:C/T"}, {"1:110:C/T": 0.25}
    )
    assert [row[3][:12] for row in found.variants] == [
        "",
        "in under 1.5",
        "homozygous i",
        "failed the v",
        "whitelisted",
    ]
    panel = found.panel
    assert [(v.position, panel.regions[v.region].name, v.frequency) for v in panel.variants] == [
        (110, "NRAS", 0.25),
        (930, "TP53", 0),
    ]
    assert (panel.cells[7], panel.alt[0, 7], panel.depth[:, 7].tolist()) == ("AC7", 20, [14, 15])
    assert np.flatnonzero(~found.counted).tolist() == [0]


def test_a_file_of_several_samples_gives_the_named_one_or_time_points(tmp_path):
    path = tapestri(tmp_path / "x.h5", False, ("a",) * 50 + ("b",) * 50)
    one, both = (read_panel(path, None, name, DEFAULT).panel for name in ("b", "patient"))
    assert (one.cells[0], one.depth[0, 0], len(one.cells)) == ("AC0", 100, 50)
    assert (both.samples, both.cells[50]) == (("a", "b"), "b:AC0")


def test_a_loom_without_barcodes_is_read(tmp_path):
    panel = read_panel(tapestri(tmp_path / "x.loom", True), None, "s", DEFAULT).panel
    assert [variant.position for variant in panel.variants] == [110, 920]
    assert (panel.cells[3], panel.ref[0, 3], panel.depth[:, 3].tolist()) == ("3", 20, [40, 28])


def test_the_vendors_own_layout_is_read():
    panel = read_panel(data("layouts/tapestri/Tapestri-3.h5"), None, "s", DEFAULT).panel
    assert len(panel.cells) == 1185 and panel.cells[0] == "AAAAAA"
    assert "NRAS" in {panel.regions[variant.region].name for variant in panel.variants}
    assert max(variant.frequency for variant in panel.variants) > 0.1


@pytest.mark.parametrize(
    "text",
    [
        "chr2:25:C/T\t0.25\n",
        "Chr,Pos,Ref,Alt,AF\n2,25,c,t,0.25\n",
        "##fileformat=VCFv4.2\n#CHROM\tPOS\tID\tREF\tALT\tINFO\n2\t25\trs1\tC\tT\tAC=1;AF=0.25\n",
    ],
)
def test_lists_of_variants(tmp_path, text):
    (tmp_path / "list").write_text(text)
    assert read_whitelist(tmp_path / "list") == {"2:25:C/T"}
    assert read_frequencies(tmp_path / "list") == {"2:25:C/T": 0.25}


def test_region_weights(tmp_path):
    (tmp_path / "weights").write_text("region,weight\n17_TP53,0.25\nEZH2,1e-2\n")
    assert read_region_weights(tmp_path / "weights") == {"TP53": 0.25, "EZH2": 0.01}


@pytest.mark.slow
def test_a_patients_panels_run_through_the_workflow(tmp_path):
    folder = ROOT / "resources/example/panel"
    row = {
        "kind": "panel",
        "path": folder / "variants.csv.gz",
        "regions": folder / "regions.csv.gz",
    }
    rows = [{"sample": name, **row, "patient": "p", "truth": folder} for name in ("early", "late")]
    write_cohort(tmp_path, rows, panel_tree={"chains": 2})
    snakemake(
        tmp_path,
        "results/cohort/patients/p/fractions.tsv",
        "results/early/patient_tree/nodes.tsv",
        "results/late/store/scores/panel_tree.tsv",
    )
    scores = (
        read_tsv(tmp_path / "results/late/store/scores/panel_tree.tsv").set_index("metric").value
    )
    assert scores.mp3 > 0.9 and scores.false_positive_rate == 0
    cells = read_tsv(tmp_path / "results/early/patient_tree/cells.tsv")
    assert cells["sample"].value_counts().to_dict() == {"early": 800, "late": 800}
    shares = read_tsv(tmp_path / "results/cohort/patients/p/fractions.tsv")
    assert shares.groupby("sample").fraction.sum().round(2).to_dict() == {"early": 1, "late": 1}
