"""All that the rules ask of Snakemake beyond its public interface.

Each question has a safe answer in case Snakemake has changed, and a test that notices the change.
"""

import os
import sys
from collections.abc import AsyncIterator, Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar

from karyotree.workflow.leftovers import Origin, Plan
from karyotree.workflow.schedulers import Watch, scheduler_of

T = TypeVar("T")
DEFAULT_RATE = (100, 1)  # jobs, seconds
STEP_MARK = "NUMBA_NUM_THREADS="  # with --log, it tells our commands from those of a user's rules


class Internals:
    def __init__(self, workflow: Any) -> None:
        self._workflow = workflow
        self.unanswered: list[str] = []

    def _ask(self, question: Callable[[Any], T], otherwise: T) -> T:
        try:
            return question(self._workflow)
        except (AttributeError, ImportError, TypeError) as error:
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

    def own_locks(self) -> list[str]:
        """None under --nolock."""
        return self._ask(lambda w: list(w.persistence._lockfile.values()), [])

    def spare_other_locks(self) -> None:
        """Snakemake ends a run by deleting the whole folder of locks, other runs' included."""

        def spare(workflow: Any) -> None:
            from snakemake.persistence.file import FilePersistence as Files

            def unlock(self: Any) -> None:
                while self._lockfile:
                    Path(self._lockfile.popitem()[1]).unlink(missing_ok=True)

            Files.cleanup_locks = Files._delete_locks
            Files.unlock = unlock

        self._ask(spare, None)

    def plan(self) -> Plan:
        def origin(workflow: Any, file: str) -> Origin | None:
            from snakemake.exceptions import InputFunctionException, WorkflowError
            from snakemake.io import IOFile
            from snakemake.jobs import Job

            known, rules = workflow.persistence, {rule.name: rule for rule in workflow.rules}
            made = known.metadata(output := IOFile(file, next(iter(rules.values()))))
            if not (made and all(part in (made.shellcmd or "") for part in (STEP_MARK, "--log"))):
                return None
            rule, same = rules.get(made.rule), False
            if rule is not None and rule.is_producer(file):
                with suppress(InputFunctionException, WorkflowError):  # no such job exists now
                    job = Job(rule, workflow.dag, rule.get_wildcards(file), targetfile=file)
                    changes = known.input_changed(job, output), known.params_changed(job, output)
                    same = not any(changes)
            return Origin(tuple(made.input or ()), made.endtime, same)

        def plan(workflow: Any) -> Plan:
            jobs = workflow.dag.jobs
            return Plan(
                {str(file) for job in jobs for file in (*job.input, *job.output, *job.log)},
                {str(file) for job in workflow.dag.needrun_jobs() for file in job.output},
                lambda file: self._ask(lambda w: origin(w, file), None),
            )

        return self._ask(plan, Plan((), (), lambda file: None))

    def watch_cluster_jobs(self) -> None:
        """Without commands for status and cancelling, the generic executor waits for ever."""

        def watch(workflow: Any) -> None:
            settings, executor = workflow.executor_settings, workflow.scheduler._executor
            if not getattr(settings, "submit_cmd", None) or settings.status_cmd:
                return
            if (scheduler := scheduler_of(settings.submit_cmd)) is None:
                print(
                    "The submit command names neither qsub nor bsub, so a killed job will not be "
                    "noticed. Give --cluster-generic-status-cmd.",
                    file=sys.stderr,
                )
                return
            jobs = Watch(scheduler, workflow.execution_settings.latency_wait)
            check = executor.check_active_jobs

            async def check_and_ask(active: Any) -> AsyncIterator[Any]:
                async for job in check(active):
                    if jobs.is_lost(job.external_jobid):
                        Path(job.aux["jobfailed"]).touch()  # as the job would have done
                    yield job

            executor.check_active_jobs = check_and_ask
            if not settings.cancel_cmd:
                executor.cancel_jobs = lambda active: scheduler.cancel(
                    [job.external_jobid for job in active]
                )

        self._ask(watch, None)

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
