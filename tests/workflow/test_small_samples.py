"""Samples at the edge of what makes sense still end in a report."""

from dataclasses import replace

import numpy as np
import pytest

from karyotree.formats.bins.wide import write_wide
from karyotree.formats.newick import read_newick
from tests.report.samples import HOSTILE
from tests.support import read_tsv, snakemake, write_cohort
from tests.tumours import aneuploid, genome, sequenced


@pytest.mark.slow
def test_two_cells_with_odd_names_and_a_male_without_tumour_cells(tmp_path):
    samples = {
        "two cells": replace(sequenced([aneuploid()] * 2), cells=HOSTILE[:2]),
        "normal": sequenced(
            [np.repeat([2, 1], [400, 200])] * 4, genome(("1", "2", "3", "4", "X", "Y"))
        ),
    }
    for name, matrix in samples.items():
        write_wide(tmp_path / f"{name}.tsv", matrix)
    write_cohort(
        tmp_path, [{"sample": name, "kind": "counts", "path": f"{name}.tsv"} for name in samples]
    )
    snakemake(tmp_path)
    results = tmp_path / "results"
    assert set(read_newick(results / "two cells/cell_tree/tree.nwk").cells) == set(HOSTILE[:2])
    page = (results / "two cells/report.html").read_text("utf-8")
    assert "1 clone of 2 cells" in page and HOSTILE[0] not in page
    assert "no tumour cells" in (results / "normal/report.html").read_text("utf-8")
    for method in ("event_tree", "lineage"):
        assert read_tsv(results / "normal" / method / "events.tsv").empty
