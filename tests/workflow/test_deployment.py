"""The workflow as a module, on a generic cluster, on a terminal, and after it was killed."""

import io
import os
import subprocess
import sys

import pytest

from karyotree.cli.progress import show_progress
from karyotree.workflow import locks
from karyotree.workflow.snakemake_internals import Internals
from tests.support import ROOT, shell, write_cohort

DIVISIONS = ROOT / "resources/example/divisions/profiles.tsv.gz"
SAMPLES = [{"sample": "s", "kind": "profiles", "path": DIVISIONS}]


def test_a_users_workflow_imports_ours_and_builds_on_its_results(tmp_path):
    write_cohort(tmp_path / "config", SAMPLES)
    (tmp_path / "Snakefile").write_text(f'''
configfile: "config/config.yaml"
module karyotree:
    snakefile: "{ROOT}/workflow/Snakefile"
    config: config
use rule * from karyotree as karyotree_*
rule count_cells:
    input: "results/s/qc/cells.tsv"
    output: "cells.txt"
    shell: "tail -n +2 {{input}} | wc -l > {{output}}"
onsuccess:
    open(".snakemake/locks/7.output.lock", "w").close()
    from karyotree.workflow.snakemake_internals import Internals
    asked = Internals(workflow)
    asked.drop_default_rate_limit()
    print("answers:", asked.config_file().name, asked.uses_conda(), asked.keeps_going(),
          asked.runs_locally(), workflow.scheduler.job_rate_limiter, asked.unanswered)
''')
    output = shell("snakemake --cores 1 --keep-going cells.txt", tmp_path)
    assert (tmp_path / "cells.txt").read_text().strip() == "30"
    assert os.listdir(tmp_path / ".snakemake/locks") == ["7.output.lock"]
    assert "answers: config.yaml False True True None []" in output
    assert "karyotree_cohort_report" in shell("snakemake -n karyotree_all", tmp_path)


def test_an_input_is_hashed_once_however_many_jobs_read_it_and_again_if_it_changes(tmp_path):
    (tmp_path / "in").write_text("a")
    (tmp_path / "Snakefile").write_text("""
import hashlib
from karyotree.workflow.snakemake_internals import Internals
digest = hashlib.file_digest
def told(file, algorithm):
    print("hashed", getattr(file, "name", ""))
    return digest(file, algorithm)
hashlib.file_digest = told
onstart:
    Internals(workflow).remember_checksums()
rule last:
    input: "in", expand("{n}.out", n=range(3))
    output: "last"
    shell: "echo b > in; touch last"
rule each:
    input: "in"
    output: "{n}.out"
    shell: "touch {output}"
""")
    assert shell("snakemake --cores 1", tmp_path).count("hashed in\n") == 2


def test_a_snakemake_that_has_changed_gets_safe_answers():
    asked = Internals(object())
    asked.drop_default_rate_limit()
    assert (asked.config_file(), asked.uses_conda(), asked.runs_locally()) == (None, False, False)


@pytest.mark.slow
def test_the_cluster_profile_submits_through_any_command(tmp_path):
    write_cohort(tmp_path, SAMPLES)
    (tmp_path / "submit").write_text('echo "$1 $2" >>asked; bash "$3" >/dev/null 2>&1 & echo $!\n')
    submit = "--cluster-generic-submit-cmd 'bash submit {resources.mem_mb} {resources.runtime}'"
    soon = "--seconds-between-status-checks 1"
    shell(f"karyotree run results/s/qc/cells.tsv --profile cluster {soon} {submit}", tmp_path)
    asked = [
        tuple(map(int, line.split())) for line in (tmp_path / "asked").read_text().splitlines()
    ]
    assert len(asked) == 2 and all(mb >= 600 and minutes >= 5 for mb, minutes in asked)


def test_a_terminal_gets_progress_by_sample_and_every_error():
    log = """Building DAG of jobs...
Execute 1 jobs...
localrule qc:
    input: results/T 1/store/input.h5
    jobid: 3
    wildcards: sample=T 1

Finished jobid: 3 (Rule: qc)
1 of 9 steps (11%) done
Error in rule normalize:
    jobid: 4
something nobody foresaw"""
    show_progress(log.splitlines(), out := io.StringIO())
    shown = out.getvalue()
    assert "T 1: qc" in shown and "1 of 9 steps" in shown and "input.h5" not in shown
    assert "Error in rule normalize:\n" in shown and "something nobody foresaw\n" in shown


@pytest.mark.parametrize("state", ["dead", "a job lives", "on a cluster", "under --nolock"])
def test_a_lock_is_cleared_only_if_no_job_of_its_run_can_be_alive(tmp_path, monkeypatch, state):
    monkeypatch.chdir(tmp_path)
    locks.LOCKS.mkdir(parents=True)
    (lock := locks.LOCKS / "0.output.lock").touch()
    (another_hosts := locks.LOCKS / "1.output.lock").touch()
    local, own = state != "on a cluster", [] if state == "under --nolock" else [str(lock)]
    run = (
        f"from karyotree.workflow.locks import *; record_run({local}, {own});"
        "import subprocess; print(subprocess.Popen(['sleep', '60'], stdout=-3).pid)"
    )
    job = int(subprocess.run([sys.executable, "-c", run], stdout=subprocess.PIPE).stdout)
    if state != "a job lives":
        os.kill(job, 9)
    locks.clear_stale_lock()
    assert lock.exists() == (state != "dead") and another_hosts.exists()
    if state == "a job lives":
        os.kill(job, 9)
