"""A tree of cells with every clade of a history, and a guide's order where that is silent."""

import numpy as np

from karyotree.model.arrays import Bools, Ints
from karyotree.model.trees import CellTree, CloneTree, children_of, clade_sums, preorder
from karyotree.trees.edits import with_cells


class _Refined:
    """Nodes are the history's, then the cells, then those that are added."""

    def __init__(self, tree: CloneTree, guide: CellTree) -> None:
        cells = len(tree.cells)
        self.parent = [*tree.parent.tolist(), *tree.attachment.tolist()]
        self.support = [np.nan] * len(self.parent)
        if tree.support is not None:
            self.support[: len(tree.parent)] = tree.support.tolist()
        # In the guide's preorder, each of its clades is one run of places.
        self.place = np.argsort(preorder(guide.parent))
        nodes = clade_sums(guide.parent, np.ones(len(guide.parent), int))
        self.runs = np.stack([self.place, self.place + nodes])[:, cells:]
        self.guide_support = np.full(len(nodes), np.nan) if guide.support is None else guide.support
        self.guide_support = self.guide_support[cells:]

    def group(self, members: list[int], support: float) -> int:
        above = self.parent[members[0]]
        for node in members:
            self.parent[node] = len(self.parent)
        self.parent.append(above)
        self.support.append(support)
        return len(self.parent) - 1

    def resolve(self, members: dict[int, Ints]) -> None:
        """Group siblings, given with their cells, by the guide's clades that cut none of them."""
        if len(members) < 3:
            return
        places, sizes = (
            [self.place[cells] for cells in members.values()],
            map(len, members.values()),
        )
        order = np.argsort(np.concatenate(places))
        place, sibling = (
            np.concatenate(places)[order],
            np.repeat(range(len(places)), [*sizes])[order],
        )
        first, last = (
            np.array([end(each) for each in places])[sibling] for end in (np.min, np.max)
        )
        top = np.array(list(members))[sibling]
        spans = np.searchsorted(place, self.runs)
        width = spans[1] - spans[0]
        useful = np.flatnonzero((width > 1) & (width < len(place)))
        for clade in useful[np.lexsort((-self.runs[0, useful], width[useful]))]:
            part = slice(*spans[:, clade])
            whole = first[part].min() >= place[part][0] and last[part].max() <= place[part][-1]
            if whole and len(joined := np.unique(top[part])) > 1:
                top[part] = self.group(joined.tolist(), self.guide_support[clade])


def refined(tree: CloneTree, founders: Bools, guide: CellTree) -> CellTree:
    """Lengths count events. The cells of a clone that others descend from stand together too."""
    nodes, children = len(tree.parent), children_of(tree.parent)
    grown, leads_to_clone = _Refined(tree, guide), clade_sums(tree.parent, founders)
    own = np.split(np.argsort(tree.attachment, kind="stable"), np.cumsum(tree.sizes)[:-1])
    below: dict[int, Ints] = {}
    for node in reversed(range(nodes)):
        members = {nodes + cell: np.array([cell]) for cell in own[node].tolist()}
        members |= {child: below.pop(child) for child in children[node]}
        members = {member: cells for member, cells in members.items() if len(cells)}
        below[node] = np.concatenate([np.zeros(0, int), *members.values()])
        stay = [member for member in members if member >= nodes or not leads_to_clone[member]]
        if node and founders[node] and 1 < len(stay) < len(members):
            inside = {member: members.pop(member) for member in stay}
            members[grown.group(stay, np.nan)] = np.concatenate(list(inside.values()))
            grown.resolve(inside)
        if node:
            grown.resolve(members)
    length = np.bincount([event.node for event in tree.events], minlength=len(grown.parent))
    hosts, parent = nodes + np.arange(len(tree.cells)), np.array(grown.parent)
    return with_cells(tree.cells, hosts, parent, length.astype(float), np.array(grown.support))
