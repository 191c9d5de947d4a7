import gzip
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from karyotree.formats import limits
from karyotree.formats.annotations import Annotations, annotate
from karyotree.formats.bins.wide import read_wide, write_wide
from karyotree.formats.matrices import read_matrix
from karyotree.formats.newick import read_newick
from karyotree.formats.reference.genes import read_genes
from karyotree.formats.reference.genomes import read_genome
from karyotree.formats.settings import InputSettings
from karyotree.formats.text.cell_names import read_cell_names
from karyotree.formats.timing import read_timing
from karyotree.formats.variants.vcf import read_vcf
from karyotree.model.errors import InputError
from karyotree.model.matrix import CellMatrix
from karyotree.workflow.samples import read_sheet
from tests.formats.saving import WAYS, as_parquet, as_rds, as_xlsx, joined, saved
from tests.tumours import genome

CELLS = ("001", "NA", "1e5", "célula")
PLACES = [("chr1", 0, 1000), ("chr1", 1000, 2000), ("chr2", 0, 1000), ("chr10", 0, 1000)]
VALUES = np.arange(16).reshape(4, 4) * 7
WIDE = [
    ["chrom", "start", "end", *CELLS],
    *([*p, *v] for p, v in zip(PLACES, VALUES.T, strict=True)),
]
LONG = [["cell_id", "chr", "start", "end", "reads"]] + [
    [cell, *place, VALUES[c, b]] for c, cell in enumerate(CELLS) for b, place in enumerate(PLACES)
]
with_files = settings(suppress_health_check=[HealthCheck.function_scoped_fixture])


def assert_is_the_table(matrix):
    assert matrix.cells == CELLS and np.array_equal(matrix.values, VALUES)
    assert matrix.bins.start.tolist() == [0, 1000, 0, 0] and (matrix.bins.width == 1000).all()


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("rows", [WIDE, LONG], ids=["wide", "long"])
def test_however_a_table_is_saved_it_reads_the_same(tmp_path, rows, way):
    assert_is_the_table(read_matrix(saved(tmp_path, rows, way), "counts"))


@pytest.mark.parametrize(
    "rows",
    [
        [["#CHR", "START", "END", *CELLS], *([c[3:], s + 1, e, *v] for c, s, e, *v in WIDE[:0:-1])],
        [["seqnames", "chrompos", "abspos", *CELLS], *([c, s, 5, *v] for c, s, _, *v in WIDE[1:])],
        [WIDE[0], *([i, *row] for i, row in enumerate(WIDE[1:], 1))],
        [["", *WIDE[0]], *([i, *row] for i, row in enumerate(WIDE[1:]))],
        [WIDE[0], *([c, f"{s:,}", f"{e:.0e}", *(f"{x}.0" for x in v)] for c, s, e, *v in WIDE[1:])],
    ],
    ids=["1-based and reversed", "no end", "R row names", "pandas index", "spelled numbers"],
)
def test_other_headers_and_coordinates_read_the_same(tmp_path, rows):
    assert_is_the_table(read_matrix(saved(tmp_path, rows), "counts"))


@pytest.mark.parametrize("name", CELLS)
@pytest.mark.parametrize("way", WAYS)
def test_a_list_of_cells_reads_the_same(tmp_path, way, name):
    assert read_cell_names(saved(tmp_path, [["cell"], [name]], way), CELLS) == {name}


def test_an_unknown_normal_cell_is_named(tmp_path):
    with pytest.raises(InputError, match='line 2: found "002"'):
        read_cell_names(saved(tmp_path, [["001"], ["002"]]), CELLS)


def changed(rows, row, column, value):
    rows = [list(each) for each in rows]
    rows[row][column] = value
    return rows


