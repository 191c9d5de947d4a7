"""Files as other tools write them, and files that look like what they are not."""

import numpy as np
import pysam
import pytest

from karyotree.cli.init import draft_sheet
from karyotree.formats.matrices import read_matrix
from karyotree.formats.reads.alignments import reads_of
from karyotree.formats.reads.bam_records import Seen
from karyotree.formats.reads.haplotypes import read_haplotype_table
from karyotree.formats.reads.pileup import Piler
from karyotree.formats.variants.layouts import read_variants
from karyotree.formats.variants.mutations import read_mutations, sites_to_count
from karyotree.formats.variants.normal_cells import with_normal_as_ref, without_conversions
from karyotree.formats.variants.same_patient import compare_sites, compare_snps
from karyotree.formats.variants.snps import read_snps, sorted_sites
from karyotree.model.allele_reads import SiteReads
from karyotree.model.errors import InputError
from karyotree.model.mutations import Mutation, gathered


def table(path, *rows):
    path.parent.mkdir(exist_ok=True)
    path.write_text("".join("\t".join(row.split()) + "\n" for row in rows))
    return path


def vcf(path, samples, *records):
    """A record is POS, REF, ALT and then FORMAT's columns, on chromosome 1 unless POS says so."""
    rows = [f"#CHROM POS ID REF ALT QUAL FILTER INFO {samples and 'FORMAT'} {samples}"]
    for place, ref, alt, *rest in map(str.split, records):
        chrom, _, position = place.rpartition(":")
        rows.append(f"{chrom or 1} {position} . {ref} {alt} . PASS . {' '.join(rest)}")
    head = ["##fileformat=VCFv4.2", "##contig=<ID=1>"]
    return table(path, *head, '##FORMAT=<ID=GT,Number=1,Type=String,Description="">', *rows)


def wide(path, values):
    rows = (f"1 {i}000 {i + 1}000 {' '.join(map(str, row))}" for i, row in enumerate(values.T))
    return table(path, "chrom start end " + " ".join(f"c{i}" for i in range(len(values))), *rows)


def entries(reads):
    columns = (reads.site.tolist(), reads.ref.tolist(), reads.alt.tolist())
    return sorted(zip((reads.cells[i] for i in reads.cell), *columns, strict=True))


def test_the_state_of_signals_overrules_its_alleles(tmp_path):
    odd = ["6 2 0", "3 NA NA"]
    rows = [f"1 {i}000 {i + 1}000 a {v}" for i, v in enumerate(odd + ["2 1 1"] * 30)]
    header = "chr start end cell_id state A B"
    found = read_matrix(table(tmp_path / "a", header, *rows), "profiles")
    assert found.values[0, :3].tolist() == [6, 3, 2]
    assert found.alleles[0, :3].tolist() == [[6, 0], [2, 1], [1, 1]]
    found = read_matrix(table(tmp_path / "b", header, *rows[:3]), "profiles")
    assert (found.values.tolist(), found.alleles) == ([[6, 3, 2]], None)


@pytest.mark.parametrize(
    ("header", "row", "kind"),
    [
        ("chrom start end sample cell c w class", "S {cell} 2 {less} WC", "counts"),
        ("", "{cell} 3000 {value} 1.02", "counts"),
        ("CHR START END CELL RDR CN_TOT CN_CLONE CLONE", "{cell} 1.1 {value} 2 0", "profiles"),
    ],
    ids=["MosaiCatcher", "CHISEL", "SPRINTER"],
)
def test_long_tables(tmp_path, header, row, kind):
    values = np.random.default_rng(1).integers(2, 9, (2, 4))
    rows = [
        f"chr1 {at}000 {at + 1}000 " + row.format(cell=f"AC{cell}", value=value, less=value - 2)
        for (cell, at), value in np.ndenumerate(values)
    ]
    found = read_matrix(table(tmp_path / "table", header, *rows), kind)
    assert found.cells == ("AC0", "AC1") and (found.values == values).all()


