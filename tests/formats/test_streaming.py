import gzip

import h5py
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from karyotree.formats import store, turning
from karyotree.formats.bins.wide import read_wide, write_wide
from karyotree.formats.matrices import read_matrix
from karyotree.formats.results import matrix_text, output
from karyotree.formats.text import lines, table
from karyotree.model.errors import InputError
from karyotree.workflow.size import guess_size
from tests.tumours import aneuploid, sequenced


@pytest.fixture
def stored(tmp_path, monkeypatch):
    monkeypatch.setattr(store, "_CHUNK_BYTES", 10_000)
    store.save(tmp_path / "m.h5", matrix := sequenced([aneuploid()] * 23))
    return tmp_path / "m.h5", matrix


def test_a_matrix_left_on_disk_gives_its_rows_and_is_stored_as_the_same_bytes(stored, tmp_path):
    path, matrix = stored
    opened, order = store.open_matrix(path), np.array([22, 3, 4, 5, 0, 3])
    assert not isinstance(opened.values, np.ndarray)
    assert np.array_equal(opened.values[order], matrix.values[order])
    store.save(tmp_path / "again.h5", opened)
    assert (tmp_path / "again.h5").read_bytes() == path.read_bytes()


def test_a_store_that_was_compressed_afterwards_still_opens(stored):
    path, matrix = stored
    with h5py.File(path, "r+") as file:
        del file["data.values"]
        file.create_dataset("data.values", data=matrix.values, chunks=(4, 600), compression=1)
    assert np.array_equal(store.open_matrix(path).values, matrix.values)


def test_a_store_that_is_cut_while_it_is_open_is_named(stored):
    path, _ = stored
    opened = store.open_matrix(path)
    with path.open("r+b") as file:
        file.truncate(20_000)
    with pytest.raises(InputError, match=r"m\.h5 is cut short"):
        opened.in_memory()


@given(st.lists(st.floats(-3, 1e6, width=32) | st.just(np.nan), min_size=1, max_size=9))
def test_fields_are_the_rounded_numbers(numbers):
    (line,) = matrix_text.fields(np.array([numbers], np.float32), 2)
    read = [float(text.replace("NA", "nan")) for text in line.decode().split("\t")[1:]]
    assert np.allclose(read, numbers, rtol=0, atol=0.005001, equal_nan=True)


def test_a_table_in_many_pieces_is_the_table_in_one(stored, tmp_path, monkeypatch):
    path, matrix = stored
    write_wide(tmp_path / "whole.tsv", matrix)
    monkeypatch.setattr(turning, "_HELD_BYTES", 100)
    monkeypatch.setattr(turning, "_VALUES_READ", 1000)
    monkeypatch.setattr("karyotree.model.rows._VALUES_A_BLOCK", 2000)
    monkeypatch.setattr(output, "_MEMBER_BYTES", 5000)
    write_wide(packed := tmp_path / "pieces.tsv.gz", store.open_matrix(path))
    assert gzip.decompress(packed.read_bytes()) == (tmp_path / "whole.tsv").read_bytes()
    assert np.array_equal(read_wide(packed).values, matrix.values)
    streamed = read_matrix(packed, "counts", scratch=tmp_path).values
    assert not isinstance(streamed, np.ndarray) and np.array_equal(streamed, matrix.values)
    size = guess_size(packed, "counts")
    assert (size.cells, size.bins) == (23, pytest.approx(600, rel=0.1))
    assert {file.name for file in tmp_path.iterdir()} == {"m.h5", "whole.tsv", "pieces.tsv.gz"}


def long_lines(matrix):
    bins = list(zip(matrix.bins.chromosome, matrix.bins.start, matrix.bins.end, strict=True))
    return [
        f"{cell}\t{chrom}\t{start}\t{end}\t{reads:.0f}\n"
        for cell, row in zip(matrix.cells, matrix.values, strict=True)
        for (chrom, start, end), reads in zip(bins, row, strict=True)
    ]


def test_a_long_table_in_any_order_is_not_held_and_a_repeat_is_named(stored, tmp_path, monkeypatch):
    matrix, path = stored[1], tmp_path / "long.tsv"
    monkeypatch.setattr(turning, "_HELD_BYTES", 100)
    monkeypatch.setattr("karyotree.formats.bins.long._CELLS_A_BATCH", 5)
    monkeypatch.setattr(table, "line_blocks", lambda path, *_: lines.line_blocks(path, 20_000))
    rows = np.random.default_rng(1).permutation(long_lines(matrix)).tolist()
    path.write_text("".join(["cell\tchr\tstart\tend\treads\n", *rows]))
    read = read_matrix(path, "counts", scratch=tmp_path)
    assert not isinstance(read.values, np.ndarray)
    order = np.array([read.cells.index(cell) for cell in matrix.cells])
    assert np.array_equal(read.values[order], matrix.values)
    path.write_text(path.read_text() + rows[0])
    with pytest.raises(InputError, match=f'line {len(rows) + 2}.*"{rows[0].split()[0]}"'):
        read_matrix(path, "counts", scratch=tmp_path)