@pytest.mark.parametrize(
    ("rows", "kind", "message"),
    [
        (
            changed(WIDE, 2, 4, -3),
            "counts",
            'line 3, cell NA: found "-3", but read counts cannot be negative',
        ),
        (changed(LONG, 2, 4, -3), "counts", 'line 3, column reads: found "-3"'),
        (
            changed(WIDE, 2, 4, "x"),
            "counts",
            'line 3, cell NA: found "x", but that is not a number',
        ),
        (changed(WIDE, 2, 4, "inf"), "counts", 'line 3, cell NA: found "inf"'),
        (changed(WIDE, 2, 4, 1.5), "counts", 'found "1.5".*use the kind corrected'),
        (changed(WIDE, 2, 4, 1.5), "profiles", "copy numbers are whole numbers"),
        (changed(WIDE, 2, 4, "1,234"), "corrected", "decimals or thousands"),
        (changed(WIDE, 2, 1, 500), "counts", "line 3 .*overlaps that of line 2"),
        (changed(WIDE, 2, 1, "x"), "counts", 'line 3, column start: found "x"'),
        (changed(WIDE, 0, 4, "001"), "counts", 'the cell "001" appears twice'),
        ([*WIDE, WIDE[1][:5]], "counts", "line 6: found 5 fields, but the header has 7"),
        ([*WIDE, [*WIDE[1], 4]], "counts", "line 6: found 8 fields"),
        ([*LONG, LONG[1]], "counts", "line 18, column cell_id: .*has this bin already"),
        ([*WIDE, ["Total", 1000, 5000, 1, 2, 3, 4]], "counts", "line 6 .*names no chromosome"),
        (LONG, "profiles", "none that holds profiles"),
        (WIDE[:1], "counts", "no rows"),
        ([], "counts", "is empty"),
    ],
)
def test_a_fault_is_named_with_its_line_and_value(tmp_path, rows, kind, message):
    with pytest.raises(InputError, match=message):
        read_matrix(saved(tmp_path, rows), kind)


@pytest.mark.parametrize(
    ("values", "kind", "instead"),
    [
        (np.repeat([2, 3], 20), "counts", "profiles"),
        (200 + np.arange(40), "corrected", "counts"),
        (200 + np.arange(40), "profiles", "counts"),
    ],
)
def test_values_of_another_kind_are_refused_by_name(tmp_path, values, kind, instead):
    write_wide(tmp_path / "x.tsv", CellMatrix(genome(("1",), 40), ("a",), values[None]))
    with pytest.raises(InputError, match=f"Use the kind {instead}"):
        read_matrix(tmp_path / "x.tsv", kind)


def test_decimal_commas_and_missing_values(tmp_path):
    rows = [["chr", "start", "end", "a", "b"], [1, 0, 10, "1,875", ""], [1, 10, 20, "#N/A", "2,5"]]
    values = read_matrix(saved(tmp_path, rows, "semicolons, mark and CRLF"), "corrected").values
    assert np.array_equal(values, [[1.875, np.nan], [np.nan, 2.5]], equal_nan=True)


def test_a_bin_size_is_honoured_or_refused(tmp_path):
    merged = read_matrix(saved(tmp_path, WIDE), "counts", InputSettings(bin_size=2000))
    assert merged.values[1].tolist() == [28 + 35, 42, 49]
    with pytest.raises(InputError, match=r"does not fit into bins of input\.bin_size, 1,500"):
        read_matrix(saved(tmp_path, WIDE), "counts", InputSettings(bin_size=1500))


def test_a_file_that_is_cut_short_is_refused(tmp_path):
    (tmp_path / "x.gz").write_bytes(gzip.compress(joined(WIDE).encode())[:-12])
    with pytest.raises(InputError, match="cut short"):
        read_matrix(tmp_path / "x.gz", "counts")


@pytest.mark.parametrize("what", sorted(limits.LIMITS.keys() - {"segments", limits.UNPACKED}))
@pytest.mark.parametrize("rows", [WIDE, LONG], ids=["wide", "long"])
def test_input_past_a_limit_is_refused(tmp_path, monkeypatch, rows, what):
    monkeypatch.setitem(limits.LIMITS, what, 3)
    with pytest.raises(InputError, match="but the limit is 3"):
        read_matrix(saved(tmp_path, rows), "counts")


NAMES = st.text(st.characters(categories=("L", "N", "P", "S")), min_size=1, max_size=8).map(
    "c_{}_c".format
)


@with_files
@given(st.lists(NAMES, min_size=1, max_size=4, unique=True), st.integers(0, 1000))
def test_a_written_table_reads_back(tmp_path, names, seed):
    values = np.random.default_rng(seed).integers(0, 9000, (len(names), 6)) / 1000
    write_wide(tmp_path / "x.tsv.gz", CellMatrix(genome(("1", "X"), 3), tuple(names), values))
    back = read_wide(tmp_path / "x.tsv.gz")
    assert np.allclose(back.values[[back.cells.index(name) for name in names]], values)


def as_profiles(path):
    return read_matrix(path, "profiles")


def as_matrix_market(path):
    (folder := path.with_name("folder")).mkdir(exist_ok=True)
    (folder / "matrix.mtx").write_bytes(path.read_bytes())
    (folder / "barcodes.tsv").write_text("a\n")
    (folder / "features.tsv").write_text("1:1-10\n1:11-20\n")
    return read_matrix(folder, "counts")


def as_bytes(example):
    return example if isinstance(example, bytes) else example.encode()


