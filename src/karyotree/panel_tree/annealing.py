"""Simulated annealing in two phases: on the alleles alone, then with gains and losses."""

import math
from functools import lru_cache
from random import Random

import numpy as np

from karyotree.model.panel import COMMON, Panel
from karyotree.model.seeds import stream
from karyotree.panel_tree.alleles import MOST_DROPOUT, Dropout
from karyotree.panel_tree.candidates import Calibration, calibrate
from karyotree.panel_tree.likelihood import Fit, Likelihood
from karyotree.panel_tree.moves import Moves
from karyotree.panel_tree.prior import Prior
from karyotree.panel_tree.settings import PanelTreeSettings
from karyotree.panel_tree.tree import Genotypes, Layout, Node, Tree, bits, genotypes, genotypes_of

HOT, COLD = 10.0, 1.0
# How far below what is needed a quick estimate may lie and still get its full EM.
MARGIN = 10.0
STEPS, STEPS_A_VARIANT, STEPS_A_CANDIDATE = 300, 120, 200
MOST_STEPS = 4000
DRAFTS_KEPT = 2000


def random_for(seed: int, purpose: int | str) -> Random:
    """Python's generator, which draws single numbers many times faster than numpy's."""
    return Random(int(stream(seed, "panel_tree", purpose).integers(1 << 62)))


def first_tree(panel: Panel, layout: Layout, random: Random) -> Tree:
    """Variants from the commonest down, each below the last whose cells hold most of its own."""
    seen = (panel.ref + panel.alt >= 4).astype(np.float32)
    has = seen * (panel.alt >= 0.2 * (panel.ref + panel.alt))
    share = has.sum(axis=1) / np.maximum(seen.sum(axis=1), 1)
    given = has @ has.T / np.maximum(has @ seen.T, 1)  # the share of a row's cells with the column
    nested, same = random.uniform(0.5, 0.8), random.uniform(0.8, 0.95)
    parent, nodes, founder = [-1], [Node()], [-1]
    for i in np.argsort(-share, kind="stable").tolist():
        v = max((v for v in range(1, len(nodes)) if given[i, founder[v]] > nested), default=0)
        # A somatic variant at the root is a trap: normal cells then pass for its LOH.
        if panel.variants[i].frequency > COMMON and share[i] > 0.5:
            v = 0
        elif not v or given[founder[v], i] < same:
            parent, nodes, founder, v = [*parent, v], [*nodes, Node()], [*founder, i], len(nodes)
        nodes[v] = Node(nodes[v].snvs | 1 << i)
    return genotypes_of(Tree(tuple(parent), tuple(nodes)), layout).tree


def _homozygous(found: Genotypes) -> int:
    variants = 0
    for node in found.homozygous:
        for each in node:
            variants |= each
    return variants


def _dropouts_for(found: Genotypes, near: Fit) -> tuple[tuple[Dropout, ...], bool]:
    """The rates to start from, and whether a quick estimate with them would be fair.

    Dropout can stand in for an LOH, and a subclone or an LOH for dropout. A tree that trades one
    for the other looks poor until the rates have followed.
    """
    now, before = _homozygous(found), _homozygous(near.genotypes)
    groups, old_groups = (
        {node.snvs for node in each.tree.nodes} - {0} for each in (found, near.genotypes)
    )
    dropouts, fair = list(near.dropouts), not (before & ~now and groups == old_groups)
    for i in bits(now & ~before):
        dropouts[i] = tuple((min(rates), min(rates)) for rates in dropouts[i])
    for group in groups - old_groups:
        for i in bits(group if group.bit_count() > 1 else 0):
            if 1 << i in old_groups and max(map(max, dropouts[i])) > MOST_DROPOUT:
                dropouts[i], fair = tuple((max(rates), max(rates)) for rates in dropouts[i]), False
    return tuple(dropouts), fair


