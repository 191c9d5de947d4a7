"""The table of doublings, and the side of one on which each SNV of its edge lies."""

from dataclasses import replace

import numpy as np

from karyotree.clones.doublings import Timing, doubling_at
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


def _timing(
    results: Results, tree: CloneTree, mutations: Mutations, node: int
) -> tuple[list[str], Timing]:
    """The names and the timing of the SNVs that all cells below the edge into `node` share."""
    rows = results.records("lineage/mutations.tsv.gz")
    site = {f"{m.chrom}:{m.position + 1}:{m.change}": at for at, m in enumerate(mutations.rows())}
    names = [
        row["name"]
        for row in rows
        if row["name"] in site and row["node"] == str(node) and float(row["subclonal"]) < 0.5
    ]
    snvs = np.array([site[name] for name in names], int)
    profiles = results.profiles_for(tree)
    assert profiles is not None
    chrom, at = np.array(mutations.chrom)[snvs], np.full(len(snvs), -1)
    for name in set(chrom.tolist()):
        at[chrom == name] = profiles.bins.locate(name, mutations.position[snvs[chrom == name]])
    timing = doubling_at(node, tree, profiles, mutations.reads, snvs[at >= 0], at[at >= 0])
    return [name for name, known in zip(names, at >= 0, strict=True) if known], timing


def with_doublings(
    results: Results, tree: CloneTree, mutations: Mutations | None
) -> tuple[CloneTree, list[tuple[object, ...]]]:
    """The tree with a note on each SNV whose side is sure, and rows under DOUBLING_COLUMNS.

    Of two doublings on one edge, the later is timed.
    """
    doublings = [event for event in tree.events if event.type == "wgd"]
    rows, notes = list[tuple[object, ...]](), {}
    for index, event in enumerate(doublings):
        node, timed = event.node, [None, None, None, *Estimate()]
        if mutations and all(later.node != node for later in doublings[index + 1 :]):
            names, timing = _timing(results, tree, mutations, node)
            timed[2] = timing.informative
            if np.isnan(timing.time.value):
                remark(f"Too few SNVs can tell when {tree.name(node)} doubled its genome.")
            else:
                before = round(float(np.nansum(timing.before)))
                after = int(np.isfinite(timing.before).sum()) - before
                timed = [before, after, timing.informative, *np.round(timing.time, 3)]
                for name, chance in zip(names, timing.before, strict=True):
                    if max(chance, 1 - chance) >= SURE:
                        notes[node, name] = SIDES[int(chance < 0.5)]
                method("Doublings were timed by the multiplicity of SNVs in the pooled reads.")
        rows.append((node, tree.name(node), event.support, *timed))
    events = (replace(e, note=notes.get((e.node, e.name), e.note)) for e in tree.events)
    return replace(tree, events=tuple(events)), rows
