"""All that the rules ask of Snakemake beyond its public interface.

Each question has a safe answer in case Snakemake has changed, and a test that notices the change.
"""

import os
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

T = TypeVar("T")
DEFAULT_RATE = (100, 1)  # jobs, seconds


class Internals:
    def __init__(self, workflow: Any) -> None:
        self._workflow = workflow
        self.unanswered: list[str] = []

    def _ask(self, question: Callable[[Any], T], otherwise: T) -> T:
        try:
            return question(self._workflow)
        except (AttributeError, TypeError) as error:
            self.unanswered.append(str(error))
            return otherwise

    def config_file(self) -> Path | None:
        """The last that the user named, on the command line or in a Snakefile that imports ours."""
        files: list[str] = self._ask(lambda w: list(w.overwrite_configfiles or w.configfiles), [])
        return Path(files[-1]) if files else None

    def uses_conda(self) -> bool:
        return self._ask(
            lambda w: "CONDA" in [m.name for m in w.deployment_settings.deployment_method], False
        )

    def keeps_going(self) -> bool:
        return self._ask(lambda w: bool(w.execution_settings.keep_going), False)

    def runs_locally(self) -> bool:
        return self._ask(lambda w: bool(w.local_exec), False)

    def drop_default_rate_limit(self) -> None:
        """Under any limit, each finished job leaves a timer that wakes the scheduler until the run
        ends, which soon takes a core. No option switches it off. A user's own limit stays."""

        def drop(workflow: Any) -> None:
            limit = workflow.scheduler.job_rate_limiter
            if limit and (limit.max_jobs, limit.timespan) == DEFAULT_RATE:
                workflow.scheduler.job_rate_limiter = None

        self._ask(drop, None)

    def remember_checksums(self) -> None:
        """After each job Snakemake hashes all its inputs again. Every shard has the whole matrix
        among them, so that cost would grow with the square of the cells."""

        def remember(workflow: Any) -> None:
            files: Any = getattr(sys.modules.get("snakemake.io"), "_IOFile")  # noqa: B009
            checksum, known = files.checksum, {}

            async def once(file: Any, *args: Any, **options: Any) -> Any:
                if options or getattr(file, "is_storage", True) or not os.path.isfile(file):
                    return await checksum(file, *args, **options)
                now = os.stat(file)
                key = str(file), args, now.st_ino, now.st_size, now.st_mtime_ns, now.st_ctime_ns
                if key not in known:
                    known[key] = await checksum(file, *args)
                return known[key]

            files.checksum = once

        self._ask(remember, None)
