"""How badly each copy number fits a group of cells: by their calls, and by their pooled reads."""

from dataclasses import dataclass
from math import lgamma

import numpy as np

from karyotree.history.ancestors import IMPOSSIBLE
from karyotree.model.arrays import Bools, Floats, Ints
from karyotree.model.bins import Bins
from karyotree.model.matrix import CellMatrix
from karyotree.model.rows import blocks, each_row, picked
from karyotree.model.trees import FEW_CELLS
from karyotree.profiles.pieces import layers
from karyotree.trees.fitted import Intervals

MOST_PLACES = 3000
MOST_GIVEN_COPIES = 16  # of given calls; above that, events differ only by their height
# A run of wrong calls in one cell costs as much as an event at this share of the bins.
SOLID_LENGTH, FEWEST_SOLID_BINS = 0.002, 2.5
MOST_VOTES = 5  # more cells add nothing, since they share their errors
VOTES_BESIDE_READS = 0.1  # enough to decide where pooled reads lie between two copy numbers
WIDEST_BIN = 500_000  # a wider bin counts as several in a segment's `extent`
CELLS_A_VOTE = 8  # relatives borrow from each other's reads, so their calls err together
NEAR_WHOLE = 0.3  # calls count in full where the pooled reads lie this close to them
FARTHEST_VOTE = 2  # copies
TAILS = (4, 8, 16, 32)  # degrees of freedom: few for one cell, or where bins are off in all cells
MEDIAN_VARIANCE = np.pi / 2  # against that of a mean
SUBCLONAL = 0.5  # this share of the variance among the cells' calls is doubt about their profile
EVEN_SPLIT = 0.25  # that variance at most, as for half of the cells a copy apart
LEAST_BIAS = 0.02  # what all cells share, relative to the copy number
OUTLIER = 3  # standard deviations
_NOISE_CELLS = 200
_WAVE = 8  # bins. As far as they err together, they count as fewer
_VOTING_CELLS = 2000


@dataclass(frozen=True)
class Sample:
    """Integer calls, and what else is known of the same cells.

    places:     the bins that start at a breakpoint candidate. If `given`, there are no others.
    confidence: the chance that each cell's ploidy is right.
    """

    calls: CellMatrix
    corrected: CellMatrix | None = None
    places: Bools | None = None
    given: bool = False
    confidence: Floats | None = None

    @property
    def values(self) -> CellMatrix:
        """The copy numbers as measured, with no highest state."""
        values = self.calls.values if self.corrected is None else self.corrected.values
        return self.calls.with_values(values)


def cut_genome(sample: Sample, cells: Ints) -> Intervals:
    """At the sample's candidates, and wherever most of these cells' calls change.

    Haplotypes lie end to end, as further chromosomes.
    """
    calls, places, parts = sample.calls, sample.places, []
    bins = calls.bins
    for _, copies, normal in layers(calls):
        votes = np.zeros(len(bins), np.int64)
        for block in () if sample.given else blocks(picked(copies, cells)):
            votes[1:] += np.count_nonzero(np.diff(block), axis=0)
        # Ties go by a fixed shuffle, or the first chromosomes would take them all.
        shuffle = np.random.default_rng(0).random(len(votes))
        votes[np.lexsort((shuffle, -votes))[MOST_PLACES:]] = 0
        votes[1:] += np.diff(normal) != 0
        parts.append((votes > 0) | (False if places is None else places))
    offsets = np.append(0, np.cumsum(np.tile(np.diff(bins.offsets), len(parts))))
    start, end = (np.tile(each, len(parts)) for each in (bins.start, bins.end))
    return Intervals.cut(Bins(bins.chromosomes * len(parts), offsets, start, end), np.hstack(parts))


def _spread(values: Floats, axis: int | None = None) -> Floats:
    """A standard deviation that outliers do not move."""
    return np.asarray(1.4826 * np.median(np.abs(values), axis=axis))


def _likeliest_tail(squares: Floats) -> int:
    """Of Student's t, for these squared scores."""

    def fit(tail: int) -> float:
        scale = lgamma((tail + 1) / 2) - lgamma(tail / 2) - np.log(tail) / 2
        return float(scale - (tail + 1) / 2 * np.log1p(squares / tail).mean())

    return max(TAILS, key=fit)


@dataclass(frozen=True)
class CellRows:
    """`calls` is cells by segments, and `values`, the corrected counts, cells by bins.

    `noise` is each cell's variance at one copy.
    """

    calls: Ints
    values: Floats
    noise: Floats

    def of(self, rows: Bools | slice) -> "CellRows":
        return CellRows(self.calls[rows], self.values[rows], self.noise[rows])


