"""A sample in a few sentences, and the little of it that the cohort's report needs."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from karyotree.model.arrays import Floats, Ints
from karyotree.model.matrix import CellMatrix
from karyotree.model.medians import median
from karyotree.model.names import chromosome_key
from karyotree.model.rows import blocks, picked
from karyotree.model.trees import NORMAL, CloneTree, ancestry, clade_sums
from karyotree.report.certainty import all_warnings, doubts, grade, grades, shows_a_tumour
from karyotree.report.clone_rows import Row, main_events, shares_by_sample
from karyotree.report.colours import clone_colours
from karyotree.report.event_names import Nomenclature
from karyotree.report.results import Results
from karyotree.report.words import are, counted, listed, merged

_MOST_OF_AN_ARM = 0.5
_WINDOW = 5_000_000
LEAST_SHARE_OF_CELLS = 0.1
_SAME_PLOIDY = 0.2
_HIGH_AMPLICON = 9  # copies; a lower one is no headline
_SAME_HEIGHT = 0.6  # of an amplicon's usual copies, from which a clone has it
_MOST_CLONES, _MOST_ANCESTORS, _MOST_MARKS, _MOST_AMPLICONS = 8, 2, 3, 3  # on the first screen


def facts_of(results: Results) -> dict[str, Any]:
    facts = dict(results.notes["facts"])
    if results.clones:
        tree, ploidy = results.clones, results.clone_ploidies
        facts["clones"] = len(tree.clones)
        if "lineage_doublings" in facts:
            facts["lineage_doublings"] = len(results.doublings)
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


def _where(results: Results, nodes: list[int]) -> str:
    assert results.clones is not None
    if len(nodes) == len(results.clones.clones) > 1:
        return "all clones"
    return f"clone{'s' if len(nodes) > 1 else ''} {listed([*map(results.clones.name, nodes)])}"


def _about_strays(results: Results, tree: CloneTree) -> list[str]:
    """The root holds the normal cells, and those whose changes no other cell shares."""
    if (calls := results.calls) is None or tree.name(0) not in (NORMAL, "0"):
        return []
    at_root = results.nodes(next(iter(results.clone_trees)), calls.cells) == 0
    strays = int(np.sum(at_root & ~calls.is_normal & ~results.doublets(calls.cells)))
    said = f"{counted(strays, 'cell')} with few changes {are(strays)} counted with the normal ones."
    return [said] if strays else []


def _about_doublings(results: Results, tree: CloneTree) -> list[str]:
    if results.calls is None:
        return []
    above, found = ancestry(tree.parent), []
    for event in results.doublings:
        if below := [node for node in tree.clones if above[event.node, node]]:
            hedge = ("", ", probably", ", possibly")[grade(event)]
            found.append(f"in {_where(results, below)}{hedge}")
    again = [f"{'again ' if each in found[:at] else ''}{each}" for at, each in enumerate(found)]
    return [
        f"The genome has doubled {', and '.join(again)}." if found else "No doubling was found."
    ]


def _heights_by_clone(results: Results, amplicon: dict[str, str]) -> dict[int, int]:
    """Of the clones that have it as a whole."""
    if not (profiles := results.measured_profiles) or not results.clones:
        return {}
    bins, least = profiles.bins, _SAME_HEIGHT * float(amplicon["copies"])
    inside = (bins.start >= int(amplicon["start"])) & (bins.end <= int(amplicon["end"]))
    inside &= bins.on(chromosome_key(amplicon["chrom"]))
    heights = profiles.values[:, inside].max(axis=1, initial=0).tolist()
    return {node: heights[node] for node in results.clones.clones if heights[node] >= least}


def _about_amplicons(results: Results, names: Nomenclature) -> list[str]:
    rows = sorted(results.records("amplicons/regions.tsv"), key=lambda row: -float(row["copies"]))
    by_band: dict[str, dict[str, str]] = {}  # a peak stands for its shoulders
    for row in (row for row in rows if float(row["copies"]) >= _HIGH_AMPLICON):
        by_band.setdefault(names.place(row["chrom"], int(row["start"]), int(row["end"])), row)
    found = []
    for place, row in list(by_band.items())[:_MOST_AMPLICONS]:
        by_clone = _heights_by_clone(results, row)
        heights = list(by_clone.values()) or [round(float(row["copies"]))]
        copies = " to ".join(map(str, sorted({min(heights), max(heights)})))
        details = [gene for gene in row["genes"].split(",") if gene in names.highlighted][:2]
        details += [f"{'at least ' if row['lower_bound'] == 'true' else ''}{copies} copies"]
        details += [row["verdict"]] if "ecDNA" in row["verdict"] else []
        cells = counted(int(row["carriers"]), "cell")
        where = _where(results, list(by_clone)) if by_clone else cells
        found.append(f"{place} ({', '.join(details)}) in {where}")
    more = f"; and {len(rows) - len(found)} lower" if len(rows) > len(found) else ""
    return [f"Amplified: {'; '.join(found)}{more}."] if found else []


def _about_clones(results: Results, tree: CloneTree, names: Nomenclature) -> list[str]:
    if not (sizes := sorted(filter(None, results.clone_sizes[1:].tolist()), reverse=True)):
        if shared := len(results.clone_events[0]):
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
    cells = listed([f"{size:,}" for size in sizes])
    cells = cells if len(sizes) <= _MOST_CLONES else f"{sizes[-1]:,} to {sizes[0]:,}"
    ploidy = _ploidy_of_clones(results)
    said = (
        f"There {are(len(sizes))} {counted(len(sizes), 'clone')} of {cells} "
        f"cell{'s' if sizes[0] > 1 else ''}{f', with a ploidy of {ploidy}' if ploidy else ''}."
    )
    return [
        said,
        *_about_strays(results, tree),
        *_about_doublings(results, tree),
        *_about_amplicons(results, names),
    ]


def sentences(results: Results, names: Nomenclature) -> list[str]:
    tree = results.clones
    return _about_cells(results) + (_about_clones(results, tree, names) if tree else [])


def in_doubt(results: Results) -> str:
    """One sentence for the first screen. The section on certainty has more."""
    if not results.clones or not results.clones.clones:
        return ""
    reasons: dict[str, list[str]] = {}
    for node, reason in enumerate(doubts(results)):
        if reason:
            reasons.setdefault(reason, []).append(results.node_name(node))
    parts = [f"{listed(names, 3)} ({reason})" for reason, names in reasons.items()]
    firm, likely, weak = grades(event for own in results.clone_events[1:] for event in own)
    if likely or weak:
        parts.append(f"{likely + weak:,} of the {counted(firm + likely + weak, 'event')}")
    if not parts:
        return "No clone and no event is in doubt."
    if not reasons:
        return f"No clone is in doubt, but {parts[0]} {are(likely + weak)}."
    return f"In doubt: {'; '.join(parts)}."


def marks(rows: list[Row]) -> list[tuple[Row, str]]:
    """What marks the largest clones and their ancestors, of the `clone_rows`."""
    clones = sorted((row for row in rows[1:] if row["cells"]), key=lambda row: -row["cells"])
    ancestors = [row for row in rows[1:] if not row["cells"] and main_events(row)]
    ancestors.sort(key=lambda row: -row["clade"])
    shown, found = clones[:_MOST_CLONES] + ancestors[:_MOST_ANCESTORS], []
    for row in (row for row in rows if row in shown):
        main = main_events(row)[:_MOST_MARKS]
        words = [f"{'probably ' if each['grade'] else ''}{each['words']}" for each in main]
        parts = [listed(words)] if words else []
        parts += [f"{counted(row['variants'], 'new variant')} in all"] if row["variants"] else []
        found.append((row, "; ".join(parts) or "no sure change from the node above it"))
    return found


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
        carried = clade_sums(tree.parent, tree.sizes)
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
        "warnings": merged(all_warnings(results)),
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
