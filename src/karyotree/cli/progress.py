"""Snakemake's log on a terminal: one line of progress by sample, in place of a block a job.

Only what is known to be routine is hidden, so an error of any wording shows.
"""

import re
import shutil
import signal
import subprocess
import sys
from collections.abc import Iterable
from typing import TextIO

_OPENS_JOB = re.compile(r"(?:local)?rule (.+):$")
_FINISHED = re.compile(r"Finished jobid: (\d+)")
_DONE = re.compile(r"(\d+ of \d+) steps")
_SAMPLE = re.compile(r" +wildcards: (?:.*, )?sample=([^,]+)")
_FIRST_RUN = "Steps are compiling their kernels. That takes some minutes, in the first run only."
_ROUTINE = re.compile(
    r"\[\w{3} \w{3} .*\]$|Select jobs|Execute \d+ job|Removing temporary|Building DAG|Using |"
    r"host: |Assuming unrestricted|Provided |Rules claiming|Complete log|$"
)


def show_progress(lines: Iterable[str], out: TextIO) -> None:
    running: dict[str, tuple[str, str]] = {}
    rule = job = done = ""
    begun = compiles = False
    for line in (each.rstrip("\n") for each in lines):
        if found := _OPENS_JOB.match(line):
            rule = found[1] if begun else ""  # a dry run is meant to be read
        elif rule and not line.startswith(" "):
            rule = ""
        begun |= line.startswith("Execute ")
        if rule:
            if line.startswith("    jobid: "):
                running[job := line.split()[-1]] = ("cohort", rule)
            elif found := _SAMPLE.match(line):
                running[job] = (found[1], rule)
        elif found := _FINISHED.match(line):
            running.pop(found[1], None)
        elif found := _DONE.match(line):
            done = f"{found[1]} steps. "
        elif "compiling its kernels" in line:
            out.write("" if compiles else f"\r\x1b[K{_FIRST_RUN}\n")
            compiles = True
        elif not _ROUTINE.match(line):
            out.write(f"\r\x1b[K{line}\n")
        status = done + ", ".join(f"{sample}: {step}" for sample, step in running.values())
        out.write(f"\r\x1b[K{status[: shutil.get_terminal_size().columns - 1]}")
        out.flush()
    out.write("\r\x1b[K")


def run_with_progress(command: list[str]) -> int:
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True, errors="replace") as run:
        # The terminal interrupts Snakemake itself, which then stops its jobs.
        signal.signal(signal.SIGINT, signal.SIG_IGN)
        signal.signal(signal.SIGTERM, lambda *_: run.terminate())
        assert run.stderr
        show_progress(run.stderr, sys.stderr)
    return run.returncode
