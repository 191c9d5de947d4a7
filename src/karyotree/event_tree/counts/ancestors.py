"""Profiles for the nodes that have no cells, by a rule that ignores the search's path."""

import numpy as np

from karyotree.event_tree.counts.profile_tree import ProfileTree
from karyotree.model.arrays import Floats

REGAIN = 4.0  # in copies: nothing comes back from zero, but a call of zero may be wrong


def fewest_copies(tree: ProfileTree) -> None:
    """Sankoff's parsimony, segment by segment. Of equal choices, a change comes as late as it can.

    Single moves leave ancestors in one of many equally cheap states. From this start, two
    replicates with the same clones get the same ancestors.
    """
    levels = np.arange(tree.evidence.shape[2])
    regained = REGAIN * np.outer(levels == 0, levels > 0)
    moves = {f: (np.abs(levels - f * levels[:, None]) + regained).astype("f4") for f in (1, 2)}
    nodes, factor = tree.subtree(), tree.factor.tolist()
    free = set(nodes[1:]) - set(tree.attachment.tolist())
    # Levels by segments, since numpy is slow along a short axis.
    below: dict[int, Floats] = {node: np.zeros(tree.no_evidence.shape[::-1], "f4") for node in free}
    for node in reversed(nodes):
        if (above := int(tree.parent[node])) in free:
            move = moves[factor[node]]
            below[above] += (
                (below[node] + move[:, :, None]).min(axis=1)
                if node in free
                else move.take(tree.profiles[node], axis=1)
            )
    for node in filter(free.__contains__, nodes):
        move = moves[factor[node]][tree.profiles[tree.parent[node]]]
        tree.set_profile(node, (below.pop(node).T + 1.001 * move).argmin(axis=1).astype(np.int16))
