"""The evolution of the copy numbers (U, V) of two adjacent bins.

One bin changes at rate beta by any amount and at alpha more by one copy. Both change together
at gamma times those rates. Only rate times time is identified, so alpha is fixed.

The joint distribution of two adjacent bins is symmetric. So the chain along the genome is
reversible, and its stationary distribution is simply the marginal of that joint distribution.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from karyotree.model.arrays import Floats
from karyotree.model.jit import helper, kernel
from karyotree.model.lanes import REGISTER, larger, load, store, total, widths

ALPHA = 0.1
NORMAL_STATE = 2
TINY = 1e-30
MOST_JUMPS = 200.0  # long before that, the distribution is flat
_NEGLIGIBLE_TERM = 1e-13
_ONE = widths(REGISTER)[0]


@dataclass(frozen=True)
class Rates:
    beta: float
    gamma: float


@helper
def _apply_rates(mass: Floats, beta: Any, gamma: Any, sums: Floats, out: Floats) -> None:
    """`out` = `mass` Q, by (U, V, lane). Sums over lines make it quadratic, not quartic.

    The two have a rim of zeros, so that a step off the edge needs no test.
    """
    n, down = len(mass) - 2, len(mass) * REGISTER
    sums[:] = 0
    for u in range(1, n + 1):
        for v in range(1, n + 1):
            here = load(mass, u * down + v * REGISTER, _ONE)
            for line in (u, n + v, 3 * n + u - v):
                store(sums, line * REGISTER, load(sums, line * REGISTER, _ONE) + here)
    for u in range(1, n + 1):
        for v in range(1, n + 1):
            at = u * down + v * REGISTER
            here, ways = load(mass, at, _ONE), (u > 1) + (u < n) + (v > 1) + (v < n)
            near = load(mass, at - down, _ONE) + load(mass, at + down, _ONE) - ways * here
            near += load(mass, at - REGISTER, _ONE) + load(mass, at + REGISTER, _ONE)
            far = load(sums, u * REGISTER, _ONE) + load(sums, (n + v) * REGISTER, _ONE)
            alone = ALPHA * near + beta * (far - 2 * n * here)
            near = load(mass, at - down - REGISTER, _ONE) + load(mass, at + down + REGISTER, _ONE)
            near -= ((min(u, v) > 1) + (max(u, v) < n)) * here
            far = load(sums, (3 * n + u - v) * REGISTER, _ONE) - (n - abs(u - v)) * here
            store(out, at, alone + gamma * (ALPHA * near + beta * far))


@kernel
def adjacent_bins(states: int, beta: Floats, gamma: Floats, time: Floats) -> Floats:
    """The row (2, 2) of exp(Q t) by (U, V, lane), for as many parameters as a register has lanes.

    It is found by uniformisation, in which no term is negative.
    """
    mass, flow = (
        np.zeros((states + 2, states + 2, REGISTER)),
        np.zeros((states + 2, states + 2, REGISTER)),
    )
    joint, sums = np.full(mass.shape, TINY), np.empty((4 * states, REGISTER))
    fastest = 0.0
    for i in range(REGISTER):
        fastest = max(fastest, (4 + 2 * gamma[i]) * ALPHA + (2 + gamma[i]) * (states - 1) * beta[i])
    jumps, weight = np.empty(REGISTER), np.empty(REGISTER)
    for i in range(REGISTER):
        jumps[i], mass[NORMAL_STATE + 1, NORMAL_STATE + 1, i] = (
            min(fastest * time[i], MOST_JUMPS),
            1,
        )
        weight[i] = math.exp(-jumps[i])
    chance, rates = load(weight, 0, _ONE), (load(beta, 0, _ONE), load(gamma, 0, _ONE))
    for term in range(1, 2 * int(MOST_JUMPS)):
        _apply_rates(mass, *rates, sums, flow)
        for at in range(0, mass.size, REGISTER):
            here = load(mass, at, _ONE)
            store(joint, at, load(joint, at, _ONE) + chance * here)
            store(mass, at, larger(here + load(flow, at, _ONE) * (1 / fastest), 0.0))
        chance = chance * load(jumps, 0, _ONE) * (1 / term)
        if term > jumps[0] + 3 and total(chance) < _NEGLIGIBLE_TERM:
            break
    return joint[1:-1, 1:-1]


def chain(states: int, rates: Rates, time: float) -> tuple[Floats, Floats]:
    """The start distribution and the transition matrix of one cell along the genome."""
    joint = adjacent_bins(states, *np.repeat([[rates.beta], [rates.gamma], [time]], REGISTER, 1))[
        ..., 0
    ]
    start = joint.sum(axis=1)
    return start, joint / start[:, None]


def rate_matrix(states: int, rates: Rates) -> Floats:
    """Q in full, with (U, V) at row `U * states + V`."""
    du, dv = (each - each[:, None] for each in np.divmod(np.arange(states**2), states))
    rate = rates.beta + ALPHA * (np.maximum(abs(du), abs(dv)) == 1)
    q = rate * (((du == 0) != (dv == 0)) + rates.gamma * ((du == dv) & (du != 0)))
    return np.asarray(q - np.diag(q.sum(axis=1)))
