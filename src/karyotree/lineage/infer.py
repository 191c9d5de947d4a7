"""From cells to clones, and from clones to a tree with a profile and variants at each node."""

from dataclasses import dataclass, replace

import numpy as np

from karyotree.distance.med import doublings, haplotypes, minimum_event_distances
from karyotree.lineage.clones import Clones, distinct_cells, find_clones
from karyotree.lineage.descent import Solve, solve
from karyotree.lineage.features import features_of, mode_of
from karyotree.lineage.problem import Problem, Solution, merge_columns
from karyotree.lineage.settings import LineageSettings
from karyotree.model.arrays import Ints
from karyotree.model.errors import InputError
from karyotree.model.matrix import CellMatrix
from karyotree.model.notes import remark
from karyotree.model.seeds import stream
from karyotree.model.trees import clade_sums, preorder
from karyotree.model.variants import Variants

MOST_ROW_WEIGHT = 5
SITE_WEIGHT = 3  # a variant is one event, and a copy-number event spans about this many segments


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
    chosen = order[np.argsort(calls.is_normal[order], kind="stable")][: settings.max_cells]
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


def _observed(
    calls: CellMatrix, variants: Variants, clones: Clones, binary: bool
) -> tuple[Ints, Ints]:
    """C_obs: each clone's commonest copy numbers, and copies at each site."""
    cells, normal = haplotypes(calls)
    rows = range(clones.label.max() + 1)
    copies, sites = (
        np.tile(normal, (len(rows), 1, 1)),
        np.zeros((len(rows), len(variants.names)), np.int16),
    )
    for row in rows[0 if binary else 1 :]:
        members = clones.label == row
        copies[row], called = mode_of(cells[members]), variants.copies[members]
        if clones.carried is None:
            sites[row] = mode_of(called)
        else:  # dropouts may outnumber the calls, so they have no say in the copies
            sites[row] = (
                mode_of(np.where(called > 0, called, -1)) * clones.carried[row, variants.variant]
            )
            sites[row] = np.minimum(sites[row], copies[row].sum(axis=1)[variants.segment])
    return copies.astype(np.int16), sites


def _sample(problem: Problem, settings: LineageSettings, rng: np.random.Generator) -> Ints:
    """The variants that shape the tree. A general tree also gets one of each common pattern."""
    _, leading, ends = np.unique(problem.site_variant, return_index=True, return_counts=True)
    limits = zip(
        (settings.max_snvs, settings.max_svs),
        (40, 40) if problem.binary else (300, 150),
        strict=True,
    )
    chosen = []
    for size, (limit, default) in enumerate(limits, 1):
        variants = rng.permutation(np.flatnonzero(ends == size))
        if not problem.binary:
            # An SV that lost an end at once would call for an ancestor in which it was whole.
            start, stop = (problem.sites[:, leading[variants] + end] > 0 for end in (0, size - 1))
            variants = variants[(start & stop).any(axis=0)]
            patterns = problem.sites[:, leading[variants]].T > 0
            _, first, counts = np.unique(patterns, axis=0, return_index=True, return_counts=True)
            common = first[np.argsort(-counts, kind="stable")][: 2 * len(problem.sites)]
            # Among thousands of variants, a pattern that few of them have is an error in a clone.
            common = common[: np.sum(10 * len(problem.sites) * counts >= len(variants))]
            variants = np.append(variants[common], np.delete(variants, common))
        chosen.append(variants[: default if limit is None else limit])
    return np.sort(np.concatenate(chosen))


