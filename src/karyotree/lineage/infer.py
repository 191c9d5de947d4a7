"""From cells to clones, and from clones to a tree with a profile and variants at each node."""

from dataclasses import dataclass, replace

import numpy as np

from karyotree.lineage.clone_profiles import (
    doubled_root,
    problem_of,
    weighted,
)
from karyotree.lineage.clones import Clones, distinct_cells, find_clones
from karyotree.lineage.descent import Solve, how_solved, solve
from karyotree.lineage.features import features_of
from karyotree.lineage.problem import Solution, merge_columns
from karyotree.lineage.sampling import map_back, sample_variants
from karyotree.lineage.settings import LineageSettings
from karyotree.model.arrays import Ints
from karyotree.model.errors import InputError
from karyotree.model.matrix import CellMatrix
from karyotree.model.notes import method, remark
from karyotree.model.seeds import stream
from karyotree.model.variants import Variants
from karyotree.profiles.minimum_events import doublings, minimum_event_distances


@dataclass(frozen=True)
class Lineage:
    """`variants` are those that some clone has, and `solution` covers all their sites."""

    clones: Clones
    variants: Variants
    solution: Solution
    best: Solve
    rounds: list[Solve]


def linkage_clones(calls: CellMatrix, count: int) -> Clones:
    """The published clones: complete linkage on the minimum-event distance."""
    from scipy.cluster.hierarchy import cut_tree, linkage
    from scipy.spatial.distance import squareform

    if count == 1:
        return Clones(np.zeros(len(calls.cells), int), np.ones(len(calls.cells)))
    distances = squareform(minimum_event_distances(calls).values).astype(float)
    label = cut_tree(linkage(distances, "complete"))[:, len(calls.cells) - count]
    return Clones(label, np.ones(len(label)))


def _clones(
    calls: CellMatrix, variants: Variants, settings: LineageSettings, seed: int, source: str
) -> Clones:
    features, wanted = features_of(calls, variants, settings.solid_length), settings.clones
    kinds = distinct_cells(features)
    distinct = len(np.unique(kinds))
    if wanted and wanted > distinct:
        raise InputError(
            f"{source}: lineage.clones asks for {wanted} clones, but its {len(kinds)} cells hold "
            f"only {distinct} distinct ones. Ask for at most {distinct}, or leave the setting out."
        )
    order = stream(seed, "lineage cells").permutation(len(features))
    chosen = order[np.argsort(calls.is_normal[order], kind="stable")]
    chosen = chosen[~calls.is_passive[chosen]][: settings.max_cells]
    if wanted and len(np.unique(kinds[chosen])) < wanted:
        chosen = np.union1d(chosen, np.unique(kinds, return_index=True)[1][:wanted])
    if settings.method == "published":
        if wanted is None:
            found = find_clones(
                features, calls.is_normal, np.sort(chosen), None, settings.min_cells
            )
            wanted = min(len(np.unique(found.label)) | 1, (distinct - 1) | 1)
            remark(f"The published form needs a number of clones. The data suggest {wanted}.")
        if wanted % 2 == 0:
            raise InputError(
                f"lineage.clones: found {wanted}, but the published form has a binary tree with a "
                "clone on each node, so their number is odd. Give an odd one, or method: general."
            )
        return linkage_clones(calls, wanted)
    if len(chosen) < np.sum(~calls.is_normal):
        remark(
            f"Clones were sought among {len(chosen)} cells, and the others were placed in them "
            "(lineage.max_cells)."
        )
    return find_clones(features, calls.is_normal, np.sort(chosen), wanted, settings.min_cells)


def _refit_doubled_ancestors(tree: Solution, offsets: Ints) -> None:
    """Counting copies ignores doublings, which leaves an ancestor just after one too low."""
    doubled = doublings(tree.copies, tree.copies[0], offsets)
    for node in np.setdiff1d(tree.parent[1:], tree.node_of):
        if doubled[node] > doubled[tree.parent[node]]:
            expected = 2 * tree.copies[tree.parent[node]]
            around = np.sort([expected, *tree.copies[tree.parent == node]], axis=0)
            tree.copies[node] = np.clip(
                expected, around[(len(around) - 1) // 2], around[len(around) // 2]
            )


def infer_lineage(
    calls: CellMatrix,
    variants: Variants,
    settings: LineageSettings,
    seed: int,
    source: str = "input",
) -> Lineage:
    """`source` names the input in messages."""
    clones = _clones(calls, variants, settings, seed, source)
    whole, kept, uncapped = problem_of(calls, variants, clones, settings)
    sampled = sample_variants(whole, settings, stream(seed, "lineage variants"))
    problem = weighted(whole.with_variants(sampled), np.bincount(clones.label), settings)
    merged, segment, site = merge_columns(doubled_root(problem, calls.bins.offsets))
    solution, best, rounds = solve(merged, settings, seed)
    method(
        "Cells were grouped into clones by complete linkage on the minimum-event distance."
        if whole.binary
        else "Cells were grouped into clones by the likelihood of their profiles."
    )
    method(how_solved(best, whole.binary))
    solution = replace(solution, copies=solution.copies[:, segment])
    sites = map_back(whole, solution)
    sites[:, np.isin(whole.site_variant, sampled)] = solution.sites[:, site]
    if not whole.binary:
        solution.copies[solution.node_of] = uncapped  # a clone is reported as its cells show it
        _refit_doubled_ancestors(solution, calls.bins.offsets)
    if len(variants.names) > len(kept.names):
        remark(
            f"{len(variants.names) - len(kept.names)} of {len(variants.names)} SNVs and breakends "
            "are carried by no clone, and are not on the lineage."
        )
    return Lineage(clones, kept, replace(solution, sites=sites), best, rounds)
