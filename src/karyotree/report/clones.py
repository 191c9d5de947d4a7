"""The clones as the report shows them: who they are, what marks them, and how firm that is."""

from collections import Counter
from typing import Any

import numpy as np

from karyotree.model.trees import CloneTree, Event, path_to_root
from karyotree.report.clades import clade_sizes, shown_nodes
from karyotree.report.colours import clone_colours
from karyotree.report.events import Nomenclature, events_by_node, with_genes
from karyotree.report.patients import shares_by_node
from karyotree.report.results import Results
from karyotree.report.summary import counted
from karyotree.trees.clones import FIRM_MARGIN

FIRM, DOUBTFUL = 0.9, 0.5
AMPLICON = 4  # copies gained at once
MOST_NODES, MOST_EVENTS, MOST_GENES = 100, 400, 12
Z_95 = 1.96


def share_with_interval(part: int, whole: int) -> str:
    """Wilson's 95% interval."""
    middle = (part + Z_95**2 / 2) / (whole + Z_95**2)
    half = Z_95 * np.sqrt(part * (whole - part) / whole + Z_95**2 / 4) / (whole + Z_95**2)
    return f"{part / whole:.0%} ({max(middle - half, 0):.0%} to {middle + half:.0%})"


def node_name(tree: CloneTree, node: int) -> str:
    return f"{'clone' if tree.sizes[node] else 'ancestor'} {node}" if node else "normal root"


def _leaves_nothing(event: Event, results: Results) -> bool:
    if event.type != "loss" or results.profiles is None or event.start is None or not event.end:
        return False
    bins = results.profiles.bins
    inside = (
        (bins.chromosome == event.chrom) & (bins.start >= event.start) & (bins.end <= event.end)
    )
    return bool(inside.any() and not results.profiles.values[event.node, inside].any())


def _described(event: Event, names: Nomenclature, results: Results) -> dict[str, Any]:
    """`kind` says why an event is listed first, and is empty for the rest."""
    genes = names.notable_genes(event) or [*filter(None, event.genes.split(","))]
    kinds = {
        "doubling": event.type == "wgd",
        "amplicon": (event.change or 0) >= AMPLICON,
        "homozygous deletion": _leaves_nothing(event, results),
        "highlighted gene": bool(names.highlighted.intersection(genes)),
        "arm or chromosome": names.is_broad(event),
        "": True,
    }
    rank = list(kinds.values()).index(True)
    return {
        "label": names.label(event),
        "kind": list(kinds)[rank],
        "rank": rank,
        "support": event.support,
        "genes": ", ".join(genes[:MOST_GENES]) + ", \u2026" * (len(genes) > MOST_GENES),
        "note": event.note,
    }


def _doubt(tree: CloneTree, node: int) -> str:
    if node and tree.margin is not None and tree.margin[node] < FIRM_MARGIN:
        return "only just distinct from its neighbour"
    if node and tree.support is not None and tree.support[node] < DOUBTFUL:
        return f"its place in the tree has a support of {tree.support[node]:.0%}"
    return ""


def clone_rows(results: Results, names: Nomenclature) -> list[dict[str, Any]]:
    if (tree := results.clones) is None:
        return []
    events, colours = events_by_node(with_genes(tree, names.genes)), clone_colours(tree)
    phase = np.array(results.texts("qc/cells.tsv", "phase", tree.cells))
    single = np.array(results.texts("qc/cells.tsv", "doublet", tree.cells)) != "true"
    clades, rows = clade_sizes(tree), []
    shares = shares_by_node(results.table("patients/*/fractions.tsv"))
    for node in shown_nodes(tree, MOST_NODES):
        listed = sorted(
            (_described(e, names, results) for e in events[node]), key=lambda e: e["rank"]
        )
        support = np.array([e.support for e in events[node] if e.support is not None])
        phases = Counter(phase[(tree.attachment == node) & single].tolist())
        judged = phases["S"] + phases["G"]
        rows.append(
            {
                "node": node,
                "name": node_name(tree, node),
                "colour": colours[node],
                "path": path_to_root(tree.parent, node),
                "cells": int(tree.sizes[node]),
                "clade": clades[node],
                "shares": shares.get(node, {}),
                "s_phase": share_with_interval(phases["S"], judged) if judged else "",
                "events": listed[:MOST_EVENTS],
                "total": len(listed),
                "firmness": np.histogram(support, [0, DOUBTFUL, FIRM, 2])[0][::-1].tolist(),
                "doubt": _doubt(tree, node),
            }
        )
    return rows


def certainty(rows: list[dict[str, Any]], results: Results) -> list[str]:
    """Which clones and events are firm, in sentences."""
    clones, said = [row for row in rows if row["node"] and row["cells"]], []
    if clones and results.clones is not None and results.clones.margin is not None:
        firm = sum(not row["doubt"] for row in clones)
        said.append(
            f"{firm} of {counted(len(clones), 'clone')} {'is' if firm == 1 else 'are'} firm."
        )
    said += [
        f"{row['name'].capitalize()} is in doubt: {row['doubt']}." for row in rows if row["doubt"]
    ]
    firm, open_, weak = np.sum([[0, 0, 0], *(row["firmness"] for row in rows)], axis=0).tolist()
    if total := firm + open_ + weak:
        said.append(
            f"Of {counted(total, 'event')} between clones, support is {FIRM} or more for {firm:,}, "
            f"and under {DOUBTFUL} for {weak:,}. Build conclusions on the first kind."
        )
    return said
