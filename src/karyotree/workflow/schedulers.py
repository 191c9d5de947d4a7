"""Asking SGE, PBS and LSF whether a job still exists, and cancelling it.

A job reports its own end by a file. One that the scheduler kills leaves none, so it is found by
being gone without that file. That needs no accounting, which many sites lack.
"""

import os
import re
import subprocess
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass

_SECONDS_TO_ANSWER = 60
_OF_SGE = re.compile(r"-terse|-cwd|h_rt|h_vmem|mem_free")


def _ask(*command: str) -> tuple[bool, str]:
    """Whether the command succeeded, and all that it wrote."""
    try:
        done = subprocess.run(
            command, capture_output=True, text=True, errors="replace", timeout=_SECONDS_TO_ANSWER
        )
    except (OSError, subprocess.TimeoutExpired):
        return False, ""
    return done.returncode == 0, done.stdout + done.stderr


def _left_sge(job: str) -> bool:
    """qstat lists only unfinished jobs. One in an error state, such as Eqw, will never start."""
    answered, text = _ask("qstat")
    states = [row[4] for row in map(str.split, text.splitlines()) if row[4:] and row[0] == job]
    if any("E" in state for state in states):
        return _ask("qdel", job)[0]
    return answered and not states


def _left_pbs(job: str) -> bool:
    """TORQUE shows an ended job as C for a while. PBS Pro says that it has finished."""
    ended = r"job_state\s*=\s*[CF]\b|Unknown Job Id|Job has finished"
    return bool(re.search(ended, _ask("qstat", "-f", job)[1], re.IGNORECASE))


def _left_lsf(job: str) -> bool:
    ended = r"\b(DONE|EXIT|ZOMBI)\b|is not found"
    return bool(re.search(ended, _ask("bjobs", "-noheader", "-o", "stat", job)[1]))


@dataclass(frozen=True)
class Scheduler:
    """`has_left` is False while the scheduler does not answer. `job_id` finds an id in a line."""

    job_id: str
    has_left: Callable[[str], bool]
    cancel_command: str

    def id_in(self, submitted: str | None) -> str:
        found = re.search(self.job_id, submitted or "")
        return found[0] if found else ""

    def cancel(self, submitted: Sequence[str | None]) -> None:
        if jobs := [job for line in submitted if (job := self.id_in(line))]:
            _ask(self.cancel_command, *jobs)


def scheduler_of(submit_command: str) -> Scheduler | None:
    if re.search(r"\bbsub\b", submit_command):
        return Scheduler(r"\d+", _left_lsf, "bkill")
    if not re.search(r"\bqsub\b", submit_command):
        return None
    if _OF_SGE.search(submit_command) or "SGE_ROOT" in os.environ:
        return Scheduler(r"\d+", _left_sge, "qdel")
    return Scheduler(r"\d\S*", _left_pbs, "qdel")


class Watch:
    """Asks of each job every `seconds`, which is also the time that its file gets to appear."""

    def __init__(self, scheduler: Scheduler, seconds: float) -> None:
        self.scheduler, self.seconds = scheduler, seconds
        self._last: dict[str, tuple[float, bool]] = {}

    def is_lost(self, submitted: str | None) -> bool:
        """For a job that has not reported its end: whether it was gone twice in a row."""
        job, now = self.scheduler.id_in(submitted), time.monotonic()
        asked, had_left = self._last.setdefault(job, (now, False))
        if not job or now - asked < self.seconds:
            return False
        has_left = self.scheduler.has_left(job)
        self._last[job] = time.monotonic(), has_left
        return had_left and has_left
