"""The clones as the page and the figures show them: who they are, and what marks them."""

from collections import Counter
from typing import Any

import numpy as np

from karyotree.model.bins import Bins
from karyotree.model.names import chromosome_key
from karyotree.model.trees import Event, clade_sums, path_to_root
from karyotree.report.certainty import doubts, grade, grades
from karyotree.report.colours import clone_colours
from karyotree.report.event_names import Nomenclature, is_amplicon, megabases, named, parallels
from karyotree.report.patient_tables import shares_by_node
from karyotree.report.results import Results
from karyotree.report.words import listed

Row = dict[str, Any]
MOST_NODES, MOST_EVENTS, MOST_VARIANTS, MOST_GENES = 100, 400, 50, 12
LAST = 100  # a rank below all others
WEAK = 2  # the lowest `grade`
_WORDS = {"gain": "gain of", "loss": "loss of", "cnloh": "copy-neutral LOH of"}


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


def _height(event: Event, results: Results) -> str:
    """An amplicon's measured copies. Its `change` stops at the highest state of the calls."""
    profiles = results.measured_profiles
    if not is_amplicon(event) or not profiles:
        return ""
    copies = profiles.values[event.node, _covered(event, profiles.bins)].max(initial=0)
    return f"{'at least ' if copies == results.input_cap else ''}{copies} copies" if copies else ""


def _described(event: Event, names: Nomenclature, results: Results, is_variant: bool) -> Row:
    """`kind` says why an event is listed first, and is empty for the rest.

    `label` is its short name, `mark` adds what makes it notable, and `words` spells that out.
    """
    genes = [*filter(None, event.genes.split(","))]
    emptied, height, place = (
        _emptied(event, names, results),
        _height(event, results),
        names.where(event),
    )
    highlighted = [gene for gene in genes if gene in names.highlighted]
    kinds = [
        ("doubling", event.type == "wgd"),
        ("amplicon", is_amplicon(event)),
        ("homozygous deletion", emptied),
        ("highlighted gene", any(names.singles_out(event, gene) for gene in highlighted)),
        ("arm or chromosome", names.is_broad(event)),
        ("highlighted gene", highlighted),
        ("", True),
    ]
    rank, kind = next((rank, kind) for rank, (kind, applies) in enumerate(kinds) if applies)
    label = f"amplicon {place}" if height else names.label(event)
    words = f"{_WORDS[event.type]} {place}" if event.type in _WORDS and not height else label
    if is_variant and genes:
        label = words = f"{event.type.upper()} in {genes[0]}"
    details = [gene for gene in highlighted[:2] if rank < 4 and gene not in label]
    if emptied:  # the genes of the whole loss are not those that are gone
        details = ["homozygous" if emptied == place else f"homozygous in {emptied}"]
    details += filter(None, [height, event.consequence.replace("_", " ")])
    detail = f" ({', '.join(details)})" if details else ""
    mark = (
        f"{label[:-1]}; {detail[2:]}"
        if detail and label.endswith(("(a)", "(b)"))
        else label + detail
    )
    is_minor = is_variant and not kind
    return {
        "label": label,
        "mark": mark,
        "words": f"homozygous deletion of {emptied}" if emptied else words + detail,
        "kind": kind,
        "minor": is_minor,
        # Firm events lead. Of the first three kinds, which are rare, so do likely ones.
        "rank": rank
        + len(kinds) * (grade(event) if rank > 2 or grade(event) == WEAK else 0)
        + (LAST if is_minor else 0),
        "type": event.type,
        "chrom": chromosome_key(event.chrom),
        "start": event.start,
        "end": event.end,
        "support": event.support,
        "grade": grade(event),
        # The page looks up the genes of a long event in its own index.
        "genes": genes if len(genes) <= MOST_GENES or names.genes is None else None,
        "note": "" if height or event.note.startswith("order within") else event.note,
    }


