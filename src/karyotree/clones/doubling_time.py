"""When a genome doubled: an SNV from before lies on two copies or more, a later one on one.

With n_m SNVs on m copies, the molecular time is 1 - n_1 / sum(m n_m): the share of the edge's
mutations per copy that came before the doubling.
"""

from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from karyotree.clones.intervals import Estimate
from karyotree.model.allele_reads import SiteReads
from karyotree.model.arrays import Array, Bools, Floats, Ints
from karyotree.model.matrix import CellMatrix
from karyotree.model.mutations import Mutations
from karyotree.model.seeds import stream
from karyotree.model.trees import CloneTree, ancestry, children_of

MOST_COPIES = 8
PURE = 0.98  # the share of ALT where all copies have it, since a few cells are misplaced
FEWEST_SNVS = 10  # that can tell the two sides apart
RESAMPLES, ROUNDS = 200, 100
MOSTLY_BEFORE = 0.5  # a molecular time; later gains alone gave 0.17 on an ovarian line
PSEUDOCOUNT = 0.5


class Timing(NamedTuple):
    """`before` has each SNV's chance to be the older. `informative` of them gave the `time`."""

    before: Floats
    informative: int
    time: Estimate

    @property
    def share_before(self) -> float:
        return float(np.nanmean(self.before))


def _likelihoods(alt: Ints, ref: Ints, copies: int) -> tuple[Floats, Floats]:
    """SNVs by multiplicities from 1: of the reads, and of no read of ALT among as many."""
    share = np.minimum(np.arange(1, copies + 1) / copies, PURE)
    logs = alt[:, None] * np.log(share) + ref[:, None] * np.log1p(-share)
    return np.exp(logs - logs.max(axis=1, keepdims=True)), (1 - share) ** (alt + ref)[:, None]


def _multiplicities(likelihood: Floats, unseen: Floats, weights: Floats, prior: Floats) -> Floats:
    """By EM, the SNVs of each multiplicity, with those that no read showed.

    `weights` is resamples by SNVs, and `prior` and the result are resamples by multiplicities.
    """
    counts = np.ones((len(weights), likelihood.shape[1]))
    for _ in range(ROUNDS):
        shares = counts / counts.sum(axis=1, keepdims=True)
        seen = (weights / (shares @ likelihood.T)) @ likelihood
        missed = (weights / (shares @ (1 - unseen).T)) @ unseen
        counts = shares * (seen + missed) + prior
    return counts


def _chance_before(likelihood: Floats, major: Ints, time: float) -> Floats:
    """Where a copy was lost or gained since. Each haplotype mutates before, and each copy after."""
    copies, snvs = likelihood.shape[1], np.arange(len(major))
    on = np.pad(likelihood, ((0, 0), (1, 0)))  # a lost haplotype shows none
    before = time * (on[snvs, major] + on[snvs, copies - major])
    return np.asarray(before / (before + (1 - time) * copies * on[:, 1] + 1e-300))


def time_doubling(alt: Ints, ref: Ints, total: Ints, major: Ints | None) -> Timing:
    """From each SNV's pooled reads and copies. Informative SNVs lie where every haplotype has an
    even number of copies or, if the `major` one is not known, where there are four."""
    usable: Bools = (alt > 0) & (total > 0) & (total <= MOST_COPIES)
    even = usable & (total == 4 if major is None else (total % 2 == 0) & (major % 2 == 0))
    before = np.full(len(alt), np.nan)
    if even.sum() < FEWEST_SNVS:
        return Timing(before, int(even.sum()), Estimate())
    rng, (late, every) = stream(0, "doubling"), np.zeros((2, 1 + RESAMPLES))
    # Four copies of unknown haplotypes may all be of one, or two of each.
    highest = total if major is None else major
    for copies, most in np.unique([total[even], highest[even]], axis=1).T.tolist():
        chosen = even & (total == copies) & (highest == most)
        reads, which, counts = np.unique(
            [alt[chosen], ref[chosen]], axis=1, return_inverse=True, return_counts=True
        )
        possible = np.array([1, *range(2, most + 1, 2)])
        likelihood, unseen = (x[:, possible - 1] for x in _likelihoods(reads[0], reads[1], copies))
        likelihood += 1e-300
        weights = np.vstack([counts, rng.gamma(counts, size=(RESAMPLES, len(counts)))])
        prior = rng.gamma(PSEUDOCOUNT / len(possible), size=(1 + RESAMPLES, len(possible))) + 1e-6
        prior[0] = PSEUDOCOUNT / len(possible)
        fitted = _multiplicities(likelihood, unseen, weights, prior)
        later = likelihood[:, 0] * fitted[0, 0] / (likelihood @ fitted[0])
        before[chosen] = 1 - later[which.ravel()]
        late += fitted[:, 0]
        every += fitted @ possible
    times = 1 - late / every
    major = (total + 1) // 2 if major is None else major
    for copies in np.unique(total[usable & ~even]).tolist():
        chosen = usable & ~even & (total == copies)
        likelihood = _likelihoods(alt[chosen], ref[chosen], copies)[0]
        before[chosen] = _chance_before(likelihood, major[chosen], times[0])
    low, high = np.quantile(times[1:], [0.025, 0.975])
    return Timing(
        before, int(even.sum()), Estimate(times[0], min(low, times[0]), max(high, times[0]))
    )


