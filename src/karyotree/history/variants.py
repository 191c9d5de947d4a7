"""From SNVs and SVs to characters.

A variant with reads in many cells is a character itself. Sparse reads say little one by one, yet
together they can part a clone or join two, and each such group of cells is a character too.
"""

from dataclasses import replace
from itertools import combinations

import numpy as np
from scipy.special import betaln

from karyotree.history.division import CLEAR, Sightings, divide, log_choose, support
from karyotree.history.evidence import LACKED, SHOWN, SILENT, Evidence, Kind
from karyotree.model.arrays import Bools, Floats, Ints
from karyotree.model.mutations import Mutations
from karyotree.model.trees import FEW_CELLS, clade_sums, preorder
from karyotree.model.variants import MISSING, Variants
from karyotree.trees.clades import LIKELY, clade_sizes

LEAST_ALT_SHARE = 0.1  # of a cell's reads; fewer may be errors
# With reads in fewer cells, a clonal variant would fit a clade of just its few carriers better.
LEAST_COVERED = 20
MOST_VARIANTS, MOST_STATES = 2000, 1_000_000  # characters, and cells by them, for the time's sake
MOST_ENTRIES = 150_000  # for dividing a clone: its most telling variants say enough
MOST_PARTS = 40
PART_WEIGHT = 4.0  # in events, since held-out variants have confirmed it at odds of 20,000 to 1
OWN_SHARE = 0.9  # of a variant's carriers lie in the clone that it may divide
STRAY_CALLS = 0.01  # how often a cell shows a variant that it lacks
NEARLY_ALL = 0.8  # of a clade's cells
READ_ERROR = 0.005
_CARRIER_RATES = (0.25, 0.5, 0.9)  # how often a carrier's read shows it: on 1 of 4 copies, to all
_SUBCLONAL_RATE = 0.08  # likewise, if only some of a part's cells have it
_PAIRS_TRIED, _EM_ROUNDS = 5, 20
_OWN_SHARES = (0.001, 0.01, 0.1, 0.5)  # of the variants, that a clade may have for itself
GERMLINE_RATIO = 0.5  # normal cells show a germline variant at least this often, against others


def sightings_of_reads(mutations: Mutations) -> Sightings:
    reads = mutations.reads
    shown = reads.alt >= LEAST_ALT_SHARE * (reads.alt + reads.ref)
    return Sightings(len(reads.cells), reads.cell, reads.site, shown, np.ones(len(shown), bool))


def sightings_of_calls(variants: Variants) -> Sightings:
    """The two ends of an SV are one variant, which either end shows."""
    firsts = np.flatnonzero(np.diff(variants.variant, prepend=-1))
    copies = np.maximum.reduceat(variants.copies, firsts, axis=1)
    cell, variant = np.nonzero(copies != MISSING)
    return Sightings(len(copies), cell, variant, copies[cell, variant] > 0, cell >= 0)


def somatic(seen: Sightings, normal: Bools) -> Sightings:
    """Without the variants that normal cells show. If all look normal, none is known to be."""
    if normal.all():
        return seen
    (in_normal, of_normal), (elsewhere, of_others) = (
        seen.sums(each[seen.cell]) for each in (normal, ~normal)
    )
    often = in_normal * of_others > GERMLINE_RATIO * elsewhere * of_normal
    return seen.where(~(often & (in_normal > 1))[seen.variant])


def shows_variants(seen: Sightings) -> Bools:
    """The cells that show more than errors would, by two standard deviations."""
    errors = STRAY_CALLS * np.bincount(seen.cell, minlength=seen.cells) * (seen.cells > FEW_CELLS)
    return np.asarray(np.bincount(seen.cell, seen.shown, seen.cells) > errors + 2 * np.sqrt(errors))


def _worth(shown: Floats, covered: Floats) -> Floats:
    """High for a variant in many cells, unless it is in nearly all that have reads."""
    return np.asarray(shown * (1.01 - shown / np.maximum(covered, 1)) ** 4)


