"""From the difference between two profiles to the events that made it.

One rule serves every tree: changes nest. Each copy that is gained lasts for as long as the
difference stays at or above it, and losses likewise. So a small change inside a large one never
moves the large one's ends.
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
    starts, sizes = np.empty(len(difference), np.int64), np.empty(len(difference), np.int64)
    count = 0
    for sign in (1, -1):
        level, opened, last = 0, 0, 0
        for at in range(len(difference)):
            if bridged[at] and difference[at] == 0:
                continue
            height = max(sign * difference[at], 0)
            if height > level:
                starts[opened], sizes[opened] = at, height - level
                opened, level = opened + 1, height
            while height < level:
                closed = min(sizes[opened - 1], level - height)
                events[count, 0], events[count, 1] = starts[opened - 1], last + 1
                events[count, 2] = sign * closed
                count, level = count + 1, level - closed
                sizes[opened - 1] -= closed
                if not sizes[opened - 1]:
                    opened -= 1
            last = at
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
