import gzip
import re

import numpy as np
import pysam
import pytest

from karyotree.formats.store import load
from karyotree.formats.variants.layouts import read_variants
from karyotree.formats.variants.mutations import read_mutations
from karyotree.model.errors import InputError
from karyotree.model.mutations import Mutation, Mutations
from tests.support import ROOT, script

EXAMPLE = ROOT / "resources/example/variants/cells"

HEAD = """##fileformat=VCFv4.2
##contig=<ID=chr1>
##contig=<ID=chr2>
##FORMAT=<ID=AD,Number=R,Type=Integer,Description="">
#CHROM POS ID REF ALT QUAL FILTER INFO FORMAT x other bams/y.bam
"""
RECORDS = "chr2 5 . C T . PASS . AD 0,0 9,9 0,2\nchr1 10 . A G,T . . . AD 1,2,0 0,0,0 .\n"
READS = {("1", 9, "A>G", "x"): (1, 2), ("1", 9, "A>T", "x"): (3, 0), ("2", 4, "C>T", "y"): (0, 2)}


def vcf(folder, records, head=HEAD):
    (folder / "in.vcf").write_text((head + records).replace(" ", "\t"))
    return folder / "in.vcf"


def entries(mutations):
    rows, reads = mutations.rows(), mutations.reads
    columns = zip(reads.site, reads.cell, reads.ref, reads.alt, strict=True)
    return {(*rows[s][:3], reads.cells[c]): (ref, alt) for s, c, ref, alt in columns}


def test_a_vcf_a_bcf_and_a_table_give_the_same_reads(tmp_path):
    text = vcf(tmp_path, RECORDS)
    with (
        pysam.VariantFile(str(text)) as source,
        pysam.VariantFile(str(tmp_path / "in.bcf"), "wb", header=source.header) as out,
    ):
        for record in source:
            out.write(record)
    (tmp_path / "in.csv").write_text(
        "cell_id,chr,coord,ref,alt,ref_counts,alt_counts\n"
        "y,2,5,C,T,0,2\nx,1,10,A,G,1,2\nx,1,10,A,T,3,0\nother,2,5,C,T,9,9\n"
    )
    for name in ("in.vcf", "in.bcf", "in.csv"):
        assert entries(read_mutations(tmp_path / name, ("x", "y", "z"))) == READS


@pytest.mark.parametrize(
    "keys, column, reads",
    [
        ("GT", "0/1", (1, 1)),
        ("GT:AD", "0/0:3,1", (3, 1)),
        ("GT:DP", "0/0:0", None),
        ("GT", "./.", None),
        ("PL", "40,20,0", (0, 2)),
        ("GT:GL", "./.:0,-2,-4", (2, 0)),
        ("PL", "0,0,0", None),
    ],
)
def test_reads_come_from_ad_or_else_a_genotype(tmp_path, keys, column, reads):
    path = vcf(tmp_path, f"1 1 . A C . . . {keys} {column} . .\n1 2 . A C . . . AD 1,1 . .\n")
    assert entries(read_mutations(path, ("x",))).get(("1", 0, "A>C", "x")) == reads


def test_an_allele_that_is_no_variant_is_named(tmp_path, caplog):
    read_mutations(vcf(tmp_path, "1 1 . A C,*,C? . . . AD 1,1,0,0 . .\n"), ("x",))
    assert re.search(r'1 alleles of in.vcf.*"C\?" in line 6', caplog.text)


def test_a_row_without_a_chromosome_is_refused(tmp_path):
    (tmp_path / "in.csv").write_text("cell,chrom,pos,alt_reads,total\nx,1,5,1,2\nTotal,,5,1,2\n")
    with pytest.raises(InputError, match="line 3, column chrom"):
        read_mutations(tmp_path / "in.csv")


def test_both_breakends_are_one_sv(tmp_path):
    records = (
        "chr2 7 b N ]chr1:3]N . . . AD 1,1 . .\nchr1 3 a N N[chr2:7[ . . . AD 1,1 . .\n"
        "chr1 20 c N <DEL> . . END=90 AD 0,1 . .\n"
    )
    found = read_mutations(vcf(tmp_path, records), ("x",))
    assert found.rows() == [Mutation("1", 2, "BND", "2", 6), Mutation("1", 19, "DEL", "1", 89)]
    assert found.reads.alt.tolist() == [1, 1]


