"""A sample in a few sentences, and the little of it that the cohort's report needs."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from karyotree.model.arrays import Floats, Ints
from karyotree.model.matrix import CellMatrix
from karyotree.model.medians import median
from karyotree.model.names import chromosome_key
from karyotree.model.rows import blocks, picked
from karyotree.model.trees import CloneTree
from karyotree.report.certainty import all_warnings, shows_a_tumour
from karyotree.report.clades import clade_sizes
from karyotree.report.clones import shares_by_sample
from karyotree.report.colours import clone_colours
from karyotree.report.results import Results
from karyotree.report.words import are, counted, listed

_MOST_OF_AN_ARM = 0.5
_WINDOW = 5_000_000
LEAST_SHARE_OF_CELLS = 0.1
_SAME_PLOIDY = 0.2


def facts_of(results: Results) -> dict[str, Any]:
    facts = dict(results.notes["facts"])
    if results.clones:
        tree, ploidy = results.clones, results.clone_ploidies
        facts["clones"] = len(tree.clones)
        if each := [
            f"{tree.name(node)}={ploidy[node]:g}" for node in tree.clones if node in ploidy
        ]:
            facts["clone_ploidies"] = ", ".join(each)
    phases = results.texts("qc/cells.tsv", "phase", results.calls.cells if results.calls else ())
    if any(phases):
        facts["s_phase_share"] = round(phases.count("S") / sum(map(bool, phases)), 3)
    return facts


def _ploidy_of_clones(results: Results) -> str:
    """One median would be a ploidy that no cell has, where only some clones are doubled."""
    each = [value for node, value in results.clone_ploidies.items() if node]
    if not each or not shows_a_tumour(results):
        return ""
    if max(each) - min(each) > _SAME_PLOIDY:
        return f"{min(each):.1f} to {max(each):.1f}"
    return f"{np.median(each):.1f}"


def _about_cells(results: Results) -> list[str]:
    facts, said = facts_of(results), []
    if "cells_kept" in facts:
        said.append(f"{facts['cells_kept']:,} of {counted(facts['cells'], 'cell')} passed QC.")
    if normal := facts.get("normal_cells"):
        said.append(f"{normal:,} of them {are(normal)} normal.")
    elif normal == 0:
        said.append("None of them is normal.")
    cells = next((each.cells for each in (results.calls, results.clones) if each), ())
    if count := results.texts("qc/cells.tsv", "phase", cells).count("S"):
        said.append(f"{count:,} {are(count)} in S phase.")
    if count := int(results.doublets(cells).sum()):
        said.append(f"{count:,} {'is a doublet' if count == 1 else 'are doublets'}.")
    if "rates_tumours" in facts:
        said.append(f"Event rates were estimated on {counted(facts['rates_tumours'], 'tumour')}.")
    if "rates_signatures" in facts:
        said.append(f"They fall into {counted(facts['rates_signatures'], 'signature')}.")
    return said


def _carried(tree: CloneTree, rows: list[dict[str, Any]], kind: str, clones: int) -> list[str]:
    """The events of a kind that are not weak, each with the clones that descend from it."""
    found = []
    for row in rows[1:]:
        below = [
            tree.name(each["node"])
            for each in rows
            if row["node"] in each["path"] and each["cells"]
        ]
        where = f"clone{'s' * (len(below) > 1)} {listed(below)}" if below else row["name"]
        where = "all clones" if len(below) == clones > 1 else where
        for event in row["events"]:
            if event["kind"] == kind and event["grade"] < 2:
                genes = f" ({', '.join(event['drivers'])})" * bool(event["drivers"])
                hedge = ", probably" * event["grade"]
                found.append(f"{event['place']}{genes} in {where}{hedge}".strip())
    return found


def _about_clones(results: Results, tree: CloneTree, rows: list[dict[str, Any]]) -> list[str]:
    if not (sizes := sorted(filter(None, results.clone_sizes[1:].tolist()), reverse=True)):
        if shared := rows[0]["total"]:
            return [
                f"No event tells the cells apart. All cells share {counted(shared, 'variant')}: "
                "inherited ones, or those of a tumour without normal cells."
            ]
        return ["No clone differs from the root."]
    if not shows_a_tumour(results):
        return [
            f"Nothing shows a tumour: the {counted(sum(sizes), 'cell')} in clones may be stray "
            "aneuploid cells or damaged libraries."
        ]
    cells = listed([f"{size:,}" for size in sizes]) if len(sizes) <= 8 else ""
    ploidy = _ploidy_of_clones(results)
    said = [
        f"There {are(len(sizes))} {counted(len(sizes), 'clone')} of "
        f"{cells or f'{sizes[-1]:,} to {sizes[0]:,}'} cell{'s' * (sizes[0] > 1)}"
        f"{f', with a ploidy of {ploidy}' * bool(ploidy)}."
    ]
    if doubled := _carried(tree, rows, "doubling", len(sizes)):
        said.append(f"The genome has doubled {', and '.join(doubled[:3])}.")
    if amplified := _carried(tree, rows, "amplicon", len(sizes)):
        more = f"; and {len(amplified) - 3} more" * (len(amplified) > 3)
        said.append(f"Amplified: {'; '.join(amplified[:3])}{more}.")
    return said


def sentences(results: Results, rows: list[dict[str, Any]]) -> list[str]:
    """`rows` are the clones as the report lists them."""
    tree = results.clones
    return _about_cells(results) + (_about_clones(results, tree, rows) if tree else [])


def _changes(calls: CellMatrix, cells: Ints) -> Iterator[Floats]:
    """In blocks of these cells: 1 in a bin above the cell's own median, and -1 in one below."""
    for block in blocks(picked(calls.values, cells)):
        yield np.sign(np.rint(block - median(block)[:, None] / 2 * calls.normal_profile))


