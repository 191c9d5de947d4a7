"""Comparing trees in which every node is observed."""

from collections.abc import Mapping

# For each cell: its parent (empty for the root), and the events on the edge from it.
Edges = Mapping[str, tuple[str, int]]


def edge_rate(inferred: Edges, true: Edges) -> float:
    """The share of the true edges that were found."""
    return sum(c in inferred and inferred[c][0] == edge[0] for c, edge in true.items()) / len(true)


def excess_events(inferred: Edges, true: Edges) -> int:
    """The paper's Delta: positive where the inferred tree needs more events than happened."""
    return sum(edge[1] for edge in inferred.values()) - sum(edge[1] for edge in true.values())
