"""The event tree on the paper's simulations, which give only the steps at the candidates."""

from collections.abc import Iterator

from benchmarks.harness import Context, Figure
from karyotree.evaluate.event_trees import compare_cells, compare_events
from karyotree.event_tree.chains import run_chains
from karyotree.event_tree.infer import from_chains
from karyotree.event_tree.settings import EventTreeSettings
from karyotree.simulate.event_tree import Settings, simulate

REPLICATES = 10
# The simulation, the chains, and the paper's sensitivity and precision.
SCENARIOS = {
    "20 events, 200 cells, well separated": (Settings("well_separated", 20, 200), 2, 0.75, 0.75),
    "40 events, 2,000 cells, poorly separated": (
        Settings("poorly_separated", 40, 2000),
        1,
        0.65,
        0.5,
    ),
}


def measure(context: Context) -> Iterator[Figure]:
    for data, (design, chains, *bars) in SCENARIOS.items():
        settings = EventTreeSettings(method="differences", chains=chains, max_cells=design.cells)
        runs = []
        for seed in range(context.seeds[0], context.seeds[0] + REPLICATES):
            true = simulate(design, seed)
            found = run_chains(true.counts, true.counts.candidates, settings, seed)
            tree = from_chains(true.counts, [found]).tree
            runs.append(compare_events(tree, true.tree) | compare_cells(tree, true.tree))
        for metric, bar in zip(("edge_sensitivity", "edge_precision"), bars, strict=True):
            name, values = f"event tree: {metric.replace('_', ' ')}", [run[metric] for run in runs]
            yield Figure(name, data, values, "higher", bar, other=bar, source="paper")
        distances = [run["symmetric_distance"] for run in runs]
        yield Figure("event tree: wrong breakpoints a cell", data, distances, "lower")
