"""Clones whose number comes from the data: split while it pays, move cells, merge, repeat.

A grouping pays for each cell's differences from its clone, for the cell's choice of clone, and
for each difference between clones. Label 0 is the normal clone, whose profile is fixed.
"""

import math
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from karyotree.lineage.features import Features, Profile
from karyotree.model.arrays import Bools, Floats, Ints

FEW_CELLS = 10
ROUNDS, SEEDS, NEIGHBOURS = 3, 6, 3
CLONE_COST = 3.0
LEAST_DIFFERENCE = 0.6


@dataclass(frozen=True)
class Clones:
    """`carried` is clones by variants. With it, clone 0 is the normal one and may have no cells."""

    label: Ints
    probability: Floats
    carried: Bools | None = None


def smallest_clone(cells: int) -> int:
    return 1 if cells <= FEW_CELLS else 2 if cells < 40 else max(3, round(0.003 * cells))


def distinct_cells(features: Features) -> Ints:
    """The same label for cells with the same calls, and 0 for those that are normal."""
    known = {b"".join(part.tobytes() for part in features.normal_profile): 0}
    keys = (
        a.tobytes() + b.tobytes() for a, b in zip(features.copies, features.present, strict=True)
    )
    return np.array([known.setdefault(key, len(known)) for key in keys])


def _gain_of_parting(
    features: Features, second: Bools, profiles: list[Profile], whole: float
) -> float:
    """What two clones gain over one, in which the cells would cost `whole`."""
    apart = np.where(second, features.costs(profiles[1]), features.costs(profiles[0])).sum()
    sizes = max(1, int(second.sum())), max(1, int((~second).sum()))
    choice = math.lgamma(sum(sizes)) - sum(map(math.lgamma, sizes)) + CLONE_COST
    naming = math.log(1 + len(features.length) + features.present.shape[1])
    # Small clones pay less, or ones with many differences would never be worth naming.
    naming = min(naming, 0.75 * features.event * min(sizes))
    return float(whole - apart - choice - naming * features.differences(*profiles))


def _seeds(features: Features, profile: Profile, least: int) -> list[Bools]:
    """Groups to start a split from: carriers of common markers, and cells that share many."""
    marks = features.markers(profile, least)
    carriers = marks.sum(axis=0)
    seeds: list[Bools] = []

    def offer(group: Bools) -> None:
        if not any(2 * (group & each).sum() > (group | each).sum() for each in seeds):
            seeds.append(group)

    for marker in np.argsort(-np.minimum(carriers, len(marks) - carriers), kind="stable")[:100]:
        if len(seeds) < SEEDS:
            offer(marks[:, marker])
    shared = marks.astype(np.float32) @ marks.T.astype(np.float32)
    nearest = np.argsort(-shared, axis=1, kind="stable")[:, :least]
    tightness = np.take_along_axis(shared, nearest[:, -1:], axis=1)[:, 0]
    for cell in np.argsort(-tightness, kind="stable")[:20]:
        if len(seeds) < SEEDS + 3 and tightness[cell]:
            offer(np.isin(np.arange(len(marks)), nearest[cell]))
    return seeds


def best_split(features: Features, least: int) -> tuple[float, Bools]:
    best = (-np.inf, np.zeros(len(features), bool))
    if len(features) < 2 * least:
        return best
    profile = features.profile()
    whole = float(features.costs(profile).sum())
    for second in _seeds(features, profile, least):
        for _ in range(3):
            if not second.any() or second.all():
                break
            profiles = [features.of(np.flatnonzero(side)).profile() for side in (~second, second)]
            before, second = second, features.costs(profiles[1]) < features.costs(profiles[0])
            if (before == second).all():
                break
        if least <= second.sum() <= len(second) - least and features.differences(*profiles) > 0:
            gain = _gain_of_parting(features, second, profiles, whole)
            best = max(best, (gain, second), key=lambda option: option[0])
    return best


