"""The step `clones` on a small sample, read back through the Python API."""

import json

import numpy as np
import pytest
from matplotlib.figure import Figure

import karyotree
from karyotree.model.errors import InputError
from tests.report.samples import stored_results
from tests.support import ROOT, script


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sample")
    files, store = (
        stored_results(folder, tuple(f"00{n}" for n in range(7)), with_names=False),
        folder / "store",
    )
    (table := folder / "curation.tsv").write_text(
        "cell\tclone_name\tsite\n000\tx\tlung\n001\tx\tlung\n002\tx\tskin\n003\tNA/y\tskin\n"
    )
    named = [store / "clones.h5", store / "own_columns.tsv"]
    script(
        "clone_names",
        *("--tree", store / "lineage/clone_tree.h5", "--qc", folder / "qc/cells.tsv"),
        *("--curation", table, "--clones", named[0], "--columns", named[1]),
        *("--doublings", folder / "clones/doublings.tsv"),
    )
    script(
        "clones",
        *("--results", *files, *named, "--curation", table, "--genes", folder / "genes.bed"),
        *("--folder", folder, "--notes", folder / "notes.json"),
    )
    return karyotree.open_results(folder)


def test_each_table_has_the_users_clones(results):
    assert results.clones.set_index("clone_name").cells.to_dict() == {
        "x": 3,
        "NA/y": 1,
        "normal": 3,
    }
    assert results.genes.set_index("gene").loc["MYC", ["x", "NA/y", "normal"]].tolist() == [3, 3, 2]
    assert np.sum(results.profiles.x == 3) == 100 and results.differences.empty
    assert results.columns.query("value == 'skin'").share_of_value.tolist() == [0.5, 0.5]
    (warning,) = (
        w
        for w in json.loads((results.folder / "notes.json").read_text())["warnings"]
        if "NA/y" in w
    )
    assert " x " in warning


def test_figures_stay_within_the_given_axis_and_what_is_missing_is_named(results):
    plots = [karyotree.plot_profiles, karyotree.plot_cells, karyotree.plot_haplotypes]
    figure = Figure()
    for plot, axes in zip([*plots, karyotree.plot_genes], figure.subplots(4), strict=True):
        assert plot(results, ax=axes) is axes and any(a.images for a in [axes, *axes.child_axes])
    assert len(figure.axes) == 4 and not hasattr(results, "dynamics")
    with pytest.raises(InputError, match="ERBB2"):
        karyotree.plot_genes(results, ["ERBB2"], axes)
    assert len(repr([results.clone_tree, results.cell_tree, results.calls])) < 200


def test_a_run_names_the_fault_and_keeps_the_users_own_sheet(tmp_path):
    rows = [{"sample": "s", "kind": "counts", "path": "nowhere.tsv"}]
    with pytest.raises(InputError, match="nowhere"):
        karyotree.run(rows, tmp_path / "new")
    (tmp_path / "samples.tsv").write_text("mine")
    with pytest.raises(InputError, match=r"samples\.tsv"):
        karyotree.run(rows, tmp_path)


@pytest.mark.slow
def test_a_run_of_two_times_gives_the_patients_growth_and_fish_plot(tmp_path):
    path = ROOT / "resources/example/events/true_copy_number.tsv.gz"
    rows = [
        {"sample": name, "kind": "profiles", "path": path, "patient": "P", "time": time}
        for time, name in enumerate("ab")
    ]
    found = karyotree.run(rows, tmp_path, cores=2)
    patient = found["patients/P"]
    assert set(found["a"].clones.clone_name) == set(patient.clones.clone_name)
    assert np.allclose(patient.dynamics.growth, 0, atol=0.1)  # the same cells twice
    assert karyotree.plot_fish(patient, Figure().add_subplot()).get_xlim() == (0, 1)
