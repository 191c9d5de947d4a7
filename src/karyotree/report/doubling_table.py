"""The table of doublings, and the side of one on which each SNV of its edge lies."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache

import numpy as np

from karyotree.clones.doubling_time import Timing, doubling_at
from karyotree.clones.intervals import Estimate
from karyotree.model.mutations import Mutations
from karyotree.model.notes import method, remark, warn
from karyotree.model.trees import CloneTree, children_of
from karyotree.report.results import Results
from karyotree.report.words import listed

DOUBLING_COLUMNS = (
    *("node", "clone_name", "support", "snvs_before", "snvs_after", "snvs_informative"),
    *("molecular_time", "low", "high"),
)
SURE = 0.8
MOSTLY_BEFORE = 0.5  # a molecular time; later gains alone gave 0.17 on an ovarian line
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


def branches_that_doubled(tree: CloneTree, node: int, timing: Callable[[int], Timing]) -> list[int]:
    """`node`, unless most SNVs of a branch below it are on doubled copies too.

    Those arose after the fork and before a doubling, so each side of the fork had its own.
    """
    children, found, pending = children_of(tree.parent), [], [node]
    doubled = {event.node for event in tree.events if event.type == "wgd"}
    while pending:
        node = pending.pop()
        below = [child for child in children[node] if child not in doubled]
        is_later = any(timing(child).time.low > MOSTLY_BEFORE for child in below)
        pending += reversed(below) if is_later else []
        found += [node] if not is_later or tree.clone_sizes[node] else []
    return found


def with_doublings(
    results: Results, tree: CloneTree, mutations: Mutations | None
) -> tuple[CloneTree, list[tuple[object, ...]]]:
    """The tree with a note on each SNV whose side is sure, and rows under DOUBLING_COLUMNS.

    Of two doublings on one edge, the later is timed. One that the SNVs put on later branches has
    a row for each of those, and loses its support in the tree.
    """

    @cache
    def timed(node: int) -> tuple[list[str], Timing]:
        assert mutations is not None
        return _timing(results, tree, mutations, node)

    events, rows, notes = list(tree.events), list[tuple[object, ...]](), {}
    doublings = [(at, event) for at, event in enumerate(events) if event.type == "wgd"]
    last_on_edge = {event.node: at for at, event in doublings}
    for at, event in doublings:
        if not mutations or last_on_edge[event.node] != at:
            untimed = (None, None, None, *Estimate())
            rows.append((event.node, tree.name(event.node), event.support, *untimed))
            continue
        nodes = branches_that_doubled(tree, event.node, lambda node: timed(node)[1])
        support = event.support if nodes == [event.node] else None
        if nodes != [event.node]:
            events[at] = replace(event, support=0, note="the SNVs put it on later branches")
            warn(
                f"The tree has one doubling before {tree.name(event.node)}, but the copies of the "
                f"SNVs show that it came later, on the way to {listed([*map(tree.name, nodes)])}. "
                "Report those of clones/doublings.tsv, and distrust the events around the tree's."
            )
        for node in nodes:
            names, timing = timed(node)
            values = [None, None, timing.informative, *Estimate()]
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
            rows.append((node, tree.name(node), support, *values))
    noted = (replace(e, note=notes.get((e.node, e.name), e.note)) for e in events)
    return replace(tree, events=tuple(noted)), rows
