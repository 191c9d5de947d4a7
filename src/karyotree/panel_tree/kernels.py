"""The loops over cells. They run in float32, along rows, so that the compiler vectorises them."""

import math

import numpy as np

from karyotree.model.arrays import Floats, Ints
from karyotree.model.jit import helper, kernel

F = np.float32
FAST = {"reassoc", "contract", "nsz", "nnan", "ninf"}
LEAST_WEIGHT = 1e-6


@kernel(fastmath=FAST)
def add_up(bank: Floats, columns: Ints, like: Ints, scores: Floats) -> None:
    """Row `r` of `scores` becomes the sum of `bank[columns[r]]`, from the earlier row `like[r]`."""
    for r in range(len(columns)):
        row, base = scores[r], scores[max(like[r], 0)]
        if like[r] < 0:
            for j in range(len(row)):
                row[j] = 0
        else:
            for j in range(len(row)):
                row[j] = base[j]
        for f in range(columns.shape[1]):
            new, old = columns[r, f], columns[like[r], f] if like[r] >= 0 else 0
            if new != old:
                plus, minus = bank[new], bank[old]
                for j in range(len(row)):
                    row[j] += plus[j] - minus[j]


@kernel(fastmath=FAST)
def exponentiate(scores: Floats, top: Floats) -> None:
    """Raise `top` to each cell's best score, and make the scores likelihoods relative to it."""
    for row in scores:
        for j in range(len(top)):
            top[j] = max(top[j], row[j])
    powers = np.empty(len(top), np.int32)
    scale = powers.view(np.float32)
    for r in range(len(scores)):
        row = scores[r]
        # libm's exp is called one value at a time. This is 2 ** whole * 2 ** rest, to 3e-7.
        for j in range(len(top)):
            x = max(row[j] - top[j], F(-60)) * F(1.442695041)
            whole = np.floor(x + F(0.5))
            y = (x - whole) * F(0.6931471806)
            tail = F(1 / 6) + y * (F(1 / 24) + y * (F(1 / 120) + y * F(1 / 720)))
            row[j] = F(1) + y * (F(1) + y * (F(0.5) + y * tail))
            powers[j] = (np.int32(whole) + np.int32(127)) << np.int32(23)
        for j in range(len(top)):
            row[j] *= scale[j]


@kernel(fastmath=FAST)
def mix(likelihood: Floats, weights: Floats, start: int, total: Floats) -> None:
    """Add the weighted rows to `total`, which stands for the cells from `start` on."""
    for r in range(len(weights)):
        row, weight = likelihood[r, start : start + len(total)], F(weights[r])
        for j in range(len(total)):
            total[j] += weight * row[j]


@helper(fastmath=FAST)
def _log_sum(values: Floats) -> float:
    total = 0.0
    for start in range(0, len(values), 32):
        block, product = values[start : start + 32], 1.0
        for j in range(len(block)):
            product *= block[j]
        total += np.log(product)
    return total


@kernel(fastmath=FAST)
def fit_weights(
    likelihood: Floats,
    offsets: Ints,
    singlets: float,
    weights: Floats,
    needed: float,
    tolerance: float,
    total: Floats,
) -> float:
    """EM for each sample's node `weights`, and the log-likelihood. `total` gets each cell's.

    The last row of `likelihood` is that of all doublets, already weighted. The log-likelihood is
    concave, so its slope bounds what is left to gain: EM gives up once `needed` is out of reach.
    """
    nodes, inverse = weights.shape[1], np.empty(len(total), np.float32)
    slope, shares, reached, stride = np.ones(weights.shape), np.ones(nodes + 1), -1e300, 1.0
    for _ in range(200):
        before, reached, left = reached, 0.0, 0.0
        for s in range(len(weights)):
            start, stop = offsets[s], offsets[s + 1]
            part, flipped = total[start:stop], inverse[start:stop]
            for j in range(len(part)):
                part[j] = 0
            for v in range(nodes):
                shares[v] = singlets * weights[s, v]
            mix(likelihood, shares, start, part)
            reached += _log_sum(part)
            for j in range(len(part)):
                flipped[j] = F(1) / part[j]
            steepest = mean = 0.0
            for v in range(nodes):
                row, dot = likelihood[v, start:stop], F(0)
                for j in range(len(part)):
                    dot += row[j] * flipped[j]
                slope[s, v] = singlets * dot + 1e-20
                steepest, mean = max(steepest, slope[s, v]), mean + weights[s, v] * slope[s, v]
            left += steepest - mean
            for v in range(nodes):
                slope[s, v] /= mean
        if reached + left < needed or left < tolerance or 0 <= reached - before < tolerance / 10:
            break
        # Nodes that are hard to tell apart make EM crawl, so its steps grow while they help.
        stride = min(stride * 1.5, 8.0) if -1e300 < before < reached else 1.0
        for s in range(len(weights)):
            norm = 0.0
            for v in range(nodes):
                weights[s, v] = max(weights[s, v] * slope[s, v] ** stride, LEAST_WEIGHT)
                norm += weights[s, v]
            for v in range(nodes):
                weights[s, v] /= norm
    return reached


