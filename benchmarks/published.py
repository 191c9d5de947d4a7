"""`preset: published` against the defaults, paper by paper, on that paper's own simulation."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, Literal

import pandas as pd

from benchmarks.harness import Context, Figure, run_script

# The title of a figure, the method and metric in the table of scores, and which way is better.
Score = tuple[str, str, str, Literal["lower", "higher"]]
Sample = Mapping[str, object]
_SEEDS = 3


def _compared(
    context: Context,
    data: str,
    samples: Sequence[Sample],
    table: str,
    scores: Sequence[Score],
    **config: Any,
) -> Iterator[Figure]:
    found: dict[str, list[pd.Series]] = {"default": [], "published": []}
    for preset, runs in found.items():
        for row in samples:
            named, target = (
                {**row, "sample": f"{row['sample']}-{preset}"},
                f"store/scores/{table}.tsv",
            )
            results, used = context.run(named, target, preset=preset, **config)
            run = pd.read_csv(results / target, sep="\t").set_index(["method", "metric"]).value
            run["run", "seconds"] = used.cpu_seconds
            runs.append(run)
    for title, method, metric, better in (*scores, ("CPU-s", "run", "seconds", "lower")):
        ours, theirs = ([run[method, metric] for run in runs] for runs in found.values())
        mean = sum(theirs) / len(theirs)
        yield Figure(title, data, ours, better, other=mean, source="`preset: published`")


def _simulated(context: Context, script: str, *flags: str, **row: str) -> Iterator[Sample]:
    """`row` has the kind, and the names of the simulation's files."""
    for seed in context.seeds[:_SEEDS]:
        folder = context.scratch / f"{script}-{seed}"
        run_script(script, *flags, f"--seed={seed}", "--folder", folder)
        files = {column: folder / name for column, name in row.items() if column != "kind"}
        yield {"sample": f"{script[9:]}-{seed}", "kind": row["kind"], "truth": folder, **files}


def measure(context: Context) -> Iterator[Figure]:
    yield from _compared(
        context,
        "SCONCE2: A20 to D20, 12,397 bins",
        [context.line_segments(f"{shape}20") for shape in "ABCD"],
        "copy_number",
        [(f"Median SSE, {name}", name, "sse", "lower") for name in ("calls", "consensus")],
    )
    folder = context.data / "event-trees/events20-cells200"
    path = folder / "corrected_counts.csv.gz"
    yield from _compared(
        context,
        "CONET: 20 events, 200 cells",
        [{"sample": "events20", "kind": "corrected", "path": path, "truth": folder}],
        "event_tree",
        [
            ("F1 of events", "event_tree", "event_f1", "higher"),
            ("ARI of attachments", "event_tree", "attachment_ari", "higher"),
        ],
    )
    yield from _compared(
        context,
        "WCND: 61 profiles of 50 bins",
        list(
            _simulated(context, "simulate_event_lengths", kind="profiles", path="profiles.tsv.gz")
        ),
        "arborescence",
        [("True edges found", "arborescence", "edge_rate", "higher")],
    )
    yield from _compared(
        context,
        "Sc-TUSV-ext: 5 clones, 100 cells, number given",
        list(_simulated(context, "simulate_lineage", kind="variants", path="cells")),
        "lineage",
        [("ARI of clones", "lineage", "ari", "higher"), ("CASet", "lineage", "caset", "lower")],
        lineage={"clones": 5},
    )
    files = {"path": "variants.csv.gz", "regions": "regions.csv.gz"}
    yield from _compared(
        context,
        "COMPASS: 2,000 cells, 8 nodes",
        list(_simulated(context, "simulate_panel", kind="panel", **files)),
        "panel_tree",
        [("MP3 similarity", "panel_tree", "mp3", "higher")],
    )
