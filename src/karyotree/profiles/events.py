"""From the difference between two profiles to the events that made it."""

import numpy as np

from karyotree.model.arrays import Bools, Ints

Interval = tuple[int, int, int]


def _pair_steps(steps: list[list[int]]) -> list[Interval]:
    """Steps (locus, size) of one chromosome. Equal and opposite ones pair first, nearest first."""
    events = []
    while steps:
        pairs = [
            (left[1] != -right[1], gap, right[0] - left[0], i)
            for gap in range(1, len(steps))
            for i, (left, right) in enumerate(zip(steps, steps[gap:], strict=False))
            if left[1] * right[1] < 0
        ]
        _, gap, _, i = min(pairs)
        left, right = steps[i], steps[i + gap]
        change = min(abs(left[1]), abs(right[1])) * (1 if left[1] > 0 else -1)
        events.append((left[0], right[0], change))
        left[1], right[1] = left[1] - change, right[1] + change
        steps = [step for step in steps if step[1]]
    return events


def _runs(steps: list[list[int]]) -> list[list[list[int]]]:
    """The steps, cut wherever the difference is back at zero."""
    runs: list[list[list[int]]] = []
    level = 0
    for step in steps:
        if level == 0:
            runs.append([])
        runs[-1].append(step)
        level += step[1]
    return runs


def events_between(parent: Ints, child: Ints) -> list[Interval]:
    """First locus, last locus and change of few events that add up to the difference."""
    size = np.diff(child - parent, prepend=0)
    steps = [[int(locus), int(size[locus])] for locus in np.flatnonzero(size)]
    return sorted(event for run in _runs(steps) for event in _pair_steps(run))


def bridge_deletions(events: list[Interval], lost: Bools) -> list[Interval]:
    """Join like events on both sides of a stretch that the parent had already lost."""
    joined: list[Interval] = []
    for start, end, change in events:
        if joined and joined[-1][2] == change and joined[-1][1] < start:
            first, last, _ = joined[-1]
            if lost[last:start].all():
                joined[-1] = (first, end, change)
                continue
        joined.append((start, end, change))
    return joined
