"""Faults on the running workflow."""

import gzip
import os
import re
import resource
import shutil
import signal
import subprocess
import sys
import time

import pytest

from tests.support import ENVIRONMENT, ROOT, read_tsv, results_of, script, snakemake, write_cohort

EXAMPLE = ROOT / "resources/example"
ROW = {"sample": "a", "kind": "counts", "path": EXAMPLE / "tumour/counts.tsv.gz"}
TARGETS = ["results/a/copy_number/calls.tsv.gz", "results/a/copy_number/single.tsv.gz"]


def test_bad_input_is_one_line_on_screen_and_leaves_no_result(tmp_path):
    (tmp_path / "it's $x.tsv").write_text("chr\tstart\tend\tc1\n1\t0\t10\t5\n1\t10\t20\t-3\n")
    write_cohort(tmp_path, [{"sample": "T 1", "kind": "counts", "path": "it's $x.tsv"}])
    done = snakemake(tmp_path, "results/T 1/qc/cells.tsv", check=False)
    assert re.search(r"error: T 1.*it's \$x\.tsv.*line 3.*c1.*-3", done.stdout)
    assert done.returncode and "Traceback" not in done.stdout
    assert not results_of(tmp_path / "results")


def test_a_wrong_config_stops_before_any_job(tmp_path):
    write_cohort(tmp_path, [ROW], qc={"min_read": 5})
    done = snakemake(tmp_path, check=False)
    assert done.returncode and re.search('qc.min_read".*"min_reads"', done.stdout)
    assert "Traceback" not in done.stdout and not (tmp_path / "results").exists()


def test_an_endless_line_is_refused_under_a_cap_on_memory(tmp_path):
    (tmp_path / "x.gz").write_bytes(gzip.compress(b"7" * 10_000_000) * 500)
    done = subprocess.run(
        [
            sys.executable,
            ROOT / "scripts/read_input.py",
            "--path",
            tmp_path / "x.gz",
            "--kind=counts",
            "--matrix",
            tmp_path / "m",
        ],
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_DATA, (2**30, 2**30)),
        capture_output=True,
        text=True,
        env=ENVIRONMENT,
    )
    assert done.returncode == 2 and re.search(r"x\.gz.*20,000,000", done.stderr)


def killed_at(folder, log, whole_run):
    """Start the run, and kill it, or only that job, once this log has begun."""
    command = [
        sys.executable,
        "-m",
        "snakemake",
        "-s",
        ROOT / "Snakefile",
        "--cores",
        "1",
        *TARGETS,
    ]
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    run = subprocess.Popen(command, cwd=folder, env=ENVIRONMENT, start_new_session=True, **quiet)
    path = folder / "results/a/logs" / log
    while not (path.exists() and "process" in (text := path.read_text())):
        assert run.poll() is None
        time.sleep(0.005)
    if whole_run:
        os.killpg(run.pid, signal.SIGKILL)
    else:
        os.kill(int(text.split("process ")[1].split(":")[0]), signal.SIGKILL)
    assert run.wait()
    if whole_run:
        snakemake(folder, "--unlock")


@pytest.mark.slow
def test_after_kills_the_run_ends_with_the_same_bytes_and_repeats_no_shard(tmp_path):
    write_cohort(tmp_path / "whole", [ROW], shards=1)
    snakemake(tmp_path / "whole", *TARGETS)
    write_cohort(broken := tmp_path / "broken", [ROW], shards=2)
    killed_at(broken, "qc.log", whole_run=True)
    killed_at(broken, "single_hmm.1of2.log", whole_run=False)
    killed_at(broken, "copy_number.log", whole_run=True)
    shards = {
        path: path.stat().st_mtime_ns for path in broken.glob("results/a/store/single_hmm/*of2.h5")
    }
    snakemake(broken, *TARGETS)
    assert len(shards) == 2 and all(
        path.stat().st_mtime_ns == before for path, before in shards.items()
    )
    ours, theirs = (results_of(folder / "results") for folder in (broken, tmp_path / "whole"))
    assert ours == theirs

    shard = next(iter(shards))
    shard.write_bytes(shard.read_bytes()[:2000])
    assert re.search(f"error: .*{shard.name}", snakemake(broken, *TARGETS, check=False).stdout)


@pytest.mark.slow
def test_a_full_disk_is_said_and_leaves_no_partial_file(tmp_path):
    write_cohort(tmp_path, [ROW])
    (results := tmp_path / "results").mkdir()
    if subprocess.run(
        ["mount", "-t", "tmpfs", "-o", "size=400k", "tmpfs", results], capture_output=True
    ).returncode:
        pytest.skip("needs the right to mount a small file system")
    try:
        done = snakemake(tmp_path, *TARGETS, check=False)
        left = {
            path.name for path in results.rglob("*") if path.is_file() and path.suffix != ".log"
        }
    finally:
        subprocess.run(["umount", results], check=True)
    assert done.returncode and re.search(r"kept\.h5.*\bfull\b", done.stdout)
    assert left == {"input.h5", "input.json"} and "Traceback" not in done.stdout


@pytest.mark.slow
def test_with_keep_going_the_cohort_report_names_the_failed_sample(tmp_path):
    (tmp_path / "bad.tsv").write_text("chr\tstart\tend\tc1\n1\t0\t10\tmany\n")
    good = {
        "sample": "good",
        "kind": "segments",
        "path": EXAMPLE / "bulk/segments.tsv.gz",
        "genome": "hg38",
    }
    write_cohort(tmp_path, [{"sample": "bad", "kind": "counts", "path": "bad.tsv"}, good])
    assert snakemake(tmp_path, "--keep-going", check=False).returncode
    summary = read_tsv(tmp_path / "results/cohort/summary.tsv", index_col="sample")
    assert summary["status"].to_dict() == {"bad": "failed", "good": "done"}
    assert re.search('line 2.*c1.*"many"', summary["error"]["bad"])
    assert "bad failed." in (tmp_path / "results/cohort/report.html").read_text()
    write_cohort(tmp_path, [good])
    snakemake(tmp_path)
    assert "failed" not in (tmp_path / "results/cohort/report.html").read_text()


def test_read_only_installations_share_one_compilation(tmp_path):
    """Without a home or a writable package, kernels go to the working folder, once."""
    (tmp_path / "file").touch()
    program = (
        "import numpy; from karyotree.profiles import segmentation as s;"
        "s.segment(numpy.ones(9), numpy.array([0, 9])); print(len(s._partition.stats.cache_misses))"
    )
    env = ENVIRONMENT | {"XDG_CACHE_HOME": str(tmp_path / "file"), "KARYOTREE_CACHE": ""}
    for copy in "abc":
        shutil.copytree(ROOT / "src", tmp_path / copy, ignore=shutil.ignore_patterns("__pycache__"))
    jobs = [
        subprocess.Popen(
            [sys.executable, "-c", program],
            cwd=tmp_path,
            env=env | {"PYTHONPATH": copy},
            stdout=subprocess.PIPE,
        )
        for copy in "abc"
    ]
    assert sorted(int(job.communicate()[0]) for job in jobs) == [0, 0, 1]
    assert not list(tmp_path.glob("[abc]/**/*.nbi")) and list(tmp_path.glob(".snakemake/**/*.nbi"))


@pytest.mark.slow
def test_every_step_explains_itself():
    for path in (ROOT / "scripts").glob("*.py"):
        assert "usage:" in script(path.stem, "--help").stdout
