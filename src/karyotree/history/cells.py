"""From a sample to its resolved tree of cells: which cells shape it, and where the others go."""

from dataclasses import dataclass, replace

import numpy as np

from karyotree.history.characters import copy_number_evidence
from karyotree.history.clones import Cutter, by_label, nearest
from karyotree.history.costs import Costs
from karyotree.history.division import Sightings
from karyotree.history.evidence import SHOWN, Evidence, Kind, joined
from karyotree.history.genealogy import (
    REPLICATES,
    best_edges,
    edge_changes,
    first_tree,
    supported_tree,
    tells_apart,
    with_shared_weights,
)
from karyotree.history.grouping import smallest_clone
from karyotree.history.variants import (
    marked_clades,
    pooled_evidence,
    shows_variants,
    sightings_of_calls,
    sightings_of_reads,
    somatic,
    variant_evidence,
)
from karyotree.model.arrays import Array, Bools, Floats, Ints
from karyotree.model.matrix import CellMatrix
from karyotree.model.mutations import Mutations
from karyotree.model.notes import fact, method, remark
from karyotree.model.rows import each_row
from karyotree.model.trees import CellTree
from karyotree.model.variants import Variants
from karyotree.profiles.embedding import embed, squared_distances
from karyotree.profiles.minimum_events import haplotypes
from karyotree.trees.clades import members
from karyotree.trees.edits import collapsed, with_cells

RARE_SHARE = 0.1  # of the cells that shape a large sample's tree are those least like the others
LEAST_TRUNK = 0.5  # events


@dataclass(frozen=True)
class SeenVariants:
    """`chromosome` numbers that of each variant. `sparse` reads are searched for clones too."""

    sightings: Sightings
    chromosome: Ints
    sparse: bool

    @staticmethod
    def of_reads(mutations: Mutations) -> "SeenVariants":
        chromosome = np.unique(mutations.chrom, return_inverse=True)[1]
        return SeenVariants(sightings_of_reads(mutations), chromosome, True)

    @staticmethod
    def of_calls(variants: Variants) -> "SeenVariants":
        return SeenVariants(sightings_of_calls(variants), np.zeros(0, int), False)


def _sampled(calls: CellMatrix, cells: Ints, most: int) -> Ints:
    """The first cells, whose order follows from their data alone, and then the rarest others."""
    if len(cells) <= most:
        return cells
    remark(
        f"The tree of cells was built on {most:,} of {len(cells):,} cells, and the others were "
        "placed on it (cell_tree.max_cells)."
    )
    points, common = embed(calls.select_cells(cells)), most - int(RARE_SHARE * most)
    gap = each_row(
        points[common:], lambda some: squared_distances(some, points[:common]).min(axis=1)
    )
    rare = common + np.sort(np.argsort(-gap, kind="stable")[: most - common])
    return cells[np.append(np.arange(common), rare)]


def _with_variants(
    calls: CellMatrix, usable: Ints, chosen: Ints, copies: Evidence, variants: SeenVariants
) -> tuple[Evidence, Floats | None]:
    """Sparse reads are searched within each clone of the copy numbers."""
    evidence = joined([copies, variant_evidence(variants.sightings, chosen)])
    if not variants.sparse:
        return evidence, None
    points, cuts = embed(calls), copies.state[chosen].T == SHOWN
    found = Cutter(points[chosen], cuts, smallest_clone(len(chosen))).clones()
    clone = np.full(len(calls.cells), -1)
    clone[usable] = nearest(points[usable], by_label(points[chosen], found).mean)
    parts, sure = pooled_evidence(variants.sightings, clone, variants.chromosome)
    return joined([evidence, parts]), sure


def _edges(evidence: Evidence, telling: Bools, parent: Ints, costs: Costs) -> tuple[Bools, Floats]:
    """The characters gained on each edge, and about how many events it has."""
    cells, shown = len(evidence.state), evidence.state == SHOWN
    gained, lost = edge_changes(evidence.of_characters(telling), parent, costs)
    changed = np.zeros((2, len(parent), len(telling)), bool)
    changed[:, :, telling] = gained, lost
    changed[0, parent < 0] |= ~telling & (shown.sum(axis=0) >= min(2, cells))
    changed[0, :cells] |= ~telling & shown & (shown.sum(axis=0) == 1)
    weight = evidence.weight * (evidence.kind != Kind.VARIANT_CLONE)
    length = np.array([weight[row].sum() for row in changed[0] | changed[1]])
    length[:cells] += evidence.private
    times = gained.sum(axis=0) + lost.sum(axis=0)
    fact("cell_tree_recurrence", round(1 - np.count_nonzero(times) / max(times.sum(), 1), 3))
    return changed[0], length


def _padded(values: Array, more: int) -> Array:
    return np.pad(values, (0, more))


