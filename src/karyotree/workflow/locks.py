"""Clearing the lock of a killed run, where it is certain that none of its jobs is alive."""

import json
import os
import socket
import sys
import time
import uuid
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

LOCKS, RECORDS = Path(".snakemake/locks"), Path(".snakemake/karyotree/runs")
MARK = "KARYOTREE_RUN"  # every job inherits this variable
_SECONDS_TO_START = 60  # a younger record may be of locks that were taken while we looked


def _machine() -> list[str]:
    """Containers on one host see different processes."""
    namespace = Path("/proc/self/ns/pid")
    return [
        socket.gethostname(),
        os.readlink(namespace) if namespace.exists() else "",
        str(os.getuid()),
    ]


def _stamps(locks: Iterable[Path]) -> dict[str, int]:
    """A later run takes the names of ended ones, so a lock is known by its time too."""
    stamps = {}
    for lock in locks:
        with suppress(FileNotFoundError):
            stamps[lock.name] = lock.stat().st_mtime_ns
    return stamps


def record_run(local: bool, locks: Iterable[str]) -> None:
    os.environ[MARK] = mark = uuid.uuid4().hex
    record = {"mark": mark, "pid": os.getpid(), "machine": _machine()}
    if local and (stamps := _stamps(map(Path, locks))):
        RECORDS.mkdir(parents=True, exist_ok=True)
        (RECORDS / f"{mark}.json").write_text(json.dumps(record | {"locks": stamps}))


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
    unexplained = _stamps(LOCKS.glob("*.lock"))
    for file in RECORDS.glob("*.json"):
        with suppress(OSError, ValueError):
            record = json.loads(file.read_text())
            if record["machine"] != _machine():
                continue
            held = [name for name, at in record["locks"].items() if unexplained.get(name) == at]
            for name in held:
                del unexplained[name]
            if held and _is_alive(record):
                continue
            for name in held:
                (LOCKS / name).unlink()
            if held:
                print("A run was killed and none of its jobs is left: unlocked.", file=sys.stderr)
            if time.time() - file.stat().st_mtime > _SECONDS_TO_START:
                file.unlink()
    if unexplained:
        advice = "If a run was killed, make sure that none of its jobs is left, and use --unlock."
        print(f"This folder is locked. {advice}", file=sys.stderr)