class Search:
    """One phase: a likelihood, a prior, and the changes that are allowed."""

    def __init__(
        self, panel: Panel, settings: PanelTreeSettings, weights: dict[str, float] | None = None
    ) -> None:
        self.panel, self.settings, self._weights = panel, settings, weights
        self._calibrations: dict[Tree, Calibration] = {}
        self.likelihood = Likelihood(panel, settings.doublet_rate, settings.model == "adaptive")
        self.layout = self.likelihood.layout
        reads = panel.ref + panel.alt
        self._lean = ((panel.alt - panel.ref) / (reads + 2)).T.astype(np.float32)
        self.begin(None)

    def begin(self, calibration: Calibration | None) -> None:
        """The first phase, or with a calibration the second."""
        self.prior = Prior.published(self.panel, self.settings)
        self.allowed: dict[int, tuple[int, ...]] = {
            k: (0,) for k, within in enumerate(self.layout.within) if within
        }
        self.likelihood.use_depth(calibration.depth if calibration else None)
        if calibration:
            self.prior = calibration.prior
            for region, copies in calibration.candidates.items():
                self.allowed[region] = (*self.allowed.get(region, ()), *copies)

    def allows(self, tree: Tree) -> bool:
        changes = (change for node in tree.nodes for change in node.changes)
        return all(change.copies in self.allowed.get(change.region, ()) for change in changes)

    def within_allowed(self, tree: Tree) -> Tree:
        """Without the changes that only another calibration offered."""
        nodes = [
            Node(snvs, tuple(c for c in changes if c.copies in self.allowed.get(c.region, ())))
            for snvs, changes in tree.nodes
        ]
        return genotypes_of(Tree(tree.parent, tuple(nodes)), self.layout).tree

    def score(self, fit: Fit) -> float:
        return fit.value - self.prior.cost(fit.genotypes)

    def fit(self, tree: Tree, near: Fit | None = None, thorough: bool = False) -> Fit:
        return self.likelihood.fit(genotypes_of(tree, self.layout), near, thorough=thorough)

    def steps(self) -> int:
        candidates = sum(len(set(map(np.sign, each)) - {0}) for each in self.allowed.values())
        wanted = STEPS + STEPS_A_VARIANT * self.layout.variants + STEPS_A_CANDIDATE * candidates
        return self.settings.steps or min(wanted, MOST_STEPS)

    def anneal(self, fit: Fit, random: Random, steps: int, hot: float = HOT) -> Fit:
        """The best tree that a walk from this one meets."""
        moves = Moves(self.layout, self.allowed, self.prior.chromosome, random)
        moves.skew, best = fit.attached @ self._lean, fit
        score = highest = remembered = self.score(fit)
        known: dict[Tree, float] = {}
        tidied = lru_cache(DRAFTS_KEPT)(genotypes)  # a walk proposes the same trees many times
        for step in range(steps):
            draft = moves.propose(fit.genotypes.tree)
            found = tidied(tuple(draft.parent), tuple(draft.nodes), self.layout)
            if found is None or found.tree == fit.genotypes.tree:
                continue
            temperature = hot * (COLD / hot) ** min(1, 2 * step / steps)
            needed = score - temperature * random.expovariate(1)
            if known.get(found.tree, math.inf) < needed:
                continue
            cost, (dropouts, fair) = self.prior.cost(found), _dropouts_for(found, fit)
            hopeless = score - 3 * HOT - MARGIN + cost
            if fair and found.tree not in known:
                estimate = self.likelihood.estimate(found, fit, dropouts, hopeless)
                known[found.tree] = estimate - cost + MARGIN
                if known[found.tree] < needed:
                    continue
            proposed = self.likelihood.fit(found, fit, dropouts, needed=hopeless)
            known[found.tree] = proposed.value - cost
            if known[found.tree] >= needed:
                fit, score = proposed, known[found.tree]
                moves.skew = fit.attached @ self._lean
                if score > highest:
                    best, highest = fit, score
                if score > remembered + 3 * HOT:  # older estimates borrowed from a worse tree
                    known, remembered = {}, score
        return best

    def calibrated(self, tree: Tree) -> Calibration:
        """Begin the second phase from a tree of the first. Chains often end on the same one."""
        if tree not in self._calibrations:
            self.begin(None)
            self._calibrations[tree] = calibrate(
                self.panel, self.fit(tree), self.prior, self.settings, self._weights
            )
        self.begin(self._calibrations[tree])
        return self._calibrations[tree]