def _grafted(parent: Ints, above: Ints) -> Ints:
    """The tree with a new leaf above each of these nodes. Each leaf follows its new parent."""
    parent = np.append(parent, np.zeros(2 * len(above), int))
    for joint, node in zip(range(len(parent) - 2 * len(above), len(parent), 2), above, strict=True):
        parent[joint], parent[joint + 1], parent[node] = parent[node], joint, joint
    return parent


def resolved_tree(
    calls: CellMatrix,
    variants: SeenVariants | None = None,
    confidence: Floats | None = None,
    max_cells: int = 2000,
    effort: float = 1.0,
    seed: int = 1,
) -> CellTree:
    """Rooted on a normal cell. Normal cells hang from the root, and passive ones where they fit.

    `confidence` is the chance that each cell's ploidy is right, on which a doubled clade depends.
    """
    (copies, normal), cells = haplotypes(calls), len(calls.cells)
    altered = each_row(copies, lambda some: (some != normal).any(axis=(1, 2))) & ~calls.is_normal
    if variants:
        seen = somatic(variants.sightings, calls.is_normal)
        variants = replace(variants, sightings=seen) if len(seen.cell) else None
        altered |= shows_variants(seen)
    placed = np.flatnonzero(altered)
    usable = placed[~calls.is_passive[placed]]
    chosen = _sampled(calls, usable[np.argsort(calls.is_normal[usable], kind="stable")], max_cells)
    if not len(chosen):
        return with_cells(
            calls.cells, np.zeros(cells, int), np.array([-1]), np.zeros(1), np.ones(1)
        )

    everything, sure = copy_number_evidence(calls, chosen), None
    private = -everything.private[chosen]
    if variants:
        everything, sure = _with_variants(calls, usable, chosen, everything, variants)
    evidence = everything.of_cells(chosen)
    telling = tells_apart(evidence)
    search = with_shared_weights(evidence.of_characters(telling))
    costs = first_tree(search, seed)[1]
    parent, support = supported_tree(search, costs, effort, seed)
    gained, length = _edges(evidence, telling, parent, costs)
    support[parent < 0] = float(length[parent < 0][0] >= LEAST_TRUNK)
    if confidence is not None:
        doubled = np.flatnonzero(
            gained[:, evidence.kind == Kind.DOUBLING].any(axis=1) & (parent >= 0)
        )
        for node, clade in zip(doubled, members(parent, len(chosen), doubled), strict=True):
            support[node] *= np.median(np.nan_to_num(confidence[chosen[clade]], nan=1))
    marked = marked_clades(evidence, parent, gained, support, private + evidence.private)

    others = np.setdiff1d(placed, chosen)
    above = best_edges(search, parent, costs, everything.of_cells(others).of_characters(telling))
    grown = _grafted(parent, above)
    support, length, marked = (_padded(x, 2 * len(others)) for x in (support, length, marked))
    # A cell that fits on a clade's own edge joins that clade, so the edge moves above the cell.
    nodes, first = np.unique(above, return_index=True)
    inner, joints = nodes[nodes >= len(chosen)], len(parent) + 2 * first[nodes >= len(chosen)]
    for values in (support, length, marked):
        values[joints], values[inner] = values[inner], 0
    host = np.full(cells, len(grown))
    host[chosen], host[others] = (
        np.arange(len(chosen)),
        len(parent) + 1 + 2 * np.arange(len(others)),
    )
    rooted = np.append(np.where(grown < 0, len(grown), grown), -1)
    tree = with_cells(
        calls.cells, host, rooted, *(_padded(x, 1) for x in (length, support, marked))
    )
    fact("cell_tree_method", "events")
    method(
        "A tree of cells was inferred by weighted parsimony on breakpoints and copy-number "
        f"levels{', and on somatic variants' if variants else ''}, with "
        "rates of recurrence and error learnt from the data. The support of a clade is its "
        f"frequency in {max(1, round(REPLICATES * effort))} searches on reweighted evidence."
    )
    return replace(tree, marked=tree.marked if variants else None, probability=sure)


def likely_tree(resolved: CellTree, calls: CellMatrix, min_support: float) -> CellTree:
    """Without the weak clades. Doublets belong to no clade, and so move to the root."""
    tree = collapsed(resolved, min_support)
    if calls.doublet is None or not calls.doublet.any():
        return tree
    host, root = np.arange(len(tree.cells)), len(tree.parent)
    host[calls.doublet], parent = root, np.append(np.where(tree.parent < 0, root, tree.parent), -1)
    edges = (None if x is None else _padded(x, 1) for x in (tree.support, tree.marked))
    found = with_cells(tree.cells, host, parent, _padded(tree.length, 1), *edges)
    return replace(found, probability=tree.probability)