class Pooler:
    """Misfits are in events. `event_cost` is that of one in nats: by default, the cost of
    choosing its two ends and its place among the cells."""

    def __init__(self, sample: Sample, top: int, event_cost: float | None = None) -> None:
        calls, corrected = sample.calls, sample.corrected
        voting = np.flatnonzero(~calls.is_passive)
        voting = voting[np.argsort(calls.is_normal[voting], kind="stable")[:_VOTING_CELLS]]
        self.sample, self.calls, self.corrected = sample, calls, corrected
        self.segments = segments = cut_genome(sample, voting)
        self.sizes, genome = segments.sizes, calls.bins.width.sum() * len(list(layers(calls)))
        self.extent = np.maximum(self.sizes, segments.length * genome / WIDEST_BIN)
        self.event_cost = event_cost or float(np.log(len(segments) ** 2 * max(len(voting), 1)))
        if corrected is None:
            highest = each_row(calls.values, lambda some: some.max(axis=1)).max()
            top = int(np.clip(highest, top, max(top, MOST_GIVEN_COPIES)))
        self.top, self.states = top, np.arange(top + 1)
        self.normal = segments.from_bins(np.hstack([normal for *_, normal in layers(calls)]))
        self.blank = np.where((self.sizes[:, None] == 0) & (self.states > 0), IMPOSSIBLE, 0.0)
        solid = max(SOLID_LENGTH * len(calls.bins), FEWEST_SOLID_BINS)
        # Bulk samples were called with care, so every one of their calls is believed.
        self.vote = 10.0 if len(calls.cells) <= FEW_CELLS and corrected is None else 1 / solid
        self.bias, self.bin_weight, self.tail = LEAST_BIAS, 1.0, TAILS[0]
        if corrected is not None:
            cells = np.argsort(~calls.shapes_history, kind="stable")[:_NOISE_CELLS]
            called = calls.values[cells]
            off = (corrected.values[cells] - called) / np.sqrt(called + 0.5)
            noise = np.maximum(_spread(off, 1), LEAST_BIAS)[:, None]
            scores = np.pad(
                np.clip(off / noise, -OUTLIER, OUTLIER), ((0, 0), (0, -off.shape[1] % _WAVE))
            )
            waves = np.square(scores.reshape(-1, _WAVE).sum(axis=1)).sum()
            self.bin_weight = float(
                np.clip((np.square(scores).sum() + 1) / (waves + 1), 1 / _WAVE, 1)
            )
            shared = np.median(off / np.sqrt(called + 0.5), axis=0)
            chance = MEDIAN_VARIANCE * np.mean(noise**2) / np.mean(called + 0.5) / len(cells)
            self.bias = float(np.sqrt(max(_spread(shared) ** 2 - chance, LEAST_BIAS**2)))
            self.tail = _likeliest_tail(shared**2 / (self.bias**2 + chance))

    def of_cells(self, cells: Ints) -> CellRows:
        copies = np.hstack([own[cells] for _, own, _ in layers(self.calls)])
        edges = self.segments.edges
        middle = np.minimum((edges[:-1] + edges[1:]) // 2, copies.shape[1] - 1)
        calls = np.minimum(copies[:, middle], self.top) * (self.sizes > 0)
        if self.corrected is None:
            return CellRows(calls, *np.zeros((2, len(cells), 0)))
        total = self.calls.values[cells].astype(np.float32)
        values = np.minimum(self.corrected.values[cells], self.top, dtype=np.float32)
        noise = np.maximum(_spread((values - total) / np.sqrt(total + 0.5), 1), LEAST_BIAS) ** 2
        if copies.shape != total.shape:  # haplotypes share the total as they share its copies
            values = np.tile(values / (total + 2e-3), 2) * (copies + np.float32(1e-3))
        return CellRows(calls, values, noise)

    def misfit(self, rows: CellRows) -> Floats:
        """Segments by copy numbers, for a profile that these cells share."""
        calls, cells, shape = rows.calls, len(rows.calls), self.blank.shape
        tally = np.bincount((calls + shape[1] * np.arange(shape[0])).ravel(), None, self.blank.size)
        apart = np.minimum(np.abs(self.states - self.states[:, None]), FARTHEST_VOTE)
        votes = tally.reshape(shape) @ (apart * self.vote / cells) * self.sizes[:, None]
        if self.corrected is None:
            return np.asarray(min(cells, MOST_VOTES) * votes + self.blank)
        median = np.median(rows.values, axis=0) if cells > 1 else rows.values[0]
        tail = min(self.tail, TAILS[0] + cells - 1)
        level, inside = np.maximum(median, 0) + 0.5, self.sizes > 0
        noise = (MEDIAN_VARIANCE if cells > 2 else 1) / np.sum(1 / rows.noise)
        variance = noise * level + (self.bias * level) ** 2
        variance += SUBCLONAL * self.segments.to_bins(np.minimum(calls.var(axis=0), EVEN_SPLIT))
        states, scale = self.states.astype(np.float32), (1 / (tail * variance)).astype(np.float32)
        nats = np.log1p(np.square(median - states[:, None]) * scale)
        starts = self.segments.edges[:-1][inside]
        mean = np.add.reduceat(median, starts) / self.sizes[inside]
        confirmed = np.zeros(len(votes), bool)
        confirmed[inside] = abs(mean - votes.argmin(axis=1)[inside]) < NEAR_WHOLE
        heard = (cells - 1) / CELLS_A_VOTE * self.extent / np.maximum(self.sizes, 1)
        heard = VOTES_BESIDE_READS + confirmed * np.minimum(heard, MOST_VOTES)
        found = heard[:, None] * votes + self.blank
        weight = (tail + 1) / 2 * self.bin_weight / self.event_cost
        found[inside] += weight * np.add.reduceat(nats, starts, axis=1).T
        return np.asarray(found)

    def resampled(self, misfit: Floats, rng: np.random.Generator, doubt: float) -> Floats:
        """As for other reads of the same cells: a log-likelihood ratio r has the variance 2 r.

        It is taken `doubt` times, since the calls and the tree would move too.
        """
        if self.corrected is None:
            return misfit
        side = np.sign(self.states - misfit.argmin(axis=1)[:, None])
        variance = 2 * doubt * (misfit - misfit.min(axis=1)[:, None]) / self.event_cost
        return np.asarray(misfit + side * np.sqrt(variance) * rng.standard_normal((len(misfit), 1)))