def doubling_at(
    node: int, tree: CloneTree, profiles: CellMatrix, reads: SiteReads, snvs: Ints, at: Ints
) -> Timing:
    """`snvs` are the sites of `reads` that arose on the edge into `node`, in the bins `at`.

    Reads are pooled over the clones below it that still have its copies there.
    """
    copies: Array = (
        profiles.values[:, at, None] if profiles.alleles is None else profiles.alleles[:, at]
    )
    unchanged = (copies == copies[node]).all(axis=2) & ancestry(tree.parent)[node][:, None]
    number = np.full(max(reads.site.max(initial=0), snvs.max(initial=0)) + 1, -1)
    number[snvs] = np.arange(len(snvs))
    own = np.flatnonzero((number[reads.site] >= 0) & ~tree.is_doublet[reads.cell])
    own = own[unchanged[tree.attachment[reads.cell[own]], number[reads.site[own]]]]
    alt, ref = (
        np.bincount(number[reads.site[own]], each[own], len(snvs)).astype(int)
        for each in (reads.alt, reads.ref)
    )
    major = None if profiles.alleles is None else copies[node].max(axis=1).astype(int)
    return time_doubling(alt, ref, copies[node].sum(axis=1), major)


def edge_timing(
    tree: CloneTree,
    profiles: CellMatrix,
    mutations: Mutations,
    placements: Iterable[Mapping[str, Any]],
    node: int,
) -> tuple[list[str], Timing]:
    """The names and the timing of the SNVs that all cells below the edge into `node` share.

    `placements` are the rows of lineage/mutations.tsv.gz.
    """
    site = {f"{m.chrom}:{m.position + 1}:{m.change}": at for at, m in enumerate(mutations.rows())}
    names = [
        row["name"]
        for row in placements
        if row["name"] in site and str(row["node"]) == str(node) and float(row["subclonal"]) < 0.5
    ]
    snvs = np.array([site[name] for name in names], int)
    chrom, at = np.array(mutations.chrom)[snvs], np.full(len(snvs), -1)
    for name in set(chrom.tolist()):
        at[chrom == name] = profiles.bins.locate(name, mutations.position[snvs[chrom == name]])
    timing = doubling_at(node, tree, profiles, mutations.reads, snvs[at >= 0], at[at >= 0])
    return [name for name, known in zip(names, at >= 0, strict=True) if known], timing


def doubled_too_early(tree: CloneTree, timing: Callable[[int], Timing]) -> list[int]:
    """The ancestors whose doubling belongs on the branches below them, the highest first.

    There most SNVs of a branch are on doubled copies too. Those arose after the fork and before a
    doubling, so each side of the fork had its own.
    """
    children, found = children_of(tree.parent), []
    doubled = {event.node for event in tree.events if event.type == "wgd"}
    pending = sorted(doubled)
    while pending:
        node = pending.pop(0)
        below = [child for child in children[node] if child not in doubled]
        if not tree.sizes[node] and any(timing(each).time.low > MOSTLY_BEFORE for each in below):
            found.append(node)
            pending += below
    return found