class _Grouping:
    def __init__(self, features: Features, normal: Bools, least: int) -> None:
        self.features, self.normal, self.least = features, normal, least
        self.label = np.where(normal, 0, 1)

    def members(self, *clones: int) -> Ints:
        return np.flatnonzero(np.isin(self.label, clones))

    def profile(self, *clones: int) -> Profile:
        if 0 in clones:
            return self.features.normal_profile
        return self.features.of(self.members(*clones)).profile()

    def profiles(self) -> list[Profile]:
        """Renumbers the clones, so that none but the normal one is empty."""
        self.label = np.unique(np.append(0, self.label), return_inverse=True)[1][1:]
        return [self.profile(clone) for clone in range(self.label.max() + 1)]

    def split_all(self) -> None:
        pending = np.unique(self.label[self.label > 0]).tolist()
        if len(self.members(0)) > self.normal.sum():
            pending.append(self.label.max() + 1)
            self.label[(self.label == 0) & ~self.normal] = pending[-1]
        while pending:
            cells = self.members(pending[-1])
            gain, second = best_split(self.features.of(cells), self.least)
            if gain > 0:
                pending.append(self.label.max() + 1)
                self.label[cells[second]] = pending[-1]
            else:
                pending.pop()

    def place(self, features: Features, normal: Bools, least: int) -> Clones:
        """Each cell's best clone, among those that keep at least `least` cells."""
        profiles = self.profiles()
        scores = (
            np.log(np.bincount(self.label) + 0.5)
            - np.array([features.costs(p) for p in profiles]).T
        )
        scores[normal, 1:] = -np.inf
        while True:
            sizes = np.bincount(scores.argmax(axis=1), minlength=len(profiles))
            small = np.flatnonzero((sizes > 0) & (sizes < least))
            if not len(small := small[small > 0]):
                break
            scores[:, small[sizes[small].argmin()]] = -np.inf
        odds = np.exp(scores - scores.max(axis=1, keepdims=True))
        carried = np.array([profile[1] for profile in profiles])
        return Clones(scores.argmax(axis=1), 1 / odds.sum(axis=1), carried)

    def learn_costs(self) -> float:
        """Fit the error rates, and give the typical cell's differences from its clone."""
        profiles, features = self.profiles(), self.features
        events = np.zeros(len(features))
        for clone, profile in enumerate(profiles):
            events[self.label == clone] = features.of(self.members(clone)).events(profile)
        carried = np.array([profile[1] for profile in profiles])[self.label]
        called, tumour = (
            features.present | features.absent,
            (self.label > 0) | (self.label.max() == 0),
        )
        spurious, missed = features.present & ~carried, features.absent & carried
        false_rate = min(0.3, (spurious.sum() + 1) / ((called & ~carried).sum() + 50))
        miss_rate = min(0.6, (missed.sum() + 1) / ((called & carried).sum() + 10))
        self.features = replace(
            features,
            event=float(
                np.clip(np.log(1 + features.length.sum() / (events[tumour].mean() + 0.1)), 2.5, 5)
            ),
            spurious=math.log((1 - miss_rate) / false_rate),
            dropout=math.log((1 - false_rate) / miss_rate),
        )
        return float(np.median((events + spurious.sum(axis=1))[tumour]))

    def _worth(self, a: int, b: int, profiles: list[Profile]) -> float:
        cells = self.members(a, b)
        features = self.features.of(cells)
        second = self.label[cells] == b
        whole = float(features.costs(self.profile(a, b)).sum())
        return _gain_of_parting(features, second, [profiles[a], profiles[b]], whole)

    def merge(self, least_difference: float, down_to: int | None = None) -> None:
        """Join clones that differ too little or do not pay, or as many as `down_to` needs."""
        profiles, known = self.profiles(), {}
        alive = list(range(len(profiles)))
        apart = np.full((len(alive), len(alive)), np.inf)
        for a, b in combinations(alive, 2):
            apart[a, b] = apart[b, a] = self.features.differences(profiles[a], profiles[b])
        while len(alive) > 1 and len(np.unique(self.label)) > (down_to or 0):
            if down_to and not len(self.members(0)):
                apart[0] = apart[:, 0] = np.inf
            near = np.argsort(apart, axis=1, kind="stable")[:, :NEIGHBOURS].tolist()
            pairs = sorted(
                {(min(a, b), max(a, b)) for a in alive for b in near[a] if apart[a, b] < np.inf}
            )
            for pair in pairs:
                if pair not in known:
                    too_close = apart[pair] < least_difference
                    known[pair] = apart[pair] - 1e9 if too_close else self._worth(*pair, profiles)
            a, b = min(pairs, key=known.__getitem__)
            if known[a, b] > 0 and not down_to:
                break
            self.label[self.label == b], profiles[a] = a, self.profile(a, b)
            alive.remove(b)
            known = {pair: worth for pair, worth in known.items() if a not in pair}
            apart[b] = apart[:, b] = np.inf
            for other in set(alive) - {a}:
                apart[a, other] = apart[other, a] = self.features.differences(
                    profiles[a], profiles[other]
                )

    def split_one(self) -> None:
        """The best split whatever it costs, or else the cell that fits its clone worst."""
        options = []
        for clone, profile in enumerate(self.profiles()):
            cells = self.members(clone)
            features = self.features.of(cells)
            if len(np.unique(kinds := distinct_cells(features))) > 1:
                for rank, least in enumerate((self.least, 1)):
                    gain, second = best_split(features, least)
                    options.append((gain > -np.inf, -rank, gain, cells[second]))
                costs = features.costs(profile)
                options.append((True, -2, costs.max(), cells[kinds == kinds[costs.argmax()]]))
        self.label[max(options, key=lambda option: option[:3])[3]] = self.label.max() + 1


def find_clones(
    features: Features, normal: Bools, chosen: Ints, wanted: int | None, least: int | None
) -> Clones:
    """Clones are sought among `chosen`, and all cells are placed. `normal` cells stay normal."""
    # A sample with fewer tumour cells than that still has its one clone.
    least = max(1, min(least or smallest_clone(len(chosen)), int(np.sum(~normal[chosen]))))
    group = _Grouping(features.of(chosen), normal[chosen], least)
    if least == 1 and len(features) <= FEW_CELLS:
        group.label = np.where(group.normal, 0, distinct_cells(group.features))
    else:
        for _ in range(ROUNDS):
            group.split_all()
            group.label = group.place(group.features, group.normal, least).label
            scatter = group.learn_costs()
            group.merge(max(LEAST_DIFFERENCE, math.sqrt(scatter) / 2))
            group.label = group.place(group.features, group.normal, least).label
    if wanted:
        group.merge(0, down_to=wanted)
        while len(np.unique(group.label)) < wanted:
            group.split_one()
    costs = {name: getattr(group.features, name) for name in ("event", "spurious", "dropout")}
    placed = group.place(replace(features, **costs), normal, 1)
    if not np.array_equal(np.unique(placed.label), np.unique(group.label)):
        # Clones that differ very little, or were asked for, must keep the cells that made them.
        placed.label[chosen] = group.label
    return placed
