"""The optimisation problem of a lineage, and a solution to it.

Minimise |Z C - C_obs|, plus lambda times the copy-number changes on the edges of a binary tree
with a clone on each node.
"""

from dataclasses import dataclass, replace

import numpy as np

from karyotree.model.arrays import Floats, Ints

NEVER = 1e12


@dataclass(frozen=True)
class Problem:
    """A row a clone.

    copies:   rows by segments by haplotypes, and `normal` the root's.
    sites:    rows by sites: the copies of each SNV and each end of an SV.
    weights:  a segment or a site stands for that many identical ones.
    """

    copies: Ints
    normal: Ints
    segment_weight: Floats
    sites: Ints
    site_segment: Ints
    site_variant: Ints
    site_weight: Floats
    event_weight: float

    @property
    def top(self) -> int:
        """No optimum needs more copies than were seen, or than the seen variants need."""
        return int(max(self.copies.max(), self.normal.max(), self.sites.max(initial=1)))

    def with_variants(self, keep: Ints) -> "Problem":
        sites = np.isin(self.site_variant, keep)
        return replace(
            self,
            sites=self.sites[:, sites],
            site_segment=self.site_segment[sites],
            site_variant=np.unique(self.site_variant[sites], return_inverse=True)[1],
            site_weight=self.site_weight[sites],
        )


@dataclass(frozen=True)
class Solution:
    """Row `i` sits at node `node_of[i]` (Z). The root is node 0, and may precede no other."""

    parent: Ints
    node_of: Ints
    copies: Ints
    sites: Ints


def misfit(problem: Problem, solution: Solution) -> Floats:
    """Rows by nodes: the weighted distance of each observed clone from each node."""
    rows = []
    for copies, sites in zip(problem.copies, problem.sites, strict=True):
        of_segments = np.abs(solution.copies - copies).sum(axis=2) @ problem.segment_weight
        rows.append(of_segments + np.abs(solution.sites - sites) @ problem.site_weight)
    return np.array(rows)


def objective(problem: Problem, solution: Solution) -> float:
    copies, nodes = solution.copies, solution.node_of
    changes = (
        np.abs(copies[1:] - copies[solution.parent[1:]]).sum(axis=(0, 2)) @ problem.segment_weight
    )
    above = solution.parent[1:]
    shows_loss = np.asarray((copies[1:] < copies[above]).any(axis=2))[:, problem.site_segment]
    hidden = (solution.sites[above] > 0) & (solution.sites[1:] == 0) & ~shows_loss
    fit = misfit(problem, solution)[np.arange(len(nodes)), nodes].sum()
    fit += NEVER * (hidden.sum(axis=0) @ problem.site_weight)
    return float(fit + problem.event_weight * changes)


def lower_bound(problem: Problem) -> float:
    """On any tree, each level beyond the root's is reached by an event, or missed by its clones."""
    bound = 0.0
    for level in range(problem.top):
        beyond = (problem.copies > level) != (problem.normal > level)
        missed = beyond.sum(axis=0)
        bound += float(
            np.minimum(missed, problem.event_weight).sum(axis=1) @ problem.segment_weight
        )
    return bound


def _classes(keys: list[bytes]) -> tuple[Ints, Ints]:
    """Each key's class, and each class's first member."""
    known: dict[bytes, int] = {}
    which = np.array([known.setdefault(key, len(known)) for key in keys], np.int64)
    return which, np.unique(which, return_index=True)[1]


def merge_columns(problem: Problem) -> tuple[Problem, Ints, Ints]:
    """Identical segments and identical variants become one with a weight, and share a history.

    Also gives the merged segment of each segment, and the merged site of each site. A segment
    with a variant stays apart, which keeps the optimum exact.
    """
    hosts = set(problem.site_segment.tolist())
    columns = np.concatenate([problem.normal[None], problem.copies]).transpose(1, 0, 2)
    segment, kept = _classes(
        [b"%d" % s if s in hosts else b"=" + c.tobytes() for s, c in enumerate(columns)]
    )
    described = np.column_stack([segment[problem.site_segment], problem.sites.T])
    starts = np.flatnonzero(np.diff(problem.site_variant, prepend=-1))
    variant, first = _classes([each.tobytes() for each in np.split(described, starts)[1:]])
    kept_sites = np.flatnonzero(np.isin(problem.site_variant, first))
    within = np.arange(len(described)) - starts[problem.site_variant]
    site = np.searchsorted(kept_sites, starts[first[variant[problem.site_variant]]] + within)
    merged = replace(
        problem,
        copies=problem.copies[:, kept],
        normal=problem.normal[kept],
        segment_weight=np.bincount(segment, problem.segment_weight).astype(float),
        sites=problem.sites[:, kept_sites],
        site_segment=segment[problem.site_segment[kept_sites]],
        site_variant=variant[problem.site_variant[kept_sites]],
        site_weight=np.bincount(site, problem.site_weight).astype(float),
    )
    return merged, segment, site
