import shutil
import subprocess
from collections import Counter
from itertools import product

import numpy as np
import pysam
import pytest

from karyotree.formats.reads.alignments import index_state
from karyotree.formats.reads.bam import count_reads, merge_counts, preview
from karyotree.formats.settings import BamSettings
from karyotree.model.errors import InputError
from karyotree.model.genome import Genome
from karyotree.model.shards import Shard
from tests.support import data, read_tsv, snakemake, write_cohort

CHROMOSOMES = {"chr1": 100_000, "chr2": 45_000, "chrUn_x": 5000}
FLAGS = [0, 16, 99, 147, 83, 163, 1024, 256, 2048, 512]


def write_reads(path, barcodes, seed=0, index=True):
    """One read for each entry of `barcodes`, with every kind of tag in front of that one."""
    rng = np.random.default_rng(seed)
    places = sorted(
        (int(c), int(rng.integers(list(CHROMOSOMES.values())[c] - 8)))
        for c in rng.choice(3, len(barcodes), p=[0.65, 0.3, 0.05])
    )
    header = {
        "HD": {"SO": "coordinate"},
        "SQ": [{"SN": n, "LN": size} for n, size in CHROMOSOMES.items()],
    }
    options = {"mode": "wb"}
    if path.suffix == ".cram":
        reference = path.with_suffix(".fa")
        reference.write_text("".join(f">{n}\n{'A' * size}\n" for n, size in CHROMOSOMES.items()))
        options = {"mode": "wc", "reference_filename": str(reference)}
    with pysam.AlignmentFile(path, header=header, **options) as out:
        for i, ((chromosome, position), barcode) in enumerate(
            zip(places, rng.permutation(barcodes), strict=True)
        ):
            tags = (
                "\tXA:A:c\tXB:B:s,1,2,3\tXF:f:1.5\tXI:i:70000\tXS:i:300\tXZ:Z:CB"
                + f"\tCB:Z:{barcode}" * bool(barcode)
            )
            fields = (
                i,
                rng.choice(FLAGS),
                list(CHROMOSOMES)[chromosome],
                position + 1,
                rng.choice([0, 29, 30, 60, 60]),
            )
            out.write(
                pysam.AlignedSegment.fromstring(
                    "\t".join(map(str, fields)) + "\t5M\t*\t0\t0\tACGTA\t*" + tags, out.header
                )
            )
    if index:
        pysam.index(str(path))
    return path


def counted(path, shards=1, bin_size=10_000, genome=None, **settings):
    parts = [
        count_reads(path, bin_size, BamSettings(**settings), genome, Shard(i, shards))
        for i in range(shards)
    ]
    matrix = merge_counts(parts, BamSettings(**settings), path)[0]
    chromosome = matrix.bins.chromosome
    cells, bins = np.nonzero(matrix.values)
    return {
        (matrix.cells[c], chromosome[b], matrix.bins.start[b]): matrix.values[c, b]
        for c, b in zip(cells, bins, strict=True)
    }


def by_samtools(path, cell=None, bin_size=10_000):
    arguments = ["view", "-F", "0xF84", "-q", "30", str(path)]
    text = (
        subprocess.check_output(["samtools", *arguments], text=True)
        if shutil.which("samtools")
        else pysam.view(*arguments[1:])
    )
    rows = [line.split("\t") for line in text.splitlines()]
    return Counter(
        (
            cell or next((tag[5:] for tag in row[11:] if tag.startswith("CB:")), ""),
            row[2],
            (int(row[3]) - 1) // bin_size * bin_size,
        )
        for row in rows
        if not row[2].startswith(("chrUn", "GL", "MT"))
    )


POOL = ["AA-1"] * 3000 + ["CC-1"] * 1500 + [f"empty{i}" for i in range(400)] * 2 + [""] * 200


@pytest.mark.parametrize(
    ("name", "index", "shards"),
    [("x.bam", True, 1), ("x.bam", True, 3), ("x.bam", False, 2), ("x.cram", True, 2)],
)
def test_a_pooled_file_counts_as_samtools_does_and_empty_barcodes_are_no_cells(
    tmp_path, monkeypatch, name, index, shards
):
    monkeypatch.setenv("REF_PATH", str(tmp_path))
    path = write_reads(tmp_path / name, POOL, index=index)
    expected = {key: n for key, n in by_samtools(path).items() if key[0] in ("AA-1", "CC-1")}
    path.with_suffix(".fa").unlink(missing_ok=True)  # counting a CRAM needs no reference
    assert counted(path, shards) == expected


def test_a_folder_has_a_cell_a_file(tmp_path):
    paths = [write_reads(tmp_path / f"cell {i}.bam", [""] * 500, seed=i) for i in range(3)]
    assert counted(tmp_path, shards=2) == {
        k: n for path in paths for k, n in by_samtools(path, path.stem).items()
    }


