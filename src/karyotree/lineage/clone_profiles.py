"""From clones to the problem that is solved: their profiles, and what each part weighs."""

from dataclasses import replace

import numpy as np

from karyotree.lineage.clones import Clones
from karyotree.lineage.features import mode_of
from karyotree.lineage.problem import Problem
from karyotree.lineage.settings import LineageSettings
from karyotree.model.arrays import Ints
from karyotree.model.matrix import CellMatrix
from karyotree.model.rows import picked
from karyotree.model.variants import Variants
from karyotree.profiles.minimum_events import doublings, haplotypes

MOST_ROW_WEIGHT = 5
SITE_WEIGHT = 3  # a variant is one event, and a copy-number event spans about this many segments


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
        copies[row], called = mode_of(picked(cells, members)), variants.copies[members]
        if clones.carried is None:
            sites[row] = mode_of(called)
        else:  # dropouts may outnumber the calls, so they have no say in the copies
            sites[row] = (
                mode_of(np.where(called > 0, called, -1)) * clones.carried[row, variants.variant]
            )
            sites[row] = np.minimum(sites[row], copies[row].sum(axis=1)[variants.segment])
    return copies.astype(np.int16), sites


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


def weighted(problem: Problem, sizes: Ints, settings: LineageSettings) -> Problem:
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


def doubled_root(problem: Problem, offsets: Ints) -> Problem:
    """Changes are counted from a doubled normal profile if every tumour clone was doubled."""
    if problem.binary or len(problem.copies) == 1:
        return problem
    times = int(doublings(problem.copies[1:], problem.normal, offsets).min())
    return replace(problem, normal=problem.normal * 2 ** min(times, 1))
