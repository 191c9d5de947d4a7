"""Stored results for the report's tests, without running any method."""

import json
from dataclasses import replace

import numpy as np

from karyotree.clones.naming import named
from karyotree.formats.results.output import write_cells
from karyotree.formats.store import save
from karyotree.model.bins import Bins
from karyotree.model.matrix import CellMatrix
from karyotree.model.trees import CloneTree, Event
from karyotree.simulate.line_segments import cell_tree

HOSTILE = ("<img src=x onerror=alert(1)>", "=1+1", "</script><b>", "001")
CELLS = (*HOSTILE, *(f"cell{i}" for i in range(20)))


def stored_results(folder, cells=CELLS, facts=(), qc=(), with_names=True, **lineage):
    """The first four cells have gained 8q, and the others are normal.

    `qc` has further columns for the cells, and `lineage` replaces fields of the clone tree.
    """
    bins = Bins.tile({"chr8": 145_000_000, "chr17": 83_000_000}, 1_000_000)
    tumour = np.arange(len(cells)) < 4
    copies = np.full((len(cells), len(bins)), 2, np.int16)
    copies[tumour, 45:145] = 3
    calls = CellMatrix(bins, cells, copies, np.stack([copies - 1, 0 * copies + 1], 2), ~tumour)
    gain = Event(1, "gain", "chr8", 45_000_000, 145_000_000, support=0.9, change=1)
    tree = CloneTree(np.array([-1, 0]), (gain,), cells, tumour * 1, np.ones(len(cells)))
    tree = replace(tree, **lineage)
    nodes = np.arange(len(tree.parent))
    stored = {
        "calls.h5": calls,
        "corrected.h5": calls.with_values(
            np.random.default_rng(0).normal(copies, 0.2).astype(np.float32)
        ),
        "cell_tree.h5": cell_tree("B", cells),
        "lineage/profiles.h5": replace(
            calls.select_cells((nodes > 0) - 1), cells=tuple(map(str, nodes)), normal=None
        ),
        "lineage/clone_tree.h5": tree,
    }
    if with_names:
        stored["clones.h5"] = named(tree)
    for name, value in stored.items():
        save(folder / "store" / name, value)
    columns = {"kept": [True] * len(cells), "reason": [""] * len(cells), **dict(qc)}
    dead = {"kept": False, "reason": "no values", "reads": 5}
    columns = {name: [*values, dead.get(name)] for name, values in columns.items()}
    write_cells(folder / "qc/cells.tsv", [*cells, "<i>dead</i>"], columns)
    (notes := folder / "store/notes/qc.json").parent.mkdir()
    facts = dict(facts) | {
        "cells": len(cells) + 1,
        "cells_kept": len(cells),
        "normal_cells": int((~tumour).sum()),
    }
    notes.write_text(
        json.dumps({"facts": facts, "remarks": [], "warnings": [f"Look at {HOSTILE[0]}."]})
    )
    (folder / "genes.bed").write_text(
        "chr8\t127735434\t127742951\tMYC\nchr17\t7661779\t7687538\tTP53\n"
    )
    return [*(folder / "store" / name for name in stored), folder / "qc/cells.tsv", notes]
