"""A sample in a few sentences, and the little of it that the cohort's report needs."""

from typing import Any

import numpy as np

from karyotree.model.matrix import CellMatrix
from karyotree.model.names import chromosome_key
from karyotree.model.trees import CloneTree
from karyotree.report.clades import clade_sizes
from karyotree.report.results import Results

_MOST_OF_AN_ARM = 0.5
_WINDOW = 5_000_000
LEAST_SHARE_OF_CELLS = 0.1


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def clone_sizes(tree: CloneTree) -> list[int]:
    """Of the nodes that have cells and differ from a normal cell, largest first."""
    sizes = tree.sizes.tolist()
    return sorted(filter(None, sizes[1:]), reverse=True)


def facts_of(results: Results) -> dict[str, Any]:
    facts = dict(results.notes["facts"])
    if tree := results.clones:
        facts["clones"] = len(clone_sizes(tree))
    phases = results.texts("qc/cells.tsv", "phase", results.calls.cells if results.calls else ())
    if any(phases):
        facts["s_phase_share"] = round(phases.count("S") / sum(map(bool, phases)), 3)
    return facts


def sentences(results: Results) -> list[str]:
    facts, said = facts_of(results), []
    if "cells_kept" in facts:
        said.append(f"{facts['cells_kept']:,} of {counted(facts['cells'], 'cell')} passed QC.")
    if normal := facts.get("normal_cells"):
        said.append(f"{normal:,} of them {'is' if normal == 1 else 'are'} normal.")
    elif normal == 0:
        said.append("None of them is normal.")
    if (calls := results.calls) is not None and not calls.is_normal.all():
        low, middle, high = np.quantile(calls.ploidy[~calls.is_normal], [0.1, 0.5, 0.9])
        spread = f"; most lie between {low:.1f} and {high:.1f}" if high - low > 0.2 else ""
        # Without a clone, cells with a few events of their own may well be healthy.
        who = "tumour" if results.clones and clone_sizes(results.clones) else "other"
        said.append(f"The {who} cells have a median ploidy of {middle:.2f}{spread}.")
    cells = calls.cells if calls else ()
    if count := results.texts("qc/cells.tsv", "phase", cells).count("S"):
        said.append(f"{counted(count, 'cell')} {'is' if count == 1 else 'are'} in S phase.")
    if count := results.texts("qc/cells.tsv", "doublet", cells).count("true"):
        said.append(f"{counted(count, 'doublet')} {'was' if count == 1 else 'were'} found.")
    if tree := results.clones:
        if sizes := clone_sizes(tree):
            largest = ", ".join(f"{size:,}" for size in sizes[:8]) + (
                " or fewer" if len(sizes) > 8 else ""
            )
            said.append(
                f"There {'is' if len(sizes) == 1 else 'are'} {counted(len(sizes), 'clone')}, "
                f"of {largest} cells."
            )
        else:
            said.append("No clone differs from the root.")
    if "rates_tumours" in facts:
        said.append(f"Event rates were estimated on {counted(facts['rates_tumours'], 'tumour')}.")
    if "rates_signatures" in facts:
        said.append(f"They fall into {counted(facts['rates_signatures'], 'signature')}.")
    return said


def _arm_changes(calls: CellMatrix) -> list[tuple[str, str]]:
    """Arms, or chromosomes where no centromere is known, that differ from a cell's own median."""
    tumour, bins, found = np.flatnonzero(~calls.is_normal), calls.bins, []
    usual = np.array([np.median(calls.values[cell]) for cell in tumour])[:, None] / 2
    for name, part in zip(bins.chromosomes, bins.slices(), strict=True) if len(tumour) else ():
        key = chromosome_key(name)
        change = np.sign(np.rint(calls.values[tumour, part] - usual * calls.normal_profile[part]))
        centromere = bins.genome.centromeres.get(key) if bins.genome else None
        on_p = bins.start[part] < (centromere or 0)
        for arm, on in (("p", on_p), ("q" if centromere else "", ~on_p)):
            for sign, kind in ((1, "gain"), (-1, "loss")) if on.any() else ():
                carriers = (change[:, on] == sign).mean(axis=1) > _MOST_OF_AN_ARM
                if carriers.mean() >= LEAST_SHARE_OF_CELLS:
                    found.append((key + arm, kind))
    return found


def _landscape(calls: CellMatrix) -> dict[str, list[float | None]]:
    """By chromosome and window: the share of tumour cells above their own median, less below."""
    tumour, bins, net = np.flatnonzero(calls.shapes_history), calls.bins, np.zeros(len(calls.bins))
    for row in (calls.values[cell] for cell in tumour):
        net += np.sign(np.rint(row - np.median(row) / 2 * calls.normal_profile)) / len(tumour)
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
            ((event.genes or event.name).split(",")[0], "snv")
            for event in tree.events
            if event.type == "snv" and event.node and carried[event.node]
        ]
    scores = results.table("evaluation/scores.tsv")[1:]
    return {
        "scores": [
            (m, metric, float(v)) for m, against, metric, v in scores if against == "truth" and v
        ],
        "facts": facts_of(results),
        "warnings": results.notes["warnings"],
        "changes": sorted(set(changes)),
        "genes": sorted(set(genes)),
        "landscape": results.calls and _landscape(results.calls),
    }
