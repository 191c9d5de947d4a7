"""A lineage with the SNVs and SVs that its cells' reads show."""

from dataclasses import dataclass, replace

import numpy as np

from karyotree.clones.doubling_time import doubled_too_early, edge_timing
from karyotree.lineage.placement import SURE, Placement, Pooled, losing_edges, place
from karyotree.model.arrays import Array, Bools, Ints
from karyotree.model.bins import Bins
from karyotree.model.history import CloneLineage
from karyotree.model.matrix import CellMatrix
from karyotree.model.mutations import Mutation, Mutations
from karyotree.model.notes import fact, method, remark, warn
from karyotree.model.trees import Event
from karyotree.model.variants import Variants

PLACEMENT_COLUMNS = (
    *("name", "type", "chrom", "position", "node", "probability", "subclonal", "runner_up"),
    *("lost_in", "alt_reads", "ref_reads", "verdict"),
)
EDGE_COLUMNS = ("node", "parent", "cells", "snvs", "svs", "expected", "subclonal", "lost", "basis")
_MOST_OUTSIDE = 0.2  # more variants than this in no bin suggest another build


@dataclass(frozen=True)
class Annotated:
    """`placements` and `edges` are rows under PLACEMENT_COLUMNS and EDGE_COLUMNS."""

    lineage: CloneLineage
    placements: list[tuple[object, ...]]
    edges: list[tuple[object, ...]]


def _nearest_bins(bins: Bins, chrom: tuple[str, ...], position: Ints) -> Ints:
    """-1 on a chromosome without bins."""
    names, found = np.array(chrom), np.full(len(position), -1)
    for key, part in zip(bins.keys, bins.slices(), strict=True):
        borders = (bins.end[part][:-1] + bins.start[part][1:]) // 2
        found[names == key] = part.start + np.searchsorted(borders, position[names == key], "right")
    return found


def _pooled(found: CloneLineage, passive: Bools, mutations: Mutations, segment: Ints) -> Pooled:
    """A cell's n reads count as 2n / (n + 1), since they may copy one molecule."""
    tree, reads, shape = found.tree, mutations.reads, (len(found.tree.parent), len(segment))
    weight = ~passive[reads.cell] * 2 / (reads.ref + reads.alt + 1.0)
    at = tree.attachment[reads.cell] * shape[1] + reads.site
    alt, ref = (
        np.bincount(at, weight * each, shape[0] * shape[1]).astype(float).reshape(shape)
        for each in (reads.alt, reads.ref)
    )
    # Without bins there is no copy number, so a variant there may be lost on any edge.
    copies = np.where(segment >= 0, found.profiles.values[:, segment], 2).astype(np.int16)
    return Pooled(tree.parent, alt, ref, copies, losing_edges(found)[:, segment] | (segment < 0))


def _name(m: Mutation) -> str:
    mate = f":{m.mate}:{m.mate_position + 1}" if m.mate else ""
    return f"{m.chrom}:{m.position + 1}:{m.change}{mate}"


def _on_nodes(
    rows: list[Mutation], ends: Ints, bins: Bins, placed: Placement, clonal: Bools
) -> tuple[Variants, list[Event]]:
    """Each end that lies on a chromosome with bins. Only sure variants become events."""
    variant, end = np.nonzero(ends >= 0)
    segment, node, chromosome = ends[variant, end], placed.whole.argmax(axis=0), bins.chromosome
    names, position, events = [], [], []
    for v, second, at in zip(variant.tolist(), end.tolist(), segment.tolist(), strict=True):
        m = rows[v]
        names.append(_name(m) + (f"/{second + 1}" if m.mate else ""))
        position.append(start := m.mate_position if second else m.position)
        if clonal[v] and node[v]:
            sure = round(float(placed.whole[node[v], v]), 3)
            where = chromosome[at], start, start + 1, names[-1]
            events.append(Event(int(node[v]), "sv" if m.mate else "snv", *where, support=sure))
    copies, variant = placed.copies[:, variant], np.unique(variant, return_inverse=True)[1]
    return Variants(tuple(names), variant, segment, np.array(position, int), copies), events


