"""The example cohort, whole: by the README's command, through Slurm, and as the manual uses it."""

import os
import re
import shutil
import zipfile
from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.support import ROOT, read_tsv, results_of, shell, snakemake

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module", autouse=True)
def through_slurm(tmp_path_factory):
    """Its folder and its future output. It mostly waits, so it runs beside the other tests."""
    if not os.environ.get("KARYOTREE_TEST_SLURM"):
        yield None
        return
    folder = tmp_path_factory.mktemp("slurm")
    command = (
        "karyotree init && karyotree run --profile slurm --retries 0 --slurm-no-account "
        "--slurm-status-command squeue --slurm-init-seconds-before-status-checks 1 "
        "--seconds-between-status-checks 1"
    )
    with ThreadPoolExecutor(1) as pool:
        yield folder, pool.submit(shell, command, folder)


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


def test_the_showcase_is_as_the_tutorial_says(example):
    page = (example / "results/showcase/report.html").read_text("utf-8")
    assert re.search(r"\b16\D+normal\D+10\D+S phase\D+3\D+doublets\D+4 clones", page)
    assert re.search(r"doubled\D+all clones\D+22q12\.1\u2013q12\.3", page)


def test_a_deleted_result_is_made_again_though_its_report_is_there(example, tmp_path):
    folder = shutil.copytree(example, tmp_path / "copy")
    (folder / "results/tumour/event_tree/quality.tsv").unlink()
    assert "rule event_tree:" in snakemake(folder, "-n").stdout


def test_snakemakes_own_report_has_captions(example):
    snakemake(example, "--report", "report.zip")
    with zipfile.ZipFile(example / "report.zip") as archive:
        assert b"in the order of the cell tree" in archive.read("report/report.html")


def blocks_of_the_manual(languages):
    pages = [page.read_text("utf-8") for page in sorted((ROOT / "docs").rglob("*.md"))]
    return re.findall(rf"(?ms)^```({languages})\n(.*?)^```", "\n".join(pages))


def test_the_commands_in_the_manual_run_from_an_installed_package(example, tmp_path):
    """They run in a copy of the finished example. Blocks marked `console` or `text` do not."""
    folder, site = shutil.copytree(example, tmp_path / "manual"), tmp_path / "site"
    shell(f"python -m pip install --no-deps --target site '{ROOT}'", tmp_path)
    installed = f"export PYTHONPATH='{site}' PATH='{site}/bin':$PATH\n"
    assert str(site) in shell(installed + "python -c 'import karyotree; print(karyotree)'", folder)
    blocks = blocks_of_the_manual("sh|python")
    assert len(blocks) > 5
    for language, code in blocks:
        (folder / "block.py").write_text(code)
        shell(installed + (code if language == "sh" else "python block.py"), folder)


@pytest.mark.skipif(not shutil.which("Rscript"), reason="needs R with ape")
def test_the_manual_opens_the_results_in_r(example, tmp_path):
    ((_, code),) = blocks_of_the_manual("r")
    check = "stopifnot(setequal(colnames(copies), tree$tip.label), nrow(cells) == 80)"
    (tmp_path / "block.R").write_text(code + check)
    assert "normal" in shell(f"Rscript '{tmp_path}/block.R'", example)


def test_slurm_on_one_core_a_job_gives_the_same_bytes(example, through_slurm):
    if through_slurm is None:
        pytest.skip("submits jobs; set KARYOTREE_TEST_SLURM=1 where that is welcome")
    folder, running = through_slurm
    output = running.result()
    ours, theirs = results_of(folder / "results"), results_of(example / "results")
    assert [name for name in {*ours, *theirs} if ours.get(name) != theirs.get(name)] == []
    steps = len(list(folder.glob("results/*/logs/*.log")))
    assert 0 < output.count("has been submitted with SLURM jobid") < steps / 2
