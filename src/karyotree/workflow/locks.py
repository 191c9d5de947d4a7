"""Clearing the lock of a killed run, where it is certain that none of its jobs is alive."""

import json
import os
import shutil
import socket
import sys
import uuid
from pathlib import Path

LOCKS, RECORD = Path(".snakemake/locks"), Path(".snakemake/karyotree/run.json")
MARK = "KARYOTREE_RUN"  # every job inherits this variable


def _machine() -> list[str]:
    """Containers on one host see different processes."""
    namespace = Path("/proc/self/ns/pid")
    return [
        socket.gethostname(),
        os.readlink(namespace) if namespace.exists() else "",
        str(os.getuid()),
    ]


def record_run(local: bool) -> None:
    os.environ[MARK] = uuid.uuid4().hex
    record = {"mark": os.environ[MARK], "pid": os.getpid(), "local": local, "machine": _machine()}
    RECORD.parent.mkdir(parents=True, exist_ok=True)
    RECORD.write_text(json.dumps(record))


def _is_alive(record: dict) -> bool:
    import psutil  # comes with Snakemake, and only a locked folder pays for its import

    return any(
        process.info["status"] != psutil.STATUS_ZOMBIE
        and (
            process.pid == record["pid"]
            or (process.info["environ"] or {}).get(MARK) == record["mark"]
        )
        for process in psutil.process_iter(["environ", "status"])
    )


def clear_stale_lock() -> None:
    """A run that is alive is left to Snakemake, which lets two runs of different files go on."""
    if not (locks := list(LOCKS.glob("*.lock"))):
        return
    try:
        record = json.loads(RECORD.read_text())
        ours = max(lock.stat().st_mtime for lock in locks) <= RECORD.stat().st_mtime
    except (OSError, ValueError):
        ours = False
    # Each run takes two locks. With more, another run than the recorded one holds some.
    if not (ours and len(locks) <= 2 and record["local"] and record["machine"] == _machine()):
        advice = "If a run was killed, make sure that none of its jobs is left, and use --unlock."
        print(f"This folder is locked. {advice}", file=sys.stderr)
    elif not _is_alive(record):
        shutil.rmtree(LOCKS)
        print("The last run was killed and none of its jobs is left: unlocked.", file=sys.stderr)
