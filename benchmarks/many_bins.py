"""The whole default run on 500 cells with 50,000 bins."""

from collections.abc import Iterator

from benchmarks.harness import Context, Figure
from benchmarks.scale import whole_run


def measure(context: Context) -> Iterator[Figure]:
    yield from whole_run(context, 500, 50_000)
