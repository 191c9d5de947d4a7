import dataclasses
import importlib
import json
import pkgutil
import tarfile
from pathlib import Path

import h5py
import numpy as np
import pytest

import karyotree
from karyotree.formats.bins.wide import read_wide
from karyotree.formats.store import load, stored_name
from karyotree.report.results import Results
from karyotree.report.sample_page import write_sample_page
from tests.support import check_tree, read_tsv


def stored_types(name):
    found = pkgutil.walk_packages(karyotree.__path__, "karyotree.")
    members = [vars(importlib.import_module(module.name)).values() for module in found]
    classes = {each for module in members for each in module if isinstance(each, type)}
    return [cls for cls in classes if dataclasses.is_dataclass(cls) and stored_name(cls) == name]


@pytest.fixture(scope="module", params=["0.1.0"])
def release(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp("release")
    with tarfile.open(Path(__file__).with_name(f"{request.param}.tar.xz")) as archive:
        archive.extractall(folder, filter="data")
    return folder / "results"


def test_every_stored_file_opens(release):
    paths = list(release.glob("*/store/**/*.h5"))
    assert len(paths) > 25
    for path in paths:
        with h5py.File(path) as file:
            name, fields = file.attrs["type"], json.loads(file["document"][()].tobytes())
        (cls,) = (c for c in stored_types(name) if set(fields) <= set(c.__dataclass_fields__))
        assert isinstance(load(path, cls), cls)


def test_stored_results_equal_their_tables_and_give_a_report(release):
    for sample in release.glob("*-1"):
        results = Results(sorted(sample.rglob("*.*")))
        if results.calls is not None:
            table = read_wide(sample / "copy_number/calls.tsv.gz")
            rows = [table.cells.index(cell) for cell in results.calls.cells]
            assert np.array_equal(table.values[rows], results.calls.values)
        assert results.clone_trees
        for method, tree in results.clone_trees.items():
            check_tree(tree)
            assert read_tsv(sample / method / "nodes.tsv")["cells"].tolist() == tree.sizes.tolist()
        write_sample_page(sample / "report.html", sample.name, results, None, None, {})
        assert "passed QC" in (sample / "report.html").read_text("utf-8")
