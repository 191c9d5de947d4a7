import h5py
import numpy as np

from karyotree.formats.panel.layouts import read_panel
from karyotree.formats.panel.variant_lists import read_whitelist
from karyotree.panel_tree.selection import judge_cells
from tests.formats.saving import saved
from tests.panel_tree.test_panel_input import DEFAULT, tapestri


def changed(path, loom, parts, whitelist=()):
    with h5py.File(tapestri(path, loom), "a") as file:
        for name, value in parts.items():
            file.pop(name, None)
            if value is not None:
                file[name] = value
    return read_panel(path, None, "s", DEFAULT, whitelist)


def test_cells_that_the_vendor_filtered_are_dropped_and_choose_no_variant(tmp_path):
    found = changed(tmp_path / "x", False, {"assays/dna_variants/ra/filtered": np.arange(100) < 40})
    reasons = judge_cells(found.panel, found.counted, found.failed)[1]
    assert reasons == ["failed the vendor's filter"] * 40 + [""] * 60
    assert not found.panel.variants


def test_amplicons_named_nan_do_not_join_a_chromosome(tmp_path):
    parts = {"amplicon": [b"nan"] * 5, "CHROM": [b"1"] * 5, "POS": [1, 2, 3, 9_000_000, 9_000_001]}
    found = changed(tmp_path / "x", True, {f"row_attrs/{k}": v for k, v in parts.items()})
    assert [(r.start, r.end) for r in found.panel.regions] == [(0, 3), (8_999_999, 9_000_001)]


def test_amplicons_with_only_an_id_lie_where_their_variants_do(tmp_path):
    parts = {f"assays/dna_read_counts/ca/{n}": None for n in ("CHROM", "start_pos", "end_pos")}
    panel = changed(tmp_path / "x", False, parts).panel
    assert [(r.name, r.chrom) for r in panel.regions] == [("NRAS", "1"), ("TP53", "17")]
    assert panel.depth[:, 7].tolist() == [14, 15]


def test_a_tandem_duplication_can_be_whitelisted(tmp_path):
    whitelist = read_whitelist(saved(tmp_path, [["chr17:930:./ACGT"]]))
    parts = {"REF": [b"C"] * 4 + [b"."], "ALT": [b"T"] * 4 + [b"ACGT"]}
    parts = {f"assays/dna_variants/ca/{k}": v for k, v in parts.items()}
    assert changed(tmp_path / "x", False, parts, whitelist).variants[4][3] == "whitelisted"
