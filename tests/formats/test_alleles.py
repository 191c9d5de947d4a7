import shutil
import subprocess
from collections import Counter, defaultdict

import numpy as np
import pysam
import pytest

from karyotree.cli.haplotypes import read_haplotypes
from karyotree.formats.reads.bam import count_reads, merge_pileups
from karyotree.formats.reads.haplotypes import read_haplotype_table
from karyotree.formats.settings import BamSettings
from karyotree.formats.variants.cellsnp import read_cellsnp
from karyotree.formats.variants.snps import read_snps, sorted_sites
from karyotree.model.errors import InputError
from karyotree.model.shards import Shard
from tests.support import data
from tests.tumours import genome

HEADER = "##fileformat=VCFv4.2\n#CHROM POS ID REF ALT QUAL FILTER INFO"


def written(path, text):
    path.write_text(text.replace(" ", "\t"))
    return path


def vcf(folder, *records, samples="P"):
    lines = (f"chr1 {at} . {bases} . {verdict} . GT:PS {gt}" for at, bases, verdict, gt in records)
    return written(folder / "snps.vcf", f"{HEADER} FORMAT {samples}\n" + "\n".join(lines))


def test_a_vcf_gives_its_heterozygous_snps_with_their_phase(tmp_path):
    snps = read_snps(
        vcf(
            tmp_path,
            (50, "A G", "PASS", "0/1"),
            (10, "c t", ".", "1|0:7"),
            (20, "A C,G", "PASS", "1|2:7"),
            (30, "AT AC", "PASS", "0|1"),
            (60, "A G", "PASS", "1/1"),
            (70, "A AG", "PASS", "0/1"),
            (80, "A G", "LowQual", "0/1"),
            (90, "A G", "PASS", "./1"),
        )
    )
    assert snps.sites.position.tolist() == [9, 19, 30, 49]
    assert (bytes(snps.sites.ref), bytes(snps.sites.alt)) == (b"CCTA", b"TGCG")
    assert snps.phase_set.tolist() == [0, 0, 1, -1]
    assert snps.alt_first.tolist() == [True, False, False, False]


@pytest.mark.parametrize(
    ("record", "samples", "message"),
    [
        ((5, "A G", ".", "1/1"), "P", "no heterozygous SNP among its 1 records"),
        ((5, "A G", ".", "0/1 0/0"), "TUMOR NORMAL", "no heterozygous SNP"),
        ((5, "A G", ".", "0/1 0/1"), "P Q", "line 2: found 2 samples"),
        (("x", "A G", ".", "0/1"), "P", 'line 3, POS: found "x"'),
    ],
)
def test_a_faulty_vcf_is_named(tmp_path, record, samples, message):
    with pytest.raises(InputError, match=message):
        read_snps(vcf(tmp_path, record, samples=samples))


