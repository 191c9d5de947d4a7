"""A sample's clones and their lineage, from the one history or by Sc-TUSV-ext."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from karyotree.history.clone_tree import clone_tree, support_of
from karyotree.history.events import supported_history
from karyotree.history.grouping import Grouping, Wishes, group_cells
from karyotree.history.pooling import Pooler, Sample
from karyotree.lineage.descent import Solve
from karyotree.lineage.problem import Solution, lower_bound, objective
from karyotree.lineage.published import infer_lineage, problem_of
from karyotree.lineage.result import describe
from karyotree.lineage.settings import LineageSettings
from karyotree.model.errors import InputError
from karyotree.model.history import CloneLineage
from karyotree.model.matrix import CellMatrix
from karyotree.model.notes import fact, method, remark
from karyotree.model.seeds import stream
from karyotree.model.trees import CellTree, CloneTree, ancestry
from karyotree.model.variants import Variants
from karyotree.profiles.minimum_events import haplotypes
from karyotree.profiles.pieces import distinct_rows
from karyotree.trees.clades import FIRM, SAME_CARRIERS, SAME_CLADE, clade_sizes, members
from karyotree.trees.named_events import measured_profiles

INNER_SHARE = 0.2  # of a clone: a firm clade from this size up is structure that the clone hides
FEWEST_IN_A_CONTINUUM = 20  # cells


def _distinct_cells(calls: CellMatrix, variants: Variants) -> int:
    kinds = distinct_rows(haplotypes(calls)[0])[1]
    return len(distinct_rows(np.column_stack([kinds, variants.copies > 0]))[0])


def _note_continuum(cells: CellTree, tree: CloneTree) -> None:
    count, sizes = len(cells.cells), tree.sizes
    if cells.support is None or not (large := sizes[1:] >= FEWEST_IN_A_CONTINUUM).any():
        return
    clades = (cells.support >= FIRM) & (clade_sizes(cells.parent, count) > 2)
    varied = np.zeros(len(sizes), bool)
    for clade in members(cells.parent, count, np.flatnonzero(clades)):
        held = np.bincount(tree.attachment[clade], minlength=len(sizes))
        inside = held >= SAME_CLADE * clade.sum()
        varied |= inside & (held >= INNER_SHARE * sizes) & (held <= (1 - INNER_SHARE) * sizes)
    if held := sizes[1:][varied[1:] & large].sum():
        remark(
            f"{held / sizes[1:].sum():.0%} of the tumour cells lie in a clone that is a continuum: "
            "it has firm clades, but their cells differ among themselves too much for these to be "
            "clones. The cell tree shows them, and lineage.clones asks for more clones."
        )


def _from_history(
    sample: Sample,
    cells: CellTree,
    grouping: Grouping,
    fixed: bool,
    settings: LineageSettings,
    seed: int,
    too_early: Sequence[int],
) -> CloneLineage:
    pooler = Pooler(sample, settings.max_copy_number)
    fitted = clone_tree(cells, grouping.label, pooler, fixed, stream(seed, "lineage"), too_early)
    fitted, nodes = replace(fitted, probability=grouping.probability), len(fitted.parent)
    clades = ancestry(fitted.parent)[:, fitted.attachment]
    support, carriers = (support_of(cells, clades, f1) for f1 in (SAME_CLADE, SAME_CARRIERS))
    history = supported_history(fitted, support, carriers, pooler)
    margin = np.full(nodes, np.nan)
    np.fmax.at(margin, fitted.attachment, grouping.margin[grouping.label])
    tree = replace(history.tree, margin=margin)
    method(
        "Clones are the groups on that tree that are distinct against the diversity inside them. "
        "Their profiles were called from their pooled cells, and their ancestors' by parsimony."
    )
    _note_continuum(cells, tree)
    profiles = measured_profiles(history, np.arange(nodes), sample.values, pooler.top)
    return CloneLineage(tree, profiles, Variants.none(nodes))


def _scored(found: CloneLineage, settings: LineageSettings) -> Solve:
    """The tree's copy numbers under Sc-TUSV-ext's objective, for the solver's record."""
    copies, none = haplotypes(found.profiles)[0], Variants.none(len(found.tree.parent))
    problem = problem_of(found.profiles, copies, none, settings.max_copy_number)
    nodes = np.arange(len(copies))
    value = objective(problem, Solution(found.tree.parent, nodes, problem.copies, none.copies))
    return Solve(0, 0, value, value, min(value, lower_bound(problem)), "history")


def find_lineage(
    sample: Sample,
    cells: CellTree,
    variants: Variants,
    settings: LineageSettings,
    seed: int,
    names: Sequence[str] = (),
    source: str = "input",
    too_early: Sequence[int] = (),
) -> tuple[CloneLineage, list[Solve]]:
    """Also the solver's rounds, the reported one first.

    `cells` is the resolved tree, and `names` has the clone that the user gave each cell, if any.
    `source` names the input in messages, and `too_early` is as for `clone_tree`.
    """
    calls, wanted = sample.calls, settings.clones
    published = settings.method == "published"
    distinct = _distinct_cells(calls, variants) if wanted or published else 0
    if wanted and wanted > distinct:
        raise InputError(
            f"{source}: lineage.clones asks for {wanted} clones, but its {len(calls.cells)} cells "
            f"hold only {distinct} distinct ones. Ask for at most {distinct}, or leave it out."
        )
    wishes = Wishes(wanted, settings.min_cells, settings.max_cells, names)
    grouping = group_cells(calls, cells, wishes, sample.corrected is not None)
    if published:
        if not wanted:
            suggested = len(np.unique(grouping.label))
            wanted = min(suggested | 1, (distinct - 1) | 1)
            remark(f"The published form needs a number of clones. The data suggest {wanted}.")
        calls = calls.in_memory()
        lineage = infer_lineage(calls, variants, wanted, settings, seed)
        found = describe(calls, lineage)
        rounds = sorted(lineage.rounds, key=lambda each: each is not lineage.best)
    else:
        found = _from_history(
            sample, cells, grouping, bool(wanted) or any(names), settings, seed, too_early
        )
        rounds = [_scored(found, settings)]
        if variants.names:
            from karyotree.lineage.with_calls import with_calls  # which loads SciPy

            found = with_calls(found, variants)
    fact("lineage_doublings", sum(event.type == "wgd" for event in found.tree.events))
    fact("lineage_gap", round(rounds[0].gap, 4))
    if len(found.tree.parent) == 1:
        remark("The lineage has one node, because no group of cells differs from normal.")
    return found, rounds