@pytest.mark.parametrize(
    "records, cells, message",
    [
        (RECORDS, ("q",), 'shares no cell.*"x".*"q"'),
        ("1 1 . A C . . . AD 1,x . .\n", ("x",), 'line 6, AD: found "x"'),
        ("1 1 . A C . . . AD 1,1\n", ("x",), "line 6, found 10 fields"),
        ("1 1 . A C . . . DP 4 4 4\n", ("x",), "no read or genotype"),
        ("1 1 . A C . weak . AD 1,1 . .\n", ("x",), "no SNV or SV"),
    ],
)
def test_faults_name_their_cause(tmp_path, records, cells, message):
    with pytest.raises(InputError, match=message):
        read_mutations(vcf(tmp_path, records), cells)


def test_damaged_files_give_reads_or_one_error(tmp_path):
    rng, whole = np.random.default_rng(1), vcf(tmp_path, RECORDS).read_bytes()
    for _ in range(200):
        damaged = bytearray(whole)
        damaged[rng.integers(len(whole))] = rng.choice(list(b"\t\n,.:-9x<["))
        (tmp_path / "in.vcf").write_bytes(damaged)
        try:
            assert read_mutations(tmp_path / "in.vcf", ("x", "y")).reads.alt.min() >= 0
        except InputError as error:
            assert "in.vcf" in str(error)


def test_the_sites_of_a_vcf_without_cells_are_counted_in_bams(tmp_path):
    (bams := tmp_path / "bams").mkdir()
    header = pysam.AlignmentHeader.from_references(["chr1"], [2_000_000])
    for cell, base in (("x", "A"), ("y", "G")):
        line = f"r\t0\tchr1\t1\t60\t20M\t*\t0\t0\t{base * 20}\t{'I' * 20}"
        with pysam.AlignmentFile(str(bams / f"{cell}.bam"), "wb", header=header) as out:
            out.write(pysam.AlignedSegment.fromstring(line, header))
    sites = vcf(tmp_path, "chr1 10 . A G . . .\n", "#CHROM POS ID REF ALT QUAL FILTER INFO\n")
    (tmp_path / "cells.tsv").write_text("cell\nx\ny\n")
    flags = "--kind", "bam", "--path", bams, "--cells", tmp_path / "cells.tsv"
    script("read_mutations", *flags, "--mutations", sites, "--stored", tmp_path / "out.h5")
    found = entries(load(tmp_path / "out.h5", Mutations))
    assert found == {("1", 9, "A>G", "x"): (1, 0), ("1", 9, "A>G", "y"): (0, 1)}


def merged(folder, keep):
    """The example's per-cell VCFs as one, with the records whose ALT is to be kept."""
    files, records = sorted(EXAMPLE.iterdir()), {}
    for file in files:
        for line in gzip.decompress(file.read_bytes()).decode().splitlines():
            if line[0] != "#" and keep((fields := line.split("\t"))[4]):
                records.setdefault(" ".join(fields[:9]), {})[file] = fields[9]
    head = "#CHROM POS ID REF ALT QUAL FILTER INFO FORMAT " + " ".join(f.name[:-7] for f in files)
    rows = (" ".join([key, *(own.get(f, "0") for f in files)]) for key, own in records.items())
    return vcf(folder, "\n".join(rows), head + "\n")


def copies_by_cell(calls, variants):
    rows = zip(calls.cells, calls.alleles.tolist(), variants.copies.tolist(), strict=True)
    return sorted(rows), variants.names


def test_one_vcf_of_all_cells_gives_what_their_own_vcfs_give(tmp_path):
    found = read_variants(merged(tmp_path, lambda alt: True))
    assert copies_by_cell(*found) == copies_by_cell(*read_variants(EXAMPLE))


def test_either_segments_or_variants_may_be_missing(tmp_path, caplog):
    calls, variants = read_variants(EXAMPLE)
    alone, none = read_variants(merged(tmp_path, lambda alt: alt == "<CNV>"))
    assert not none.names and alone.values.sum() == calls.values.sum() and not caplog.text
    flat, same = read_variants(merged(tmp_path, lambda alt: alt != "<CNV>"))
    assert (flat.values == 2).all() and same.copies.sum() == variants.copies.sum()
    assert "no copy numbers" in caplog.text


def test_a_segment_is_only_that_of_the_cells_that_have_it(tmp_path):
    records = "1 1 . N <CN0> . . END=50 GT 0/1 0/0 ./.\n1 21 . N <CN2> . . END=90 GT 0/0 0/1 ./.\n"
    calls = read_variants(vcf(tmp_path, records))[0]
    found = dict(zip(calls.cells, calls.values.tolist(), strict=True))
    assert (found["x"], found["other"]) == ([1, 1, 2], [2, 3, 3])


def test_sparse_reads_are_not_called_and_chromosomes_keep_their_names(tmp_path):
    calls, variants = read_variants(vcf(tmp_path, "chr2 5 . C T . . . AD 0,0 1,0 0,1\n"))
    assert calls.bins.chromosomes == ("chr2",) and len(calls.cells) == 3 and not variants.names
