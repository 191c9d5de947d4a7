"""The wheel and the git URL, installed outside the checkout, and steps run in conda."""

import os
import sys

import pytest

from tests.support import ROOT, shell

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_it_installs_and_runs_outside_the_checkout(tmp_path, source):
    if source == "git" and not (ROOT / ".git").exists():
        pytest.skip("needs a git checkout")
    python, target = sys.executable, f"git+{ROOT.as_uri()}"
    if source == "wheel":
        shell(f"{python} -m build --outdir dist '{ROOT}'", tmp_path)
        target = next(tmp_path.glob("dist/*.whl"))
    shell(f"{python} -m pip install --no-deps --target site '{target}'", tmp_path)
    (work := tmp_path / "work").mkdir()
    command = f"PYTHONPATH={tmp_path}/site {tmp_path}/site/bin/karyotree"
    shell(f"{command} init && {command} run --cores 2 results/panel/report.html", work)
    log = (work / "results/panel/logs/panel_tree.log").read_text()
    assert f"{tmp_path}/site/karyotree/bundle/scripts" in log
    assert "Clones and what marks them" in (work / "results/panel/report.html").read_text("utf-8")
    assert "cohort_report" in shell(f"{command} run -n", work)


def test_steps_run_in_the_conda_environment(tmp_path):
    if not os.environ.get("KARYOTREE_TEST_CONDA"):
        pytest.skip("makes a conda environment; set KARYOTREE_TEST_CONDA=1 with conda on the path")
    run = "karyotree run results/panel/report.html --cores 2 --software-deployment-method conda"
    output = shell(f"karyotree init && {run}", tmp_path)
    assert "Clones and what marks them" in (tmp_path / "results/panel/report.html").read_text(
        "utf-8"
    )
    assert "Activating conda environment" in output