@pytest.mark.parametrize(
    ("file", "cell"),
    [("10x/possorted_4cells_chr1_1Mb.bam", None), ("other/dlp_one_cell.bam", "dlp_one_cell")],
)
def test_real_files_count_as_samtools_does(file, cell):
    path = data(f"layouts/{file}")
    assert counted(path, 2, 100_000) == by_samtools(path, cell, 100_000)


def test_faults_are_named(tmp_path):
    path = write_reads(tmp_path / "x.bam", POOL)
    with pytest.raises(InputError, match=r"0 of \d+ barcodes passed the minimum of 9,999 reads"):
        counted(path, min_barcode_reads=9999)
    with pytest.raises(InputError, match="found 100,000 bases for chr1, but it has 7 in other"):
        counted(path, genome=Genome("other", {"1": 7}))
    whole = path.read_bytes()
    for damaged in (whole[:-3000], whole[:-3000] + bytes(50) + whole[-2950:], b"no BAM"):
        path.write_bytes(damaged)
        with pytest.raises(InputError, match="cannot be read as BAM"):
            counted(path)


@pytest.mark.slow
def test_the_workflow_goes_from_reads_to_calls(tmp_path):
    write_reads(tmp_path / "x.bam", POOL * 6)
    write_cohort(
        tmp_path,
        [{"sample": "s", "kind": "bam", "path": "x.bam"}],
        input={"bin_size": 5000},
        shards=2,
    )
    snakemake(tmp_path, "results/s/copy_number/calls.tsv.gz")
    calls = read_tsv(tmp_path / "results/s/copy_number/calls.tsv.gz")
    assert list(calls.columns[3:]) == ["AA-1", "CC-1"] and (calls.iloc[:, 3:] == 2).all(axis=None)


def write_plain(path, tags, groups=(), chromosomes=("chr1", "chr2", "chr3"), flag=0, used=None):
    """200 reads on each chromosome for each entry of `tags`."""
    header = ["@HD\tSO:coordinate", *(f"@SQ\tSN:{name}\tLN:20000" for name in chromosomes)]
    header += ["@RG\t" + group.replace(" ", "\t") for group in groups]
    options = {"mode": "wb"}
    if path.suffix == ".cram":
        options = {"mode": "wc", "format_options": [b"no_ref=1"]}
    header = pysam.AlignmentHeader.from_text("\n".join(header) + "\n")
    with pysam.AlignmentFile(path, header=header, **options) as out:
        for name, at, tag in product(chromosomes[:used], range(1, 20000, 100), tags):
            line = f"r\t{flag}\t{name}\t{at}\t60\t1M\t*\t0\t0\tA\t*\tXZ:Z:x\t{tag}".strip()
            out.write(pysam.AlignedSegment.fromstring(line, header))
    return path


def totals(path, shards=1, by=0, **settings):
    found = Counter()
    for key, reads in counted(path, shards, **settings).items():
        found[key[by]] += reads
    return found


@pytest.mark.parametrize("name", ["x.bam", "x.cram"])
def test_a_barcode_of_any_type_names_its_cell(tmp_path, name):
    values = ["i:7", "i:-7", "i:300", "i:-300", "i:70000", "i:-70000", "i:4000000000"]
    values += ["A:q", "f:1.5", "Z:text", "H:1AE3", "B:s,1,-2"]
    path = write_plain(tmp_path / name, [f"CB:{value}" for value in values])
    assert totals(path) == {value[2:].removeprefix("s,"): 600 for value in values}


def test_a_cram_without_its_end_marker_is_refused(tmp_path):
    path = write_plain(tmp_path / "x.cram", [""])
    path.write_bytes(path.read_bytes()[:-38])
    with pytest.raises(InputError, match="no end marker"):
        preview(path, 10_000, BamSettings(), None)


@pytest.mark.parametrize("name", ["x.bam", "x.cram"])
@pytest.mark.parametrize(("tags", "used"), [(["CB:Z:a"], 2), (["CB:Z:a", "CB:Z:b"], 3), ([], 3)])
def test_a_stale_index_loses_no_reads(tmp_path, caplog, name, tags, used):
    pysam.index(str(write_plain(tmp_path / name, tags, used=used)))
    path = write_plain(tmp_path / name, ["CB:Z:a"])
    assert totals(path, 2, by=1) == {"chr1": 200, "chr2": 200, "chr3": 200}
    assert "is stale" in caplog.text
    pysam.index(str(path))
    assert index_state(path) == "fits"


