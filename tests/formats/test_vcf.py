import gzip
import re

import pytest

from karyotree.formats.results.lineage_truth import write_vcfs
from karyotree.formats.variants.vcf_folder import read_vcf_folder
from karyotree.model.errors import InputError
from karyotree.simulate.lineage import Settings, simulate

HEADER = "##fileformat=VCFv4.2\n#CHROM POS ID REF ALT QUAL FILTER INFO FORMAT TUMOR NORMAL\n"
WHOLE = "1 0 c . <CNV> . PASS END=100 GT:CN 1|1:1.0,1.0 0|0:1,1\n"
SNV = "1 70 snv0 A T . PASS . GT:CNADJ 0|1:1.0 0|0:0\n"
END_A = "1 20 sv0 . ]1:60] . PASS MATEID=sv1;SVTYPE=BND CNADJ 2 0\n"
END_B = "1 60 sv1 . [1:20[ . PASS MATEID=sv0;SVTYPE=BND CNADJ 2 0\n"


def read(folder, sex="", **cells):
    for cell, records in cells.items():
        (folder / f"{cell}.vcf").write_text((HEADER + records).replace(" ", "\t"))
    calls, variants = read_vcf_folder(folder, sex)
    by_cell = zip(calls.cells, calls.alleles.tolist(), variants.copies.tolist(), strict=True)
    return calls, variants, {cell: (alleles, copies) for cell, alleles, copies in by_cell}


def test_segments_become_common_ones_and_unlisted_variants_are_absent(tmp_path):
    parts = "chr1 1 . . <CNV> . . END=40 CN 2,1 1,1\nchr1 40 . . <CNV> . . END=90 CN 1,0 1,1\n"
    unknown = SNV.replace("0|1:1.0", "./.:.")
    calls, variants, cells = read(
        tmp_path, a=WHOLE + SNV, b=parts + END_B + END_A, c=WHOLE + unknown
    )
    assert (calls.bins.start.tolist(), calls.bins.end.tolist()) == ([0, 40, 90], [40, 90, 100])
    assert variants.names == ("sv0", "sv1", "snv0") and variants.variant.tolist() == [0, 0, 1]
    assert variants.position.tolist() == [19, 59, 69] and variants.segment.tolist() == [0, 1, 1]
    assert cells["a"] == ([[1, 1]] * 3, [0, 0, 1])
    assert cells["b"] == ([[2, 1], [1, 0], [1, 1]], [2, 2, 0])
    assert cells["c"][1] == [0, 0, -1]


def test_variants_are_matched_by_place_where_cells_reuse_ids(tmp_path):
    mateless = (END_A + END_B).replace("MATEID=sv0;", "").replace("MATEID=sv1;", "")
    _, variants, _ = read(tmp_path, a=WHOLE + SNV, b=WHOLE + SNV.replace("70", "75") + mateless)
    assert variants.names == ("sv0", "sv1", "1:70:A>T", "1:75:A>T")


def test_a_male_has_one_x(tmp_path):
    calls, _, _ = read(tmp_path, "male", a=WHOLE + "X 1 . . <CNV> . . END=9 CN 1,0 1,1\n")
    assert calls.normal_profile.tolist() == [2, 1]


def test_a_file_from_windows_or_gzip_reads_the_same(tmp_path):
    read(tmp_path, a=WHOLE + SNV + END_A + END_B)
    text = (tmp_path / "a.vcf").read_text().replace("\n", "\r\n")
    (tmp_path / "007.vcf.gz").write_bytes(gzip.compress(text.encode("utf-8-sig")))
    cells = read(tmp_path)[2]
    assert cells["007"] == cells["a"]


@pytest.mark.parametrize(
    ("records", "message"),
    [
        (WHOLE + END_A, 'line 4: found the BND "sv0", but not its mate "sv1"'),
        (
            WHOLE + SNV.replace("70", "170"),
            'line 4: found the variant "snv0" at 1:170, but that is outside',
        ),
        ("", "line 2: the VCF ends here and is empty"),
        (WHOLE.replace("1.0,", "-1,"), 'line 3, CN: found "-1"'),
        (WHOLE.replace("END=100", "."), "line 3, found the segment"),
        (WHOLE + WHOLE, 'line 4: the segment "c" overlaps that of line 3'),
        (WHOLE + "1 70 snv0\n", "line 4, found 3 fields"),
    ],
)
def test_a_fault_names_its_file_and_line(tmp_path, records, message):
    with pytest.raises(InputError, match=re.escape(f"bad.vcf, {message}")):
        read(tmp_path, bad=records)


