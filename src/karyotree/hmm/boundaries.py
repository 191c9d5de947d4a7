"""Giving each event one boundary in all the cells that carry it.

A site is a position and a direction of change. Sites a few bins apart become one if their cells
fit one position almost as well as two, and each site moves to where its cells fit best.
"""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from karyotree.model.arrays import Bools, Floats, Ints
from karyotree.model.jit import kernel
from karyotree.model.rows import mapped

REACH = 12  # bins that a boundary may move
_COST_OF_A_SITE = 5.0  # the log odds against a second event ending so near the first
_OUT_OF_REACH = -1e6
_CELLS_COMPARED = 30


class Boundaries(NamedTuple):
    """One cell's changes of state. `fit[j, REACH + d]` is what moving the j-th by d bins gains."""

    at: Ints
    rises: Bools
    fit: Floats


@kernel
def find_boundaries(path: Ints, emissions: Floats, first: Bools) -> Boundaries:
    at = np.empty(len(path), np.int64)
    found = 0
    for place in range(1, len(path)):
        at[found] = place
        found += int(path[place] != path[place - 1] and not first[place])
    at = at[:found].copy()
    rises = np.empty(len(at), np.bool_)
    fit = np.full((len(at), 2 * REACH + 1), _OUT_OF_REACH, np.float32)
    for j, i in enumerate(at):
        left, right = path[i - 1], path[i]
        rises[j], fit[j, REACH] = right > left, 0
        for d in range(1, REACH + 1):  # a move leaves each segment one bin at least
            if i + d >= len(path) or first[i + d] or path[i + d] != right:
                break
            gain = np.log(emissions[i + d - 1, left] / emissions[i + d - 1, right])
            fit[j, REACH + d] = fit[j, REACH + d - 1] + gain
        for d in range(1, REACH + 1):
            if first[i - d] or path[i - d - 1] != left:
                break
            gain = np.log(emissions[i - d, right] / emissions[i - d, left])
            fit[j, REACH - d] = fit[j, REACH - d + 1] + gain
    return Boundaries(at, rises, fit)


class _Sites:
    def __init__(self, boundaries: Sequence[Boundaries], paths: Ints) -> None:
        self.cell = np.repeat(np.arange(len(boundaries)), [len(each.at) for each in boundaries])
        self.at, self.rises, self.fit = (
            np.concatenate(part) for part in zip(*boundaries, strict=True)
        )
        self.paths = paths
        self.target = self.at.copy()

    def gains(self, members: Ints, position: int) -> Floats:
        return self.fit[members, position - self.at[members] + REACH]

    def inherited(self, larger: Ints, smaller: Ints) -> bool:
        """Whether the two sites' cells differ elsewhere too, as two lineages would."""
        if len(smaller) < 3:
            return False
        groups = (self.cell[site[:_CELLS_COMPARED]] for site in (larger, smaller))
        one, other = (self.paths[cells].mean(axis=0) for cells in groups)
        differs, at = np.abs(one - other) > 0.7, self.at[smaller[0]]
        differs[max(at - REACH, 0) : at + REACH] = False
        return bool(differs.sum() >= 4)

    def joins(self, larger: Ints, position: int, smaller: Ints) -> Ints:
        """The members of the smaller site that move to the larger's position."""
        gains = self.gains(smaller, position)
        free = gains > _OUT_OF_REACH / 2
        if not free.any():
            return smaller[free]
        free &= ~np.isin(self.cell[smaller], self.cell[larger])
        loss = -float(gains[free].sum())
        if loss > _COST_OF_A_SITE:
            # An event that ends inside a bin splits its cells between both edges at random.
            adjacent = abs(position - self.at[smaller[0]]) == 1
            sorting = free.sum() * np.log(1 + len(larger) / len(smaller))
            if not (adjacent or loss < _COST_OF_A_SITE + sorting) or self.inherited(
                larger, smaller
            ):
                free[:] = False
        return smaller[free]

    def best_position(self, members: Ints) -> int:
        low, high = self.at[members].max() - REACH, self.at[members].min() + REACH
        window = np.arange(low, high + 1) - self.at[members][:, None] + REACH
        fit = self.fit[members[:, None], window].sum(axis=0, dtype=np.float64)
        mass = np.cumsum(np.exp(fit - fit.max()))
        # The posterior's median, not its mode, gets the fewest bins wrong.
        return int(low + np.searchsorted(mass, mass[-1] / 2))

    def merge(self) -> None:
        """The largest sites first: each takes in the smaller ones around it."""
        keys = 2 * self.at + self.rises
        order = np.argsort(keys, kind="stable")
        distinct, starts = np.unique(keys[order], return_index=True)
        sites = dict(zip(distinct.tolist(), np.split(order, starts[1:]), strict=False))
        for key in sorted(sites, key=lambda key: -len(sites[key])):
            members = sites.pop(key)
            if not len(members):
                continue
            for step in sorted(range(-REACH, REACH + 1), key=abs):
                if len(near := sites.get(key + 2 * step, order[:0])):
                    moved = self.joins(members, key // 2, near)
                    if len(moved):
                        members = np.append(members, moved)
                        sites[key + 2 * step] = np.setdiff1d(near, moved)
            self.target[members] = self.best_position(members)


def reconciled(paths: Ints, boundaries: Sequence[Boundaries]) -> Ints:
    """The paths with their boundaries moved."""
    sites = _Sites(boundaries, paths)
    sites.merge()
    moves: dict[int, list[tuple[int, int]]] = defaultdict(list)
    for j in np.flatnonzero(sites.target != sites.at):
        moves[sites.cell[j]].append((sites.at[j], sites.target[j]))

    def moved(block: Ints, cells: Ints) -> Ints:
        for path, cell in zip(block := block.copy(), cells, strict=True):
            for old, new in moves.get(cell, ()):
                if new > old and (path[old : new + 1] == path[old]).all():
                    path[old:new] = path[old - 1]
                elif new < old and (path[new - 1 : old] == path[old - 1]).all():
                    path[new:old] = path[old]
        return block

    return mapped(paths, moved, np.arange(len(paths)))