SMALL_BINS = genome(("1",), 2)
READERS = {
    "wide": (joined(WIDE), lambda path: read_matrix(path, "counts")),
    "long": (joined(LONG), lambda path: read_matrix(path, "counts")),
    "alleles": (
        "CELL\tchrom\tstart\tend\tCN states\na\t1\t0\t5\t2,1\nb\t1\t0\t5\t1,1\n",
        lambda path: read_matrix(path, "profiles"),
    ),
    "bed": (
        "chr1\t0\t10\t5\t3\t10\t0.3\nchr1\t10\t20\t7\t3\t10\t0.3\n",
        lambda path: read_matrix(path, "counts"),
    ),
    "wig": (
        "fixedStep chrom=1 start=1 step=1000000 span=1000000\n0.4\n0.5\n",
        lambda path: annotate(SMALL_BINS, Annotations(gc=path), path),
    ),
    "track": (
        "chr\tstart\tend\tgc\n1\t0\t1000000\t40\n1\t1000000\t2000000\t50\n",
        lambda path: annotate(SMALL_BINS, Annotations(gc=path), path),
    ),
    "timing": (
        "chr\tstart\tend\trt\n1\t0\t1000000\t-1.5\n1\t1000000\t2000000\t2\n",
        lambda path: read_timing(path, SMALL_BINS),
    ),
    "blacklist": (
        "chr1\t5\t900000\tx\nchr1\t7\t20\ty\n",
        lambda path: annotate(SMALL_BINS, Annotations(blacklist=path), path),
    ),
    "sizes": ("chr1\t100\t5\nchr2\t200\t5\n", lambda path: read_genome(str(path))),
    "genes": ('1\tx\tgene\t5\t90\t.\t+\t.\tgene_id "a"; gene_name "TP53";\n' * 2, read_genes),
    "newick": ("((a:1,'b c':2)0.5:1,c:3);", read_newick),
    "names": ("cell\n001\nNA\n", lambda path: read_cell_names(path, CELLS)),
    "regions": ("a\tb\nchr1:1-10\t2\t3\nchr1:11-20\t2\t1\n", as_profiles),
    "cells in rows": (",chr1_0_10,chr1_10_20\na,2,3\nb,2,1\n", as_profiles),
    "segments": ("id,chr,start,end,cn\na,1,0,20,2\nb,1,0,10,3\nb,1,10,20,1\n", as_profiles),
    "tracks": ('track name="a"\n1\t0\t9\t2-somy\ntrack name=b\n1\t0\t5\t3-somy\n', as_profiles),
    "matrix market": (
        "%%MatrixMarket matrix coordinate integer general\n2 1 2\n1 1 30\n2 1 40\n",
        as_matrix_market,
    ),
    "parquet": (as_parquet(WIDE), lambda path: read_matrix(path, "counts")),
    "xlsx": (as_xlsx(WIDE), lambda path: read_matrix(path, "counts")),
    "rds": (as_rds(WIDE), lambda path: read_matrix(path, "counts")),
    "gff3": ("1\tx\tgene\t5\t90\t.\t+\t.\tID=a;Name=TP53\n" * 2, read_genes),
    "vcf": (
        "##fileformat=VCFv4.4\n#CHROM POS ID REF ALT QUAL FILTER INFO FORMAT a\n"
        "1 1 . N <CNV>,<DEL> . . SVLEN=90;CN=2,0 GT 1|2\n"
        "1 5 . AT A,CT,<*> . . . GT:AD ./2:1,0,4,0\n"
        "1 9 . A C . . . AD 3,4\n1 20 a A A[1:30[ . . MATEID=b GT 1\n1 30 b A ]1:20]A . . . GT 1\n",
        read_vcf,
    ),
    "sheet": ("sample\tkind\tpath\na\tcounts\t.\nb\tbam\t.\n", read_sheet),
}
PIECES = [
    b"",
    b"\t",
    b"\n",
    b"\r",
    b",",
    b";",
    b'"',
    b"'",
    b"(",
    b")",
    b":",
    b"-",
    b"0",
    b"9" * 25,
    b"1e99",
    b"nan",
    b" ",
    b"#",
    b"\xff",
    b"\0",
    "²".encode(),
]


@with_files
@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("reader", READERS)
@given(
    st.lists(
        st.tuples(st.integers(0, 9999), st.integers(0, 12), st.sampled_from(PIECES)), max_size=4
    )
)
def test_a_damaged_file_gives_data_or_an_input_error(tmp_path, reader, edits):
    text, read = READERS[reader]
    content = bytearray(as_bytes(text))
    for at, length, piece in edits:
        content[at % len(text) : at % len(text) + length] = piece
    (tmp_path / "x").write_bytes(content)
    with suppress(*[InputError] * bool(edits)):
        assert read(tmp_path / "x") is not None