@kernel(fastmath=FAST)
def pattern_mass(attached: Floats, members: Ints, pattern: Ints, patterns: int) -> Floats:
    """How many cells of these nodes have each pattern of reads."""
    cells, mass = np.zeros(len(pattern), np.float32), np.zeros(patterns)
    for v in members:
        row = attached[v]
        for j in range(len(cells)):
            cells[j] += row[j]
    for j in range(len(cells)):
        mass[pattern[j]] += cells[j]
    return mass


@helper(fastmath=FAST)
def _chances(refs: int, alts: int, rate: Floats) -> Floats:
    """Strata by outcomes: the chance that one given choice of the copies is amplified."""
    chance = np.empty((len(rate), (refs + 1) * (alts + 1)))
    for s in range(len(rate)):
        for o in range(chance.shape[1]):
            k, kept = o // (alts + 1), o % (alts + 1)
            chance[s, o] = rate[s, 0] ** (refs - k) * (1 - rate[s, 0]) ** k
            chance[s, o] *= rate[s, 1] ** (alts - kept) * (1 - rate[s, 1]) ** kept
    return chance


@kernel(fastmath=FAST)
def mix_outcomes(
    outcomes: Floats, stratum: Ints, refs: int, alts: int, rate: Floats, pattern: Ints
) -> Floats:
    """Each cell's log-likelihood of one genotype, given that some copy was amplified."""
    chance, value = _chances(refs, alts, rate), np.empty(len(outcomes), np.float32)
    for u in range(len(outcomes)):
        s, total = stratum[u], 0.0
        for o in range(1, outcomes.shape[1]):
            total += chance[s, o] * outcomes[u, o]
        value[u] = np.log(total / (1 - chance[s, 0]) + 1e-300)
    cells = np.empty(len(pattern), np.float32)
    for j in range(len(pattern)):
        cells[j] = value[pattern[j]]
    return cells


@kernel(fastmath=FAST)
def parting_gain(counts: Floats) -> float:
    """What the `counts` of `count_dropouts` gain if each allele has a rate of its own."""
    gain = 0.0
    for s in range(len(counts)):
        both = (counts[s, 0, 0] + counts[s, 1, 0]) / (counts[s, 0, 1] + counts[s, 1, 1])
        for allele in range(2):
            dropped, copies = counts[s, allele, 0], counts[s, allele, 1]
            gain += dropped * np.log(dropped / copies / both)
            gain += (copies - dropped) * np.log((1 - dropped / copies) / (1 - both))
    return gain


@kernel(fastmath=FAST)
def count_dropouts(
    mass: Floats,
    stratum: Ints,
    outcomes: Floats,
    refs: int,
    alts: int,
    rate: Floats,
    counts: Floats,
) -> None:
    """Add the expected dropped and total copies, `counts[stratum, allele]`, of one genotype.

    `outcomes[pattern, k * (alts + 1) + l]` is the likelihood of the reads if k reference and l
    alternative copies were amplified, times the number of ways to choose them.
    """
    size, chance = outcomes.shape[1], _chances(refs, alts, rate)
    seen = np.zeros((len(rate), size))
    for u in range(len(mass)):
        s, total = stratum[u], 1e-300
        for o in range(1, size):
            total += chance[s, o] * outcomes[u, o]
        share = mass[u] / total
        for o in range(1, size):
            seen[s, o] += share * chance[s, o] * outcomes[u, o]
    for s in range(len(rate)):
        # The model is conditioned on some copy surviving, so the cells where none did are unseen.
        for o in range(1, size):
            seen[s, 0] += seen[s, o] * chance[s, 0] / (1 - chance[s, 0])
        for o in range(size):
            counts[s, 0, 0] += seen[s, o] * (refs - o // (alts + 1))
            counts[s, 1, 0] += seen[s, o] * (alts - o % (alts + 1))
            counts[s, 0, 1] += seen[s, o] * refs
            counts[s, 1, 1] += seen[s, o] * alts


@kernel
def _log_gammas(values: Floats) -> None:
    for i in range(len(values)):
        values[i] = math.lgamma(values[i])


def log_gamma(values: Floats | float) -> Floats:
    """SciPy's `gammaln`, whose import would take a sixth as long as a whole search."""
    found = np.array(values, np.float64, order="C")
    _log_gammas(found.reshape(-1))
    return found