def _note_placements(verdicts: Array, error: float) -> None:
    method(
        "Reads at somatic variants were pooled by clone, and each variant was placed on the "
        "lineage by its likelihood under the clones' copy numbers, allowing for losses."
    )
    sure, unsure = (int(np.sum(verdicts == verdict)) for verdict in ("placed", "unsure"))
    fact("variants_placed", sure)
    remark(
        f"{sure:,} of {len(verdicts):,} variants were placed with a probability of {SURE} or more. "
        f"For {unsure:,} the reads cannot choose. Cells without a variant show it in {error:.2%} "
        "of their reads."
    )


def with_reads(found: CloneLineage, calls: CellMatrix, mutations: Mutations) -> Annotated:
    """The cells of `mutations`, of `calls` and of the lineage are the same, in the same order.

    A lineage that has called variants already stays as it is.
    """
    bins, rows, reads = calls.bins, mutations.rows(), mutations.reads
    if not rows:
        return Annotated(found, [], [])
    places = (mutations.chrom, mutations.position), (mutations.mate, mutations.mate_position)
    ends = np.stack([_nearest_bins(bins, *each) for each in places], axis=1)
    if (outside := np.mean(ends[:, 0] < 0)) > _MOST_OUTSIDE:
        warn(f"{outside:.0%} of the variants lie on chromosomes that have no copy numbers.")
    tree, placed = found.tree, place(_pooled(found, calls.is_passive, mutations, ends[:, 0]))
    alt, ref = (np.bincount(reads.site, x, len(rows)).astype(int) for x in (reads.alt, reads.ref))
    origin, every = placed.whole + placed.part, np.arange(len(rows))
    node, chance = placed.node, origin.max(axis=0)
    runner_up = np.where(np.arange(len(origin))[:, None] == node, -1, origin).argmax(axis=0)
    verdicts = np.select([alt == 0, chance < SURE], ["unseen", "unsure"], "placed")
    clonal = (alt > 0) & (placed.whole.max(axis=0) >= SURE)
    variants, events = _on_nodes(rows, ends, bins, placed, clonal)
    tree = replace(tree, events=tuple(sorted((*tree.events, *events), key=lambda e: e.node)))
    lost = (placed.copies == 0) & (placed.copies[np.maximum(tree.parent, 0)] > 0) & (alt > 0)
    within = placed.part[node, every] / np.maximum(chance, 1e-300)
    spelling = dict(zip(bins.keys, bins.chromosomes, strict=True))
    placements = [
        (_name(m), "sv" if m.mate else "snv", spelling.get(m.chrom, m.chrom), m.position)
        + ((node[v], round(chance[v], 4), round(within[v], 4)) if alt[v] else (None,) * 3)
        + (runner_up[v] if verdicts[v] == "unsure" else None,)
        + (",".join(map(str, np.flatnonzero(lost[:, v]))), alt[v], ref[v], verdicts[v])
        for v, m in enumerate(rows)
    ]
    is_sv, added = np.array(mutations.mate) != "", tree.parent >= 0
    added[[event.node for event in tree.events if event.type not in ("snv", "sv")]] = False
    edges = [
        (
            *(k, tree.parent[k], tree.sizes[k]),
            *(np.sum(clonal & (node == k) & kind) for kind in (~is_sv, is_sv)),
            *(round(float(each[k, alt > 0].sum()), 1) for each in (placed.whole, placed.part)),
            *(lost[k].sum(), "variants" if added[k] else "copy numbers"),
        )
        for k in range(1, len(origin))
    ]
    fact("lineage_nodes_from_variants", int(added.sum()))
    _note_placements(verdicts, placed.error)
    lineage = found if found.variants.names else CloneLineage(tree, found.profiles, variants)
    return Annotated(lineage, placements, edges)


def early_doublings(found: Annotated, mutations: Mutations) -> list[int]:
    """The ancestors whose doubling the copies of the SNVs put on later branches."""
    tree, profiles = found.lineage.tree, found.lineage.profiles
    rows = [dict(zip(PLACEMENT_COLUMNS, row, strict=True)) for row in found.placements]
    return doubled_too_early(
        tree, lambda node: edge_timing(tree, profiles, mutations, rows, node)[1]
    )
