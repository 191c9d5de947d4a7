import subprocess
import sys

import anndata
import numpy as np
import pandas as pd
import pytest

import karyotree
from karyotree.model.errors import InputError
from karyotree.trees.agreement import adjusted_rand_index
from tests.support import ROOT, check_tree
from tests.tumours import aneuploid, sequenced

GROUP = np.repeat([0, 1, 2], 8)
TRUE = np.array([np.full(600, 2), aneuploid(), aneuploid()])[GROUP]
TRUE[GROUP == 2, 300:400] = 3


def frame(matrix):
    bins = {"chrom": matrix.bins.chromosome, "start": matrix.bins.start, "end": matrix.bins.end}
    return pd.DataFrame(bins | dict(zip(matrix.cells, matrix.values.astype(int), strict=True)))


def test_importing_the_package_loads_no_method():
    program = "import karyotree, sys; assert not {'numpy', 'karyotree.api'} & set(sys.modules)"
    subprocess.run([sys.executable, "-c", program], check=True)


def test_a_data_frame_of_counts_gives_calls_clones_and_trees():
    found = karyotree.call_copy_numbers(frame(sequenced(TRUE)))
    rows = [int(cell[1:]) for cell in found.calls.cells]
    assert np.mean(found.calls.values == TRUE[rows]) > 0.995 and not found.dropped
    assert adjusted_rand_index(karyotree.infer_clones(found).attachment, GROUP[rows]) == 1
    check_tree(karyotree.infer_cell_tree(found))
    apart, other = karyotree.fit_cell_pairs(found).values, GROUP[rows] != GROUP[rows][:, None]
    assert apart[other].mean() > 5 * apart[~other].mean()
    with pytest.raises(InputError, match='found "nobody"'):
        karyotree.call_copy_numbers(sequenced(TRUE), normals=["nobody"])


def test_an_anndata_of_copy_numbers_gives_distances_and_events():
    bins = frame(sequenced(TRUE)).iloc[:, :3].rename(columns={"chrom": "chr"}, index=str)
    data = anndata.AnnData(TRUE, pd.DataFrame(index=[f"c{i}" for i in range(24)]), bins)
    distances = karyotree.weighted_distances(data)
    a, b = (distances.names.index(cell) for cell in ("c8", "c16"))
    assert distances.values[a, b] == pytest.approx(-np.log(0.5 * 0.3), abs=1e-3)
    assert len(karyotree.infer_event_tree(data).tree.events) == 5


@pytest.mark.slow
def test_the_example_panel_gives_its_snvs():
    folder = ROOT / "resources/example/panel"
    tree = karyotree.infer_panel_tree(folder / "variants.csv.gz", folder / "regions.csv.gz")
    assert sum(event.type == "snv" and event.node > 0 for event in tree.events) == 5
