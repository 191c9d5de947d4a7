"""The one history of a sample: a tree of cells, its clones, and the events on their edges.

This method is ours. Calls and variants become `characters`, `genealogy` finds the tree of cells
and its support, `clones` cuts it, and `ancestors` and `events` say what happened on each edge.
"""
