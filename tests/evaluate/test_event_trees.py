import numpy as np
import pytest

from karyotree.evaluate.event_trees import compare_cells, compare_events
from karyotree.model.trees import CloneTree, Event


def tree(parent, nodes_of_events, attachment):
    events = [
        Event(node, "gain", "1", 10 * i, 10 * i + 5) for i, node in enumerate(nodes_of_events)
    ]
    return CloneTree(np.array(parent), tuple(events), ("a", "b"), np.array(attachment), np.ones(2))


def test_a_worked_example_with_two_unordered_events():
    true, found = tree([-1, 0, 1, 2], [1, 2, 3], [2, 3]), tree([-1, 0, 1], [1, 1, 2], [2, 2])
    scores = compare_events(found, true) | compare_cells(found, true)
    assert scores == pytest.approx(
        {
            **{"tree_size": 4, "true_tree_size": 4, "event_f1": 1, "order_f1": 0.8},
            **{"edge_sensitivity": 0.5, "edge_precision": 0.5, "attachment_ari": 0},
            **{"breakpoint_fpr": 2 / 12, "breakpoint_fnr": 0, "symmetric_distance": 1},
        }
    )
