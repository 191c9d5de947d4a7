"""Where on a tree each variant arose, from reads pooled by clone."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import logsumexp

from karyotree.model.arrays import Bools, Floats, Ints
from karyotree.model.history import CloneLineage
from karyotree.model.trees import ancestry, preorder
from karyotree.profiles.minimum_events import haplotypes

LOSS_WITH_A_COPY = 0.3  # the lost copy is one of about three
HIDDEN_LOSS = 0.005  # a loss and a regain, which total copy numbers do not show
LEAST_ERROR, MOST_ERROR = 0.001, 0.05
SURE = 0.9
_MOST_COPIES = 8
_MOST_SINGLE = 0.95  # some variants always have further copies
_PURE = 0.98  # the share of ALT where all copies have it, since a few cells are misplaced
_SHARES_OF_A_CLONE = (0.05, 0.15, 0.4)
_ROUNDS = 30
_FIRST_SKIPPED = 0.01  # EM starts from chance, and so finds only a clear excess of empty sites
_LOWEST_WEIGHT = 2.0  # a sample's file mostly lacks a site because no read showed the variant there


@dataclass(frozen=True)
class Pooled:
    """Nodes by variants. `shrinks` says whether the edge into the node loses a copy there."""

    parent: Ints
    alt: Floats
    ref: Floats
    copies: Ints
    shrinks: Bools


@dataclass(frozen=True)
class Placement:
    """Nodes by variants. Likelihoods are logarithms, relative to a variant that no cell has.

    whole, part: the probability that it arose on the edge into the node, or within its cells.
    own:         the likelihood of the node's own cells if they have the variant.
    inherited:   the likelihood of the node's clade if its parent has the variant.
    copies:      of the variant in each node, under its likeliest history.
    """

    whole: Floats
    part: Floats
    own: Floats
    inherited: Floats
    likelihood: Floats
    copies: Ints
    error: float

    @property
    def node(self) -> Ints:
        return np.asarray((self.whole + self.part).argmax(axis=0))


def losing_edges(found: CloneLineage) -> Bools:
    """Nodes by bins: whether the edge into the node loses a copy of some haplotype."""
    tree, alleles = found.tree, haplotypes(found.profiles)[0]
    before = alleles[np.maximum(tree.parent, 0)]
    before[[event.node for event in tree.events if event.type == "wgd"]] *= 2
    return np.asarray((alleles < before).any(axis=2))


def read_odds(share: Floats, error: float) -> tuple[Floats, Floats]:
    """The log odds of a read of ALT and of REF, at this share of ALT against none."""
    share = np.clip(share, error, _PURE)
    return np.log(share / error), np.log((1 - share) / (1 - error))


def _ratio(pooled: Pooled, share: Floats, error: float) -> Floats:
    alt, ref = read_odds(share, error)
    return pooled.alt * alt + pooled.ref * ref


def node_likelihoods(pooled: Pooled, error: float, single: float) -> tuple[Floats, Floats, Ints]:
    """Of a variant in all of a node's cells, of one in some, and its likeliest copies.

    With c copies, the first is (m / c)^alt (1 - m / c)^ref, where m is 1 for the share `single` of
    the variants, and any of 1..c for the others.
    """
    copies = np.clip(pooled.copies, 1, _MOST_COPIES)
    whole, best = np.full((2, *copies.shape), -np.inf)
    likeliest = np.ones(copies.shape, np.int16)
    for m in range(1, int(copies.max()) + 1):
        ratio = np.where(m <= copies, _ratio(pooled, m / copies, error), -np.inf)
        ratio += np.log((1 - single) / copies + single * (m == 1))
        likeliest[ratio > best] = m
        whole, best = np.logaddexp(whole, ratio), np.maximum(best, ratio)
    parts = [_ratio(pooled, share / copies, error) for share in _SHARES_OF_A_CLONE]
    return whole, logsumexp(parts, axis=0) - np.log(len(parts)), likeliest


def clade_likelihoods(pooled: Pooled, own: Floats) -> tuple[Floats, Floats, Bools]:
    """G_v = own_v + sum over children of I_c, where I_c = ln((1 - l_c) exp(G_c) + l_c).

    Gives G, I, and whether keeping the variant is likelier than its loss, which has chance l.
    """
    loss = np.where(pooled.shrinks, LOSS_WITH_A_COPY, HIDDEN_LOSS)
    loss[pooled.copies == 0] = 1 - HIDDEN_LOSS
    gained, inherited = own.copy(), np.zeros_like(own)
    for node in preorder(pooled.parent)[:0:-1]:
        inherited[node] = np.logaddexp(np.log1p(-loss[node]) + gained[node], np.log(loss[node]))
        gained[pooled.parent[node]] += inherited[node]
    return gained, inherited, np.log1p(-loss) + gained > np.log(loss)


def _unmeasured(inside: Floats, beside: Floats) -> Floats:
    """For each variant, the probability that some cells lack reads there and not by chance.

    `beside` are those cells' reads, and `inside` the others'. If they get the share p of a site's
    reads, chance leaves them none with (1 - p)^inside. EM finds p, and how many sites they skip.
    """
    empty, theirs, every = (beside == 0) & (inside > 0), beside.sum(), (inside + beside).sum()
    found, reads, sites = empty.astype(float), inside[empty], np.count_nonzero(inside + beside)
    if theirs:
        odds = np.full(len(reads), _FIRST_SKIPPED)
        for _ in range(_ROUNDS):
            skipped, share = odds.sum() / sites, theirs / (every - odds @ reads)
            odds = skipped / (skipped + (1 - skipped) * max(1 - share, 0) ** reads)
        found[empty] = odds
    return found


def _shared(whole: Floats, possible: Bools, pooled: Pooled) -> Floats:
    """Edges that only unmeasured cells could tell apart share a variant's probability.

    Their likelihoods are equal, and the prior, which other sites gave, must not choose.
    """
    (nodes, variants), upward = whole.shape, preorder(pooled.parent)[:0:-1]
    reads, doubt = pooled.alt + pooled.ref, np.zeros(variants)
    for node in upward:
        reads[pooled.parent[node]] += reads[node]
    own = np.arange(nodes)[:, None]
    lowest = np.repeat(own, variants, axis=1)
    for node in upward:
        if above := pooled.parent[node]:
            unmeasured = _unmeasured(reads[node], reads[above] - reads[node])
            tied = unmeasured > 1 - SURE
            lowest[above, tied], doubt = lowest[node, tied], np.maximum(doubt, unmeasured * tied)
    tie = (lowest * variants + np.arange(variants)).ravel()
    weight = possible * np.where(lowest == own, _LOWEST_WEIGHT, 1)
    total, weights = (np.bincount(tie, each.ravel())[tie] for each in (whole, weight))
    shared = weight * (total / np.maximum(weights, 1)).reshape(whole.shape)
    return np.asarray(whole + doubt * (shared - whole))


def _placed(pooled: Pooled, error: float, single: float) -> Placement:
    """Each origin's prior is its share of the variants, found by EM."""
    own, part, copies = node_likelihoods(pooled, error, single)
    gained, inherited, kept = clade_likelihoods(pooled, own)
    nodes, has_reads = len(own), (pooled.alt + pooled.ref).any(axis=1)
    part[~has_reads] = -np.inf
    gained[0, pooled.alt[0] == 0] = -np.inf  # only normal cells can show that it is germline
    # No read tells apart the edges above and below an empty node with one child.
    gained[1:][(~has_reads & (np.bincount(pooled.parent[1:], minlength=nodes) == 1))[1:]] = -np.inf
    scores = np.vstack([gained, part, np.zeros((1, own.shape[1]))])
    top = scores.max(axis=0)
    scaled, prior = np.exp(scores - top), np.full(len(scores), 1 / len(scores))
    for _ in range(_ROUNDS):
        prior = prior * (scaled @ (1 / (prior @ scaled))) + 0.5
        prior /= prior.sum()
    total = prior @ scaled
    posterior = scaled * prior[:, None] / total
    posterior[:nodes] = _shared(posterior[:nodes], np.isfinite(gained), pooled)
    present = posterior.argmax(axis=0) == np.arange(nodes)[:, None]
    for node in preorder(pooled.parent)[1:]:
        present[node] |= present[pooled.parent[node]] & kept[node]
    copies = np.minimum(copies, pooled.copies) * present
    whole, part = posterior[:nodes], posterior[nodes:-1]
    return Placement(whole, part, own, inherited, top + np.log(total), copies, error)


def _single_share(pooled: Pooled, first: Placement) -> float:
    """By EM. Too much faith in homozygous variants would make each other read a sign of absence."""
    has = first.copies > 0
    there = replace(pooled, alt=pooled.alt[has], ref=pooled.ref[has])
    on_one = _ratio(there, 1 / np.clip(pooled.copies[has], 1, _MOST_COPIES), first.error)
    odds, single = np.exp(on_one - first.own[has]), 0.5
    for _ in range(_ROUNDS):
        single = float(np.sum(single * odds / (single * odds + 1 - single)) / (len(odds) + 1))
    return min(single, _MOST_SINGLE)


def place(pooled: Pooled) -> Placement:
    """The error rate is the share of ALT among reads outside the clade of a variant's origin."""
    first = _placed(pooled, 2 * LEAST_ERROR, 0.0)
    outside = ~ancestry(pooled.parent)[first.node].T
    alt, ref = pooled.alt[outside].sum(), pooled.ref[outside].sum()
    error = float(np.clip((alt + 1) / (alt + ref + 500), LEAST_ERROR, MOST_ERROR))
    return _placed(pooled, error, _single_share(pooled, first))
