"""The table of doublings, and the side of one on which each SNV of its edge lies."""

from dataclasses import replace

import numpy as np

from karyotree.clones.doubling_time import edge_timing
from karyotree.clones.intervals import Estimate
from karyotree.model.mutations import Mutations
from karyotree.model.notes import method, remark
from karyotree.model.trees import CloneTree
from karyotree.report.results import Results

DOUBLING_COLUMNS = (
    *("node", "clone_name", "support", "snvs_before", "snvs_after", "snvs_informative"),
    *("molecular_time", "low", "high"),
)
SURE = 0.8
SIDES = ("before the doubling", "after the doubling")


def with_doublings(
    results: Results, tree: CloneTree, mutations: Mutations | None
) -> tuple[CloneTree, list[tuple[object, ...]]]:
    """The tree with a note on each SNV whose side is sure, and rows under DOUBLING_COLUMNS.

    Of two doublings on one edge, the later is timed.
    """
    rows, notes = list[tuple[object, ...]](), {}
    doublings = [event for event in tree.events if event.type == "wgd"]
    last_on_edge = {event.node: event for event in doublings}
    for event in doublings:
        node, values = event.node, [None, None, None, *Estimate()]
        if mutations and last_on_edge[node] is event:
            profiles, placed = (
                results.profiles_for(tree),
                results.records("lineage/mutations.tsv.gz"),
            )
            assert profiles is not None
            names, timing = edge_timing(tree, profiles, mutations, placed, node)
            values[2] = timing.informative
            if np.isnan(timing.time.value):
                remark(f"Too few SNVs can tell when {tree.name(node)} doubled its genome.")
            else:
                before = round(float(np.nansum(timing.before)))
                after = int(np.isfinite(timing.before).sum()) - before
                values = [before, after, timing.informative, *np.round(timing.time, 3)]
                for name, chance in zip(names, timing.before, strict=True):
                    if max(chance, 1 - chance) >= SURE:
                        notes[node, name] = SIDES[int(chance < 0.5)]
                method("Doublings were timed by the multiplicity of SNVs in the pooled reads.")
        rows.append((node, tree.name(node), event.support, *values))
    noted = (replace(e, note=notes.get((e.node, e.name), e.note)) for e in tree.events)
    return replace(tree, events=tuple(noted)), rows
