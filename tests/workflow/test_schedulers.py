"""SGE, PBS and LSF as stand-ins that answer in the words of their manuals."""

import os

import pytest

from karyotree.workflow.schedulers import Watch, scheduler_of
from tests.support import ENVIRONMENT, shell, write_cohort
from tests.workflow.test_deployment import SAMPLES

SGE = "qsub -terse", "77"
PBS = "qsub -V", "77.server"
LSF = "bsub -W 5", "Job <77> is submitted to default queue <normal>."


def stand_in(folder, **commands):
    for name, script in commands.items():
        (folder / name).write_text(f"#!/bin/sh\n{script}\n")
        (folder / name).chmod(0o755)


@pytest.mark.parametrize(
    ("site", "answer", "status", "lost"),
    [
        (SGE, "77 0.5 snakejob me r 01/02/2025", 0, False),
        (SGE, "77 0.5 snakejob me Eqw 01/02/2025", 0, True),
        (SGE, "770 0.5 snakejob me r 01/02/2025", 0, True),
        (SGE, "error: unable to contact qmaster", 1, False),
        (PBS, "    job_state = Q", 0, False),
        (PBS, "    job_state = C", 0, True),
        (PBS, "qstat: 77.server Job has finished, use -x or -H", 35, True),
        (PBS, "qstat: Unknown Job Id 77.server", 153, True),
        (PBS, "qstat: cannot connect to server", 1, False),
        (LSF, "SSUSP", 0, False),
        (LSF, "EXIT", 0, True),
        (LSF, "Job <77> is not found", 255, True),
        (LSF, "LSF is down. Please wait", 255, False),
    ],
)
def test_a_job_is_lost_once_it_has_left(tmp_path, monkeypatch, site, answer, status, lost):
    monkeypatch.setenv("PATH", f"{tmp_path}{os.pathsep}{os.environ['PATH']}")
    monkeypatch.delenv("SGE_ROOT", raising=False)
    reply, cancel = f"echo '{answer}'; exit {status}", f"echo $1 > '{tmp_path}/cancelled'"
    stand_in(tmp_path, qstat=reply, bjobs=reply, qdel=cancel, bkill=cancel)
    watch = Watch(scheduler_of(site[0]), 0)
    assert [watch.is_lost(site[1]) for _ in range(2)] == [False, lost]
    watch.scheduler.cancel([site[1]])
    assert (tmp_path / "cancelled").read_text().strip() == ("77.server" if site is PBS else "77")


@pytest.mark.slow
def test_a_killed_job_is_sent_again_with_more_memory(tmp_path, monkeypatch):
    monkeypatch.setitem(ENVIRONMENT, "PATH", f"{tmp_path}{os.pathsep}{ENVIRONMENT['PATH']}")
    write_cohort(tmp_path, SAMPLES)
    stand_in(
        tmp_path,
        qsub='[ -e asked ] && job="sh $3" || job="timeout -s KILL 0.1 sleep 9"; echo $2 >> asked\n'
        "(touch $$.job; $job; rm $$.job) > /dev/null 2>&1 & echo $$",
        qstat='for job in *.job; do echo "${job%.job} 0.5 snakejob me r"; done',
    )
    shell(
        "timeout 300 karyotree run results/s/store/input.h5 --profile cluster --latency-wait 1 "
        "--seconds-between-status-checks 1 "
        "--cluster-generic-submit-cmd 'qsub -terse {resources.mem_mb}'",
        tmp_path,
    )
    first, second = map(int, (tmp_path / "asked").read_text().split())
    assert second == 2 * first
