import numpy as np
import pysam
import pytest

from karyotree.cli.curate import curate
from karyotree.formats.curation import read_curation
from karyotree.formats.reads.clone_bam import Library, write_clone_bam
from karyotree.formats.settings import BamSettings
from karyotree.formats.variants.consequences import read_consequences
from karyotree.model.errors import InputError
from karyotree.model.panel import Panel, Region, Variant
from karyotree.model.trees import CloneTree, Event
from karyotree.report.own_columns import grouped
from karyotree.report.patient_tables import (
    FRACTION_COLUMNS,
    dynamics_rows,
    fraction_rows,
    unmeasured_clones,
)


@pytest.mark.parametrize("ending", ["xlsx", "tsv"])
def test_the_curation_table_of_a_run_reads_back_with_all_that_was_curated(tmp_path, ending):
    (tmp_path / "store").mkdir()
    (tmp_path / "cells.tsv").write_text(
        "cell\treason\tclone_name\tsample\ns:001\t\t=A\ts\ns:2\texcluded by curation\t\ts\n"
        "s:3\t\tnormal\ts\nt:001\t\tB\tt\n"
    )
    (tmp_path / "store/own_columns.tsv").write_text("cell\tploidy\tsite\ns:001\t3.5\tlung\n")
    curate(tmp_path, table := tmp_path / f"own.{ending}")
    found = read_curation(table, "s", ["001", "2", "3"])
    assert (found.exclude, found.clone_name, found.ploidy) == ({"2"}, {"001": "=A"}, {"001": 3.5})
    assert found.columns == {"site": {"001": "lung"}}
    with pytest.raises(InputError, match=table.name):
        curate(tmp_path, table)


def test_many_numbers_are_cut_at_their_quartiles():
    groups = grouped({str(n): str(n) for n in range(101)})
    assert (groups["3"], groups["100"], len(set(groups.values()))) == ("0 to 25", "75 to 100", 4)


@pytest.mark.parametrize(
    ("header", "info"),
    [
        ("", "ANN=T|intron_variant|MODIFIER|X,T|stop_gained|HIGH|TP53,G|synonymous|LOW|Y"),
        (
            '##INFO=<ID=CSQ,Description="From VEP. Format: SYMBOL|Allele|Consequence">\n',
            "DP=3;CSQ=TP53|T|stop_gained,Y|G|synonymous",
        ),
        ("", "BCSQ=@3,*stop_gained|TP53|t|coding|+|1Q>1*|10C>T,synonymous|Y|t|coding|+|1Q|10C>G"),
    ],
)
def test_each_allele_gets_its_worst_consequence(tmp_path, header, info):
    (path := tmp_path / "a.vcf").write_text(
        f"##fileformat=VCFv4.2\n{header}#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\n"
        f"chr17\t10\t.\tC\tT,G\t.\t.\t{info}\nchr17\t20\t.\tC\tT\t.\t.\t.\n"
    )
    assert read_consequences(path) == {
        ("17", 9, "C>T"): ("TP53", "stop_gained"),
        ("17", 9, "C>G"): ("Y", "synonymous"),
    }


def test_a_clones_bam_has_its_cells_reads_as_one_sample(tmp_path):
    header = pysam.AlignmentHeader.from_references(["chr1"], [1000])
    (folder := tmp_path / "reads").mkdir()
    for name, barcodes in {"single": [""], "other": [""], "pool": ["x", "y", "x"]}.items():
        with pysam.AlignmentFile(folder / f"{name}.bam", "wb", header=header) as out:
            for at, barcode in enumerate(barcodes):
                line = f"{name}\t0\tchr1\t{50 - at}\t60\t2M\t*\t0\t0\tAC\tII"
                tag = f"\tCB:Z:{barcode}" if barcode else ""
                out.write(pysam.AlignedSegment.fromstring(line + tag, header))
    library = Library(folder, {"single", "other", "x", "y"}, {"single": "s:single", "x": "s:x"})
    write_clone_bam(bam := tmp_path / "bam/A.bam", "A", [library], BamSettings())
    with pysam.AlignmentFile(bam) as file:
        assert sorted(r.get_tag("CB") for r in file.fetch("chr1")) == ["s:single", "s:x", "s:x"]
        assert [group["SM"] for group in file.header["RG"]] == ["A"]
    assert sorted(path.name for path in bam.parent.iterdir()) == ["A.bam", "A.bam.bai"]


def test_a_clone_whose_marker_was_not_measured_has_no_share_and_no_growth():
    cells, sample = tuple("abcdef"), np.repeat([0, 1], 3)
    reads = np.array([[9] * 6, [9, 9, 9, 0, 0, 0]])
    variants = Variant("first", 0), Variant("second", 0)
    panel = Panel(
        cells,
        variants,
        (Region("G", "1"),),
        reads,
        reads,
        reads[:1],
        ("s", "t"),
        sample,
        sample < 0,
    )
    events = Event(1, "snv", name="first"), Event(2, "snv", name="second")
    tree = CloneTree(np.array([-1, 0, 1]), events, cells, np.array([0, 1, 2, 0, 1, 2]), np.ones(6))
    qc = [["cell", "sample"], *zip(cells, "sssttt", strict=True)]
    rows = list(fraction_rows(tree, qc, {"s": 0, "t": 1}, unmeasured_clones(tree, panel)))
    assert FRACTION_COLUMNS[:6] == ("sample", "node", "fraction", "cells", "low", "high")
    assert [(row.cells, row.measured) for row in rows[3:]] == [(1, True), (2, True), (0, False)]
    growth = {name: value for name, value, *_ in dynamics_rows(tree, rows, True)}
    assert np.isnan([rows[5].fraction, growth["2"]]).all() and growth["0"] == pytest.approx(0)