@pytest.mark.parametrize(
    "text",
    [
        "cell chrom start end a b\nx chr1 0 100 3 4\ny chr1 100 200 0 2",
        "#CHR START END CELL COUNT A_COUNT B_COUNT\n1 100 200 y 9 0 2\n1 0 100 x 9 3 4",
        "cell_id chr start end hap_label allele1 allele0\nx 1 0 100 0 4 3\ny 1 0 100 1 2 0",
        "cell_id chr start end A B alleleA alleleB\nx 1 0 100 1 1 3 4\ny 1 100 200 1 1 NA 2",
        "cell_id chr start end hap_label allele_id readcount\n"
        "x 1 0 100 0 0 3\nx 1 0 100 0 1 4\ny 1 0 100 1 1 2",
    ],
)
def test_every_layout_of_haplotypes_gives_the_same_reads(tmp_path, text):
    reads, found = read_haplotype_table(written(tmp_path / "t.tsv", text)), defaultdict(int)
    for cell, block, *both in zip(reads.cell, reads.block, reads.a, reads.b, strict=True):
        found[reads.cells[cell], block] += np.array(both)
    assert {key: list(both) for key, both in found.items()} == {("x", 0): [3, 4], ("y", 1): [0, 2]}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a b\nx 1 0 9 -1 2", 'line 2, column a: found "-1"'),
        ("a b\nx 1 0 9 1 2\nx chr1 0 9 1 2", "line 3: .* block of line 2 again"),
        ("A B state\nx 1 0 9 1 2 3", "copy numbers"),
    ],
)
def test_a_faulty_table_of_haplotypes_is_named(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read_haplotype_table(written(tmp_path / "t.tsv", f"cell chrom start end {text}"))


def test_a_cellsnp_folder_takes_its_phase_from_the_vcf(tmp_path):
    written(tmp_path / "cellSNP.base.vcf", f"{HEADER}\n1 20 . A G . PASS .\n1 10 . C T . PASS .")
    written(tmp_path / "cellSNP.samples.tsv", "x\ny\n")
    banner = "%%MatrixMarket matrix coordinate integer general\n%\n"
    (tmp_path / "cellSNP.tag.DP.mtx").write_text(banner + "2\t2\t3\n1\t1\t5\n2\t1\t3\n2\t2\t1\n")
    (tmp_path / "cellSNP.tag.AD.mtx").write_text(banner + "2\t2\t2\n1\t1\t1\n2\t1\t3\n")
    sites, reads = read_cellsnp(tmp_path)
    rows = zip(reads.cell, sites.position[reads.site], reads.ref, reads.alt, strict=True)
    assert sorted(rows) == [(0, 9, 0, 3), (0, 19, 4, 1), (1, 9, 1, 0)]
    snps = read_snps(vcf(tmp_path, (10, "C T", ".", "1|0"), (20, "A G", ".", "0|1")))
    blocks = read_haplotypes(tmp_path, snps, ["x", "y"], genome(), ())
    assert (blocks.a.tolist(), blocks.b.tolist()) == ([7, 0], [1, 1])


def by_samtools(path, sites):
    """Fragments of each allele, from every read's own base and name."""
    if not shutil.which("samtools"):
        pytest.skip("needs samtools")
    options = "-x -A -B -q 30 -Q 20 --ff 0xF04 --output-QNAME --no-output-ends"
    options += 2 * " --no-output-ins --no-output-del"
    lines = subprocess.check_output(["samtools", "mpileup", *options.split(), path], text=True)
    at = {
        (sites.chromosomes[c], p + 1): i
        for i, (c, p) in enumerate(zip(sites.chromosome, sites.position, strict=True))
    }
    found = Counter()
    for chrom, position, _, _, bases, _, names in (line.split("\t") for line in lines.splitlines()):
        if (site := at.get((chrom, int(position)))) is not None:
            shown, alleles = defaultdict(set), chr(sites.ref[site]) + chr(sites.alt[site])
            for name, base in zip(names.split(","), bases.upper(), strict=True):
                shown[name] |= {base} & set(alleles)
            found.update((site, alleles.index(*each)) for each in shown.values() if len(each) == 1)
    return found


def counted(path, sites, shards=1, **settings):
    settings = BamSettings(**settings)
    parts = [
        count_reads(path, 500_000, settings, None, Shard(i, shards), sites=sites)
        for i in range(shards)
    ]
    reads, found = merge_pileups(parts, settings, path), Counter()
    for site, ref, alt in zip(reads.site, reads.ref, reads.alt, strict=True):
        found.update({(site, 0): ref, (site, 1): alt})
    return +found


def test_alleles_are_counted_as_samtools_piles_them_in_bam_cram_and_shards(tmp_path):
    rng, names, bam = np.random.default_rng(0), ["chr1", "chr2"], str(tmp_path / "all.bam")
    header = pysam.AlignmentHeader.from_references(names, [1000, 1000])
    fasta = tmp_path / "genome.fa"
    fasta.write_text("".join(f">{name}\n{'A' * 1000}\n" for name in names))
    with pysam.AlignmentFile(tmp_path / "raw.bam", "wb", header=header) as out:
        for pair in range(600):
            start = rng.integers(1, 850)
            for flag in (0x41, 0x81):
                cigar = rng.choice(["40M", "5S35M", "9M3I28M", "3H20M4D20M", "10=30N10X20M"])
                bases, qualities = (
                    "".join(rng.choice(list(each), 40)) for each in ("AACCG", "45II")
                )
                flag |= rng.choice([0, 0, 0, 0x10, 0x100, 0x400, 0x800])
                fields = [
                    f"p{pair}",
                    flag,
                    names[pair % 2],
                    start + rng.integers(30),
                    rng.choice([29, 30, 60]),
                ]
                fields += [cigar, "=", start, 0, bases, qualities, f"CB:Z:c{pair % 3}"]
                out.write(pysam.AlignedSegment.fromstring("\t".join(map(str, fields)), header))
    pysam.sort("-o", bam, str(tmp_path / "raw.bam"))
    pysam.index(bam)
    pysam.view("-C", "-T", str(fasta), "-o", str(tmp_path / "all.cram"), bam, catch_stdout=False)
    sites = sorted_sites(names * 140, list(np.arange(280) * 3), "AC" * 280)[0]
    found = counted(tmp_path / "all.bam", sites)
    assert found.total() > 1000
    assert found == counted(tmp_path / "all.bam", sites, shards=2)
    assert found == counted(tmp_path / "all.cram", sites, reference=str(fasta))
    assert found == by_samtools(bam, sites)
    fasta.unlink()
    with pytest.raises(InputError, match=r"set bam\.reference"):
        counted(tmp_path / "all.cram", sites)


@pytest.mark.slow
def test_a_real_cells_alleles_are_those_of_samtools():
    path, sites = (
        data("real/neurons/bam/GCGCCAACACTACATG.bam"),
        read_snps(data("real/neurons/snps.vcf.gz")).sites,
    )
    assert counted(path, sites) == by_samtools(path, sites)
