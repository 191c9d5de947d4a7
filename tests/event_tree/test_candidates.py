import numpy as np
import pytest

from karyotree.event_tree.candidates import find_candidates, given_candidates
from karyotree.event_tree.settings import BreakpointSettings
from karyotree.formats.bins.breakpoints import read_breakpoints
from karyotree.model.bins import Bins
from karyotree.model.errors import InputError
from karyotree.model.matrix import CellMatrix

BINS = Bins.tile({"chr1": 3000, "chr2": 2000}, 10)


def matrix(values):
    return CellMatrix(BINS, tuple(map(str, range(len(values)))), values)


def test_jittered_changes_become_one_candidate_with_its_right_neighbour():
    calls = np.full((6, 500), 2, np.int16)
    for cell, start in enumerate([99, 100, 100, 100, 101, 102]):
        calls[cell, start:300] = 3
    found = find_candidates(matrix(calls * 1.0), [matrix(calls)], BreakpointSettings(pool=False))
    assert found.rows(BINS) == [
        ("chr1", 0, None, "chromosome_end"),
        ("chr1", 1000, 6, "state_change"),
        ("chr1", 1010, 0, "right_of"),
        ("chr1", 3000, None, "chromosome_end"),
        ("chr2", 0, None, "chromosome_end"),
        ("chr2", 2000, None, "chromosome_end"),
    ]


def test_a_large_shared_difference_is_a_candidate():
    counts = np.full((10, 500), 2.0)
    counts[:9, 50:300], counts[:7, 400:] = 6, 6
    rows = find_candidates(matrix(counts), [], BreakpointSettings(pool=False)).rows(BINS)
    assert [row[:3] for row in rows if row[3] == "large_difference"] == [("chr1", 500, 9)]


def test_a_gain_too_weak_for_one_cell_is_found_by_pooling_and_noise_is_not():
    counts = np.random.default_rng(1).normal(2, 0.9, (80, 500)).astype(np.float32)
    settings = BreakpointSettings(right_neighbours=False)
    assert np.flatnonzero(find_candidates(matrix(counts), [], settings).chosen).tolist() == [0, 300]
    counts[:, 120:128] += 1
    found = find_candidates(matrix(counts), [], settings)
    assert np.flatnonzero(found.chosen).tolist() == [0, 120, 128, 300]


def test_only_the_best_supported_are_kept():
    calls = np.full((3, 500), 2, np.int16)
    calls[:, 50:300], calls[0, 400:450] = 3, 1
    settings = BreakpointSettings(pool=False, max_candidates=2)
    found = find_candidates(matrix(calls * 1.0), [matrix(calls)], settings)
    assert np.flatnonzero(found.chosen).tolist() == [0, 50, 51, 300]


@pytest.mark.parametrize(
    "text", ["Chrom,Position\n1,501\n2,98\n", "chr2\t100\t101\nchr1\t500\t501\n"]
)
def test_given_candidates_are_used_as_they_are(tmp_path, text):
    (tmp_path / "own").write_text(text)
    found = given_candidates(matrix(np.ones((2, 500))), read_breakpoints(tmp_path / "own", BINS))
    assert found.rows(BINS) == [("chr1", 500, 0, "given"), ("chr2", 100, 0, "given")]


def test_a_bad_position_names_its_line(tmp_path):
    (tmp_path / "own").write_text("chrom\tposition\n1\t5\n1\t-4\n")
    with pytest.raises(InputError, match=r'own, line 3, column position: found "-4"'):
        read_breakpoints(tmp_path / "own", BINS)
