"""The example cohort, whole: by the README's command, through Slurm, and as the manual uses it."""

import os
import re
import shutil
import subprocess
import sys
import zipfile

import pytest

from tests.support import ENVIRONMENT, ROOT, read_tsv, results_of, snakemake

pytestmark = pytest.mark.slow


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


@pytest.fixture(scope="module")
def example(tmp_path_factory):
    folder = tmp_path_factory.mktemp("example")
    shell("karyotree init", folder)
    assert "The report is" in shell("karyotree run --cores 2", folder)
    return folder


def test_the_example_recovers_its_truth(example):
    scores = read_tsv(example / "results/cohort/scores.tsv", index_col=[0, 1, 2])["value"]
    assert scores["tumour", "calls", "sse"] < scores["tumour", "single", "sse"]
    assert scores["tumour", "lineage", "ari"] > 0.9 and scores["variants", "lineage", "ari"] > 0.9
    assert set(read_tsv(example / "results/cohort/summary.tsv")["status"]) == {"done"}


def test_snakemakes_own_report_has_captions(example):
    snakemake(example, "--report", "report.zip")
    with zipfile.ZipFile(example / "report.zip") as archive:
        assert b"in the order of the cell tree" in archive.read("report/report.html")


def test_the_commands_in_the_manual_run(example, tmp_path):
    """Every block marked `sh` runs, in a copy of the finished example. `console` blocks do not."""
    folder = shutil.copytree(example, tmp_path / "manual")
    pages = [page.read_text("utf-8") for page in sorted((ROOT / "docs").rglob("*.md"))]
    blocks = [
        block for page in pages for block in re.findall(r"(?ms)^```(sh|python)\n(.*?)^```", page)
    ]
    assert len(blocks) > 5
    (folder / "scripts").symlink_to(ROOT / "scripts")
    for language, code in blocks:
        (folder / "block.py").write_text(code)
        shell(code if language == "sh" else "python block.py", folder)


def test_slurm_on_one_core_a_job_gives_the_same_bytes(example, tmp_path):
    if not os.environ.get("KARYOTREE_TEST_SLURM"):
        pytest.skip("submits jobs; set KARYOTREE_TEST_SLURM=1 where that is welcome")
    shell("karyotree init", tmp_path)
    output = shell(
        "karyotree run --profile slurm --retries 0 --slurm-no-account --slurm-status-command "
        "squeue "
        "--slurm-init-seconds-before-status-checks 1 --seconds-between-status-checks 1",
        tmp_path,
    )
    ours, theirs = results_of(tmp_path / "results"), results_of(example / "results")
    assert [name for name in {*ours, *theirs} if ours.get(name) != theirs.get(name)] == []
    steps = len(list(tmp_path.glob("results/*/logs/*.log")))
    assert 0 < output.count("has been submitted with SLURM jobid") < steps / 2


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
    shell(f"{command} init && {command} run --cores 2 results/divisions/cell_tree/cnd.nwk", work)
    assert (
        f"{tmp_path}/site/karyotree/bundle/scripts"
        in (work / "results/divisions/logs/qc.log").read_text()
    )
    assert "cohort_report" in shell(f"{command} run -n", work)
