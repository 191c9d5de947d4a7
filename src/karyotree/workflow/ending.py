"""What a run says and leaves when it ends."""

import json
import re
from pathlib import Path

from karyotree.workflow.cohort import Cohort

_MOST_WARNINGS = 12  # half a screen
_ERROR = re.compile(r"^\S+ \S+ ERROR (.*)$", re.MULTILINE)


def errors_since(cohort: Cohort, began: float) -> dict[str, str]:
    """For each sample that failed in this run, the error that its step logged."""
    errors = {}
    for name in [*cohort.samples, "cohort"]:
        for log in sorted(Path(cohort.path("logs", name)).glob("*.log")):
            if log.stat().st_mtime >= began and (
                found := _ERROR.search(log.read_text("utf-8", "replace"))
            ):
                errors[name] = found[1]
    return errors


def write_partial_cohort(cohort: Cohort, errors: dict[str, str]) -> Path | None:
    """The cohort's report with the failed samples named in it, if any sample finished."""
    from karyotree.report.cohort_page import write_cohort  # only a failed run pays for matplotlib

    entries = {}
    for name, sample in cohort.samples.items():
        summary = Path(cohort.path("store/summary.json", name))
        if name not in errors and summary.exists():
            entries[name] = json.loads(summary.read_text("utf-8"))
        else:
            cause = errors.get(
                name, f"{name}: a job did not finish; see {cohort.path('logs', name)}."
            )
            entries[name] = {"kind": sample.kind, "error": cause}
    if all("error" in entry for entry in entries.values()):
        return None
    folder = Path(cohort.path("", "cohort"))
    write_cohort(folder, entries)
    # With one output of its rule missing, Snakemake never takes this report as the final one.
    (folder / "recurrent.pdf").unlink()
    return folder / "report.html"


def after_failure(cohort: Cohort, began: float, kept_going: bool) -> list[str]:
    errors = errors_since(cohort, began)
    lines = [f"Failed: {error}" for error in errors.values()]
    try:
        if kept_going and (page := write_partial_cohort(cohort, errors)):
            lines.append(f"The report of the samples that finished is {page}")
    except OSError as error:
        lines.append(f"No report of the samples that finished could be written: {error}")
    return lines


def _warnings(cohort: Cohort) -> list[str]:
    summaries = {name: Path(cohort.path("store/summary.json", name)) for name in cohort.samples}
    lines = [
        f"Warning, {name}: {warning}"
        for name, summary in summaries.items()
        if summary.exists()
        for warning in json.loads(summary.read_text("utf-8"))["warnings"]
    ]
    rest = len(lines) - _MOST_WARNINGS
    return lines[:_MOST_WARNINGS] + ([f"The report has {rest} more warnings."] if rest > 0 else [])


def after_success(cohort: Cohort) -> list[str]:
    pages = [Path(cohort.path("report.html", name)) for name in ["cohort", *cohort.samples]]
    page = next((page for page in pages if page.exists()), None)
    return [
        *_warnings(cohort),
        f"The report is {page.resolve()}"
        if page
        else f"The results are in {cohort.results.resolve()}",
    ]
