"""What tests share: outside data, running the workflow, and one check of a tree's structure."""

import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml

from karyotree.model.trees import CellTree, preorder

ROOT = Path(__file__).resolve().parents[1]
DATA = Path(os.environ.get("KARYOTREE_DATA", ROOT.parent / "shared/data"))

# Whole steps run as users get them, without bounds checks, and share their compiled kernels.
ENVIRONMENT = {key: value for key, value in os.environ.items() if key != "NUMBA_BOUNDSCHECK"}
ENVIRONMENT["PATH"] = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"


def data(name):
    """A file of the reference data, which is not part of the repository."""
    if not (DATA / name).exists():
        pytest.skip(f"needs the reference data ({name}); set KARYOTREE_DATA")
    return DATA / name


def write_cohort(folder, samples, **config):
    """A config and a sheet with these rows (dicts) in `folder`."""
    folder.mkdir(parents=True, exist_ok=True)
    pd.DataFrame(samples).to_csv(folder / "samples.tsv", sep="\t", index=False)
    (folder / "config.yaml").write_text(yaml.safe_dump({"samples": "samples.tsv", **config}))


def _run(command, folder, check):
    done = subprocess.run(
        [sys.executable, *map(str, command)],
        cwd=folder,
        text=True,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        env=ENVIRONMENT,
    )
    assert not check or done.returncode == 0, done.stdout[-6000:]
    return done


def snakemake(folder, *arguments, check=True, root=ROOT, cores=2):
    return _run(
        ["-m", "snakemake", "-s", root / "Snakefile", "--cores", cores, *arguments], folder, check
    )


def script(name, *arguments, check=True):
    return _run([ROOT / "scripts" / f"{name}.py", *arguments], None, check)


def shell(command, folder):
    done = subprocess.run(
        ["timeout", "1500", "bash", "-euc", command],
        cwd=folder,
        env=ENVIRONMENT,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, command + (done.stdout + done.stderr)[-5000:]
    return done.stdout + done.stderr


def results_of(folder):
    """The bytes of every result, but for logs and shards, by path."""
    files = (path for path in folder.rglob("*") if path.is_file())
    kept = (path for path in files if not re.search(r"\.log$|\dof\d+\.h5$", path.name))
    return {str(path.relative_to(folder)): path.read_bytes() for path in kept}


def read_tsv(path, **options):
    return pd.read_csv(path, sep="\t", **options)


def check_tree(tree):
    """One root that reaches every node, and what a CellTree or a CloneTree promises besides."""
    nodes = len(tree.parent)
    assert np.sum(tree.parent < 0) == 1
    assert sorted(preorder(tree.parent)) == list(range(nodes))
    if isinstance(tree, CellTree):
        assert set(range(nodes)) - set(tree.parent) == set(range(len(tree.cells)))
        assert np.isfinite(tree.length).all() and (tree.length >= 0).all()
    else:
        assert (tree.parent < np.arange(nodes)).all()
        assert ((tree.attachment >= 0) & (tree.attachment < nodes)).all()
        assert ((tree.probability >= 0) & (tree.probability <= 1 + 1e-6)).all()
        assert all(0 <= event.node < nodes for event in tree.events)
