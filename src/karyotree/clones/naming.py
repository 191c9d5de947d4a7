"""Clones' names: the user's where there are any, and else A, B, C in the order of the tree."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import count, product
from string import ascii_uppercase

import numpy as np

from karyotree.model.arrays import Floats, Ints
from karyotree.model.trees import NORMAL, CloneTree, children_of, path_to_root

STRAY_SHARE = 0.1  # a node with less of a name's cells is not merged into it
MOST_LISTED = 5  # clones in an ancestor's name


def letters() -> Iterator[str]:
    """A to Z, then AA, AB and so on, but not NA, which R and pandas read as missing."""
    for length in count(1):
        yield from filter("NA".__ne__, map("".join, product(ascii_uppercase, repeat=length)))


def _common_ancestor(parent: Ints, nodes: Sequence[int]) -> int:
    """Parents precede children, so it is the highest number on all paths."""
    return max(set.intersection(*(set(path_to_root(parent, node)) for node in nodes)))


def _regrouped(
    tree: CloneTree, given: Mapping[str, str], certainty: Mapping[str, float]
) -> tuple[CloneTree, dict[str, int]]:
    """Cells of one name on one node, and that node. A tree that obeys the names stays as it is.

    Merged nodes meet at their common ancestor. A name whose node is taken gets a new one below
    it, without events. Unnamed cells follow the commonest name of their node.
    """
    label = np.array([given.get(cell, "") for cell in tree.cells], object)
    single, sizes = ~tree.is_doublet, tree.clone_sizes
    held: dict[str, Counter[int]] = defaultdict(Counter)
    for name, node in zip(label[single], tree.attachment[single].tolist(), strict=True):
        if name:
            held[name][node] += 1
    main = {
        name: [v for v, n in at.items() if n >= min(STRAY_SHARE * at.total(), max(at.values()))]
        for name, at in held.items()
    }
    for name, nodes in main.items():
        if 0 in nodes and 2 * held[name][0] <= held[name].total() and len(nodes) > 1:
            nodes.remove(0)  # or a few normal cells would cost the clone its events
    target = {name: _common_ancestor(tree.parent, nodes) for name, nodes in main.items()}
    parent, home = tree.parent.tolist(), {NORMAL: 0} if NORMAL in held else {}
    for name in sorted(held.keys() - {NORMAL}, key=lambda n: (-held[n][target[n]], n)):
        node, own = target[name], held[name][target[name]]
        is_free = 2 * own > sizes[0] if node == 0 else node in main[name] or not sizes[node]
        if not is_free or node in home.values():
            parent.append(node)
            node = len(parent) - 1
        home[name] = node
    attachment, probability = tree.attachment.copy(), tree.probability.astype(float)
    for node in {v for nodes in main.values() for v in nodes} - {0}:
        votes = {name: held[name][node] for name in sorted(held) if node in main[name]}
        commonest = max(votes, key=votes.__getitem__)
        unnamed = (tree.attachment == node) & (label == "")
        attachment[unnamed] = home[commonest]
        probability[unnamed] *= votes[commonest] / sum(votes.values())
    for row in np.flatnonzero(single & (label != "")):
        if attachment[row] != home[label[row]]:
            attachment[row], probability[row] = home[label[row]], certainty.get(tree.cells[row], 1)

    def padded(values: Floats | None) -> Floats | None:
        return None if values is None else np.append(values, [np.nan] * (len(parent) - len(values)))

    return replace(
        tree,
        parent=np.array(parent),
        attachment=attachment,
        probability=probability,
        support=padded(tree.support),
        margin=padded(tree.margin),
    ), home


def _ancestors_named(tree: CloneTree, names: list[str]) -> tuple[str, ...]:
    below, children = [[name] if name else [] for name in names], children_of(tree.parent)
    rank = {names[node]: place for place, node in enumerate(tree.outline)}
    for node in range(len(names) - 1, 0, -1):
        below[node] += [name for child in children[node] for name in below[child]]
    found = []
    for name, clones in zip(names, below, strict=True):
        clones.sort(key=rank.__getitem__)
        listed = clones if len(clones) <= MOST_LISTED else [*clones[:2], "...", clones[-1]]
        found.append(name or "+".join(listed) + ("+" if len(clones) == 1 else ""))
    return tuple(found)


def named(
    tree: CloneTree,
    given: Mapping[str, str] | None = None,
    taken: Sequence[str] = (),
    certainty: Mapping[str, float] | None = None,
) -> CloneTree:
    """`given` has cells' names of clones. A sample of a patient gets the patient's `taken` names,
    and each cell's `certainty` there."""
    tree, home = _regrouped(tree, given or {}, certainty or {})
    names = [NORMAL] + [""] * (len(tree.parent) - 1)
    for name, node in home.items():
        names[node] = name
    # Names become files' names, which may not tell a from A.
    used = {name.casefold() for name in (*(given or {}).values(), *taken)}
    fresh = (name for name in letters() if name.casefold() not in used)
    for node in tree.clones:
        names[node] = names[node] or next(fresh)
    # By name and not by the tree, so that a clone keeps its colour when the tree changes.
    own = sorted((names[node] for node in tree.clones), key=lambda name: (len(name), name))
    every = tuple(dict.fromkeys([*taken, *own]))
    return replace(tree, names=_ancestors_named(tree, names), all_names=every)