def _arm_changes(calls: CellMatrix) -> list[tuple[str, str]]:
    """Arms, or chromosomes where no centromere is known, that differ from a cell's own median."""
    tumour, bins = np.flatnonzero(~calls.is_normal), calls.bins
    names, starts = [], []
    for name, part in zip(bins.chromosomes, bins.slices(), strict=True):
        key = chromosome_key(name)
        centromere = bins.genome.centromeres.get(key) if bins.genome else None
        split = part.start + int(np.sum(bins.start[part] < (centromere or 0)))
        for arm, start, end in (
            ("p", part.start, split),
            ("q" if centromere else "", split, part.stop),
        ):
            if start < end:
                names.append(key + arm)
                starts.append(start)
    carriers, sizes = np.zeros((len(names), 2)), np.diff(starts, append=len(bins))
    for change in _changes(calls, tumour):
        for side, sign in enumerate((1, -1)):
            share = np.add.reduceat(change == sign, starts, axis=1, dtype=np.int32) / sizes
            carriers[:, side] += (share > _MOST_OF_AN_ARM).sum(axis=0)
    common = np.argwhere(carriers / max(len(tumour), 1) >= LEAST_SHARE_OF_CELLS)
    return [(names[arm], ("gain", "loss")[side]) for arm, side in common]


def _landscape(calls: CellMatrix) -> dict[str, list[float | None]]:
    """By chromosome and window: the share of tumour cells above their own median, less below."""
    tumour, bins, net = np.flatnonzero(calls.shapes_history), calls.bins, np.zeros(len(calls.bins))
    for change in _changes(calls, tumour):
        net += change.sum(axis=0) / len(tumour)
    found = {}
    for name, part in zip(bins.chromosomes, bins.slices(), strict=True):
        middles = np.arange(_WINDOW // 2, max(bins.end[part.stop - 1], _WINDOW), _WINDOW)
        found[chromosome_key(name)] = [
            None if at < 0 else round(float(net[at]), 2) for at in bins.locate(name, middles)
        ]
    return found


def cohort_entry(results: Results) -> dict[str, Any]:
    changes = [] if results.calls is None else _arm_changes(results.calls)
    genes = []
    if tree := results.clone_trees.get("panel_tree"):
        carried = clade_sizes(tree)
        changes = [
            (region, event.type)
            for event in tree.events
            if event.type in ("gain", "loss", "cnloh") and event.node and carried[event.node]
            for region in (event.genes or event.name).split(",")
        ]
        genes = changes + [
            ((event.genes or event.name).split(",")[0], "snv" if event.node else "shared")
            for event in tree.events
            # Without normal cells, drivers lie at the root among the inherited variants.
            if event.type == "snv" and carried[event.node] and (event.node or " p." in event.name)
        ]
    genome = results.calls.bins.genome if results.calls else None
    colours = clone_colours(results.clones) if results.clones else []
    scores = results.table("evaluation/scores.tsv")[1:]
    return {
        "scores": [
            (m, metric, float(v)) for m, against, metric, v in scores if against == "truth" and v
        ],
        "facts": facts_of(results),
        "warnings": all_warnings(results),
        "ploidy": _ploidy_of_clones(results),
        "clones": [
            {"name": results.node_name(node), "colour": colour, "cells": int(cells)}
            for node, (colour, cells) in enumerate(zip(colours, results.clone_sizes, strict=False))
            if cells
        ],
        "samples": list(shares_by_sample(results)),
        "changes": sorted(set(changes)),
        "genes": sorted(set(genes)),
        "genome": genome.name if genome else "",
        "landscape": results.calls and _landscape(results.calls),
    }
