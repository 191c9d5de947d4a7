"""The likelihood of a tree, with cells' attachments summed out and EM for its parameters.

A node's score is a sum of one column over cells for each variant and region. Few columns occur,
so each is computed once, and a node's sum follows from its parent's.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np

from karyotree.model.arrays import Floats, Ints
from karyotree.model.panel import Panel
from karyotree.panel_tree.alleles import Dropout, Locus
from karyotree.panel_tree.depth import RegionDepths
from karyotree.panel_tree.kernels import LEAST_WEIGHT, add_up, exponentiate, fit_weights, mix
from karyotree.panel_tree.tree import REF, Genotypes, Layout

BANK_BYTES = 200_000_000
# EM slows down, so it has less left to gain than this many more rounds like its last.
ROUNDS_AHEAD = 3


@dataclass(frozen=True)
class Fit:
    """`value` is the log-likelihood, up to a constant, with the dropout rates' prior.

    `weights` is samples by nodes (pi), among the cells not known to be normal. `attached` is nodes
    by cells: the probability of being a single cell of that node. `doublets` and `cells` are each
    cell's log-likelihood as a doublet and in all.
    """

    genotypes: Genotypes
    value: float
    weights: Floats
    dropouts: tuple[Dropout, ...]
    attached: Floats
    doublets: Floats
    cells: Floats


@cache
def node_pairs(parent: tuple[int, ...]) -> tuple[Ints, Ints, Ints]:
    """Each unordered pair of nodes, and an earlier pair that differs from it by one edge."""
    second, first = np.tril_indices(len(parent))
    above = np.array(parent)[second]
    high, low = np.maximum(first, above), np.minimum(first, above)
    return first, second, np.where(above < 0, -1, high * (high + 1) // 2 + low)


class Likelihood:
    def __init__(self, panel: Panel, doublet_rate: float, by_depth: bool) -> None:
        self.layout, self.doublet_rate, self.offsets = Layout.of(panel), doublet_rate, panel.offsets
        self.loci = [Locus(panel, i, by_depth) for i in range(len(panel.variants))]
        self._normal, self._cells = np.flatnonzero(panel.normal), len(panel.cells)
        rows = max(BANK_BYTES // (4 * self._cells), 100 * len(self.layout.normal))
        self._bank = np.zeros((rows, self._cells), np.float32)
        self._features = np.arange(len(self.layout.normal))
        reads = np.add.reduceat(panel.ref + panel.alt, self.offsets[:-1], axis=1).T
        for i, variant in enumerate(panel.variants):
            reads[np.isin(panel.samples, variant.absent_from), i] = 1
        masks = (sum(1 << i for i in np.flatnonzero(row == 0).tolist()) for row in reads)
        self._unmeasured = [(s, mask) for s, mask in enumerate(masks) if mask]
        self.use_depth(None)

    def use_depth(self, depth: RegionDepths | None) -> None:
        """Without a model of the depth, only the alleles' reads count."""
        self.depth, self._used = depth, 1
        self._rows: dict[tuple[int, int, Dropout], int] = {}
        self._slots = np.full((len(self._features), 5 * REF), -1, np.int32)
        self._slotted: list[Dropout] = [()] * len(self.loci)

    def _row(self, feature: int, state: int, dropouts: tuple[Dropout, ...]) -> int:
        """Where the bank has this column. Row 0 is all zeros."""
        region = feature - len(self.loci)
        refs, alts = divmod(state, REF)
        if region >= 0 and (self.depth is None or state == 2 * self.layout.normal[feature]):
            return 0
        key: tuple[int, int, Dropout] = (feature, state, ())
        if region < 0:
            key = (feature, state, dropouts[feature]) if refs and alts else (feature, alts > 0, ())
        if key not in self._rows:
            if self._used == len(self._bank):
                self._bank = np.concatenate([self._bank, np.zeros_like(self._bank)])
            if region < 0:
                column = self.loci[feature].log_likelihood(refs, alts, dropouts[feature])
            else:
                assert self.depth is not None
                column = self.depth.log_ratio(region, state / 2 / self.layout.normal[feature])
            self._bank[self._used], self._rows[key] = column, self._used
            self._used += 1
        return self._rows[key]

    def _scores(
        self, states: Ints, like: Ints, dropouts: tuple[Dropout, ...], spare: int
    ) -> Floats:
        """Rows by cells, with `spare` more rows. Here a region's state is twice its copies."""
        if self._used > 0.7 * len(self._bank):
            self.use_depth(self.depth)
        for i, dropout in enumerate(dropouts):
            if self._slotted[i] != dropout:
                self._slots[i], self._slotted[i] = -1, dropout
        if (lacking := states.max(initial=0) + 1 - self._slots.shape[1]) > 0:
            self._slots = np.pad(self._slots, ((0, 0), (0, lacking)), constant_values=-1)
        columns = self._slots[self._features, states]
        if columns.min(initial=0) < 0:
            rows, features = np.nonzero(columns < 0)
            for feature, state in set(
                zip(features.tolist(), states[rows, features].tolist(), strict=True)
            ):
                self._slots[feature, state] = self._row(feature, state, dropouts)
            columns = self._slots[self._features, states]
        scores = np.empty((len(states) + spare, self._cells), np.float32)
        add_up(self._bank, np.ascontiguousarray(columns), like, scores)
        if len(self._normal):
            # Their node is given, so they say nothing of the node weights and pay none.
            scores[1:, self._normal] = scores[0, self._normal]
        return scores

    def pair_likelihoods(
        self, found: Genotypes, dropouts: tuple[Dropout, ...]
    ) -> tuple[Floats, Floats]:
        """For each of `node_pairs` and each cell, relative to the second result, a logarithm."""
        states, (first, second, like) = np.array(found.states, int), node_pairs(found.tree.parent)
        scores = self._scores(states[first] + states[second], like, dropouts, 0)
        top = scores[0].copy()
        exponentiate(scores, top)
        return scores, top

    def pair_weights(self, found: Genotypes, weights: Floats) -> Floats:
        first, second, _ = node_pairs(found.tree.parent)
        return np.ascontiguousarray(
            weights[:, first] * weights[:, second] * (1 + (first != second))
        )

    def _doublets(self, found: Genotypes, weights: Floats, dropouts: tuple[Dropout, ...]) -> Floats:
        if not self.doublet_rate:
            return np.full(self._cells, -1e30, np.float32)
        (likelihood, top), total = (
            self.pair_likelihoods(found, dropouts),
            np.zeros(self._cells, np.float32),
        )
        for s, shares in enumerate(self.doublet_rate * self.pair_weights(found, weights)):
            mix(likelihood, shares, self.offsets[s], total[self.offsets[s] : self.offsets[s + 1]])
        return np.log(total) + top

    def _weigh(
        self,
        found: Genotypes,
        weights: Floats,
        dropouts: tuple[Dropout, ...],
        doublets: Floats,
        needed: float,
        tolerance: float,
    ) -> tuple[float, Floats, Floats, Floats]:
        """Fit `weights` in place, with the doublets' likelihood held fixed."""
        states = np.array(found.states, int)
        states[:, len(self.loci) :] *= 2
        likelihood = self._scores(states, np.array(found.tree.parent), dropouts, 1)
        likelihood[-1], top, total = doublets, doublets.copy(), np.empty(self._cells, np.float32)
        exponentiate(likelihood, top)
        base = float(top.sum(dtype=float)) + sum(map(Locus.log_prior, self.loci, dropouts))
        value = fit_weights(
            likelihood,
            self.offsets,
            1 - self.doublet_rate,
            weights,
            needed - base,
            tolerance,
            total,
        )
        return base + value, likelihood, top, total

    def _first_weights(self, found: Genotypes, near: Fit | None) -> Floats:
        weights = np.full((len(self.offsets) - 1, len(found.states)), 0.3 / len(found.states))
        if near is not None:
            for v, state in enumerate(found.states):
                if state in near.genotypes.states:
                    weights[:, v] = near.weights[:, near.genotypes.states.index(state)] + 0.002
        # Where a sample cannot tell a node from its parent, EM keeps the ratio that it is given.
        for s, lacking in self._unmeasured:
            for v, node in enumerate(found.tree.nodes):
                if v and not (node.changes or node.snvs & ~lacking):
                    weights[s, v] = LEAST_WEIGHT
        return weights / weights.sum(axis=1, keepdims=True)

    def estimate(
        self, found: Genotypes, near: Fit, dropouts: tuple[Dropout, ...], needed: float
    ) -> float:
        """A quick value, with the doublets of a similar tree. Below `needed` it is not refined."""
        return self._weigh(
            found, self._first_weights(found, near), dropouts, near.doublets, needed, 2.0
        )[0]

    def _refit_dropouts(self, fit: Fit, grain: float) -> tuple[Dropout, ...]:
        refitted = []
        for locus, states, dropout in zip(
            self.loci, zip(*fit.genotypes.states, strict=True), fit.dropouts, strict=False
        ):
            carriers: dict[tuple[int, int], list[int]] = {}
            for v, state in enumerate(states):
                if state > REF and state % REF:
                    carriers.setdefault(divmod(state, REF), []).append(v)
            refitted.append(
                locus.refit(
                    fit.attached, {g: np.array(v) for g, v in carriers.items()}, dropout, grain
                )
            )
        return tuple(refitted)

    def _round(
        self,
        found: Genotypes,
        weights: Floats,
        dropouts: tuple[Dropout, ...],
        doublets: Floats,
        tolerance: float,
    ) -> Fit:
        weights = weights.copy()
        value, likelihood, top, total = self._weigh(
            found, weights, dropouts, doublets, -1e300, tolerance
        )
        attached = likelihood[:-1] / total
        for s, shares in enumerate((1 - self.doublet_rate) * weights):
            attached[:, self.offsets[s] : self.offsets[s + 1]] *= shares[:, None].astype(np.float32)
        if len(self._normal):
            attached[0, self._normal], attached[1:, self._normal] = 1, 0
        return Fit(found, value, weights, dropouts, attached, doublets, np.log(total) + top)

    def fit(
        self,
        found: Genotypes,
        near: Fit | None = None,
        dropouts: tuple[Dropout, ...] | None = None,
        thorough: bool = False,
        needed: float = -np.inf,
    ) -> Fit:
        """EM for the node weights and the dropout rates, starting from those of `near`.

        Below `needed` the doublets stay those of `near`, and EM ends once it climbs too slowly.
        """
        grain, tolerance, rounds = (0.001, 0.01, 40) if thorough else (0.1, 0.5, 8)
        weights = self._first_weights(found, near)
        dropouts = dropouts or (
            near.dropouts if near else tuple(locus.start for locus in self.loci)
        )
        fit = self._round(
            found,
            weights,
            dropouts,
            near.doublets if near else self._doublets(found, weights, dropouts),
            tolerance,
        )
        for done in range(rounds):
            before, dropouts = fit.value, self._refit_dropouts(fit, grain)
            borrowed = near is not None and before < needed
            doublets = fit.doublets if borrowed else self._doublets(found, fit.weights, dropouts)
            converged = dropouts == fit.dropouts and not (thorough or borrowed)
            fit = self._round(found, fit.weights, dropouts, doublets, tolerance)
            gain = fit.value - before
            if fit.value + ROUNDS_AHEAD * max(gain, 0) < needed:
                break
            if converged or (done and not borrowed and gain < 2 * tolerance):
                break
        return fit
