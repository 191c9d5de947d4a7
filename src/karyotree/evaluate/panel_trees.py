"""Comparing trees of named events: MP3 similarity, and the errors among gains and losses."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations, product

from karyotree.model.trees import Event, path_to_root


@dataclass(frozen=True)
class LabelledTree:
    parent: Sequence[int]
    events: Sequence[Event]

    def lineage(self, node: int) -> list[int]:
        return path_to_root(self.parent, node)


def _triplets(tree: LabelledTree) -> dict[tuple[str, ...], Counter[tuple[int, ...]]]:
    """The shapes that each three labels form. A shape is told by which of the three nodes and
    their pairwise common ancestors coincide."""
    places = defaultdict(list)
    for event in tree.events:
        if event.type in ("snv", "gain", "loss"):
            places[f"{event.type} {event.name}"].append(event.node)
    lineages = [tree.lineage(node) for node in range(len(tree.parent))]
    common = [[next(v for v in a if v in b) for b in lineages] for a in lineages]
    shapes: dict[tuple[str, ...], Counter[tuple[int, ...]]] = defaultdict(Counter)
    for labels in combinations(sorted(places), 3):
        for a, b, c in product(*(places[label] for label in labels)):
            nodes = (a, b, c, common[a][b], common[a][c], common[b][c])
            shapes[labels][tuple(map(nodes.index, nodes))] += 1
    return shapes


def mp3(one: LabelledTree, other: LabelledTree) -> float:
    """Of Ciccolella and others, in its sigmoid form, on SNVs, gains and losses. NaN if neither
    tree has three of them."""
    a, b = _triplets(one), _triplets(other)
    if not (a or b):
        return math.nan
    both = a.keys() & b.keys()
    shared = sum((a[labels] & b[labels]).total() for labels in both)
    most = {labels: max(a[labels].total(), b[labels].total()) for labels in a.keys() | b.keys()}
    common, union = (
        shared / max(1, sum(most[labels] for labels in both)),
        shared / sum(most.values()),
    )
    return union + min(common - union, union) / (1 + math.exp(-10 * (common - 0.5)))


def copy_number_errors(inferred: LabelledTree, true: LabelledTree) -> Counter[str]:
    """Counts of gains and losses by region, wherever in the tree they stand.

    A true one is supported if its node, or one below it, has an SNV or loses an allele.
    """
    called = {(e.type, e.name) for e in inferred.events if e.type in ("gain", "loss")}
    marks = (
        e for e in true.events if e.type in ("snv", "cnloh") or (e.type == "loss" and e.allele)
    )
    marked = {node for event in marks for node in true.lineage(event.node)}
    actual = {(e.type, e.name): e.node in marked for e in true.events if e.type in ("gain", "loss")}
    counts = Counter(called=len(called), false=len(called - actual.keys()))
    for change, supported in actual.items():
        kind = "supported" if supported else "unsupported"
        counts.update({kind: 1, f"missed_{kind}": int(change not in called)})
    return counts


def error_rates(counts: Counter[str]) -> Iterator[tuple[str, float]]:
    """The false positive rate is the share of the calls that are false."""
    missed = counts["missed_supported"] + counts["missed_unsupported"]
    for name, errors, of in (
        ("false_positive_rate", counts["false"], counts["called"]),
        ("false_negative_rate", missed, counts["supported"] + counts["unsupported"]),
        ("false_negative_rate_supported", counts["missed_supported"], counts["supported"]),
        ("false_negative_rate_unsupported", counts["missed_unsupported"], counts["unsupported"]),
    ):
        if of:
            yield name, errors / of