@pytest.mark.parametrize("name", ["x.bam", "x.cram"])
def test_read_groups_are_cells_or_lanes_as_the_header_says(tmp_path, name):
    def cells(*groups, **settings):
        path = write_plain(tmp_path / name, [f"RG:Z:{g[3]}" for g in groups], groups)
        return totals(path, **settings)

    assert cells("ID:1 SM:a", "ID:2 SM:a", "ID:3 SM:b") == {"a": 1200, "b": 600}
    assert cells("ID:1 SM:a PU:f.1", "ID:2 SM:a PU:f.2") == {"x": 1200}
    unclear = "ID:1 SM:t LB:a", "ID:2 SM:t LB:b"
    with pytest.raises(InputError, match=r"lanes of one cell. Set bam\.cell_from"):
        cells(*unclear)
    assert cells(*unclear, cell_from="library") == {"a": 600, "b": 600}
    assert cells(*unclear, cell_from="file") == {"x": 1200}


def test_a_folder_of_pools_has_the_cells_of_all(tmp_path):
    def cells(first, second, groups=((), ()), **settings):
        for name, barcodes, own in zip("pq", (first, second), groups, strict=True):
            write_plain(tmp_path / f"{name}.bam", [f"CB:Z:{b}" for b in barcodes], own)
        return totals(tmp_path, 2, **settings)

    apart, lanes = dict.fromkeys(["p_a", "p_b", "q_a", "q_b"], 600), {"a": 1200, "b": 1200}
    assert cells("ab", "cd") == dict.fromkeys("abcd", 600)
    assert cells("a", "b") == {"p": 600, "q": 600}
    assert cells("ab", "ab", (["ID:1 SM:s"], ["ID:1 SM:t"])) == apart
    assert cells("ab", "ab", (["ID:1 SM:s LB:l"], ["ID:2 SM:s LB:l"])) == lanes
    with pytest.raises(InputError, match=r"Set bam\.pools"):
        cells("ab", "ab")
    assert cells("ab", "ab", pools="lanes") == lanes
    assert cells("ab", "ab", pools="libraries") == apart


def test_files_that_may_be_lanes_of_one_cell_are_asked_about(tmp_path):
    for cell, lane in product("ab", "12"):
        write_plain(tmp_path / f"{cell}{lane}.bam", ["RG:Z:1"], [f"ID:1 SM:{cell}"])
    with pytest.raises(InputError, match='"a1" and "a2", which may be two cells, or lanes'):
        preview(tmp_path, 10_000, BamSettings(), None)
    assert totals(tmp_path, 2, cell_from="sample") == {"a": 1200, "b": 1200}
    assert len(totals(tmp_path, cell_from="file")) == 4


def test_read_groups_without_a_sample_are_asked_about_in_a_folder_too(tmp_path):
    for pool in "pq":
        groups = [f"{pool}1", f"{pool}2"]
        write_plain(
            tmp_path / f"{pool}.bam", [f"RG:Z:{g}" for g in groups], [f"ID:{g}" for g in groups]
        )
    with pytest.raises(InputError, match=r"Set bam\.cell_from"):
        totals(tmp_path)
    assert totals(tmp_path, cell_from="read_group") == dict.fromkeys(["p1", "p2", "q1", "q2"], 600)


def test_files_of_one_sample_with_a_barcode_each_are_cells(tmp_path):
    for sample, barcode in product("st", "ab"):
        write_plain(tmp_path / f"{sample}{barcode}.bam", [f"CB:Z:{barcode}"], [f"ID:1 SM:{sample}"])
    assert totals(tmp_path) == dict.fromkeys(["sa", "sb", "ta", "tb"], 600)


def test_a_sample_without_a_marked_duplicate_gets_a_warning(tmp_path, caplog):
    counted(write_reads(tmp_path / "marked.bam", POOL))
    assert "duplicate" not in caplog.text
    counted(write_plain(tmp_path / "x.bam", [""]))
    assert "is marked as a duplicate" in caplog.text


@pytest.mark.parametrize(
    ("kept", "others"),
    [
        ("chr1 chrX", "chrM chrEBV chr1_KI270706v1_random HLA-A hs37d5 GL000192.1"),
        ("chr2L chr4 chrX", "chrM chrU chrUextra chr2LHet chrUn_CP007071v1"),
        ("2L X", "mitochondrion_genome 211000022278279 rDNA Unmapped_Scaffold_8"),
        ("I II X", "MtDNA"),
        ("chrI chrXVI", "chrM Mito 2micron"),
        ("scaffold_1 scaffold_2", "MT"),
    ],
)
def test_only_chromosomes_are_counted(tmp_path, kept, others):
    path = write_plain(tmp_path / "x.bam", [""], chromosomes=f"{kept} {others}".split())
    assert totals(path, by=1) == dict.fromkeys(kept.split(), 200)
