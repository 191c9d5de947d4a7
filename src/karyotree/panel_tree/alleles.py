"""The reads of a variant: beta-binomial, after each copy may have dropped out."""

import math

import numpy as np

from karyotree.model.arrays import Floats, Ints
from karyotree.model.panel import Panel
from karyotree.panel_tree.kernels import (
    count_dropouts,
    log_gamma,
    mix_outcomes,
    parting_gain,
    pattern_mass,
)

ERROR, INDEL_ERROR = 0.02, 0.06
# Of homozygous and of heterozygous reads (omega).
CONCENTRATION, INDEL_CONCENTRATION = (50.0, 8.0), (15.0, 4.0)
DROPOUT_MEAN, DROPOUT_CONCENTRATION = 0.05, 100.0
LEAST_DROPOUT, MOST_DROPOUT = 0.01, 0.5
UNEQUAL_COST = 70.0
# Few reads often mean that a copy failed, so shallow cells get their own, freer rate.
SHALLOW_READS, MOST_SHALLOW_DROPOUT, SHALLOW_CONCENTRATION = 5, 0.95, 25.0
# Where a sample looked for a variant in vain, each of its cells counts as this many reads of REF.
READS_OF_ABSENCE = 20

# For each stratum of cells: the dropout rate of a reference and of an alternative copy (mu).
Dropout = tuple[tuple[float, float], ...]


def _limits(reads: Ints) -> list[tuple[float, float]]:
    """The highest rate and the prior's concentration, for deep and for shallow cells.

    A rate above the published limit would also leave many cells with no reads, where both copies
    dropped out. Only a locus with such cells may have it: elsewhere homozygous cells mean an LOH.
    """
    most = min(float(np.mean(reads <= 1)) ** 0.5 + 0.1, MOST_SHALLOW_DROPOUT)
    deep = (
        (most, SHALLOW_CONCENTRATION)
        if most > MOST_DROPOUT
        else (MOST_DROPOUT, DROPOUT_CONCENTRATION)
    )
    return [deep, (MOST_SHALLOW_DROPOUT, SHALLOW_CONCENTRATION)]


