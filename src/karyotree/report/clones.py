"""The clones as the report shows them: who they are, and what marks them."""

from collections import Counter
from typing import Any

import numpy as np

from karyotree.model.bins import Bins
from karyotree.model.names import chromosome_key
from karyotree.model.trees import Event, path_to_root
from karyotree.report.certainty import doubts, grade, grades
from karyotree.report.clades import shown_nodes
from karyotree.report.colours import clone_colours
from karyotree.report.events import Nomenclature, is_amplicon, named, parallels
from karyotree.report.patients import shares_by_node
from karyotree.report.results import Results
from karyotree.report.words import counted, listed

MOST_NODES, MOST_EVENTS, MOST_VARIANTS, MOST_GENES = 100, 400, 50, 12
LAST = 100  # a rank below all others
FOCAL = 10_000_000  # bases; a longer event hits a highlighted gene by chance
Z_95 = 1.96


def share_with_interval(part: int, whole: int) -> str:
    """Wilson's 95% interval."""
    middle = (part + Z_95**2 / 2) / (whole + Z_95**2)
    half = Z_95 * np.sqrt(part * (whole - part) / whole + Z_95**2 / 4) / (whole + Z_95**2)
    return f"{part / whole:.0%} ({max(middle - half, 0):.0%} to {middle + half:.0%})"


def _covered(event: Event, bins: Bins) -> slice:
    """The bins that an event touches."""
    key = chromosome_key(event.chrom)
    if event.start is None or event.end is None or key not in bins.keys:
        return slice(0, 0)
    part = bins.slices()[bins.keys.index(key)]
    first = np.searchsorted(bins.end[part], event.start, "right")
    return slice(part.start + first, part.start + np.searchsorted(bins.start[part], event.end))


def _emptied(event: Event, names: Nomenclature, results: Results) -> str:
    """The longest stretch that a loss leaves without a copy. One bin may be a misplaced end."""
    profiles, tree = results.profiles, results.clones
    if event.type != "loss" or not profiles or not tree or chromosome_key(event.chrom) == "Y":
        return ""
    bins, part = profiles.bins, _covered(event, profiles.bins)
    own, above = profiles.values[[event.node, tree.parent[event.node]], part]
    gone = (own == 0) & (above > 0)
    runs = part.start + np.flatnonzero(np.diff(gone, prepend=0, append=0)).reshape(-1, 2)
    first, stop = max(runs.tolist(), key=lambda run: run[1] - run[0], default=(0, 0))
    if stop - first < min(2, max(len(gone), 1)):
        return ""
    return names.place(event.chrom, int(bins.start[first]), int(bins.end[stop - 1]))


def _described(event: Event, names: Nomenclature, results: Results) -> dict[str, Any]:
    """`kind` says why an event is listed first, and is empty for the rest."""
    profiles, genes = results.profiles, [*filter(None, event.genes.split(","))]
    bins = _covered(event, profiles.bins) if profiles else slice(0, 0)
    emptied = _emptied(event, names, results)
    highlighted = [gene for gene in genes if gene in names.highlighted]
    kinds = [
        ("doubling", event.type == "wgd"),
        ("amplicon", is_amplicon(event)),
        ("homozygous deletion", emptied),
        ("highlighted gene", highlighted and (event.end or 0) - (event.start or 0) <= FOCAL),
        ("arm or chromosome", names.is_broad(event)),
        ("highlighted gene", highlighted),
        ("", True),
    ]
    rank = next(rank for rank, (_, applies) in enumerate(kinds) if applies)
    shown = genes if len(genes) <= MOST_GENES else highlighted[:MOST_GENES]
    note = "" if event.note.startswith("order within") else event.note
    rest = counted(len(genes) - len(shown), "other" if shown else "gene")
    return {
        "label": names.label(event),
        "place": names.where(event),
        "type": event.type,
        "minor": False,
        "kind": kinds[rank][0],
        # Firm events lead. Of the first three kinds, which are rare, so do likely ones.
        "rank": rank + len(kinds) * (grade(event) if rank > 2 or grade(event) == 2 else 0),
        "support": event.support,
        "grade": grade(event),
        "genes": ", ".join([*shown, *[rest] * (len(shown) < len(genes))]),
        "drivers": [gene for gene in highlighted[:3] if rank < 4 and gene not in event.name],
        "emptied": emptied,
        "note": f"no copy of {emptied} is left" if emptied else note,
        "bins": [int(bins.start), int(bins.stop)],
    }


def _lines(nodes: list[int], paths: dict[int, list[int]]) -> dict[int, list[int]]:
    """For each row of the outline, the depths at which a line of the tree goes on below it."""
    last_child = {paths[node][1]: row for row, node in enumerate(nodes) if node}
    return {
        node: [d for d, above in enumerate(paths[node][::-1]) if last_child.get(above, -1) > row]
        for row, node in enumerate(nodes)
    }


def clone_rows(results: Results, names: Nomenclature) -> list[dict[str, Any]]:
    if (tree := results.clones) is None:
        return []
    events, colours, doubt = results.clone_events, clone_colours(tree), doubts(results)
    phase = np.array(results.texts("qc/cells.tsv", "phase", tree.cells))
    single, nodes = ~results.doublets(tree.cells), shown_nodes(tree, MOST_NODES)
    paths = {node: path_to_root(tree.parent, node) for node in nodes}
    also = parallels(tree, events)
    lines, rows, any_in_s = _lines(nodes, paths), [], "S" in phase
    for node in nodes:
        # Of thousands of variants, only the first are listed, and those in highlighted genes.
        variants = results.point_variants[node]
        marked = [each for each in variants[MOST_VARIANTS:] if names.hits_highlighted(each)]
        shown = [*events[node], *variants[:MOST_VARIANTS], *marked]
        described = [_described(named(each, names.genes), names, results) for each in shown]
        for event, text in zip(shown, described, strict=True):
            text["also"] = (
                listed([*map(results.node_name, also[event])], 4) if event in also else ""
            )
        for text in described[len(events[node]) :]:
            text["minor"] = not text["kind"]
            text["rank"] += LAST * text["minor"]
        phases = Counter(phase[(tree.attachment == node) & single].tolist())
        judged = (phases["S"] + phases["G"]) * any_in_s
        rows.append(
            {
                "node": node,
                "name": results.node_name(node),
                "colour": colours[node],
                "path": paths[node],
                "lines": lines[node],
                "cells": int(results.clone_sizes[node]),
                "ploidy": results.clone_ploidies.get(node),
                "s_phase": share_with_interval(phases["S"], judged) if judged else "",
                "events": sorted(described, key=lambda event: event["rank"])[:MOST_EVENTS],
                "total": len(events[node]),
                "variants": len(variants),
                "grades": grades(events[node]),
                "doubt": doubt[node],
            }
        )
    return rows


def shares_by_sample(results: Results) -> dict[str, list[dict[str, Any]]]:
    """For a patient: each sample's clones."""
    table = results.table("patients/*/fractions.tsv")
    colours, shares = clone_colours(results.clones) if results.clones else [], shares_by_node(table)
    found: dict[str, list[dict[str, Any]]] = {}
    for sample, number, _, cells, *_ in table[1:]:
        node = int(number)
        found.setdefault(sample, []).append(
            {
                "name": results.node_name(node),
                "colour": colours[node],
                "cells": int(cells),
                "share": shares[node][sample],
            }
        )
    return found
