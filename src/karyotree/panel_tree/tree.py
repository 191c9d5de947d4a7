"""A tree of SNVs and copy-number changes, and the genotypes that it implies.

Sets of variants are the bits of an integer. Within a node, SNVs come before changes.
"""

import json
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

from karyotree.model.panel import Panel

# A variant's genotype is one number, REF * its reference copies + its alternative copies, so that
# a doublet's is the sum of two.
REF = 128


class Change(NamedTuple):
    """`copies` are gained, or lost if negative; 0 is a CNLOH.

    The copy that is gained or lost carries the variants `alt`, and the reference at the others.
    """

    region: int
    copies: int
    alt: int = 0


class Node(NamedTuple):
    snvs: int = 0
    changes: tuple[Change, ...] = ()


class Tree(NamedTuple):
    """In one canonical order, with parents before children, so that equal trees compare equal."""

    parent: tuple[int, ...]
    nodes: tuple[Node, ...]

    def packed(self) -> str:
        return json.dumps(self)

    @staticmethod
    def unpacked(text: str) -> "Tree":
        parent, nodes = json.loads(text)
        return Tree(tuple(parent), tuple(Node(s, tuple(Change(*c) for c in cs)) for s, cs in nodes))


class Genotypes(NamedTuple):
    """For each node: the variants' genotypes followed by the regions' copies, and for each of its
    changes the variants that lose their heterozygosity."""

    tree: Tree
    states: list[list[int]]
    homozygous: list[list[int]]


@dataclass(frozen=True, eq=False)
class Layout:
    """Which variants lie in which region, and a normal cell's state."""

    variants: int
    within: tuple[tuple[int, ...], ...]
    normal: tuple[int, ...]

    @staticmethod
    def of(panel: Panel) -> "Layout":
        baseline, regions = panel.baseline, [variant.region for variant in panel.variants]
        within = tuple(
            tuple(i for i, r in enumerate(regions) if r == k) for k in range(len(baseline))
        )
        return Layout(len(regions), within, (*(REF * baseline[k] for k in regions), *baseline))


def bits(mask: int) -> Iterator[int]:
    while mask:
        yield (mask & -mask).bit_length() - 1
        mask &= mask - 1


def _apply(change: Change, state: list[int], layout: Layout) -> tuple[Change, int]:
    """Also gives the change with only alleles that exist, and the variants made homozygous."""
    alt = homozygous = 0
    for i in layout.within[change.region]:
        refs, alts = divmod(state[i], REF)
        on_alt = not refs or (alts and change.alt >> i & 1)
        own, other = (1, REF) if on_alt else (REF, 1)
        state[i] += own * change.copies if change.copies else (other - own if refs and alts else 0)
        alt |= bool(on_alt) << i
        homozygous |= bool(refs and alts and change.copies <= 0) << i
    state[layout.variants + change.region] += change.copies
    return Change(change.region, change.copies, alt), homozygous


def _descend(
    node: Node, above: list[int], layout: Layout
) -> tuple[Node, list[int], list[int]] | None:
    """The tidied node, its state, and what its changes make homozygous."""
    state, changes, homozygous = above.copy(), [], []
    for i in bits(node.snvs):
        state[i] += 1 - REF
    for change in sorted(node.changes):
        before = state[layout.variants + change.region]
        if before + (change.copies or -1) < bool(layout.within[change.region]):
            return None
        change, made = _apply(change, state, layout)
        if not (change.copies or made):
            return None
        changes.append(change)
        homozygous.append(made)
    return Node(node.snvs, tuple(changes)), state, homozygous


def genotypes(
    parent: list[int] | tuple[int, ...], nodes: list[Node] | tuple[Node, ...], layout: Layout
) -> Genotypes | None:
    """The canonical form of a tree rooted on node 0, without its empty nodes.

    None if it is not allowed: a gain or loss at the root, two changes of a region on one lineage,
    the loss of a variant's last copy, or a CNLOH that leaves no trace.
    """
    children: list[list[int]] = [[] for _ in parent]
    for v in range(1, len(parent)):
        if nodes[v].snvs or nodes[v].changes:
            above = parent[v]
            while above and not (nodes[above].snvs or nodes[above].changes):
                above = parent[above]
            children[above].append(v)
    if (root := _descend(nodes[0], list(layout.normal), layout)) is None or any(
        c.copies for c in nodes[0].changes
    ):
        return None
    placed = [(root, 0, -1, {change.region for change in nodes[0].changes})]
    for at, ((_, state, _), v, _, changed) in enumerate(placed):
        below = []
        for child in children[v]:
            regions = {change.region for change in nodes[child].changes}
            if regions & changed or (step := _descend(nodes[child], state, layout)) is None:
                return None
            below.append((step, child, at, changed | regions))
        placed += sorted(below)
    tidied, states, homozygous = zip(*(each[0] for each in placed), strict=True)
    return Genotypes(
        Tree(tuple(each[2] for each in placed), tidied), list(states), list(homozygous)
    )


def genotypes_of(tree: Tree, layout: Layout) -> Genotypes:
    found = genotypes(tree.parent, tree.nodes, layout)
    assert found is not None
    return found
