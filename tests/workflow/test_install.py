"""The wheel and the git URL, installed outside the checkout."""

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
    assert "Panel tree" in (work / "results/panel/report.html").read_text("utf-8")
    assert "cohort_report" in shell(f"{command} run -n", work)
