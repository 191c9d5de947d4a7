import shutil
import subprocess
from collections import Counter

import numpy as np
import pysam
import pytest

from karyotree.formats.reads.bam import count_reads, merge_counts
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
