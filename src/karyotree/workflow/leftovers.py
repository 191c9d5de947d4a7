"""Results of earlier runs that this run does not make, and that no longer fit those it does."""

import os
from collections.abc import Callable, Collection, Iterator
from contextlib import suppress
from dataclasses import dataclass
from graphlib import TopologicalSorter
from pathlib import Path

from karyotree.workflow.cohort import Cohort
from karyotree.workflow.patients import FOLDER


@dataclass(frozen=True)
class Origin:
    """How one of our steps made a file, and whether today's rules would make it the same way."""

    inputs: tuple[str, ...]
    written: float
    same_job: bool


@dataclass(frozen=True)
class Plan:
    """`used` are all files that the run's jobs read or write, and `remade` those it will write."""

    used: Collection[str]
    remade: Collection[str]
    origin: Callable[[str], Origin | None]


def _files(cohort: Cohort, plan: Plan) -> Iterator[str]:
    """Only of folders whose report is asked for: another run may be at work in the others.

    The folder of a sample that left the sheet stays, as it is still true of that sample.
    """
    names = list(cohort.samples)
    # By inode, since on macOS a folder answers to other spellings of its name.
    folders = [cohort.path("", name) for name in names if name.startswith(FOLDER)]
    current = {os.stat(folder).st_ino for folder in folders if os.path.exists(folder)}
    patients = Path(cohort.results, FOLDER).glob("*/")
    gone = [FOLDER + folder.name for folder in patients if folder.stat().st_ino not in current]
    for name in (*names, *gone):
        if cohort.path("report.html", "cohort" if name in gone else name) in plan.used:
            for folder, _, files in os.walk(cohort.path("", name)):
                yield from (os.path.join(folder, file) for file in files)


def outdated(cohort: Cohort, plan: Plan) -> dict[str, Origin]:
    left = (file for file in _files(cohort, plan) if file not in plan.used)
    origins = {file: origin for file in left if (origin := plan.origin(file))}
    results, found = os.path.join(cohort.results, ""), dict[str, Origin]()

    def is_newer(source: str, origin: Origin) -> bool:
        """The user's own files are part of `same_job`, by their fingerprints."""
        is_ours = source.startswith(results) and os.path.exists(source)
        return is_ours and os.path.getmtime(source) > origin.written

    graph = {file: origins.keys() & origin.inputs for file, origin in origins.items()}
    for file in TopologicalSorter(graph).static_order():
        origin = origins[file]
        if not origin.same_job or any(
            source in plan.remade or source in found or is_newer(source, origin)
            for source in origin.inputs
        ):
            found[file] = origin
    return found


def remove_outdated(cohort: Cohort, plan: Plan) -> list[str]:
    """Gives lines to tell the user. A file that was changed since we wrote it is only renamed."""
    removed, lines = [], []
    for file, origin in outdated(cohort, plan).items():
        if os.path.getmtime(file) == origin.written:
            os.unlink(file)
            removed.append(file)
            with suppress(OSError):
                os.removedirs(os.path.dirname(file))
            continue
        target = f"{file}.outdated"
        while os.path.lexists(target):
            target += ".outdated"
        os.rename(file, target)
        lines.append(f"{file} is outdated, but may have been edited, so it is now {target}.")
    if shown := sorted(file for file in removed if "/store/" not in file):
        more = f" and {len(shown) - 3:,} more" if shown[3:] else ""
        lines.append(
            f"Removed outdated results that this run does not make: {', '.join(shown[:3])}{more}."
        )
    return lines