def variant_evidence(seen: Sightings, chosen: Ints) -> Evidence:
    among = np.isin(np.arange(seen.cells), chosen)
    shown, covered = seen.sums(among[seen.cell])
    shared = np.flatnonzero((shown > 1) & (covered >= min(LEAST_COVERED, len(chosen) / 2)))
    most = min(MOST_VARIANTS, MOST_STATES // len(chosen))
    best = np.sort(shared[np.argsort(-_worth(shown, covered)[shared], kind="stable")[:most]])
    column = np.full(len(shown), -1)
    column[best] = np.arange(len(best))
    kept, state = seen.where(column[seen.variant] >= 0), np.zeros((seen.cells, len(best)), np.int8)
    state[kept.cell, column[kept.variant]] = np.where(kept.shown, SHOWN, LACKED)
    alone = seen.shown & (shown[seen.variant] == 1)
    private = np.bincount(seen.cell, alone, seen.cells).astype(float)
    return replace(Evidence.of_kind(state, Kind.VARIANT), private=private)


def _within(seen: Sightings, inside: Bools) -> Sightings:
    """These cells' entries at the most telling variants that few other cells show."""
    (shown, covered), everywhere = seen.sums(inside[seen.cell]), seen.sums(seen.active)[0]
    own = (shown >= OWN_SHARE * everywhere) & (covered > 0)
    order = np.argsort(-_worth(shown, covered), kind="stable")
    own[order] &= (covered * own)[order].cumsum() <= MOST_ENTRIES
    part = seen.where(inside[seen.cell] & own[seen.variant])
    return replace(part, cells=int(inside.sum()), cell=(inside.cumsum() - 1)[part.cell])


def _parts(seen: Sightings, clone: Ints, chromosome: Ints) -> tuple[list[Ints], Ints, Floats]:
    """The states of each part of a clone that has variants of its own.

    Also each cell's smallest part, and how surely it lies there.
    """
    pending, part = np.unique(clone[clone >= 0]).tolist(), clone.copy()
    columns, sure = list[Ints](), np.ones(seen.cells)
    while pending and len(columns) < MOST_PARTS:
        inside = part == (number := pending.pop())
        if (found := divide(_within(seen, inside), chromosome)) is None:
            continue
        second, marks = found
        sure[inside] *= np.maximum(second, 1 - second)
        pending += [number, part.max() + 1]
        part[inside] = np.where(second > 0.5, pending[-1], number)
        columns += [
            np.where(part == side, SHOWN, np.where(inside, LACKED, SILENT))
            for side, mark in zip(pending[-2:], marks, strict=True)
            if mark > CLEAR or mark == max(marks)
        ]
    return columns, part, sure


def _joins(seen: Sightings, part: Ints, chromosome: Ints) -> list[Ints]:
    """The states of each part, and each group of parts, that has variants of its own."""
    counts = np.array([seen.sums(part[seen.cell] == each) for each in range(part.max() + 1)])
    if not len(used := np.flatnonzero(counts[:, 0].sum(axis=0) > 1)):
        return []
    shown, covered = counts[:, :, used].swapaxes(0, 1)
    rate = np.array([_SUBCLONAL_RATE, *_CARRIER_RATES])[:, None, None]
    odds = shown * np.log(rate / READ_ERROR) + (covered - shown) * np.log1p(-rate)

    def fit(group: list[int]) -> Floats:
        return np.asarray(np.logaddexp.reduce(odds[1:, group].sum(axis=1)) - np.log(len(odds) - 1))

    tops, found = [[each] for each in range(len(counts))], list[list[int]]()
    origins = [*map(fit, tops), fit(list(range(len(counts)))), *odds[0]]
    while len(tops) > 2:
        likelihood = _mixed(np.array(origins))
        # A variant that only one of the two shows would fit their ancestor no better.
        fits, has = list(map(fit, tops)), [shown[group].sum(axis=0) > 0 for group in tops]
        hopes = {
            (a, b): np.maximum(fits[a] + fits[b] - likelihood, 0) @ (has[a] & has[b])
            for a, b in combinations(range(len(tops)), 2)
        }
        options = []
        for a, b in sorted(hopes, key=hopes.__getitem__)[-_PAIRS_TRIED:]:
            gain = np.minimum(
                fit(tops[a] + tops[b]) - likelihood, np.where(has[a] & has[b], np.inf, 0)
            )
            options.append((support(gain, chromosome[used]), a, b))
        best, a, b = max(options)
        if best < CLEAR:
            break
        tops[a] = tops[a] + tops.pop(b)
        origins.append(fit(tops[a]))
        found.append(tops[a])
    for each in range(len(counts) if len(counts) > 1 else 0):
        gain = origins[each] - _mixed(np.delete(origins, each, axis=0))
        found += [[each]] if support(gain, chromosome[used]) > CLEAR else []
    return [np.select([np.isin(part, each), part >= 0], [SHOWN, LACKED], SILENT) for each in found]


def _mixed(fits: Floats) -> Floats:
    """Each variant's log-likelihood, from origins by variants. Their shares are found by EM."""
    scaled, share = np.exp(fits - fits.max(axis=0)), np.full(len(fits), 1 / len(fits))
    for _ in range(_EM_ROUNDS):
        share = share * (scaled @ (1 / (share @ scaled))) + 0.5
        share /= share.sum()
    return np.asarray(fits.max(axis=0) + np.log(share @ scaled))


def pooled_evidence(seen: Sightings, clone: Ints, chromosome: Ints) -> tuple[Evidence, Floats]:
    """Characters for the parts of clones and for their groups, and how surely each cell lies in
    its part. Cells of the clone -1 take no part."""
    parts, part, sure = _parts(seen, clone, chromosome)
    state = np.array([*parts, *_joins(seen, part, chromosome)]).reshape(-1, seen.cells).T
    return Evidence.of_kind(state, Kind.VARIANT_CLONE, PART_WEIGHT), sure


def _confinement(inside: Ints, around: Ints, new: Bools) -> float:
    """The log odds that the `new` variants occur in a clade alone, and not all over a larger one.

    Each has the cells that show each variant, and then those that lack it. A variant's rate is
    uniform a priori.
    """
    outside = (around - inside).T @ np.log([STRAY_CALLS, 1 - STRAY_CALLS])
    odds = np.where(new, betaln(*(inside + 1)) + outside - betaln(*(around + 1)), -np.inf)
    return max(float(np.logaddexp(np.log1p(-s), np.log(s) + odds).sum()) for s in _OWN_SHARES)


def marked_clades(
    evidence: Evidence, parent: Ints, gained: Bools, support: Floats, private: Floats
) -> Bools:
    """The clades that variants set apart. `gained` is nodes by characters.

    The search chose a clade's cells to fit the variants, so these must outweigh that choice. They
    must also be many against those that each cell has of its own (`private`).
    """
    cells, is_variant = len(private), evidence.kind == Kind.VARIANT
    new = gained[:, is_variant]
    for node in preorder(parent)[:0:-1]:
        if support[node] <= LIKELY:  # a weak clade's variants are those of the one around it
            new[parent[node]] |= new[node]
    count = new.sum(axis=1) * ~(support <= LIKELY) + np.pad(private, (0, len(parent) - cells))
    if cells <= FEW_CELLS:
        return np.asarray(count > 0)
    marked = gained[:, evidence.kind == Kind.VARIANT_CLONE].any(axis=1) & (support > LIKELY)
    many = count > np.median(count[:cells]) / 2
    marked[parent < 0] = many[parent < 0]
    state = np.pad(evidence.state[:, is_variant], ((0, len(parent) - cells), (0, 0)))
    seen = clade_sums(parent, np.stack([state == SHOWN, state == LACKED], 1).astype(np.int32))
    size, (root, *others) = clade_sizes(parent, cells), preorder(parent)
    # A clade and one cell with a few false calls is no second clade.
    most = (size[others] >= NEARLY_ALL * size[parent[others]]) & (
        count[others] > 2 * count[parent[others]]
    )
    many[parent[others][most]] = False
    around = np.full(len(parent), root)  # the nearest marked ancestor
    for node in others:
        around[node] = above = parent[node] if marked[parent[node]] else around[parent[node]]
        if many[node] and node >= cells:
            choice = log_choose(size[above], size[node]) + np.log(cells)
            marked[node] |= _confinement(seen[node], seen[above], new[node]) > choice
    return np.asarray(marked)