def _told_apart(events: list[Row]) -> None:
    """Two events within one band get their coordinates, and two of one place a number."""
    labels, seen = Counter(event["label"] for event in events), Counter[str]()
    for event in (each for each in events if labels[each["label"]] > 1):
        old, ending = event["label"], ""
        if event["type"] in ("snv", "sv") and event["start"] is not None:
            ending = f" at {event['start'] + 1:,}"
        elif event["start"] is not None and event["end"] and not old.endswith(" Mb"):
            ending = f" at {megabases(event['start'], event['end'])}"
        seen[old + ending] += 1
        ending += f", no. {seen[old + ending]}" if seen[old + ending] > 1 else ""
        event["label"], event["mark"] = old + ending, event["mark"] + ending


def main_events(row: Row) -> list[Row]:
    """Those by which a node is known, the first of them first. Alike ones stand once."""
    notable = (event for event in row["events"] if event["grade"] < WEAK and not event["minor"])
    once: dict[str, Row] = {}
    for event in notable:
        once.setdefault(event["words"], event)
    return list(once.values())


def clone_rows(results: Results, names: Nomenclature, most: int = MOST_NODES) -> list[Row]:
    """The nodes of the `most` largest clades, each after its parent.

    `cells` are a node's single cells, and `unlisted` those of its branches that have no row.
    """
    if (tree := results.clones) is None:
        return []
    events, colours, doubt = results.clone_events, clone_colours(tree), doubts(results)
    sizes, clades = results.clone_sizes, clade_sums(tree.parent, results.clone_sizes)
    # A clade is never larger than its parent's, whose number is lower.
    largest = set(np.argsort(-clades, kind="stable")[:most].tolist())
    nodes, rows = [node for node in tree.outline if node in largest], []
    also = parallels(tree, [own if node in largest else [] for node, own in enumerate(events)])
    for node in nodes:
        # Of thousands of variants, only the first are listed, and those in highlighted genes.
        variants = results.point_variants[node]
        marked = [each for each in variants[MOST_VARIANTS:] if names.hits_highlighted(each)]
        described = [
            _described(named(event, names.genes), names, results, at >= len(events[node]))
            | {"also": listed([*map(results.node_name, also[event])], 4) if event in also else ""}
            for at, event in enumerate([*events[node], *variants[:MOST_VARIANTS], *marked])
        ]
        _told_apart(described)
        listed_below = sum(clades[child] for child in nodes if tree.parent[child] == node)
        rows.append(
            {
                "node": node,
                "name": results.node_name(node),
                "colour": colours[node],
                "path": path_to_root(tree.parent, node),
                "cells": int(sizes[node]),
                "share": float(sizes[node] / max(clades[0], 1)),
                "clade": int(clades[node]),
                "unlisted": int(clades[node] - sizes[node] - listed_below),
                "ploidy": results.clone_ploidies.get(node),
                "support": None
                if tree.support is None or not node or np.isnan(tree.support[node])
                else float(tree.support[node]),
                "events": sorted(described, key=lambda event: event["rank"])[:MOST_EVENTS],
                "doublings": sum(event.node == node for event in results.doublings),
                "total": len(events[node]),
                "variants": len(variants),
                "grades": grades(events[node]),
                "doubt": doubt[node],
            }
        )
    return rows


def shares_by_sample(results: Results) -> dict[str, list[Row]]:
    """For a patient: each sample's clones. `fraction` is None where a clone was not measured."""
    table = results.table("patients/*/fractions.tsv")
    colours, shares = clone_colours(results.clones) if results.clones else [], shares_by_node(table)
    found: dict[str, list[Row]] = {}
    for sample, number, fraction, cells, *_ in table[1:]:
        node = int(number)
        found.setdefault(sample, []).append(
            {
                "node": node,
                "name": results.node_name(node),
                "colour": colours[node],
                "cells": int(cells),
                "fraction": float(fraction) if fraction else None,
                "share": shares[node][sample],
            }
        )
    return found