class Locus:
    """Cells with the same reads share a pattern. A stratum is a sample's deep or shallow cells."""

    def __init__(self, panel: Panel, index: int, by_depth: bool) -> None:
        ref, alt = panel.ref[index].astype(np.int64), panel.alt[index].astype(np.int64)
        absent = np.isin(panel.samples, panel.variants[index].absent_from)
        ref[absent[panel.sample]] = READS_OF_ABSENCE
        layers = 2 if by_depth else 1
        stratum = panel.sample * layers + (by_depth & (ref + alt <= SHALLOW_READS))
        key = (stratum * (ref.max() + 1) + ref) * (alt.max() + 1) + alt
        _, first, self.pattern = np.unique(key, return_index=True, return_inverse=True)
        self.ref, self.alt, self.stratum = ref[first], alt[first], stratum[first]
        self.is_indel = panel.variants[index].is_indel
        self.start: Dropout = ((DROPOUT_MEAN, DROPOUT_MEAN),) * (layers * len(panel.samples))
        limits = [(MOST_DROPOUT, DROPOUT_CONCENTRATION)] * len(panel.samples)
        if by_depth:
            limits = [
                limit
                for s in range(len(limits))
                for limit in _limits((ref + alt)[panel.sample == s])
            ]
        self._most, self._sizes = np.array(limits)[:, :1], [size for _, size in limits]
        shares = [[[(DROPOUT_MEAN * size - 1) / 2, (size - 2) / 2]] * 2 for size in self._sizes]
        self._pseudocounts = np.array(shares)
        self._reads: dict[float, Floats] = {}
        self._priors: dict[Dropout, float] = {}
        self._outcomes: dict[tuple[int, int], Floats] = {}
        self._scale = np.max([self._log_reads(share) for share in (0.0, 0.5, 1.0)], axis=0)

    def _log_reads(self, share: float) -> Floats:
        """If this share of the amplified copies is alternative; up to a constant."""
        if share not in self._reads:
            mean = share * (1 - (INDEL_ERROR if self.is_indel else ERROR)) + (1 - share) * ERROR
            size = (INDEL_CONCENTRATION if self.is_indel else CONCENTRATION)[0 < share < 1]
            a, b = size * mean, size * (1 - mean)
            beta = (
                log_gamma(self.alt + a)
                + log_gamma(self.ref + b)
                - log_gamma(self.alt + self.ref + size)
            )
            self._reads[share] = beta - math.lgamma(a) - math.lgamma(b) + math.lgamma(size)
        return self._reads[share]

    def outcomes(self, refs: int, alts: int) -> Floats:
        if (refs, alts) not in self._outcomes:
            table = np.zeros((len(self.ref), refs + 1, alts + 1))
            for k, kept in list(np.ndindex(refs + 1, alts + 1))[1:]:
                ways = math.comb(refs, k) * math.comb(alts, kept)
                table[:, k, kept] = ways * np.exp(self._log_reads(kept / (k + kept)) - self._scale)
            self._outcomes[refs, alts] = table.reshape(len(table), -1)
        return self._outcomes[refs, alts]

    def log_likelihood(self, refs: int, alts: int, dropout: Dropout) -> Floats:
        """For each cell, up to a constant that no genotype changes."""
        if not (refs and alts):
            return (self._log_reads(float(alts > 0)) - self._scale)[self.pattern]
        return mix_outcomes(
            self.outcomes(refs, alts), self.stratum, refs, alts, np.array(dropout), self.pattern
        )

    def log_prior(self, dropout: Dropout) -> float:
        """0 at the prior's mean."""
        if dropout not in self._priors:
            total = -UNEQUAL_COST * any(ref != alt for ref, alt in dropout)
            for rates, size in zip(dropout, self._sizes, strict=True):
                a, b = DROPOUT_MEAN * size - 1, (1 - DROPOUT_MEAN) * size - 1
                for rate in rates:
                    total += a / 2 * math.log(rate / DROPOUT_MEAN)
                    total += b / 2 * math.log((1 - rate) / (1 - DROPOUT_MEAN))
            self._priors[dropout] = total
        return self._priors[dropout]

    def _maximised(
        self, masses: dict[tuple[int, int], Floats], rate: Floats, tied: bool | None
    ) -> tuple[Floats, bool]:
        """One step of EM. Unless told, it ties the two rates if parting them gains little."""
        counts = self._pseudocounts.copy()
        for (refs, alts), mass in masses.items():
            count_dropouts(mass, self.stratum, self.outcomes(refs, alts), refs, alts, rate, counts)
        if tied is None:
            tied = parting_gain(counts) <= UNEQUAL_COST
        if tied:
            counts += counts[:, ::-1].copy()
        return np.minimum(counts[:, :, 0] / counts[:, :, 1], self._most), tied

    def refit(
        self,
        attached: Floats,
        carriers: dict[tuple[int, int], Ints],
        dropout: Dropout,
        grain: float,
    ) -> Dropout:
        """From the nodes that have each heterozygous genotype.

        Rates are rounded to `grain` in their log odds, so that their likelihoods can be reused.
        """
        masses = {
            g: pattern_mass(attached, nodes, self.pattern, len(self.ref))
            for g, nodes in carriers.items()
        }
        start = np.array(dropout)
        first, tied = self._maximised(masses, start, None)
        second, _ = self._maximised(masses, first, tied)
        rates = []
        for before, steps, most in zip(
            start.tolist(),
            zip(first.tolist(), second.tolist(), strict=True),
            self._most[:, 0].tolist(),
            strict=True,
        ):
            ref = _extrapolated(before[0], steps[0][0], steps[1][0], most, grain)
            rates.append(
                (
                    ref,
                    ref
                    if tied
                    else _extrapolated(before[1], steps[0][1], steps[1][1], most, grain),
                )
            )
        return tuple(rates)


def _extrapolated(start: float, first: float, second: float, most: float, grain: float) -> float:
    """Few reads make EM crawl, so it is sent to where its two steps point (Aitken)."""
    slowing = min(max((second - first) / (first - start), 0), 0.9) if first != start else 0
    rate = min(max(second + (second - first) * slowing / (1 - slowing), LEAST_DROPOUT), most)
    odds = round(math.log(rate / (1 - rate)) / grain) * grain
    return min(max(1 / (1 + math.exp(-odds)), LEAST_DROPOUT), most)
