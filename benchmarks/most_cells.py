"""The whole default run on 50,000 cells, and what follows from it for a million.

Every step is taken to grow in proportion to the cells, and steps to run one after the other.
Both overstate, since trees are built on a fixed number of cells and run beside the pair HMM.
"""

from collections.abc import Iterator

from benchmarks.harness import Context, Figure
from benchmarks.scale import jobs_by_step, whole_run

CELLS, BINS = 50_000, 5000
SAMPLES, CELLS_EACH = 5, 200_000  # the most that one input may have
CORES = 200
SHARDED = ("normalize_cells", "single_hmm", "copy_number_blocks", "pair_hmm")


def measure(context: Context) -> Iterator[Figure]:
    yield from whole_run(context, CELLS, BINS)
    name = f"scale-{CELLS}-{BINS}"
    jobs, growth = jobs_by_step(context.scratch / name / "results" / name), CELLS_EACH / CELLS
    hours = {step: sum(job[0] for job in own) * growth / 3600 for step, own in jobs.items()}
    waited = sum(own * (SAMPLES / CORES if step in SHARDED else 1) for step, own in hours.items())
    peak = max(job[1] for step, own in jobs.items() if step not in SHARDED for job in own)
    data, note = f"1,000,000 cells as {SAMPLES} samples", "at most; worked out, not run"
    yield Figure("CPU-hours", data, [SAMPLES * sum(hours.values())], note=note)
    yield Figure(f"hours on {CORES} cores", data, [waited], note=note)
    yield Figure("GB of the largest job", data, [peak * growth / 1000], note=note)
