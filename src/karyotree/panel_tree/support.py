"""How sure each event is.

An event is compared with its closest rivals: a change with its absence, an SNV with its place one
node away. Support is the chance that the tree would still beat the best rival if the cells were
drawn again, by the normal approximation to that bootstrap (Kishino and Hasegawa).
"""

import math
from collections.abc import Iterator

from karyotree.panel_tree.annealing import Search
from karyotree.panel_tree.likelihood import Fit
from karyotree.panel_tree.moves import Draft
from karyotree.panel_tree.tree import Change, Tree, bits, genotypes


def _rivals(tree: Tree, v: int, event: int | Change) -> Iterator[Draft]:
    if isinstance(event, Change):
        draft = Draft(tree)
        draft.take(v, 0, [event])
        yield draft
        return
    for u in range(len(tree.nodes)):
        if u == tree.parent[v] or tree.parent[u] == v:
            draft = Draft(tree)
            draft.take(v, 1 << event)
            draft.put(u, 1 << event)
            yield draft


def event_support(search: Search, fit: Fit) -> dict[tuple[int, int | Change], float]:
    """By node and event, which is a variant's index or a change."""
    tree, support = fit.genotypes.tree, {}
    for v, node in enumerate(tree.nodes):
        events: list[int | Change] = [*bits(node.snvs), *node.changes]
        for event in events:
            least = 1.0
            for draft in _rivals(tree, v, event):
                if found := genotypes(draft.parent, draft.nodes, search.layout):
                    rival = search.likelihood.fit(found, fit)
                    error = float((fit.cells - rival.cells).std()) * math.sqrt(len(fit.cells))
                    lead = (search.score(fit) - search.score(rival)) / max(error, 1e-6)
                    least = min(least, (1 + math.erf(lead / math.sqrt(2))) / 2)
            support[v, event] = round(least, 3)
    return support
