"""Each clone's growth against the others, from its cells in samples of known times.

The log odds of a clone follow a line. Around it, each sample has the error of counting cells,
and drift adds up from one time to the next with a variance of d / (p (1 - p)), as in the model of
Wright and Fisher. All clones share d, which is averaged over the values that the data allow.
"""

from statistics import NormalDist

import numpy as np

from karyotree.clones.intervals import Estimate
from karyotree.model.arrays import Bools, Floats, Ints

# From one time to the next, as if 10,000 to 20 cells had founded it.
DRIFTS = np.geomspace(1e-4, 0.05, 25)
LOCAL_DRIFT = 0.25  # of that, for each sample alone: two of one time are different pieces
RAREST = 0.02  # a share below this drifts no faster on the scale of log odds


def _line(times: Floats, own: Ints, total: Ints) -> Floats:
    """The slope, its variance and the restricted log-likelihood, each for all `DRIFTS`."""
    part, rest = own + 0.5, total - own + 0.5
    odds, share = np.log(part / rest), part / (part + rest)
    speed = 1 / np.maximum(share * (1 - share), RAREST)
    usual = np.ptp(times) / (len(set(times)) - 1)
    walked = np.append(0, np.cumsum(np.diff(times) / usual * (speed[1:] + speed[:-1]) / 2))
    drift = np.minimum.outer(walked, walked) + LOCAL_DRIFT * np.diag(speed)
    precision = np.linalg.inv(np.diag(1 / part + 1 / rest) + DRIFTS[:, None, None] * drift)
    design = np.stack([np.ones(len(times)), (times - times[0]) / usual], axis=1)
    covariance = np.linalg.inv(design.T @ precision @ design)
    line = np.einsum("dij,dj->di", covariance, design.T @ precision @ odds)
    left = odds - line @ design.T
    fit = np.linalg.slogdet(precision)[1] + np.linalg.slogdet(covariance)[1]
    fit -= np.einsum("di,dij,dj->d", left, precision, left)
    return np.array([line[:, 1] / usual, covariance[:, 1, 1] / usual**2, fit / 2])


def _averaged(slope: Floats, variance: Floats, weight: Floats) -> Estimate:
    mean, error = float(weight @ slope), np.sqrt(variance)
    grid = np.linspace((slope - 3 * error).min(), (slope + 3 * error).max(), 401)
    below = np.vectorize(NormalDist().cdf)((grid[:, None] - slope) / error) @ weight
    return Estimate(mean, *np.interp([0.025, 0.975], below, grid))


def growth(times: Floats, cells: Ints, measured: Bools | None = None) -> list[Estimate]:
    """`cells` and `measured` are samples by clones. A clone needs two times, and other clones."""
    order = np.argsort(times, kind="stable")
    times, cells = times[order], cells[order]
    total, lines = cells.sum(axis=1), {}
    known = (total > 0)[:, None] & (
        np.ones(cells.shape, bool) if measured is None else measured[order]
    )
    for clone, (own, seen) in enumerate(zip(cells.T, known.T, strict=True)):
        if len(set(times[seen])) > 1 and 0 < own[seen].sum() < total[seen].sum():
            lines[clone] = _line(times[seen], own[seen], total[seen])
    if not lines:
        return [Estimate()] * cells.shape[1]
    # The shares add up to one, so one clone says nothing new.
    fit = sum(line[2] for line in lines.values()) * max(len(lines) - 1, 1) / len(lines)
    weight = np.exp(fit - np.logaddexp.reduce(fit))
    return [
        _averaged(lines[clone][0], lines[clone][1], weight) if clone in lines else Estimate()
        for clone in range(cells.shape[1])
    ]