@pytest.mark.parametrize(("size", "facts"), [(110_000, "10,000,000,000"), (20_000, "20,000 rows")])
def test_a_sparse_long_table_is_refused_before_it_is_held(tmp_path, size, facts):
    rows = (f"c{i} 1 {i}000 {i + 1}000 5" for i in range(size))
    with pytest.raises(InputError, match=facts):
        read_matrix(table(tmp_path / "a", "cell chrom start end reads", *rows), "counts")


def test_following_the_advice_on_codes_and_logarithms_gives_the_truth(tmp_path):
    copies = np.repeat([[2, 1, 2, 3, 2]] * 3, 20, axis=1)
    for kind in ("profiles", "ratios"):
        with pytest.raises(InputError, match="add 2"):
            read_matrix(wide(tmp_path / "codes", copies - 2), kind)
    assert (read_matrix(wide(tmp_path / "codes", copies), "profiles").values == copies).all()
    counts = np.random.default_rng(1).poisson(100 * copies)
    for kind in ("counts", "ratios"):
        with pytest.raises(InputError, match="ogarithm"):
            read_matrix(wide(tmp_path / "logs", logs := np.log2(counts).round(3)), kind)
    undone = np.exp2(logs).round().astype(int)
    assert (read_matrix(wide(tmp_path / "logs", undone), "counts").values == counts).all()


def matrices(folder, names, first, second):
    vcf(folder / names[0], "", "100 A C", "200 G T")
    table(folder / names[1], "a-1", "b-1")
    for name, rows in zip(names[2:], (first, second), strict=True):
        head = "%%MatrixMarket matrix coordinate real general", f"2 2 {len(rows)}"
        (folder / name).write_text("\n".join([*head, *rows]))
    return folder


def cellsnp(folder):
    names = [f"cellSNP.{n}" for n in ("base.vcf", "samples.tsv", "tag.AD.mtx", "tag.DP.mtx")]
    return matrices(folder, names, ["1 1 4"], ["1 1 7", "2 2 5"])


def test_callers_of_variants_give_the_same_reads(tmp_path):
    names = "sites.vcf", "barcodes.tsv", "out_matrix.mtx", "ref_matrix.mtx"
    sources = [
        cellsnp(tmp_path / "cellsnp"),
        matrices(tmp_path / "vartrix", names, ["1 1 4"], ["1 1 3", "2 2 5"]),
        vcf(
            tmp_path / "cellsnp.vcf",
            "a b",
            "100 A C GT:AD:DP:OTH 1/0:4:7:1 .:.:.:.",
            "200 G T GT:AD:DP:OTH .:.:.:. 0/0:0:5:0",
        ),
        vcf(
            tmp_path / "monovar.vcf",
            "a.bam b.bam",
            "100 A C GT:AD 0/1:3,4 ./. <1X>",
            "200 G T GT:AD ./. 0/0:5,0 <X0>",
        ),
    ]
    for source in sources:
        assert entries(read_mutations(source, ["a", "b"]).reads) == [("a", 0, 3, 4), ("b", 1, 5, 0)]
    assert sorted(read_variants(sources[0])[0].cells) == ["a-1", "b-1"]


def test_a_table_of_mutations_needs_each_cells_name(tmp_path):
    (path := tmp_path / "a").write_text("cell,chrom,pos,ref_reads,alt_reads\na,1,5,1,1\n,1,5,1,1")
    with pytest.raises(InputError, match="line 3, column cell"):
        read_mutations(path)


def test_bulk_samples_give_sites_to_count(tmp_path):
    path = vcf(tmp_path / "a.vcf", "blood r1 r2", "100 A C GT 0/0 0/1 0/1")
    assert sites_to_count(path, ["a", "b"]).position.tolist() == [99]


