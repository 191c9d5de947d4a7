"""What identifies the user's files, since their dates do not: `mv` and `rsync -a` keep old ones."""

import hashlib
import os
from contextlib import suppress
from functools import cache
from pathlib import Path

# A job's files are known by their content up to this size in all, which is read in a second.
LARGEST_READ = 200_000_000
_KNOWN = Path(".snakemake/karyotree/fingerprints")


def _digest(value: object) -> str:
    return hashlib.sha256(repr(value).encode()).hexdigest()[:32]


def _content(path: str) -> str:
    with open(path, "rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


@cache
def fingerprint(paths: tuple[str, ...]) -> str:
    """Of small files, their content, which is read once. Of large ones, size, date and inode."""
    try:
        found = [os.stat(path) for path in paths]
        identity = [(each.st_size, each.st_mtime_ns, each.st_ino) for each in found]
        if not paths or sum(each.st_size for each in found) > LARGEST_READ:
            return _digest(identity)
        # No program can set ctime, so it also shows a file that was overwritten by `cp -p`.
        known = _KNOWN / _digest((paths, identity, [each.st_ctime_ns for each in found]))
        with suppress(OSError):
            if stored := known.read_text():
                return stored
        content = _digest([_content(path) for path in paths])
    except OSError:
        return "unreadable"  # the job says why
    with suppress(OSError):
        _KNOWN.mkdir(parents=True, exist_ok=True)
        known.write_text(content)
    return content
