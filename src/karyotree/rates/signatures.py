"""Signatures: clusters of rates, and the groups and chromosomes that they are enriched in."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.cluster.vq import kmeans, vq
from scipy.spatial.distance import cdist

from karyotree.model.arrays import Bools, Floats, Ints
from karyotree.model.event_classes import EventRates
from karyotree.model.genome import Genome
from karyotree.model.names import chromosome_key
from karyotree.model.notes import fact, remark
from karyotree.model.seeds import stream

MOST_SIGNATURES = 12
FEWEST_EVENTS = 10
# In humans. Their short arms are not measured.
ACROCENTRIC = ("13", "14", "15", "21", "22")


@dataclass(frozen=True)
class Signatures:
    """Row `rows[i]` of the rates belongs to signature `member[i]`. The largest comes first."""

    rows: Ints
    member: Ints
    centres: Floats


class Enrichment(NamedTuple):
    signature: int
    feature: str
    value: str
    members: int
    of: int
    p_value: float
    adjusted_p_value: float
    significant: bool


def comparable(rates: EventRates, counts: Floats, genome: Genome) -> Bools:
    """The rows with enough events, on chromosomes with two arms. Failing any, all of them."""
    one_armed = ACROCENTRIC if genome.centromeres else ()
    good = ~np.isin([*map(chromosome_key, rates.chromosomes)], one_armed)
    good &= counts.sum(axis=1) >= FEWEST_EVENTS
    return good if good.any() else ~good


def silhouette(points: Floats, member: Ints) -> float:
    sizes, each = np.bincount(member), np.arange(len(member))
    total = cdist(points, points) @ np.eye(len(sizes))[member]
    within = total[each, member] / np.maximum(sizes[member] - 1, 1)
    total[each, member] = np.inf
    nearest = (total / sizes).min(axis=1)
    return float(np.mean((sizes[member] > 1) * (nearest - within) / np.maximum(nearest, within)))


def _clusters(points: Floats, count: int, seed: int) -> Ints:
    centres = kmeans(points, count, iter=30, seed=stream(seed, "signatures", count))[0]
    member = np.unique(vq(points, centres)[0], return_inverse=True)[1]
    return np.argsort(np.argsort(-np.bincount(member), kind="stable"))[member]


def find_signatures(rates: EventRates, chosen: Bools, count: int | None, seed: int) -> Signatures:
    points = rates.rates[chosen]
    distinct = len(np.unique(points, axis=0))
    if count is not None or distinct < 3:
        member = _clusters(points, min(count or 1, distinct), seed)
    else:
        options = [
            _clusters(points, k, seed) for k in range(2, min(MOST_SIGNATURES, distinct - 1) + 1)
        ]
        member = max(options, key=lambda option: silhouette(points, option) if option.any() else -1)
    centres = np.array([points[member == k].mean(axis=0) for k in range(member.max() + 1)])
    quality = f", with a silhouette of {silhouette(points, member):.2f}" if member.any() else ""
    remark(
        f"{len(points)} pairs of group and chromosome form {len(centres)} signatures{quality}. "
        f"Acrocentric chromosomes and pairs with under {FEWEST_EVENTS} events are not clustered."
    )
    fact("rates_signatures", len(centres))
    return Signatures(np.flatnonzero(chosen), member, centres)


def upper_tail(hits: int, drawn: int, marked: int, total: int) -> float:
    """The hypergeometric probability of `hits` or more."""
    ways = sum(
        math.comb(marked, k) * math.comb(total - marked, drawn - k)
        for k in range(hits, min(marked, drawn) + 1)
    )
    return ways / math.comb(total, drawn)


def enrichment(rates: EventRates, signatures: Signatures, level: float) -> list[Enrichment]:
    """Each signature against each chromosome and group, with Bonferroni's correction over all."""
    tests = []
    for feature, column in (("chrom", rates.chromosomes), ("group", rates.groups)):
        values = np.array(column, dtype=object)[signatures.rows]
        for value in dict.fromkeys(values) if len(set(values)) > 1 else ():
            for signature, size in enumerate(np.bincount(signatures.member).tolist()):
                marked = values == value
                hits, of = int((signatures.member[marked] == signature).sum()), int(marked.sum())
                tail = upper_tail(hits, size, of, len(values))
                tests.append((signature + 1, feature, value, hits, of, tail))
    rows = [Enrichment(*t, min(1.0, t[5] * len(tests)), t[5] * len(tests) < level) for t in tests]
    return sorted(rows, key=lambda row: (row.signature, row.p_value))
