"""The whole default run on 20,000 cells."""

from collections.abc import Iterator

from benchmarks.harness import Context, Figure
from benchmarks.scale import whole_run


def measure(context: Context) -> Iterator[Figure]:
    small, large = (list(whole_run(context, cells, 5000)) for cells in (2000, 20_000))
    yield from small + large
    ratio = large[0].values[0] / small[0].values[0]
    yield Figure("CPU of 20,000 cells over that of 2,000", "5,000 bins", [ratio], "lower", 11)
