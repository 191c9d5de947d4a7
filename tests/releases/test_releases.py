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
from karyotree.model.trees import CellTree, CloneTree
from karyotree.report.results import Results
from karyotree.report.sample_page import write_sample_page
from tests.support import check_tree, read_tsv, script


def stored_types(name):
    found = pkgutil.walk_packages(karyotree.__path__, "karyotree.")
    members = [vars(importlib.import_module(module.name)).values() for module in found]
    classes = {each for module in members for each in module if isinstance(each, type)}
    return [cls for cls in classes if dataclasses.is_dataclass(cls) and stored_name(cls) == name]


@pytest.fixture(scope="module", params=["0.1.0", "0.2.0"])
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


@pytest.mark.slow
def test_the_released_ways_to_call_the_tree_steps_still_work(release, tmp_path):
    store, tree = release / "reads-1/store", tmp_path / "tree.h5"
    calls, counts = ("--calls", store / "calls.h5"), ("--corrected", store / "corrected.h5")
    events = [f"--{name}={tmp_path / name}" for name in ("copy-number", "quality", "agreement")]
    events += ["--tree", tree, "--history", history := tmp_path / "history.h5"]
    candidates, chains = ("--candidates", store / "candidates.h5"), tmp_path / "chains.h5"
    script("event_tree_chains", *counts, *candidates, "--samples=8", "--chains-file", chains)
    for shards in (sorted(store.glob("event_tree/chains*.h5")), [chains]):
        script("event_tree", *counts, "--chains", *shards, *events)
        check_tree(backbone := load(tree, CloneTree))
        assert backbone.events
    cells = tmp_path / "cells.h5"
    script(
        "cell_tree", *calls, "--start", store / "cell_tree.h5", "--backbone", tree, "--tree", cells
    )
    check_tree(load(cells, CellTree))
    outputs = "--tree", tree, "--node-variants", tmp_path / "variants.h5", "--folder", tmp_path
    for given in (("--history", history), ()):
        script("lineage", *calls, *given, *outputs)
        assert load(tree, CloneTree).clone_sizes[1:].sum() == 5
