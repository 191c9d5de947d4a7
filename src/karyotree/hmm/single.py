"""The single-cell HMM: Baum-Welch on a free transition matrix, BFGS on the rates, Viterbi."""

import math
from dataclasses import dataclass

import numpy as np

from karyotree.hmm.bfgs import maximise
from karyotree.hmm.decode import MarkovChain, Posterior, expected_counts, posterior, viterbi
from karyotree.hmm.emissions import BACKGROUND, Observations
from karyotree.hmm.process import Rates, adjacent_bins, chain
from karyotree.model.arrays import Floats, Ints
from karyotree.model.jit import kernel
from karyotree.model.lanes import REGISTER
from karyotree.model.notes import progress
from karyotree.model.shards import Shard

# The parameters are the logs of t, beta and gamma t, which the data inform almost separately.
_TYPICAL = np.log([0.005, 0.005, 4.0])
_PRIOR_PRECISION = 0.1  # only keeps a flat cell's parameters finite
_PUBLISHED_STARTS = (1, 2, 4)
_STEP = 1e-6


@dataclass(frozen=True)
class SingleFits:
    """A block of cells: calls, and for each its t, beta, gamma and the factor on its scale."""

    shard: Shard
    calls: Ints
    time: Floats
    beta: Floats
    gamma: Floats
    rescale: Floats


def _rates(point: Floats) -> tuple[Rates, float]:
    time, beta, joint = np.exp(point[:3]).tolist()
    return Rates(beta, joint / time), time


@kernel
def _score_counts(point: Floats, steps: Floats, starts: Floats) -> tuple[float, Floats]:
    """The log-likelihood of these counts, whose gradient is also that of the forward pass.

    Three lanes each move one parameter, and the last moves none.
    """
    k, scores, at = len(starts), np.zeros(REGISTER), np.empty((3, REGISTER))
    for moved in range(REGISTER):
        for i in range(3):
            at[i, moved] = math.exp(point[i] + _STEP * (i == moved))
        at[2, moved] /= at[0, moved]
    joint = adjacent_bins(k, at[1], at[2], at[0])
    for moved in range(REGISTER):
        for a in range(k):
            left, marginal = starts[a], 0.0
            for b in range(k):
                scores[moved] += steps[a, b] * math.log(joint[a, b, moved])
                left, marginal = left - steps[a, b], marginal + joint[a, b, moved]
            scores[moved] += left * math.log(marginal)
    value, gradient = scores[3], np.empty(3)
    for i in range(3):
        away = point[i] - _TYPICAL[i]
        value -= _PRIOR_PRECISION * away * away / 2
        gradient[i] = (scores[i] - scores[3]) / _STEP - _PRIOR_PRECISION * away
    return value, gradient


def _information(steps: Floats) -> Floats:
    changes = steps.sum() - np.trace(steps)
    return np.array([1 + changes, 1 + changes / 4, 3 + changes / 5])


def _rates_from_counts(steps: Floats, starts: Floats, point: Floats) -> Floats:
    return maximise(
        lambda at: _score_counts(at, steps, starts), point, _information(steps), 0.01
    ).point


def _best_rescale(data: Observations, cell: int, states: Floats, rescale: float) -> float:
    """The quasi-likelihood update of the scale, given the states' posterior."""
    levels = np.maximum(np.arange(data.states) - data.shift[:, None], 0) + BACKGROUND
    means = levels * (data.depth.per_copy(cell) * rescale)[:, None]
    weight = states * means / np.polyval(data.depth.variance_of(cell), means)
    return rescale * float(weight.sum(axis=1) @ data.counts(cell) / np.vdot(weight, means))


def _baum_welch(
    emissions: Floats, model: MarkovChain
) -> tuple[Posterior, MarkovChain, Floats, Floats]:
    found = posterior(emissions, model)
    steps, starts = expected_counts(found, model)
    smoothed = steps + 0.01 + np.eye(len(starts))
    visits = smoothed.sum(axis=1)
    return (
        found,
        MarkovChain.uniform(visits / visits.sum(), smoothed / visits[:, None], model.offsets),
        steps,
        starts,
    )


def _chain_at(data: Observations, point: Floats) -> MarkovChain:
    return MarkovChain.uniform(*chain(data.states, *_rates(point)), data.matrix.bins.offsets)


def _fit_robust(data: Observations, emissions: Floats, typical: MarkovChain) -> Floats:
    """With the scale known, two rounds of EM reach the optimum to well within its error."""
    _, free, *_ = _baum_welch(emissions, typical)
    _, _, steps, starts = _baum_welch(emissions, free)
    point = _rates_from_counts(steps, starts, _TYPICAL)
    model = _chain_at(data, point)
    return _rates_from_counts(*expected_counts(posterior(emissions, model), model), point)


def _fit_published(data: Observations, cell: int) -> tuple[Floats, float]:
    diploid = data.counts(cell).sum() / (data.depth.per_copy(cell) @ data.matrix.normal_profile)
    fits = []
    for factor in _PUBLISHED_STARTS:
        rescale, free, previous = factor * diploid, _chain_at(data, _TYPICAL), -np.inf
        for _ in range(20):
            emissions, log_scale = data.emissions(cell, rescale)
            found, free, steps, starts = _baum_welch(emissions, free)
            rescale = _best_rescale(data, cell, found.states[:, : data.states], rescale)
            if (value := found.log_likelihood + log_scale) < previous + 0.1:
                break
            previous = value
        fits.append((value, rescale, steps, starts))
    _, rescale, steps, starts = max(fits, key=lambda fit: fit[0])

    def objective(at: Floats) -> tuple[float, Floats]:
        model, values = _chain_at(data, at), []
        for log_rescale in (at[3] + 1e-5, at[3] - 1e-5, at[3]):
            emissions, log_scale = data.emissions(cell, np.exp(log_rescale))
            found = posterior(emissions, model)
            values.append(found.log_likelihood + log_scale)
        gradient = _score_counts(at[:3], *expected_counts(found, model))[1]
        prior = _PRIOR_PRECISION * np.sum((at[:3] - _TYPICAL) ** 2) / 2
        return float(values[2] - prior), np.append(gradient, (values[0] - values[1]) / 2e-5)

    start = np.append(_rates_from_counts(steps, starts, _TYPICAL), np.log(rescale))
    information = np.append(_information(steps), 20.0 * len(data.matrix.bins))
    point = maximise(objective, start, information, 0.01).point
    return point[:3], float(np.exp(point[3]))


def fit_cells(data: Observations, shard: Shard | None = None) -> SingleFits:
    """Fit and decode each cell of `data` on its own."""
    cells, typical = len(data.matrix.cells), _chain_at(data, _TYPICAL)
    calls, parameters = np.empty((cells, len(data.matrix.bins)), np.int16), np.empty((4, cells))
    for cell in progress(range(cells), "cells fitted"):
        if data.robust or data.depth.unit != 1 or data.matrix.is_normal[cell]:  # the scale is known
            emissions, rescale = data.emissions(cell)[0], 1.0
            point = _fit_robust(data, emissions, typical)
        else:
            point, rescale = _fit_published(data, cell)
            emissions = data.emissions(cell, rescale)[0]
        calls[cell] = data.copies(viterbi(emissions, _chain_at(data, point)))
        rates, time = _rates(point)
        parameters[:, cell] = time, rates.beta, rates.gamma, rescale
    return SingleFits(shard or Shard(), calls, *parameters)
