"""The whole default run on 50,000 cells."""

from collections.abc import Iterator

from benchmarks.harness import Context, Figure
from benchmarks.scale import whole_run


def measure(context: Context) -> Iterator[Figure]:
    yield from whole_run(context, 50_000, 5000)
