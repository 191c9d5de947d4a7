"""What all step scripts share: flags, the log, notes for the report, and one-line errors."""

import argparse
import ctypes
import dataclasses
import errno
import gc
import json
import logging
import os
import re
import resource
import sys
from collections.abc import Callable, Collection
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar

from karyotree import __version__
from karyotree.cli.flags import add_flags, build, flag, value_fields
from karyotree.formats.results.output import text_output
from karyotree.model.errors import InputError
from karyotree.model.notes import LOG
from karyotree.model.shards import Shard

S = TypeVar("S")
Arguments = argparse.Namespace
_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3  # as in malloc.h
# Imports make many objects that all stay alive, and arrays are freed by their counts alone.
gc.set_threshold(200_000, 50, 50)


class Notes(logging.Handler):
    """Collects what `model.notes` was told."""

    def __init__(self) -> None:
        super().__init__()
        self.content: dict[str, Any] = {"facts": {}, "remarks": [], "warnings": [], "methods": []}

    def emit(self, record: logging.LogRecord) -> None:
        if kind := getattr(record, "note", None):
            if record.getMessage() not in self.content[kind]:
                self.content[kind].append(record.getMessage())
        elif fact := getattr(record, "fact", None):
            self.content["facts"][fact[0]] = fact[1]


class _FirstRun(logging.Handler):
    """Says once that the step waits for the compiler."""

    def __init__(self, step: str) -> None:
        super().__init__()
        self.message = f"{step}: compiling its kernels, which only the first run has to do."

    def emit(self, record: logging.LogRecord) -> None:
        if self.message and hasattr(record, "compiling"):
            print(self.message, file=sys.stderr)
            self.message = ""


def _shard(text: str) -> Shard:
    index, count = map(int, text.split("of"))
    if not 0 <= index < count:
        raise ValueError(text)
    return Shard(index, count)


def _start_log(path: Path | None) -> None:
    logging.raiseExceptions = False  # a full disk is reported once, by the step
    LOG.setLevel(logging.INFO)
    screen = logging.StreamHandler()
    screen.addFilter(lambda record: not hasattr(record, "compiling"))
    LOG.addHandler(screen)
    if path is not None:
        screen.addFilter(lambda record: hasattr(record, "progress") and sys.stderr.isatty())
        LOG.addHandler(_FirstRun(Path(sys.argv[0]).stem))
        path.parent.mkdir(parents=True, exist_ok=True)
        file = logging.FileHandler(path, "w", encoding="utf-8")
        file.setFormatter(logging.Formatter("%(asctime)s %(levelname)s %(message)s"))
        LOG.addHandler(file)
        LOG.info("karyotree %s, process %d: %s", __version__, os.getpid(), " ".join(sys.argv))


def _keep_freed_memory() -> None:
    """glibc hands large arrays back to the system, and paging them in again costs a tenth."""
    if sys.platform == "linux" and (mallopt := getattr(ctypes.CDLL(None), "mallopt", None)):
        mallopt(_M_MMAP_THRESHOLD, 32 << 20)
        mallopt(_M_TRIM_THRESHOLD, 64 << 20)


def peak_bytes() -> int:
    """On Linux `ru_maxrss` survives exec, and so may be that of Snakemake."""
    with suppress(OSError):
        if found := re.search(rb"VmHWM:\s*(\d+) kB", Path("/proc/self/status").read_bytes()):
            return 1024 * int(found[1])
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak if sys.platform == "darwin" else 1024 * peak


def _explain(error: Exception) -> str:
    if isinstance(error, MemoryError):
        return "out of memory. On a cluster, a retry asks for more."
    if isinstance(error, OSError):
        cause = (
            "the disk is full" if error.errno in (errno.ENOSPC, errno.EDQUOT) else error.strerror
        )
        return f"{error.filename or 'a scratch file'} could not be used: {cause or error}."
    return str(error)


class Step:
    """Declare a script's flags, then `run(main)`."""

    def __init__(self, description: str | None) -> None:
        self.parser = argparse.ArgumentParser(description=description, allow_abbrev=False)
        self._inputs = self.parser.add_argument_group("inputs")
        self._outputs = self.parser.add_argument_group("outputs")
        self.parser.add_argument("--sample", default="", help="the sample's name")
        self.parser.add_argument("--log", type=Path, help="where to log (default: the screen)")
        self._outputs.add_argument("--notes", type=Path, help="warnings and facts for the report")

    def input(self, name: str, what: str, *, optional: bool = False, many: bool = False) -> None:
        """An optional input may be left out, or be its flag alone. It is then None, or []."""
        nargs = ("*" if optional else "+") if many else ("?" if optional else None)
        shape: dict[str, Any] = {"nargs": nargs, "default": [] if many else None}
        self._inputs.add_argument(flag(name), type=Path, help=what, required=not optional, **shape)

    def output(self, name: str, what: str, *, optional: bool = False) -> None:
        self._outputs.add_argument(flag(name), type=Path, help=what, required=not optional)

    def option(self, name: str, what: str, **details: Any) -> None:
        self.parser.add_argument(flag(name), help=what, **details)

    def settings(self, cls: type, only: Collection[str] = ()) -> None:
        """A flag for each field. `settings_of(args, cls)` reads them back."""
        add_flags(self.parser, cls, only)

    def seed(self) -> None:
        self.option("seed", "seeds every random choice (default: 1)", type=int, default=1)

    def shard(self) -> None:
        self.option(
            "shard", "the block to do, as in 0of4 (default: all)", type=_shard, default=Shard()
        )

    def run(self, main: Callable[[Arguments], None]) -> None:
        args = self.parser.parse_args()
        _keep_freed_memory()
        notes = Notes()
        LOG.addHandler(notes)
        try:
            _start_log(args.log)
            main(args)
            if args.notes:
                with text_output(args.notes) as out:
                    json.dump(notes.content, out, indent=1, default=lambda number: number.item())
        except (InputError, OSError, MemoryError) as error:
            message = f"{args.sample + ': ' if args.sample else ''}{_explain(error)}"
            if args.log:
                LOG.error("%s", message)
            print(f"error: {message}", file=sys.stderr)
            sys.exit(2)
        except Exception:
            if args.log:
                LOG.exception("%s: this step failed unexpectedly", args.sample)
            raise
        used = resource.getrusage(resource.RUSAGE_SELF)
        megabytes = peak_bytes() / 1e6
        LOG.info("done in %.2f CPU-s and %.0f MB", used.ru_utime + used.ru_stime, megabytes)
        gc.freeze()  # or Python would search every module for cycles on its way out


def settings_of(args: Arguments, cls: type[S]) -> S:
    assert dataclasses.is_dataclass(cls)
    given = {each.name: getattr(args, each.name) for each in value_fields(cls) if each.name in args}
    return build(cls, given)
