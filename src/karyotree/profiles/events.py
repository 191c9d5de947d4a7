"""From the difference between two profiles to the events that made it.

One rule serves every tree: changes nest. A stretch that differs from two like neighbours is an
event inside a longer one. Of what is left, each copy that is gained lasts for as long as the
difference stays at or above it, and losses likewise. So a small change inside a large one does not
move the large one's ends.
"""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from karyotree.model.arrays import Bools, Ints
from karyotree.model.jit import kernel
from karyotree.model.trees import Event


@kernel
def nested_events(difference: Ints, bridged: Bools) -> Ints:
    """Rows of start, end and change that add up to a difference which begins and ends at 0.

    An event goes on across `bridged` places, which the parent had lost already.
    """
    events = np.empty((2 * len(difference), 3), np.int64)
    runs, top, count = np.empty((len(difference), 3), np.int64), 0, 0
    for at in range(len(difference)):
        level = difference[at]
        if bridged[at] and level == 0:
            continue
        if top > 1 and runs[top - 2, 2] == level and runs[top - 1, 2] != 0:
            top, count = top - 1, count + 1
            for column in range(3):
                events[count - 1, column] = runs[top, column] - level * (column == 2)
        elif not top or runs[top - 1, 2] != level:
            runs[top, 0], runs[top, 2], top = at, level, top + 1
        runs[top - 1, 1] = at + 1
    starts, sizes = np.empty(top, np.int64), np.empty(top, np.int64)
    for sign in (1, -1):
        level, opened = 0, 0
        for run in range(top):
            height = max(sign * runs[run, 2], 0)
            if height > level:
                starts[opened], sizes[opened] = runs[run, 0], height - level
                opened, level = opened + 1, height
            while height < level:
                closed = min(sizes[opened - 1], level - height)
                events[count, 0], events[count, 1] = starts[opened - 1], runs[run - 1, 1]
                events[count, 2] = sign * closed
                count, level = count + 1, level - closed
                sizes[opened - 1] -= closed
                if not sizes[opened - 1]:
                    opened -= 1
    return events[:count].copy()


def events_between(parent: Ints, child: Ints, inside: Bools) -> Ints:
    """`inside` is false for the empty places that stand before and after each chromosome."""
    events = nested_events(child.astype(np.int64) - parent, (parent == 0) & inside)
    return events[np.lexsort(events.T[::-1])]


def with_copy_neutral_losses(events: Iterable[tuple[Event, bool]]) -> list[Event]:
    """A haplotype that is lost wholly (the flag) while the other gains as much is one event."""
    found = {(e.node, e.chrom, e.start, e.end, e.allele, e.change): (e, gone) for e, gone in events}
    joined = []
    for (*place, allele, change), (event, gone) in found.items():
        twin = found.get((*place, {"a": "b", "b": "a"}.get(allele), -(change or 0)))  # type: ignore[arg-type]
        if twin and gone:
            joined.append(replace(event, type="cnloh", change=0))
        elif not (twin and twin[1]):
            joined.append(event)
    return joined
