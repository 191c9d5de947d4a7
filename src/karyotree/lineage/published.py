"""Sc-TUSV-ext: from cells to clones, and on to a tree with a profile and variants at each node."""

from dataclasses import dataclass, replace

import numpy as np

from karyotree.lineage.descent import Solve, how_solved, solve
from karyotree.lineage.problem import Problem, Solution, merge_columns
from karyotree.lineage.sampling import map_back, sample_variants
from karyotree.lineage.settings import LineageSettings
from karyotree.model.arrays import Ints
from karyotree.model.errors import InputError
from karyotree.model.matrix import CellMatrix
from karyotree.model.notes import method, remark
from karyotree.model.seeds import stream
from karyotree.model.variants import Variants
from karyotree.profiles.minimum_events import haplotypes, minimum_event_distances


@dataclass(frozen=True)
class Lineage:
    """`label` is each cell's clone. `variants` are those that some clone has, and `solution`
    covers all their sites."""

    label: Ints
    variants: Variants
    solution: Solution
    best: Solve
    rounds: list[Solve]


def _commonest(rows: Ints) -> Ints:
    """Each column's commonest value, or the lower of equals. Missing values do not count."""
    counts = [(rows == value).sum(axis=0) for value in range(int(rows.max(initial=0)) + 1)]
    return np.argmax(counts, axis=0).astype(np.int16)


def linkage_clones(calls: CellMatrix, count: int) -> Ints:
    """Each cell's clone, by complete linkage on the minimum-event distance."""
    from scipy.cluster.hierarchy import cut_tree, linkage
    from scipy.spatial.distance import squareform

    if count == 1:
        return np.zeros(len(calls.cells), int)
    distances = squareform(minimum_event_distances(calls).values).astype(float)
    return np.asarray(cut_tree(linkage(distances, "complete"))[:, len(calls.cells) - count])


def problem_of(calls: CellMatrix, copies: Ints, variants: Variants, top: int) -> Problem:
    """`copies` is clones by bins by haplotypes, and `variants` has a row for each clone.

    Neighbouring bins that no clone tells apart are one segment, unless there are variants: then
    the bins are the user's own segments.
    """
    normal, opens = haplotypes(calls)[1], calls.bins.first | (len(variants.names) > 0)
    opens[1:] |= np.diff(np.concatenate([normal[None], copies]), axis=1).any(axis=(0, 2))
    return Problem(
        np.minimum(copies, top).astype(np.int16),
        normal.astype(np.int16),
        opens.astype(float),
        np.minimum(variants.copies, top),
        variants.segment,
        variants.variant,
        np.ones(len(variants.names)),
        1.0,
    )


def infer_lineage(
    calls: CellMatrix, variants: Variants, clones: int, settings: LineageSettings, seed: int
) -> Lineage:
    if clones % 2 == 0:
        raise InputError(
            f"lineage.clones: found {clones}, but the published form has a binary tree with a "
            "clone on each node, so their number is odd. Give an odd one, or method: general."
        )
    label, cells = linkage_clones(calls, clones), haplotypes(calls)[0]
    copies, seen = (
        np.array([_commonest(rows[label == clone]) for clone in range(label.max() + 1)])
        for rows in (cells, variants.copies)
    )
    in_a_clone = np.isin(variants.variant, variants.variant[seen.any(axis=0)])
    kept = variants.select_sites(in_a_clone)
    observed = replace(kept, copies=seen[:, in_a_clone])
    whole = problem_of(calls, copies, observed, settings.max_copy_number)
    sampled = sample_variants(whole, settings, stream(seed, "lineage variants"))
    problem = whole.with_variants(sampled)
    columns = problem.segment_weight.sum() * problem.normal.shape[1]
    weight = settings.event_weight or float((problem.sites.shape[1] + columns) / columns)
    merged, segment, site = merge_columns(replace(problem, event_weight=weight))
    solution, best, rounds = solve(merged, settings, seed)
    method("Cells were grouped into clones by complete linkage on the minimum-event distance.")
    method(how_solved(best))
    solution = replace(solution, copies=solution.copies[:, segment])
    sites = map_back(whole, solution)
    sites[:, np.isin(whole.site_variant, sampled)] = solution.sites[:, site]
    if lacking := len(variants.names) - len(kept.names):
        remark(
            f"{lacking} of {len(variants.names)} SNVs and breakends are carried by no clone, and "
            "are not on the lineage."
        )
    return Lineage(label, kept, replace(solution, sites=sites), best, rounds)