def test_snps_from_a_folder_a_bcf_and_split_records(tmp_path):
    split = "5 A C GT 1|0", "5 A G GT 0|1", "7 A C GT 1|0", "7 A * GT 0|1"
    one = vcf(tmp_path / "phased/chr1.vcf", "P", *split, "9 A C GT 1|0")
    vcf(tmp_path / "phased/chr2.vcf", "P", "2:3 G T GT 0|1")
    snps = read_snps(one.parent)
    assert (snps.sites.position.tolist(), snps.alt_first.tolist()) == ([8, 2], [True, False])
    with (
        pysam.VariantFile(one) as text,
        pysam.VariantFile(tmp_path / "a.bcf", "wb", header=text.header) as out,
    ):
        for record in text:
            out.write(record)
    assert read_snps(tmp_path / "a.bcf").sites.position.tolist() == [8]
    vcf(tmp_path / "phased/chr3.vcf", "Q", "3:3 G T GT 0|1")
    with pytest.raises(InputError, match=r'"P".*"Q" in chr3'):
        read_snps(one.parent)


def test_numbats_reads_follow_their_phase(tmp_path):
    rows = "a 1 100 1 4 0|1 X", "a 1 100 1 4 0|1 Y", "a 1 200 5 7 1|0 X", "b 2 100 1 1 1|0 X"
    reads = read_haplotype_table(table(tmp_path / "a", "cell CHROM POS AD DP GT gene", *rows))
    assert (reads.a.tolist(), reads.b.tolist()) == ([3 + 5, 1], [1 + 2, 0])


@pytest.mark.parametrize("mode", ["w", "wb"])
@pytest.mark.parametrize(
    ("cigar", "bases", "tag", "alleles", "seen"),
    [
        ("4M", "AA=A", "", "CG", [0]),
        ("1M1P1I3M", "AAAGA", "", "CG", [1]),
        ("4M", "AATA", "XG:Z:CT", "CT", []),
        ("4M", "AATA", "XG:Z:GA", "CT", [1]),
        ("4M", "AATA", "XG:Z:CT", "CG", [0]),
        ("4M", "AAAA", "YD:Z:r", "GA", []),
        ("4M", "AATA", "XG:i:0", "CT", [1]),
    ],
)
def test_rare_reads(tmp_path, mode, cigar, bases, tag, alleles, seen):
    header = pysam.AlignmentHeader.from_references(["1"], [1000])
    line = "\t".join(f"r 0 1 1 60 {cigar} * 0 0 {bases} {'I' * len(bases)} {tag}".split())
    with pysam.AlignmentFile(tmp_path / "reads", mode, header=header) as out:
        for _ in range(2):
            out.write(pysam.AlignedSegment.fromstring(line, header))
    targets = Piler(sorted_sites(["1"], [2], alleles)[0], 20).targets(["1"])
    with pysam.AlignmentFile(tmp_path / "reads") as file:
        blocks = list(reads_of(tmp_path / "reads", file, None, 30, "", targets))
    assert [a for b in blocks if isinstance(b, Seen) for a in b.allele.tolist()] == seen * 2


def planted(changes, shares, depth=2):
    """`shares` of ALT are cells by sites. The first 10 cells are the normal ones."""
    alt = np.random.default_rng(1).binomial(depth, shares).ravel()
    cell, site = np.indices(shares.shape).reshape(2, -1)
    cells = tuple(f"c{i}" for i in range(len(shares)))
    rows = [Mutation("1", at, change) for at, change in enumerate(changes)]
    return gathered([(rows, SiteReads(cells, cell, site, depth - alt, alt))], cells)


NORMAL = np.arange(40) < 10