def map_back(problem: Problem, tree: Solution) -> Ints:
    """Nodes by sites, by Algorithm 1: a variant goes where its clade best matches its carriers.

    Both ends of an SV go together, and never to the root. Below that node a site has the copies
    seen, and is gone where it was not seen and its segment lost a copy.
    """
    order, nodes = preorder(tree.parent), len(tree.parent)
    seen, observed = (
        np.zeros((nodes, problem.sites.shape[1]), np.int16),
        np.isin(range(nodes), tree.node_of),
    )
    seen[tree.node_of] = problem.sites
    carriers = clade_sums(tree.parent, (seen > 0).astype(np.int64))
    clade = clade_sums(tree.parent, observed.astype(np.int64))
    room = tree.copies.sum(axis=2)[:, problem.site_segment]
    # An end that no clone has was lost at once, and says nothing about the place of its SV.
    distance = (clade[:, None] - 2 * carriers + 4 * nodes * (room == 0)) * (carriers[0] > 0)
    distance = np.array([np.bincount(problem.site_variant, row) for row in distance])
    sites = np.zeros_like(seen)
    if nodes == 1 or not seen.size:
        return sites
    gained = np.array(order[:0:-1])[distance[order[:0:-1]].argmin(axis=0)][problem.site_variant]
    for node in order[1:]:
        above = tree.parent[node]
        lost = (tree.copies[node] < tree.copies[above]).any(axis=1)[problem.site_segment]
        has = ((gained == node) & (carriers[0] > 0)) | (
            (sites[above] > 0) & ~(lost & (carriers[node] == 0))
        )
        sites[node] = has * np.minimum(np.maximum(seen[node], 1), room[node])
    return sites


def problem_of(
    calls: CellMatrix, variants: Variants, clones: Clones, settings: LineageSettings
) -> tuple[Problem, Variants, Ints]:
    """The problem with all variants that some clone has, those variants, and the uncapped copies.

    Neighbouring bins that no clone tells apart are one segment, unless the form is the published
    one and the segments are the user's own.
    """
    binary = settings.method == "published"
    copies, sites = _observed(calls, variants, clones, binary)
    in_a_clone = np.isin(variants.variant, variants.variant[sites.any(axis=0)])
    kept, normal = variants.select_sites(in_a_clone), haplotypes(calls)[1]
    opens = calls.bins.first | (binary and len(variants.names) > 0)
    opens[1:] |= np.diff(np.concatenate([normal[None], copies]), axis=1).any(axis=(0, 2))
    problem = Problem(
        np.minimum(copies, settings.max_copy_number),
        normal.astype(np.int16),
        opens.astype(float),
        np.minimum(sites[:, in_a_clone], settings.max_copy_number),
        kept.segment,
        kept.variant,
        np.ones(len(kept.names)),
        np.ones(len(copies)),
        1.0,
        0.0,
        binary,
    )
    return problem, kept, copies


def _weighted(problem: Problem, sizes: Ints, settings: LineageSettings) -> Problem:
    columns = problem.segment_weight.sum() * problem.normal.shape[1]
    default = float((problem.sites.shape[1] + columns) / columns)
    weight = settings.event_weight or default
    if problem.binary:
        return replace(problem, event_weight=weight)
    # With equal weights, lambda above 1 would erase every change that only one leaf has.
    trust = default * np.minimum(1 + sizes, MOST_ROW_WEIGHT) * (np.arange(len(sizes)) > 0)
    # Where variants can vouch for an ancestor, a chance overlap of two long events should not.
    vouched = problem.sites.shape[1] >= 2 * len(sizes) and sizes[1:].min(initial=3) >= 3
    return replace(
        problem,
        site_weight=SITE_WEIGHT * problem.site_weight,
        row_weight=trust,
        event_weight=weight,
        ancestor_cost=weight * (10 if vouched else 0.5),
    )


def _doubled_root(problem: Problem, offsets: Ints) -> Problem:
    """Changes are counted from a doubled normal profile if every tumour clone was doubled."""
    if problem.binary or len(problem.copies) == 1:
        return problem
    times = int(doublings(problem.copies[1:], problem.normal, offsets).min())
    return replace(problem, normal=problem.normal * 2 ** min(times, 1))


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
    sampled = _sample(whole, settings, stream(seed, "lineage variants"))
    problem = _weighted(whole.with_variants(sampled), np.bincount(clones.label), settings)
    merged, segment, site = merge_columns(_doubled_root(problem, calls.bins.offsets))
    solution, best, rounds = solve(merged, settings, seed)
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