def test_a_simulation_survives_writing_and_reading(tmp_path):
    made = simulate(Settings(3, 6, snvs=10, svs=6), 1)
    write_vcfs(tmp_path, made.calls, made.variants, made.variant_reads, made.depth)
    _, variants, cells = read(tmp_path)
    columns = [made.variants.names.index(name) for name in variants.names]
    assert len(columns) == 22
    for i, cell in enumerate(made.calls.cells):
        assert cells[cell] == (
            made.calls.alleles[i].tolist(),
            made.variants.copies[i, columns].tolist(),
        )


def read_44(folder, **cells):
    header = "##fileformat=VCFv4.4\n#CHROM POS ID REF ALT QUAL FILTER INFO FORMAT cell\n"
    for cell, records in cells.items():
        text = header + "".join(f"chrom1 {record}\n" for record in records)
        (folder / f"{cell}.vcf").write_text(text.replace(" ", "\t"))
    return read_vcf_folder(folder)


@pytest.mark.parametrize(
    ("record", "to_c", "to_t"),
    [
        ("100 . A C,T . . . GT 0/2", 0, 1),
        ("100 . A C,T . . . GT 1/2", 1, 1),
        ("100 . AG CG,A . . . GT 1|1", 2, 0),
        ("100 . A C,<NON_REF> . . . GT 0/1", 1, 0),
        ("100 . A C,<NON_REF> . . . GT 1/2", 1, -1),
        ("100 . A * . . . GT 0/1", 0, 0),
        ("100 . A . . . . GT ./.", -1, -1),
        ("100 . A C . . . GT ./1", 1, -1),
        ("100 . A C . . . GT |0|0", 0, 0),
        ("100 . A C . . . GT:FT 0/1:LowDP", -1, -1),
        ("100 . A C . . . GT:FT 0/1", 1, 0),
        ("90 . A <*> . . END=100 GT:DP ./.:0", -1, -1),
        ("90 . A <*> . . END=99 GT:DP ./.:0", 0, 0),
        ("90 . A <NON_REF> . . END=110 GT:DP 0/0:0", -1, -1),
        ("90 . A <NON_REF> . . END=110 GT:DP 0/0:9", 0, 0),
        ("100 . A C . . . DP:AD 30:30,0", 0, 0),
        ("100 . A C,T . . . AD 20,1,9", 0, 1),
        ("100 . A C . . . AD 0,0", -1, -1),
        ("100 . A C,T . . . GT:CNADJ 0/2:3", 0, 3),
        ("100 . A A. . . SVTYPE=BND GT 0/1", 0, 0),
        ("100 . A .TA . . . GT 0/1", 0, 0),
    ],
)
def test_each_allele_of_a_record_is_present_absent_or_missing(tmp_path, record, to_c, to_t):
    whole = "1 . N <CNV> . . END=1000 CN 2"
    calls, variants = read_44(tmp_path, a=[whole, record], b=[whole, "100 . A C,T . . . GT 1/2"])
    assert variants.names == ("1:100:A>C", "1:100:A>T")
    assert variants.copies[calls.cells.index("a")].tolist() == [to_c, to_t]


@pytest.mark.parametrize(
    ("record", "total", "alleles"),
    [
        ("<CNV> . . SVLEN=99 CN 3", 3, None),
        ("<DEL> . . SVLEN=-99 GT:CN 0/1:1", 1, None),
        ("<CNV>,<CNV> . . SVLEN=99,99;CN=3,0 GT 2|1", 3, [0, 3]),
        ("<CNV>,<CNV> . . END=100;CN=1,2 GT:CN 1/2:3", 3, [1, 2]),
        ("<CNV> . . END=100;CN=3 GT 0/1", 4, [1, 3]),
        ("<CNV> . . END=100;CN=3 GT:CN ./.:5", 5, None),
        ("<CN0>,<CN2> . . END=100 GT 2|2", 4, [2, 2]),
    ],
)
def test_a_segments_end_and_copies_may_stand_in_info(tmp_path, record, total, alleles):
    calls, _ = read_44(tmp_path, a=[f"1 . N {record}"])
    assert (calls.bins.end.tolist(), calls.values.tolist()) == ([100], [[total]])
    assert (calls.alleles is None and alleles is None) or calls.alleles.tolist() == [[alleles]]