def test_alleles_are_exchanged_where_the_normal_cells_have_alt(tmp_path):
    shares = np.outer(~NORMAL, [1] * 5 + [0.5] * 15)
    shares[:, :5] = 1 - shares[:, :5]
    found = with_normal_as_ref(planted(["C>A"] * 5 + ["A>C"] * 15, shares), NORMAL, tmp_path)
    assert set(found.change) == {"A>C"} and not found.reads.alt[NORMAL[found.reads.cell]].any()
    flat_tumour = planted(["A>C"] * 200, np.full((40, 200), 0.5))
    assert with_normal_as_ref(flat_tumour, np.arange(40) < 2, tmp_path) is flat_tumour


def test_conversions_in_the_normal_cells_are_left_out(tmp_path):
    changes, shares = ["C>T", "G>A", "A>C"] * 6, np.outer(~NORMAL, [0.5] * 18)
    assert len(without_conversions(planted(changes, shares), NORMAL, tmp_path).change) == 18
    shares[:, np.not_equal(changes, "A>C")] = 0.6
    assert without_conversions(planted(changes, shares), NORMAL, tmp_path).change == ("A>C",) * 6


@pytest.mark.parametrize("with_homozygous", [True, False])
def test_another_person_is_told_from_a_tumour_with_loh(tmp_path, caplog, with_homozygous):
    own, other = np.random.default_rng(1).binomial(2, 0.3, (2, 1000))
    files = {}
    for name, copies in {"a": own, "loh": own * (np.arange(1000) > 500), "b": other}.items():
        listed = [(at, n) for at, n in enumerate(copies, 1) if with_homozygous or n == 1]
        records = (f"{at} A C GT {('0/0', '0/1', '1/1')[n]}" for at, n in listed)
        files[name] = vcf(tmp_path / f"{name}.vcf", "P", *records)
    compare_snps(files)
    assert [message.split(" seem")[0] for message in caplog.messages] == ["a and b", "b and loh"]


def test_sites_that_one_sample_lacks_are_counted(caplog):
    compare_sites({f"t{n}": planted(["A>C"] * n, np.zeros((2, n))) for n in (3, 7)})
    (message,) = caplog.messages
    assert all(fact in message for fact in ("t3", " 4 ", " 7 "))


def test_a_draft_puts_alleles_into_their_samples_columns(tmp_path):
    counts = np.random.default_rng(1).poisson(99, (3, 30))
    for name in ("plate/c1.bam", "plate/c2.bam", "plate/md5sums.txt"):
        table(tmp_path / name, "x")
    vcf(tmp_path / "plate/P.vcf", "P", "5 A C GT 0|1")
    vcf(tmp_path / "plate/unknown.vcf", "", "5 A C")
    wide(tmp_path / "tenx/counts.tsv", counts)
    cellsnp(tmp_path / "tenx/cellsnp")
    for chrom in (1, 2):
        vcf(tmp_path / f"tenx/eagle/chr{chrom}.vcf", "P", f"{chrom}:5 A C GT 0|1")
    wide(tmp_path / "dlp/counts.tsv", counts)
    table(tmp_path / "dlp/alleles.tsv", "cell chrom start end a b", "c0 1 0 9 1 2")
    cells = " ".join(f"c{i}" for i in range(12))
    joint = vcf(tmp_path / "dlp/joint.vcf", cells, "5 A C GT" + " 0/1" * 12)
    drafted = [
        {key: value.rpartition("/")[2] for key, value in row.items() if key != "note"}
        for row in draft_sheet(tmp_path)
    ]
    of_counts = {"kind": "counts", "path": "counts.tsv"}
    assert drafted == [
        {"sample": "dlp", **of_counts, "haplotypes": "alleles.tsv", "mutations": "joint.vcf"},
        {"sample": "plate", "kind": "bam", "path": "plate", "snps": "P.vcf"},
        {"sample": "#unknown.vcf", "kind": "", "path": "unknown.vcf"},
        {"sample": "tenx", **of_counts, "haplotypes": "cellsnp", "snps": "eagle"},
    ]
    (tmp_path / "dlp/counts.tsv").unlink()
    assert {"sample": "joint", "kind": "variants", "path": str(joint)} in draft_sheet(joint.parent)
