"""What a method tells its user. A step collects these for the log and the report."""

import logging
import time
from collections.abc import Collection, Iterator
from typing import TypeVar

T = TypeVar("T")
LOG = logging.getLogger("karyotree")
SECONDS_BETWEEN_PROGRESS_LINES = 10


def remark(sentence: str) -> None:
    """Say what was done or chosen."""
    LOG.info("%s", sentence, extra={"note": "remarks"})


def warn(sentence: str) -> None:
    """Give a reason to doubt the result. It stands at the top of the report."""
    LOG.warning("%s", sentence, extra={"note": "warnings"})


def method(sentence: str) -> None:
    """Add to the methods paragraph. Cite one of `model.papers` by its name, as in [CONET]."""
    LOG.info("%s", sentence, extra={"note": "methods"})


def fact(name: str, value: str | float) -> None:
    """Record a value for the cohort's summary table."""
    LOG.info("%s: %s", name, value, extra={"fact": (name, value)})


def progress(items: Collection[T], what: str) -> Iterator[T]:
    """Iterate, and say now and then how far it has come."""
    last_line = time.monotonic()
    for done, item in enumerate(items):
        if time.monotonic() - last_line > SECONDS_BETWEEN_PROGRESS_LINES:
            LOG.info("%s: %d of %d", what, done, len(items), extra={"progress": True})
            last_line = time.monotonic()
        yield item
